package client

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/kith/kith"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/sync"
)

// An Exchange is how one sync with one peer went.
type Exchange struct {
	Peer Peer
	sync.Stats
	Err error
}

// Reached reports whether it got as far as the peer's verdict, even if that was to refuse some ops.
func (e Exchange) Reached() bool {
	return e.Err == nil || errors.Is(e.Err, sync.ErrRefused) || errors.Is(e.Err, sync.ErrQuota)
}

// A Round is an exchange with each of some peers.
type Round []Exchange

// Reached returns the peers that were reached.
func (r Round) Reached() (reached []Peer) {
	for _, e := range r {
		if e.Reached() {
			reached = append(reached, e.Peer)
		}
	}
	return reached
}

// Err returns the failures, joined.
func (r Round) Err() (err error) {
	for _, e := range r {
		err = errors.Join(err, e.Err)
	}
	return err
}

// explain returns why nobody answered, or otherwise if somebody did.
func (r Round) explain(otherwise error) error {
	if len(r.Reached()) > 0 {
		return otherwise
	}
	if len(r) == 0 {
		return ErrNotReached
	}
	return fmt.Errorf("%w: %w", ErrNotReached, r[0].Err)
}

// Exchanges are the syncs around a step. A failure in them does not fail the step.
type Exchanges struct{ Before, After Round }

// Sync makes an exchange with each peer now, whether or not the client is staying
// connected. A peer's failure is in its own exchange.
func (c *Client) Sync(ctx context.Context, via Via, options ...sync.Option) (Round, error) {
	peers, err := c.peersFor(ctx, via, nil)
	if err == nil && len(peers) == 0 {
		err = fmt.Errorf("%w\nhint: name a node first", ErrNoPeer)
	}
	if err != nil {
		return nil, err
	}
	c.warn("cannot write the changes that were waiting", c.flush(ctx))
	round := c.exchange(ctx, peers, c.config.Timeout, options...)
	return round, ctx.Err()
}

func (c *Client) exchange(ctx context.Context, peers []Peer, timeout time.Duration, options ...sync.Option) Round {
	var round Round
	for _, p := range peers {
		if p.Device != c.replica.Device() || len(peers) == 1 && timeout == c.config.Timeout {
			round = append(round, Exchange{Peer: p})
		}
	}
	// What one peer brings may be news to another, and may give the client more to
	// say or to ask for. Then they go round again.
	confirmed := make([]int, len(round))
	for pass, asked := 0, 0; pass < 3; pass++ {
		length, history := c.length(ctx), c.historyAsked(ctx)
		var tasks errgroup.Group
		tasks.SetLimit(syncsAtOnce)
		ran := false
		for i := range round {
			if e := &round[i]; pass == 0 || e.Reached() && (confirmed[i] < length || history > asked) {
				ran = true
				tasks.Go(func() error {
					c.exchangeWith(ctx, e, timeout, &confirmed[i], options)
					return nil
				})
			}
		}
		_ = tasks.Wait() // Each exchange keeps its own error.
		if asked = history; !ran || len(round.Reached()) == 0 {
			break
		}
		c.warn("cannot catch up with the person's other devices", c.catchUpWithPerson(ctx))
	}
	return round
}

func (c *Client) exchangeWith(ctx context.Context, e *Exchange, timeout time.Duration, confirmed *int, options []sync.Option) {
	dialer, err := c.dialerFor(e.Peer.Addr, timeout)
	if err != nil {
		e.Err = err
		return
	}
	report := sync.Confirmed(func(confirmation sync.Confirmation) {
		*confirmed = confirmation.Through
		c.network.confirm(e.Peer.Device, confirmation.Through)
	})
	stats, err := dialer.Sync(ctx, e.Peer.Addr, slices.Concat([]sync.Option{sync.Want(e.Peer.Want...), sync.FromSnapshots(), report}, options)...)
	e.Err, e.Stats = err, sync.Stats{
		OpsSent: e.OpsSent + stats.OpsSent, OpsReceived: e.OpsReceived + stats.OpsReceived, OpsNew: e.OpsNew + stats.OpsNew,
		BytesSent: e.BytesSent + stats.BytesSent, BytesReceived: e.BytesReceived + stats.BytesReceived, RoundTrips: e.RoundTrips + stats.RoundTrips,
	}
	if c.packer.key != nil {
		c.warn("cannot note what a peer has confirmed", c.saveConfirmed(ctx))
	}
}

// length returns the length of the replica's log, or 0 if it does not answer.
func (c *Client) length(ctx context.Context) (length int) {
	_ = c.replica.Inspect(ctx, func(view *graph.View) error { length = view.Len(); return nil }) // The next call that matters says why.
	return length
}

func (c *Client) historyAsked(ctx context.Context) int {
	docs, _ := c.replica.HistoryAskedFor(ctx) // The next sync says what is wrong with the store.
	return len(docs)
}

// mayPull reports whether a peer may be sent a group.
func (c *Client) mayPull(ctx context.Context, p Peer, group kith.ID) bool {
	allowed, _ := c.replica.Check(ctx, group, p.Device, kith.Pull, kith.TimeOnly())
	return allowed || slices.Contains(p.Want, group)
}
