package kith

import (
	"context"
	"fmt"
	"slices"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/history"
	"github.com/kith/kith/store"
)

// Forget erases this replica's copy of the content of a document that the device
// has left or been removed from, or of all such documents above a group. Their
// membership stays, as it always does. If the device is let back in, it fetches the content again.
func (r *Replica) Forget(ctx context.Context, target ID) (Pruning, error) {
	return r.eraseWhole(ctx, func(view *graph.View) ([]ID, error) {
		if r.mayPull(view, target) {
			return nil, fmt.Errorf("%w: this device is still in %s; leave it first", ErrInvalid, target)
		}
		return slices.DeleteFunc(view.Above(target), func(id ID) bool { return r.mayPull(view, id) }), knownGroup(view, target)
	})
}

// EraseEvicted erases the content of the documents that the operator has stopped
// serving. If they are served again, their members send it anew.
func (r *Replica) EraseEvicted(ctx context.Context) (Pruning, error) {
	if err := r.LoadEvictions(ctx); err != nil {
		return Pruning{}, err
	}
	return r.eraseWhole(ctx, func(view *graph.View) (evicted []ID, _ error) {
		for _, group := range view.Groups() {
			if view.Evicted(group.ID) {
				evicted = append(evicted, group.ID)
			}
		}
		return evicted, nil
	})
}

// eraseWhole erases all the content of the documents among some groups.
func (r *Replica) eraseWhole(ctx context.Context, choose func(*graph.View) ([]ID, error)) (Pruning, error) {
	pruning := Pruning{Documents: []PrunedDocument{}}
	eraser, canErase := r.store.(store.Eraser)
	if !canErase {
		return pruning, ErrCannotErase
	}
	var docs []ID
	err := r.Inspect(ctx, func(view *graph.View) error {
		groups, err := choose(view)
		docs = slices.DeleteFunc(groups, func(id ID) bool { return knownDocument(view, id) != nil })
		return err
	})
	for i := 0; i < len(docs) && err == nil; i++ {
		pruned, sizes := PrunedDocument{Document: docs[i]}, map[int]int{}
		err = r.erase(ctx, sizes, func(view *graph.View) (e erasure, err error) {
			err = r.withPlan(view, docs[i], nil, func(log *history.Log, _ *history.Plan) error {
				all := log.Everything(view)
				e = erasure{Doc: docs[i].Bytes(), First: idsAt(view, all.First), OwnWork: r.ownNewest(view, all.Ops), Evicted: view.Evicted(docs[i]), ops: all.Ops}
				return nil
			})
			return e, err
		})
		for _, size := range sizes {
			pruned.Ops, pruned.Bytes = pruned.Ops+1, pruned.Bytes+int64(size)
		}
		if err == nil {
			pruning.add(pruned)
		}
	}
	if err != nil {
		return pruning, err
	}
	return pruning, eraser.Reclaim(ctx)
}

func (r *Replica) mayPull(view *graph.View, target ID) bool {
	return view.Holds(target, r.Device(), Pull, queryAt(r.clock()))
}

// ownNewest returns the newest standing ops, among some, by this person's devices.
// Removing one of those devices must still keep them, once they are forgotten here.
func (r *Replica) ownNewest(view *graph.View, indexes []int) (newest []OpID) {
	own := view.Below(r.Self())
	for _, index := range slices.Backward(indexes) {
		id := view.IDAt(index)
		if view.StandsAt(index) && slices.Contains(own, view.OutlineAt(index, nil).Author) &&
			!slices.ContainsFunc(newest, func(later OpID) bool { return view.InPast(id, later) }) {
			newest = append(newest, id)
		}
	}
	return newest
}

// forgottenLocks returns locks for what [Replica.Forget] has erased of this person's work.
func (r *Replica) forgottenLocks(group ID) (locks []authop.Lock) {
	for doc, all := range r.erasures.byDoc {
		for _, e := range all {
			if group == r.Self() && len(e.OwnWork) > 0 {
				locks = append(locks, authop.Lock{Group: doc, Heads: e.OwnWork})
			}
		}
	}
	return locks
}
