package kith

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"lukechampine.com/blake3"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/verify"
	"github.com/kith/kith/internal/waiting"
)

// An intake takes in the checked ops of one Ingest or Import.
type intake struct {
	r *Replica
	intakeSettings
	source   string
	report   Report
	seen     int
	parked   []*waiting.Waiter
	position map[*waiting.Waiter]int
	rejected map[OpID]bool
}

var errRejectedDependency = fmt.Errorf("%w: it depends on a rejected op", ErrRejected)

// take admits and stores one run of ops. The report counts only what was stored.
func (in *intake) take(ctx context.Context, run []verify.Result) error {
	for len(run) > 0 {
		if err := in.r.LoadEvictions(ctx); err != nil {
			return err
		}
		before, next := in.report, in.nextShipment(run)
		if err := in.r.arrivals.queue.Do(ctx, next); err != nil {
			in.report = before
			return err
		}
		in.seen, run = in.seen+len(next.ops), run[len(next.ops):]
	}
	return nil
}

func (in *intake) offer(t *transaction, position int, c *verify.Result) {
	g, room := in.r.graph, in.r.waiting
	var id OpID
	if c.Err == nil {
		id = c.Op.ID
	}
	if in.keepIDs {
		in.report.IDs = append(in.report.IDs, id)
	}
	switch {
	case errors.Is(c.Err, authop.ErrNewerVersion):
		in.report.Newer++
		if id := OpID(blake3.Sum256(c.Data)); room.Find(id) == nil {
			in.park(t, position, &waiting.Waiter{ID: id, Data: c.Data})
		}
		return
	case c.Err != nil:
		in.fail(position, id, c.Err)
		return
	case g.Admitted(id):
		in.report.Duplicates++
		return
	case room.Find(id) != nil:
		in.parked = append(in.parked, room.Find(id))
		return
	}
	if in.r.wasErased(c.Op) {
		in.report.Erased = append(in.report.Erased, id)
		return
	}
	if in.filter != nil {
		if err := in.filter(&g.View, c.Op); err != nil {
			in.fail(position, id, err)
			return
		}
	}
	err := t.admit(c.Op)
	if err == nil {
		in.report.Added++
		t.deferVouch(c.Op, in.source)
		return
	}
	var missing *graph.MissingError
	if errors.As(err, &missing) {
		if !in.anyRejected(missing.IDs) {
			room.Await(in.park(t, position, &waiting.Waiter{ID: id, Data: c.Data, Op: c.Op}), missing.IDs)
			return
		}
		err = errRejectedDependency
	}
	in.fail(position, id, err)
	in.rejected[id] = true
	room.Arrived(id)
}

func (in *intake) anyRejected(ids []OpID) bool {
	return in != nil && slices.ContainsFunc(ids, func(id OpID) bool { return in.rejected[id] })
}

func (in *intake) park(t *transaction, position int, w *waiting.Waiter) *waiting.Waiter {
	w.Source, w.Since, w.Call = in.source, t.now, in
	in.r.waiting.Add(w)
	in.parked, in.position[w] = append(in.parked, w), position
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
	for w, missing := room.TakeReady(); w != nil; w, missing = room.TakeReady() {
		for len(missing) > 0 && g.Admitted(missing[0]) {
			missing = missing[1:]
		}
		var err error = &graph.MissingError{IDs: missing}
		if len(missing) == 0 {
			err = t.admit(w.Op)
		}
		var still *graph.MissingError
		if errors.As(err, &still) {
			if !in.anyRejected(still.IDs[:1]) {
				room.Await(w, still.IDs)
				continue
			}
			err = errRejectedDependency
		}
		t.dismiss(w)
		t.reportReleased(in, w, err)
	}
}

func (t *transaction) reportReleased(in *intake, w *waiting.Waiter, verdict error) {
	switch {
	case errors.Is(verdict, graph.ErrDuplicate):
	case verdict == nil && in != nil:
		in.report.Added++
		t.deferVouch(w.Op, in.source)
	case verdict == nil:
	case in == nil:
		t.r.logger.Warn("a waiting op was rejected", "op", w.ID, "error", verdict)
	default:
		// Only the call that brought an op answers for it.
		if w.Call == in {
			in.fail(in.position[w], w.ID, verdict)
		} else {
			t.r.logger.Warn("a waiting op was rejected", "op", w.ID, "error", verdict)
		}
		in.rejected[w.ID] = true
		t.r.waiting.Arrived(w.ID)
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
		unjudged := func(w *waiting.Waiter) bool { return room.Has(w) && w.Unjudged() }
		for _, w := range in.parked {
			if w.Call == in && unjudged(w) {
				room.Charge(w)
			}
		}
		for w := room.Surplus(in.source); w != nil; w = room.Surplus(in.source) {
			if w.Call == in {
				in.fail(in.position[w], w.ID, ErrTooManyWaiting)
			}
			t.dismiss(w)
			room.Forget(w)
		}
		var keep []*waiting.Waiter
		counted := map[*waiting.Waiter]bool{}
		for _, w := range in.parked {
			if counted[w] || !unjudged(w) {
				continue
			}
			if counted[w] = true; w.Op != nil {
				in.report.Waiting++
			}
			if w.Call == in {
				if err := w.Detach(); err != nil {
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
		if w.Call == in {
			in.r.waiting.Forget(w)
		}
	}
}
