package kith

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"lukechampine.com/blake3"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
)

// An intake takes in the checked ops of one Ingest or Import.
type intake struct {
	r *Replica
	intakeSettings
	source   string
	report   Report
	seen     int
	parked   []*waiter
	position map[*waiter]int
	rejected map[OpID]bool
}

var errRejectedDependency = fmt.Errorf("%w: it depends on a rejected op", ErrRejected)

// take admits and stores one run of ops. If that fails, the report is as it was.
func (in *intake) take(ctx context.Context, ops []checked) error {
	before := in.report
	err := in.r.update(ctx, func(t *transaction) error {
		for i := range ops {
			in.offer(t, in.seen+i, &ops[i])
			t.releaseWaiting(in)
		}
		return nil
	})
	if err != nil {
		in.report = before
		return err
	}
	in.seen += len(ops)
	return nil
}

func (in *intake) offer(t *transaction, position int, c *checked) {
	g, room := in.r.graph, in.r.waiting
	var id OpID
	if c.err == nil {
		id = c.op.ID
	}
	if in.keepIDs {
		in.report.IDs = append(in.report.IDs, id)
	}
	switch {
	case errors.Is(c.err, authop.ErrNewerVersion):
		in.report.Newer++
		if id := OpID(blake3.Sum256(c.data)); room.ops[id] == nil {
			in.park(t, position, &waiter{id: id, data: c.data})
		}
		return
	case c.err != nil:
		in.fail(position, id, c.err)
		return
	case g.Admitted(id):
		in.report.Duplicates++
		return
	case room.ops[id] != nil:
		in.parked = append(in.parked, room.ops[id])
		return
	}
	if in.filter != nil {
		if err := in.filter(&g.View, c.op); err != nil {
			in.fail(position, id, err)
			return
		}
	}
	err := t.admit(c.op)
	if err == nil {
		in.report.Added++
		t.hold(c.op, in.source)
		return
	}
	var missing *graph.MissingError
	if errors.As(err, &missing) {
		if !in.anyRejected(missing.IDs) {
			room.await(in.park(t, position, &waiter{id: id, data: c.data, op: c.op}), missing.IDs)
			return
		}
		err = errRejectedDependency
	}
	in.fail(position, id, err)
	in.rejected[id] = true
	room.arrived(id)
}

func (in *intake) anyRejected(ids []OpID) bool {
	return in != nil && slices.ContainsFunc(ids, func(id OpID) bool { return in.rejected[id] })
}

func (in *intake) park(t *transaction, position int, w *waiter) *waiter {
	w.source, w.since, w.intake = in.source, t.now, in
	in.r.waiting.ops[w.id], in.parked, in.position[w] = w, append(in.parked, w), position
	return w
}

func (in *intake) fail(position int, id OpID, err error) {
	if in.report.Failed++; len(in.report.Failures) < maxReportedFailures {
		in.report.Failures = append(in.report.Failures, Failure{position, id, err})
	}
}

// releaseWaiting judges the waiters whose turn has come, and those that they
// free. in is the intake under way, if there is one.
func (t *transaction) releaseWaiting(in *intake) {
	g, room := t.r.graph, t.r.waiting
	for len(room.ready) > 0 {
		w := room.ready[len(room.ready)-1]
		if room.ready = room.ready[:len(room.ready)-1]; !room.holds(w) {
			continue
		}
		room.disturbed = append(room.disturbed, w)
		missing := w.missing
		room.unlist(w)
		for len(missing) > 0 && g.Admitted(missing[0]) {
			missing = missing[1:]
		}
		var err error = &graph.MissingError{IDs: missing}
		if len(missing) == 0 {
			err = t.admit(w.op)
		}
		var still *graph.MissingError
		if errors.As(err, &still) {
			if !in.anyRejected(still.IDs[:1]) {
				room.await(w, still.IDs)
				continue
			}
			err = errRejectedDependency
		}
		t.dismiss(w)
		t.reportReleased(in, w, err)
	}
}

func (t *transaction) reportReleased(in *intake, w *waiter, verdict error) {
	switch {
	case errors.Is(verdict, graph.ErrDuplicate):
	case verdict == nil && in != nil:
		in.report.Added++
		t.hold(w.op, in.source)
	case verdict == nil:
	case in == nil:
		t.r.logger.Warn("a waiting op was rejected", "op", w.id, "error", verdict)
	default:
		// Only the call that brought an op answers for it.
		if w.intake == in {
			in.fail(in.position[w], w.id, verdict)
		} else {
			t.r.logger.Warn("a waiting op was rejected", "op", w.id, "error", verdict)
		}
		in.rejected[w.id] = true
		t.r.waiting.arrived(w.id)
	}
}

// finish stores the ops that still wait, within the limits.
func (in *intake) finish(ctx context.Context) error {
	if len(in.parked) == 0 {
		return nil
	}
	room := in.r.waiting
	return in.r.update(ctx, func(t *transaction) error {
		t.releaseWaiting(in)
		unjudged := func(w *waiter) bool { return room.holds(w) && (w.op == nil || len(w.missing) > 0) }
		for _, w := range in.parked {
			if w.intake == in && w.place == nil && unjudged(w) {
				room.charge(w)
			}
		}
		for w := room.surplus(in.source); w != nil; w = room.surplus(in.source) {
			if w.intake == in {
				in.fail(in.position[w], w.id, ErrTooManyWaiting)
			}
			t.dismiss(w)
			room.forget(w)
		}
		var keep []*waiter
		counted := map[*waiter]bool{}
		for _, w := range in.parked {
			if counted[w] || !unjudged(w) {
				continue
			}
			if counted[w] = true; w.op != nil {
				in.report.Waiting++
			}
			if w.intake == in {
				if err := w.detach(); err != nil {
					return err
				}
				keep = append(keep, w)
			}
		}
		return t.storeWaiters(keep)
	})
}

// abandon forgets the waiters that were never stored.
func (in *intake) abandon() {
	if len(in.parked) == 0 {
		return
	}
	in.r.writing.Lock()
	defer in.r.writing.Unlock()
	for _, w := range in.parked {
		if w.intake == in {
			in.r.waiting.forget(w)
		}
	}
}
