package kith

import (
	"context"
	"fmt"
	"time"

	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
)

type question struct {
	graph.Query
	timed  bool
	asOf   *time.Time
	asOfOp *OpID
}

// A QueryOption changes the circumstances of a question.
type QueryOption func(*question)

// At tests time caveats at this time rather than now.
func At(t time.Time) QueryOption { return func(q *question) { q.Time, q.timed = t.Unix(), true } }

// With gives the values that other caveats are tested against, such as the path
// of a write. A grant with a caveat on a key that is not given conveys nothing.
func With(values map[string]capability.Value) QueryOption {
	return func(q *question) { q.Values = values }
}

// TimeOnly tests no caveats but those on time. That is how pulling and
// decrypting are decided, and it shows who could write anywhere at all.
func TimeOnly() QueryOption { return func(q *question) { q.TimeOnly = true } }

// Granted asks what was granted, whatever members have consented to.
func Granted() QueryOption { return func(q *question) { q.Granted = true } }

// AsOf answers as this replica would have then, from the ops that it had
// stored. It replays them; the last such replay is kept for the next question.
func AsOf(t time.Time) QueryOption { return func(q *question) { q.asOf, q.asOfOp = &t, nil } }

// AsOfOp is [AsOf] for the moment just after this replica stored an op.
func AsOfOp(id OpID) QueryOption { return func(q *question) { q.asOf, q.asOfOp = nil, &id } }

// Check reports whether an agent holds a right on a target. An unknown target
// or agent is a plain no.
func (r *Replica) Check(ctx context.Context, target, holder ID, right Right, options ...QueryOption) (bool, error) {
	if len(options) > 0 {
		return ask(ctx, r, options, func(view *graph.View, q graph.Query) (bool, error) {
			return view.Holds(target, holder, right, q), nil
		})
	}
	// The common case, kept free of allocation.
	if err := r.usable(ctx); err != nil {
		return false, err
	}
	q := graph.Query{Context: capability.Context{Time: r.clock().Unix()}}
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.graph.Holds(target, holder, right, q), nil
}

// Rights returns all that an agent holds on a target.
func (r *Replica) Rights(ctx context.Context, target, holder ID, options ...QueryOption) (Rights, error) {
	return ask(ctx, r, options, func(view *graph.View, q graph.Query) (Rights, error) {
		return view.Rights(target, holder, q), nil
	})
}

// Explain returns each route from a target to an agent, and what cut those that are broken.
func (r *Replica) Explain(ctx context.Context, target, holder ID, options ...QueryOption) (graph.Explanation, error) {
	return ask(ctx, r, options, func(view *graph.View, q graph.Query) (graph.Explanation, error) {
		return view.Explain(target, holder, q), knownGroup(view, target)
	})
}

// Members returns every agent that holds a right on a group, directly or not, nearest first.
func (r *Replica) Members(ctx context.Context, group ID, options ...QueryOption) ([]graph.Access, error) {
	return ask(ctx, r, options, func(view *graph.View, q graph.Query) ([]graph.Access, error) {
		return view.Members(group, q), knownGroup(view, group)
	})
}

// Roster returns a group's direct members, former ones too, with what each was
// granted and has consented to.
func (r *Replica) Roster(ctx context.Context, group ID, options ...QueryOption) ([]graph.Member, error) {
	return ask(ctx, r, options, func(view *graph.View, q graph.Query) ([]graph.Member, error) {
		return view.Roster(group, q), knownGroup(view, group)
	})
}

// Reach returns every group and document on which an agent holds a right, nearest first.
func (r *Replica) Reach(ctx context.Context, holder ID, options ...QueryOption) ([]graph.Access, error) {
	return ask(ctx, r, options, func(view *graph.View, q graph.Query) ([]graph.Access, error) {
		return view.Reach(holder, q), nil
	})
}

// Inspect lets a tool ask the engine many things about one moment. Changes wait
// meanwhile, so look must be quick, must not call the replica, and must not keep
// the view. Of the options, only [AsOf] and [AsOfOp] apply.
func (r *Replica) Inspect(ctx context.Context, look func(*graph.View) error, options ...QueryOption) error {
	_, err := ask(ctx, r, options, func(view *graph.View, _ graph.Query) (struct{}, error) {
		return struct{}{}, look(view)
	})
	return err
}

// StoredAt returns when this replica stored an op.
func (r *Replica) StoredAt(ctx context.Context, id OpID) (time.Time, error) {
	return ask(ctx, r, nil, func(view *graph.View, _ graph.Query) (time.Time, error) {
		op, err := knownOp(view, id)
		if err != nil {
			return time.Time{}, err
		}
		return time.Unix(0, r.storedAt[op.Index]), nil
	})
}

func ask[T any](ctx context.Context, r *Replica, options []QueryOption, answer func(*graph.View, graph.Query) (T, error)) (none T, err error) {
	if err := r.usable(ctx); err != nil {
		return none, err
	}
	q := newQuestion(r.clock(), options)
	if q.asOf != nil || q.asOfOp != nil {
		view, err := r.viewAsOf(ctx, q)
		if err != nil {
			return none, err
		}
		return answer(view, q.Query)
	}
	r.mu.RLock()
	defer r.mu.RUnlock()
	return answer(&r.graph.View, q.Query)
}

func newQuestion(now time.Time, options []QueryOption) *question {
	q := &question{}
	q.Time = now.Unix()
	for _, option := range options {
		option(q)
	}
	return q
}

// viewAsOf returns an earlier view, and moves the question's time there too.
func (r *Replica) viewAsOf(ctx context.Context, q *question) (*graph.View, error) {
	count, then, err := r.momentOf(q)
	if err != nil {
		return nil, err
	}
	if !q.timed {
		q.Time = then.Unix()
	}
	if kept := r.past.Load(); kept != nil && kept.Len() == count {
		return kept, nil
	}
	g := graph.New()
	if err := replay(ctx, r.store, 0, count, func(chunk []storedOp) error { return admitStored(g, chunk) }); err != nil {
		return nil, err
	}
	g.Apply()
	r.past.Store(&g.View)
	return &g.View, nil
}

func (r *Replica) momentOf(q *question) (count int, then time.Time, err error) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if q.asOfOp != nil {
		op, err := knownOp(&r.graph.View, *q.asOfOp)
		if err != nil {
			return 0, then, err
		}
		return op.Index + 1, time.Unix(0, r.storedAt[op.Index]), nil
	}
	// Not a binary search: a clock can have been set back.
	for count = len(r.storedAt); count > 0 && time.Unix(0, r.storedAt[count-1]).After(*q.asOf); count-- {
	}
	return count, *q.asOf, nil
}

func knownGroup(view *graph.View, id ID) error {
	if _, known := view.Group(id); !known {
		return fmt.Errorf("%w %s", ErrUnknownGroup, id)
	}
	return nil
}

func knownOp(view *graph.View, id OpID) (graph.OpInfo, error) {
	op, known := view.Op(id)
	if !known {
		return op, fmt.Errorf("%w %s", ErrUnknownOp, id)
	}
	return op, nil
}
