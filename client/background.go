package client

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/peers"
	"github.com/kith/kith/sync"
)

// This file is what a client does by itself, unless it is manual.

// StayConnected has a manual client keep a connection to each remembered peer that its
// transports can reach, and do nothing else in the background. The options are for
// each connection. Call it once at most.
func (c *Client) StayConnected(options ...sync.Option) {
	c.tasks.Go(func() { c.stayConnected(options) })
}

func (c *Client) stayConnected(options []sync.Option) {
	type connection struct {
		Peer
		cancel context.CancelFunc
	}
	var current []connection
	for asked := 0; ; {
		// While the store is out of reach the last list stays in force.
		if wanted, err := c.Peers(c.ctx); err == nil {
			history := c.historyAsked(c.ctx)
			current = slices.DeleteFunc(current, func(conn connection) bool {
				gone := history > asked || !slices.ContainsFunc(wanted, func(p Peer) bool { return peers.Peer(p).Equal(peers.Peer(conn.Peer)) })
				if gone {
					conn.cancel()
				}
				return gone
			})
			for _, p := range wanted {
				_, unreachable := c.network.transportFor(p.Addr)
				if unreachable == nil && p.Device != c.replica.Device() && !slices.ContainsFunc(current, func(conn connection) bool { return conn.Device == p.Device }) {
					ctx, cancel := context.WithCancel(c.ctx)
					current = append(current, connection{p, cancel})
					c.tasks.Go(func() { c.keepConnection(ctx, p, options) })
				}
			}
			asked = history
		}
		select {
		case <-c.ctx.Done():
			return
		case <-c.network.reread:
		case <-time.After(peersInterval):
		}
	}
}

var errConfirmAfresh = errors.New("an older peer confirms ops only at the start of a connection")

func (c *Client) keepConnection(ctx context.Context, p Peer, options []sync.Option) {
	for ceiling := minBackoff; ctx.Err() == nil; ceiling = min(2*ceiling, maxBackoff) {
		started, retry := time.Now(), c.network.retrySignal(p.Device)
		err := c.connect(ctx, p, options)
		if errors.Is(err, errConfirmAfresh) || time.Since(started) > steadyAfter {
			ceiling = minBackoff
		}
		// The jitter keeps a node's peers from all returning at once.
		select {
		case <-ctx.Done():
		case <-retry:
			sleep(ctx, minBackoff)
		case <-time.After(ceiling/2 + rand.N(ceiling/2)):
		}
	}
}

// connect stays in sync with a peer until the connection ends.
func (c *Client) connect(parent context.Context, p Peer, options []sync.Option) (err error) {
	ctx, cancel := context.WithCancelCause(parent)
	defer cancel(nil)
	connected := false
	report := sync.Confirmed(func(confirmation sync.Confirmation) {
		if !connected {
			connected = true
			c.network.update(p.Device, func(s *peerState) { s.connections, s.problem = s.connections+1, nil })
		}
		c.network.confirm(p.Device, confirmation.Through)
		if !confirmation.Ongoing && confirmation.Unconfirmed > 0 {
			time.AfterFunc(time.Second, func() { cancel(errConfirmAfresh) })
		}
	})
	dialer, err := c.dialerFor(p.Addr, c.config.Timeout)
	if err == nil {
		_, err = dialer.Sync(ctx, p.Addr, append([]sync.Option{sync.Live(), sync.Want(p.Want...), sync.WithPresence(c.presence.streams), report}, options...)...)
	}
	if ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	c.network.update(p.Device, func(s *peerState) {
		if connected {
			s.connections--
		}
		if ctx.Err() == nil {
			s.problem, s.attempts = err, s.attempts+1
		}
	})
	return err
}

// Reconnect ends the pause before the next attempt to connect. Call it when the system says that the network is back.
func (c *Client) Reconnect() {
	n := &c.network
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, s := range n.states {
		nudge(s.retry)
	}
}

// keepUp does the replica's duties, and passes on names as membership changes.
func (c *Client) keepUp() {
	tend, prune := time.NewTicker(tendInterval), time.NewTimer(pruneDelay)
	defer tend.Stop()
	defer prune.Stop()
	defer func() { _ = c.saveConfirmed(context.WithoutCancel(c.ctx)) }() // It only spares the next Open a wrong count until it connects.
	for seen := 0; ; {
		changed := c.replica.Changed()
		if c.membershipOrKeysChanged(&seen) {
			c.warn("cannot catch up with the person's other devices", c.catchUpWithPerson(c.ctx))
			nudge(c.packer.wake) // Changes that were denied may be allowed now.
		}
		select {
		case <-c.ctx.Done():
			return
		case <-changed:
			sleep(c.ctx, upkeepPause)
		case <-tend.C:
			c.warn("cannot do the replica's duties", errors.Join(c.replica.Tend(c.ctx), c.saveConfirmed(c.ctx)))
		case <-prune.C:
			c.prune()
			prune.Reset(pruneInterval)
		}
	}
}

func (c *Client) prune() {
	if c.config.Grace < 0 {
		return
	}
	if _, err := c.replica.Prune(c.ctx, kith.Grace(cmp.Or(c.config.Grace, kith.DefaultGrace))); !errors.Is(err, kith.ErrCannotErase) {
		c.warn("cannot prune", err)
	}
}

// membershipOrKeysChanged looks at the ops from an index on, and moves that to the end.
func (c *Client) membershipOrKeysChanged(from *int) (changed bool) {
	c.warn("cannot read the replica", c.replica.Inspect(c.ctx, func(view *graph.View) error {
		for ; *from < view.Len(); *from++ {
			_, log := view.LogAt(*from)
			changed = changed || log != authop.ContentLog
		}
		return nil
	}))
	return changed
}
