package sync

import (
	"context"
	"iter"
	"slices"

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
	err = c.inspect(ctx, func(v *graph.View) {
		for range c.unsent(v) {
			count++
			if count == limit {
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
	order, err := c.sendingOrder(ctx, count)
	if err != nil {
		return err
	}
	for {
		indexes, ids, err := c.nextBatch(ctx, order)
		if err != nil || len(indexes) == 0 {
			return err
		}
		ops := c.recent.get(ids)
		if ops == nil {
			if ops, err = c.readUpTo(ctx, indexes, sendBatchBytes); err != nil {
				return err
			}
		}
		if err := c.sendOps(indexes[:len(ops)], ops); err != nil {
			return err
		}
	}
}

// sendingOrder returns sets of ops to send ahead of the rest, one set after another.
// A peer that has no room for a dialer's content may give up on the stream, so
// membership and keys go first, and content that it refused before goes last.
func (c *session) sendingOrder(ctx context.Context, count int) (order []*bitset.Set, err error) {
	var proofs, membership, content bitset.Set
	if count == restartThreshold {
		if proofs, err = c.accessProofs(ctx); err != nil {
			return nil, err
		}
	}
	if c.request == nil || count == 1 {
		return []*bitset.Set{&proofs}, nil
	}
	refused, err := c.refusedBefore(ctx)
	if err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	err = c.inspect(ctx, func(v *graph.View) {
		for i := range c.offer.Ops().Without(c.peerHas) {
			if _, log := v.LogAt(i); log != authop.ContentLog {
				membership.Add(i)
			} else if !refused.Has(i) {
				content.Add(i)
			}
		}
	})
	return []*bitset.Set{&proofs, &membership, &content}, err
}

// accessProofs returns the auth ops of groups that are not documents, with all that
// they depend on. They go first in a long run, since they may show the peer
// that this side has access, and so that it need not be sent the rest.
func (c *session) accessProofs(ctx context.Context) (first bitset.Set, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	err = c.inspect(ctx, func(v *graph.View) {
		seen := map[agent.ID]bool{}
		var groups []agent.ID
		for i := range c.offer.Ops().Without(c.peerHas) {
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

// nextBatch picks the ops to send next.
func (c *session) nextBatch(ctx context.Context, order []*bitset.Set) (indexes []int, ids []authop.ID, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	err = c.inspect(ctx, func(v *graph.View) {
		var sources []iter.Seq[int]
		for _, set := range order {
			sources = append(sources, set.Without(c.peerHas))
		}
		for _, source := range append(sources, c.unsent(v)) {
			for i := range source {
				if len(indexes) == sendBatchOps {
					break
				}
				if c.offer.Ops().Has(i) {
					indexes, ids = append(indexes, i), append(ids, v.IDAt(i))
				}
			}
			if len(indexes) > 0 {
				return
			}
		}
	})
	return indexes, ids, err
}

// readUpTo reads the first of the ops, until it has so many bytes. An op's size
// is known only once it is read, so it reads a few and then more at a time.
func (c *session) readUpTo(ctx context.Context, indexes []int, limit int) (ops [][]byte, err error) {
	for size, n := 0, minReadOps; len(ops) < len(indexes) && size < limit; n = min(2*n, maxReadOps) {
		more, err := c.replica.EncodedAt(ctx, indexes[len(ops):min(len(ops)+n, len(indexes))])
		if err != nil {
			return nil, err
		}
		for _, op := range more {
			size += len(op)
		}
		ops = append(ops, more...)
	}
	return ops, nil
}

// sendOps sends ops, and adds them to what the peer has.
func (c *session) sendOps(indexes []int, ops [][]byte) error {
	all := slices.Clone(indexes)
	// An op that was erased after it was offered is passed over.
	for i := len(ops) - 1; i >= 0; i-- {
		if ops[i] == nil {
			indexes, ops = slices.Delete(indexes, i, i+1), slices.Delete(ops, i, i+1)
		}
	}
	if c.request != nil && (c.getsReceipts || !c.live || c.request.confirmed != nil) {
		// Before they go, since the receipt may come at once.
		c.mu.Lock()
		c.inFlight = append(c.inFlight, indexes...)
		c.mu.Unlock()
	}
	send := c.link.send
	if c.live {
		send = c.link.sendWithNext // the end of the turn
	}
	if err := send(wire.OpFrames(ops)...); err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, i := range all {
		c.peerHas.Add(i)
	}
	c.stats.OpsSent += len(ops)
	c.totals.opsSent.Add(int64(len(ops)))
	c.progress()
	return nil
}

// endTurn sends this side's step of the comparison, and the end of the turn.
func (c *session) endTurn(ours step, end wire.End) error {
	end.Step = ours.kind
	return c.link.send(append(wire.SummaryFrames(ours.Summary), wire.Encode(&end))...)
}
