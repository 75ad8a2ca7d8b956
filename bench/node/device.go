package main

import (
	"context"
	"fmt"
	gosync "sync"
	"sync/atomic"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/sync"
	"github.com/kith/kith/sync/p2p"
	"github.com/kith/kith/sync/ws"
)

// patience bounds every wait, so that a lost op ends the run.
const patience = 2 * time.Minute

// A device is a replica in memory that stays in sync with a node.
type device struct {
	*kith.Replica
	// confirmed is how much of its log the node has said that it has stored.
	confirmed atomic.Int64
	progress  chan struct{}

	hangUp context.CancelFunc
	// ended is closed when the connection is over, for the reason in endedBy.
	ended   chan struct{}
	endedBy error
}

func newDevice(r *kith.Replica) *device { return &device{Replica: r, progress: make(chan struct{}, 1)} }

// A transport makes one connection to a node, and syncs on it.
type transport func(ctx context.Context, r *kith.Replica, n *node, options ...sync.Option) error

func overWebSocket(ctx context.Context, r *kith.Replica, n *node, options ...sync.Option) error {
	dialer := ws.NewDialer(r, ws.Config{})
	defer func() { check(dialer.Close()) }()
	_, err := dialer.Sync(ctx, n.WS, options...)
	return err
}

func overLibp2p(ctx context.Context, r *kith.Replica, n *node, options ...sync.Option) error {
	host, err := p2p.New(ctx, r, p2p.Config{})
	if err != nil {
		return err
	}
	defer func() { _ = host.Close() }() // It fails if the node has been killed.
	_, err = host.Sync(ctx, n.Addrs[0], options...)
	return err
}

// connect returns once the first exchange is over.
func (d *device) connect(n *node, over transport) {
	var live context.Context
	live, d.hangUp = context.WithCancel(ctx)
	synced, ended := make(chan struct{}), make(chan struct{})
	first := gosync.OnceFunc(func() { close(synced) })
	d.ended = ended
	go func() {
		defer close(ended)
		d.endedBy = over(live, d.Replica, n, sync.Live(), sync.Synced(func(sync.Stats) { first() }), sync.Confirmed(func(c sync.Confirmation) {
			d.confirmed.Store(int64(c.Through))
			select {
			case d.progress <- struct{}{}:
			default:
			}
		}))
	}()
	select {
	case <-synced:
	case <-ended:
		panic(fmt.Sprint("a device could not connect: ", d.endedBy))
	}
}

// disconnect also checks that the connection had lasted.
func (d *device) disconnect() {
	select {
	case <-d.ended:
		panic(fmt.Sprint("a connection was lost: ", d.endedBy))
	default:
	}
	d.stop()
}

// stop ends the connection, in whatever state it is.
func (d *device) stop() {
	d.hangUp()
	<-d.ended
}

func (d *device) look(look func(*graph.View)) {
	check(d.Inspect(ctx, func(v *graph.View) error { look(v); return nil }))
}

func (d *device) index(id kith.OpID) (index int, found bool) {
	d.look(func(v *graph.View) { index, found = v.Index(id) })
	return index, found
}

// awaitStored waits for the node to confirm one of the device's ops.
func (d *device) awaitStored(id kith.OpID) {
	index, _ := d.index(id)
	for deadline := time.After(patience); d.confirmed.Load() <= int64(index); {
		select {
		case <-d.progress:
		case <-deadline:
			panic("the node did not confirm an op")
		}
	}
}

// awaitOp waits for another device's op to arrive.
func (d *device) awaitOp(id kith.OpID) {
	for deadline := time.After(patience); ; {
		changed := d.Changed()
		if _, found := d.index(id); found {
			return
		}
		select {
		case <-changed:
		case <-deadline:
			panic("an op did not reach a member")
		}
	}
}

func (d *device) encoded() [][]byte {
	var indexes []int
	d.look(func(v *graph.View) {
		for i := range v.Len() {
			indexes = append(indexes, i)
		}
	})
	return must(d.EncodedAt(ctx, indexes))
}
