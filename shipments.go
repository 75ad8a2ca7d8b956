package kith

import (
	"context"
	"sync"
	"time"

	"github.com/kith/kith/internal/together"
	"github.com/kith/kith/internal/verify"
)

// This file is how the ops of many peers reach the store together. Each op is
// judged by itself, and what becomes of it goes in its own sender's report. So
// nothing but a failure of the store can fail a commit, and all who share it.

// A shipment is some checked ops of one intake, which are stored in one commit.
type shipment struct {
	in    *intake
	ops   []verify.Result
	bytes int
}

// arrivals queues shipments, and notices when they come from more than one source.
type arrivals struct {
	queue *together.Queue[shipment]

	mu         sync.Mutex
	lastSource string
	crowdedAt  time.Time // when a shipment last followed one from another source
}

// crowded notes a shipment, and reports whether others are likely to be kept waiting by it.
func (a *arrivals) crowded(source string) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.lastSource != "" && a.lastSource != source {
		a.crowdedAt = time.Now()
	}
	a.lastSource = source
	return !a.crowdedAt.IsZero() && time.Since(a.crowdedAt) < crowdMemory
}

// nextShipment takes the first of a run of ops. A replica with one source takes the
// whole run, to spare flushes. One with several takes it in slices, so that a large
// import lets the others' ops in between.
func (in *intake) nextShipment(run []verify.Result) shipment {
	d := shipment{in: in, ops: run}
	crowded := in.r.arrivals.crowded(in.source)
	for i := range run {
		if crowded && (i == sliceOps || d.bytes >= sliceBytes) {
			d.ops = run[:i]
			break
		}
		d.bytes += len(run[i].Data)
	}
	return d
}

// commitShipments stores the shipments that wait. It takes all the small ones, but
// large ones only up to the size of a slice, so that many imports at once are no worse than one.
func (r *Replica) commitShipments(ctx context.Context, take together.Take[shipment]) error {
	return r.update(ctx, func(t *transaction) error {
		var ops, bytes int
		var shipments []shipment
		t.ctx, shipments = take(func(d shipment) bool {
			if len(d.ops) <= smallShipmentOps && d.bytes <= smallShipmentBytes {
				return true
			}
			fits := ops < sliceOps && bytes < sliceBytes
			ops, bytes = ops+len(d.ops), bytes+d.bytes
			return fits
		})
		for _, d := range shipments {
			for i := range d.ops {
				d.in.offer(t, d.in.seen+i, &d.ops[i])
				t.releaseWaiting(d.in)
			}
		}
		return nil
	})
}
