package client

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/kith/kith"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/share"
)

// Cut runs a change that takes rights away. It syncs first, since a removal voids
// the work that it has not seen, and afterwards, since it protects nothing until
// the others have heard. The change is made even if no peer answers.
func (c *Client) Cut(ctx context.Context, via Via, change func(*kith.Batch) error) (x Exchanges, err error) {
	peers, err := c.peersFor(ctx, via, nil)
	if err != nil {
		return x, err
	}
	if err := c.flush(ctx); err != nil {
		return x, err
	}
	x.Before = c.exchange(ctx, peers, removalPatience)
	if err := c.replica.Batch(ctx, change); err != nil {
		return x, err
	}
	// A peer that has just kept the caller waiting is not given the chance again.
	x.After = c.exchange(ctx, x.Before.Reached(), removalPatience)
	for _, e := range x.Before {
		if !e.Reached() {
			x.After = append(x.After, Exchange{Peer: e.Peer, Err: e.Err})
		}
	}
	return x, nil
}

// A Removal says what removing or leaving did, and whether it got out.
type Removal struct {
	kith.Removal
	// Sent says that a peer has stored it. If none has, the client goes on trying.
	Sent      bool `json:"sent"`
	Exchanges `json:"-"`
}

func (c *Client) remove(ctx context.Context, change func(*kith.Batch) (kith.Removal, error)) (r Removal, err error) {
	r.Exchanges, err = c.Cut(ctx, Via{}, func(b *kith.Batch) (err error) {
		r.Removal, err = change(b)
		return err
	})
	if err != nil {
		return Removal{}, err
	}
	r.Sent = len(c.Took(ctx, r.After, r.Op)) > 0
	r.LeftOpen = c.StillOpen(ctx, r.LeftOpen)
	return r, nil
}

// Took returns the peers of a round that have stored an op.
func (c *Client) Took(ctx context.Context, round Round, op kith.OpID) []Peer {
	refusals, err := c.replica.Refusals(ctx)
	if err != nil {
		return nil
	}
	return slices.DeleteFunc(round.Reached(), func(p Peer) bool {
		return !c.wasOffered(ctx, p, op) || slices.ContainsFunc(refusals, func(r kith.Refusal) bool { return r.Peer == p.Device && slices.Contains(r.Ops, op) })
	})
}

// StillOpen leaves out the loose ends that a witness has closed since they were reported.
func (c *Client) StillOpen(ctx context.Context, ends []kith.LooseEnd) []kith.LooseEnd {
	// Without an answer they all count as open.
	_ = c.replica.Inspect(ctx, func(view *graph.View) error {
		ends = slices.DeleteFunc(ends, func(end kith.LooseEnd) bool { return end.Kind == kith.SeniorCanContest && view.Final(end.Op) })
		return nil
	})
	return ends
}

// Remove takes a member out, closes the links that they came by, and sends the
// result. See [kith.Removal] for any way in that they still have. With [kith.Keep] it only lowers their rights.
func (g *Group) Remove(ctx context.Context, member kith.ID, options ...kith.RemoveOption) (Removal, error) {
	return g.client.remove(ctx, func(b *kith.Batch) (kith.Removal, error) {
		return b.Remove(g.id, member, append([]kith.RemoveOption{kith.CloseLinks()}, options...)...)
	})
}

// Leave gives up this person's own rights in the group. Their work stays.
func (g *Group) Leave(ctx context.Context) (Removal, error) {
	return g.client.remove(ctx, func(b *kith.Batch) (kith.Removal, error) { return b.Leave(g.id, g.client.ID()) })
}

// RemoveDevice takes out another of this person's devices, such as one that is lost.
func (c *Client) RemoveDevice(ctx context.Context, device kith.ID) (Removal, error) {
	return (&Group{c, c.ID()}).Remove(ctx, device)
}

// Retire takes this device out, once a peer has stored all its work. It fails, and
// changes nothing, if none has or the person has no other device.
func (c *Client) Retire(ctx context.Context) (Removal, error) {
	round, err := c.Sync(ctx, Via{})
	if err != nil {
		return Removal{}, err
	}
	if !slices.ContainsFunc(round, func(e Exchange) bool { return e.Err == nil }) {
		return Removal{}, round.explain(round.Err())
	}
	if err := c.checkHandedOver(ctx, round); err != nil {
		return Removal{}, err
	}
	r, err := c.remove(ctx, func(b *kith.Batch) (kith.Removal, error) {
		if len(c.devicesOf(b.View(), c.ID())) < 2 {
			return kith.Removal{}, fmt.Errorf("%w\nhint: link another first", ErrLastDevice)
		}
		return b.Remove(c.ID(), c.replica.Device(), kith.CloseLinks())
	})
	if err == nil && !r.Sent {
		err = errors.Join(fmt.Errorf("%w to hear that this device is out\nhint: sync before you erase it", ErrNotReached), r.After.Err())
	}
	return r, err
}

// checkHandedOver fails if one of the person's groups is on this device alone.
func (c *Client) checkHandedOver(ctx context.Context, round Round) error {
	all, err := c.List(ctx)
	for _, l := range all {
		if !slices.ContainsFunc(round, func(e Exchange) bool { return e.Err == nil && c.mayPull(ctx, e.Peer, l.ID) }) {
			return fmt.Errorf("%w: %s\nhint: name a home node, or sync with another of your devices", ErrNotKept, l.ID)
		}
	}
	return err
}

// wasOffered reports whether a peer gets the log that a removal is in, or is owed the removal itself.
func (c *Client) wasOffered(ctx context.Context, p Peer, op kith.OpID) (offered bool) {
	// Without an answer it counts as not sent.
	_ = c.replica.Inspect(ctx, func(view *graph.View) error {
		info, _ := view.Op(op)
		offered = share.GetsMembership(view, p.Device, p.Want, info.Group, c.replica.Now().Unix()) ||
			slices.Contains(view.WithDependencies(view.Cutoffs(p.Device, c.query())), info.Index)
		return nil
	})
	return offered
}
