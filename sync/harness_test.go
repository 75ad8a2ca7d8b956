package sync

import (
	"context"
	"net"
	"sync"
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/internal/test/rig"
)

// A peer is an actor with a Syncer. These tests join peers by pipes; those of package p2p use libp2p.
type peer struct {
	*rig.Actor
	syncer *Syncer
}

func newPeer(a *rig.Actor, config Config) *peer {
	config.Logger = a.Log.Logger()
	return &peer{a, New(a.Replica, config)}
}

func device(t testing.TB, options ...kith.Option) *peer {
	return newPeer(rig.New(t, options...), Config{})
}

func person(t testing.TB) *peer { return newPeer(rig.Person(t), Config{}) }

// try syncs through wrap, if there is one, and waits for both sides to end.
func (p *peer) try(ctx context.Context, other *peer, wrap func(net.Conn) Stream, options ...Option) (Stats, error) {
	var answering sync.WaitGroup
	defer answering.Wait()
	return p.syncer.Sync(ctx, other.Device(), func(context.Context) (Stream, error) {
		near, far := net.Pipe()
		answering.Go(func() { _, _ = other.syncer.Answer(context.WithoutCancel(ctx), p.Device(), far) })
		if wrap != nil {
			return wrap(near), nil
		}
		return near, nil
	}, options...)
}

func (p *peer) sync(other *peer, options ...Option) Stats {
	p.T.Helper()
	stats, err := p.try(p.T.Context(), other, nil, options...)
	if err != nil {
		p.T.Fatalf("%v\nthe listener's log:\n%s", err, other.Log)
	}
	return stats
}

// connect keeps two peers live until the test ends.
func (p *peer) connect(other *peer) {
	p.T.Helper()
	ctx, cancel := context.WithCancel(context.Background())
	synced, ended := make(chan struct{}), make(chan struct{})
	first := sync.OnceFunc(func() { close(synced) })
	go func() {
		defer close(ended)
		if _, err := p.try(ctx, other, nil, Live(), Synced(func(Stats) { first() })); ctx.Err() == nil {
			p.T.Errorf("a live connection ended: %v\n%s", err, other.Log)
		}
	}()
	p.T.Cleanup(func() { cancel(); <-ended })
	select {
	case <-synced:
	case <-ended:
		p.T.FailNow()
	}
}

func (p *peer) expect(got Stats, sent, received, roundTrips int) {
	p.T.Helper()
	if got.OpsSent != sent || got.OpsReceived != received || got.RoundTrips != roundTrips {
		p.T.Fatalf("got %+v, want %d ops sent and %d received in %d round trips", got, sent, received, roundTrips)
	}
}

// idle checks that one more exchange, either way, costs next to nothing.
func (p *peer) idle(other *peer, options ...Option) {
	p.T.Helper()
	for _, stats := range []Stats{p.sync(other, options...), other.sync(p), p.sync(other, options...)} {
		p.expect(stats, 0, 0, 1)
		if stats.BytesSent+stats.BytesReceived > 1000 {
			p.T.Fatalf("an idle exchange took %+v", stats)
		}
	}
}
