package sync

import (
	"context"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/bitset"
	"github.com/kith/kith/sync/internal/wire"
)

// pending counts the ops that the peer may be sent and lacks, up to limit.
func (c *session) pending(ctx context.Context, limit int) (count int, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	err = c.inspect(ctx, func(*graph.View) {
		for range c.offer.Ops().Without(c.held) {
			if count++; count == limit {
				break
			}
		}
	})
	return count, err
}

// sendPending sends, in causal order, what the peer may pull and lacks. Its
// rights are asked about again for each batch.
func (c *session) sendPending(ctx context.Context) error {
	count, err := c.pending(ctx, restartThreshold)
	if err != nil || count == 0 {
		return err
	}
	var first bitset.Set
	if count == restartThreshold {
		if first, err = c.proofs(ctx); err != nil {
			return err
		}
	}
	// The size of a payload is known only once it is read, so batches grow while they stay small.
	for payloads := minSendPayloads; ; {
		indexes, err := c.nextBatch(ctx, &first, payloads)
		if err != nil || len(indexes) == 0 {
			return err
		}
		size, err := c.sendOps(ctx, indexes)
		if err != nil {
			return err
		}
		if payloads = min(2*payloads, maxSendPayloads); size > sendBatchBytes {
			payloads = minSendPayloads
		}
	}
}

// proofs returns the auth ops of groups that are not documents, with all that
// they depend on. They go first in a long run, since they may show the peer
// that this side has access, and so that it need not be sent the rest.
func (c *session) proofs(ctx context.Context) (first bitset.Set, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	err = c.inspect(ctx, func(v *graph.View) {
		seen := map[agent.ID]bool{}
		var groups []agent.ID
		for i := range c.offer.Ops().Without(c.held) {
			if id, log := v.LogAt(i); log == authop.AuthLog && !seen[id] {
				seen[id] = true
				if info, _ := v.Group(id); info.Kind != authop.Document {
					groups = append(groups, id)
				}
			}
		}
		for _, id := range v.GroupsBelow(groups...) {
			for _, i := range v.Log(id, authop.AuthLog) {
				first.Add(i)
			}
		}
	})
	return first, err
}

// nextBatch picks the ops to send next, and counts them as held by the peer.
func (c *session) nextBatch(ctx context.Context, first *bitset.Set, payloads int) (indexes []int, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	err = c.inspect(ctx, func(v *graph.View) {
		for _, from := range []*bitset.Set{first, c.offer.Ops()} {
			for i := range from.Without(c.held) {
				if !c.offer.Ops().Has(i) {
					continue
				}
				if len(indexes) == sendBatchOps || payloads == 0 {
					return
				}
				if _, log := v.LogAt(i); log != authop.AuthLog {
					payloads--
				}
				indexes = append(indexes, i)
				c.held.Add(i)
			}
		}
	})
	return indexes, err
}

func (c *session) sendOps(ctx context.Context, indexes []int) (size int, err error) {
	ops, err := c.replica.Encoded(ctx, indexes)
	if err != nil {
		return 0, err
	}
	frames := wire.OpFrames(ops)
	if err := c.link.send(frames...); err != nil {
		return 0, err
	}
	for _, frame := range frames {
		size += len(frame.Body)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.stats.OpsSent += len(ops)
	c.totals.opsSent.Add(int64(len(ops)))
	c.progress()
	return size, nil
}

// endTurn sends this side's step of the comparison, and the end of the turn.
func (c *session) endTurn(ours step, end wire.End) error {
	end.Step = ours.kind
	return c.link.send(append(wire.SummaryFrames(ours.Summary), wire.Encode(&end))...)
}
