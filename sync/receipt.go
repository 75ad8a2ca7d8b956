package sync

import (
	"context"
	"errors"
	"slices"

	"github.com/kith/kith"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/bitset"
	"github.com/kith/kith/sync/internal/reconcile"
	"github.com/kith/kith/sync/internal/wire"
)

// This file is how a dialer learns what became of the ops that it sent.

// A Confirmation says how far a peer has got with this replica's ops.
type Confirmation struct {
	// Through is a length of this replica's log. Of the ops before it, the peer
	// has stored or refused all that it may pull. See [kith.Replica.Refusals].
	Through int
	// Unconfirmed counts the later ops that it may pull and is not known to have.
	Unconfirmed int
	// Ongoing says that the peer confirms live updates too. An older Kith
	// confirms only at the end of an exchange.
	Ongoing bool
}

// deliveries is what a dialer knows of the ops that it has sent on a stream.
type deliveries struct {
	// inFlight lists the indexes of those that the peer has not confirmed, in the order sent.
	inFlight []int
	// confirmed counts the others.
	confirmed int
	// refused lists those that the peer has said it would not store.
	refused []kith.OpID
	// getsReceipts says that the listener confirms live updates.
	getsReceipts bool
}

// refusedTags returns the tags of the first ops that this side would not store.
func (c *session) refusedTags() []byte {
	var tags []reconcile.Tag
	for _, id := range c.intake.Refused() {
		if _, still := c.unadmitted[id]; still && len(tags) < wire.MaxUnkept {
			tags = append(tags, c.salt.Tag(id))
		}
	}
	return wire.JoinTags(tags)
}

// confirm takes the peer's word on the first count ops in flight. refusal is why
// it left some out, and unkept says which. An older peer does not say which, so
// all are suspect until the next comparison.
func (c *session) confirm(ctx context.Context, count int, refusal error, unkept []byte) error {
	tags, err := wire.SplitTags(unkept)
	if err != nil {
		return misbehaved("%w", err)
	}
	c.mu.Lock()
	if count < 0 || count > len(c.inFlight) {
		c.mu.Unlock()
		return misbehaved("a receipt for ops that were never sent")
	}
	before := len(c.refused)
	if refusal != nil {
		err = c.replica.Inspect(ctx, func(v *graph.View) error {
			for _, index := range c.inFlight[:count] {
				if id := v.IDAt(index); len(tags) == 0 && !c.live || tags[c.salt.Tag(id)] {
					c.refused = append(c.refused, id)
				}
			}
			return nil
		})
	}
	c.inFlight, c.confirmed = slices.Delete(c.inFlight, 0, count), c.confirmed+count
	noted := kith.Refusal{Peer: c.peer, OverQuota: errors.Is(refusal, ErrQuota), Ops: c.refused}
	c.mu.Unlock()
	// A stranger's refusal is no news to the user, and the store should not fill with such peers.
	if err == nil && !c.request.wary && (!c.live || len(noted.Ops) > before) {
		err = c.replica.NoteRefusal(ctx, noted)
	}
	return err
}

// takeReceipt handles a listener's receipt for live updates.
func (c *session) takeReceipt(ctx context.Context, frame wire.Frame) error {
	var receipt wire.Receipt
	if err := wire.Decode(frame, &receipt); err != nil || !c.getsReceipts {
		return misbehaved("a receipt that is unreadable or was not asked for")
	}
	var refusal error
	if receipt.Refused != 0 {
		refusal = stopped(receipt.Refused)
	}
	return c.confirm(ctx, int(receipt.Ops)-c.confirmed, refusal, receipt.Unkept)
}

// sendReceipt tells a live dialer that all it has sent is stored, or else refused.
func (c *session) sendReceipt() error {
	c.mu.Lock()
	receipt := wire.Receipt{Ops: uint64(c.stats.OpsReceived)}
	if err := refusal(c.intake); err != nil {
		receipt.Refused, _ = codeFor(err)
		receipt.Unkept = c.refusedTags()
	}
	c.mu.Unlock()
	return c.link.send(wire.Encode(&receipt))
}

// reportConfirmed tells the caller of [Syncer.Sync] how things stand.
func (c *session) reportConfirmed(ctx context.Context) error {
	if c.request == nil || c.request.confirmed == nil {
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	now := Confirmation{Unconfirmed: len(c.inFlight), Ongoing: c.getsReceipts}
	err := c.inspect(ctx, func(v *graph.View) {
		now.Through = v.Len()
		for index := range c.offer.Ops().Without(c.peerHas) {
			now.Through, now.Unconfirmed = min(now.Through, index), now.Unconfirmed+1
		}
	})
	if len(c.inFlight) > 0 {
		now.Through = min(now.Through, slices.Min(c.inFlight))
	}
	if err == nil {
		c.request.confirmed(now)
	}
	return err
}

// refusedBefore returns the ops that the peer would not store last time.
func (c *session) refusedBefore(ctx context.Context) (refused bitset.Set, err error) {
	if c.request == nil || c.live {
		return refused, nil
	}
	refusals, err := c.replica.Refusals(ctx)
	i := slices.IndexFunc(refusals, func(r kith.Refusal) bool { return r.Peer == c.peer })
	if err != nil || i < 0 {
		return refused, err
	}
	err = c.replica.Inspect(ctx, func(v *graph.View) error {
		for _, id := range refusals[i].Ops {
			if index, found := v.Index(id); found {
				refused.Add(index)
			}
		}
		return nil
	})
	return refused, err
}
