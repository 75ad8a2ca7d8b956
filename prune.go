package kith

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/history"
	"github.com/kith/kith/internal/role"
	"github.com/kith/kith/store"
)

// DefaultGrace is how long a replica waits before it erases anything on a manager's word.
const DefaultGrace = 30 * 24 * time.Hour

// ErrCannotErase means that the store is not a [store.Eraser].
var ErrCannotErase = errors.New("this kind of store cannot erase")

type pruneSettings struct {
	grace  time.Duration
	dryRun bool
}

// A PruneOption changes what [Replica.Prune] does.
type PruneOption func(*pruneSettings)

// Grace replaces [DefaultGrace]. It counts from when this replica stored the manager's word.
func Grace(period time.Duration) PruneOption { return func(s *pruneSettings) { s.grace = period } }

// OnlyReport says what is due, and erases nothing.
func OnlyReport() PruneOption { return func(s *pruneSettings) { s.dryRun = true } }

// A Pruning says what was erased.
type Pruning struct {
	Ops       int              `json:"ops"`
	Bytes     int64            `json:"bytes"`
	Documents []PrunedDocument `json:"documents"`
}

// A PrunedDocument is one document's share of a [Pruning].
type PrunedDocument struct {
	Document ID    `json:"document"`
	Ops      int   `json:"ops"`
	Bytes    int64 `json:"bytes"`
	// Pinned counts the covered ops that had to stay, because entries that no snapshot
	// covers depend on them. InTheWay lists the devices that wrote those: they have
	// yet to sync, or run an older Kith. A new snapshot covers their entries too.
	Pinned   int  `json:"pinned"`
	InTheWay []ID `json:"in_the_way,omitempty"`
}

// Prune erases what managers have said may go, once the grace period is over: the
// content of deleted documents, and the entries that their snapshots cover. It never
// erases an entry that stands and is not covered, nor anything about membership.
//
// Erasing is each replica's own choice. What this one has erased, it does not take again from a peer.
func (r *Replica) Prune(ctx context.Context, options ...PruneOption) (Pruning, error) {
	s := pruneSettings{grace: DefaultGrace}
	for _, option := range options {
		option(&s)
	}
	pruning := Pruning{Documents: []PrunedDocument{}}
	if s.grace < 0 {
		return pruning, fmt.Errorf("%w: a grace period cannot be negative", ErrInvalid)
	}
	eraser, canErase := r.store.(store.Eraser)
	if !canErase {
		return pruning, ErrCannotErase
	}
	var docs []ID
	if err := r.Inspect(ctx, func(view *graph.View) error { docs = view.Marked(); return nil }); err != nil {
		return pruning, err
	}
	for _, doc := range docs {
		pruned, err := r.pruneDocument(ctx, doc, s)
		if err != nil {
			return pruning, err
		}
		if pruned.Ops+pruned.Pinned > 0 {
			pruning.Ops, pruning.Bytes = pruning.Ops+pruned.Ops, pruning.Bytes+pruned.Bytes
			pruning.Documents = append(pruning.Documents, pruned)
		}
	}
	if s.dryRun {
		return pruning, nil
	}
	return pruning, eraser.Reclaim(ctx)
}

func (r *Replica) pruneDocument(ctx context.Context, doc ID, s pruneSettings) (pruned PrunedDocument, err error) {
	pruned.Document = doc
	unreadable := map[OpID]bool{}
	var due history.Erasure
	var snapshot OpID
	find := func(view *graph.View) error {
		return r.withPlan(view, doc, unreadable, func(_ *history.Log, plan *history.Plan) error {
			now := r.clock()
			due, _ = plan.Erasure(view, func(index int) bool { return now.Sub(time.Unix(0, r.storedAt[index])) >= s.grace })
			if snapshot = (OpID{}); len(due.Ops) > 0 && role.Of(view.ContextAt(due.Word)) == role.Snapshot {
				snapshot = view.IDAt(due.Word)
			}
			return nil
		})
	}
	// A reader does not give up the history for a snapshot that it cannot read.
	for {
		if err := r.Inspect(ctx, find); err != nil {
			return pruned, err
		}
		if reads, _ := r.Check(ctx, doc, r.Device(), Read, TimeOnly()); snapshot.IsZero() || !reads {
			break
		}
		if _, failure := r.openWrite(ctx, snapshot); failure == nil {
			break
		} else if !isAboutContent(failure) {
			return pruned, failure
		}
		unreadable[snapshot] = true
	}
	sizes := map[int]int{}
	if err := r.measure(ctx, due.Ops, sizes); err != nil {
		return pruned, err
	}
	if checked := snapshot; len(due.Ops) > 0 && !s.dryRun {
		err = r.erase(ctx, sizes, func(view *graph.View) (erasure, error) {
			if err := find(view); err != nil || snapshot != checked {
				due.Ops = nil // Things have moved on, so it is left to the next time.
				return erasure{}, err
			}
			return erasure{Doc: doc.Bytes(), Word: view.IDAt(due.Word), BySnapshot: !snapshot.IsZero(), First: idsAt(view, due.First), ops: due.Ops}, nil
		})
	}
	pruned.Ops, pruned.Pinned, pruned.InTheWay = len(due.Ops), due.Pinned, due.InTheWay
	for _, index := range due.Ops {
		pruned.Bytes += int64(sizes[index])
	}
	return pruned, err
}

// Forget erases this replica's copy of the content of a document that the device
// has left or been removed from, or of all such documents above a group. Their
// membership stays, as it always does. If the device is let back in, it fetches the content again.
func (r *Replica) Forget(ctx context.Context, target ID) (Pruning, error) {
	pruning := Pruning{Documents: []PrunedDocument{}}
	eraser, canErase := r.store.(store.Eraser)
	if !canErase {
		return pruning, ErrCannotErase
	}
	var docs []ID
	err := r.Inspect(ctx, func(view *graph.View) error {
		if r.mayPull(view, target) {
			return fmt.Errorf("%w: this device is still in %s; leave it first", ErrInvalid, target)
		}
		docs = slices.DeleteFunc(view.Above(target), func(id ID) bool { return r.mayPull(view, id) || knownDocument(view, id) != nil })
		return knownGroup(view, target)
	})
	for i := 0; i < len(docs) && err == nil; i++ {
		pruned, sizes := PrunedDocument{Document: docs[i]}, map[int]int{}
		err = r.erase(ctx, sizes, func(view *graph.View) (e erasure, err error) {
			err = r.withPlan(view, docs[i], nil, func(log *history.Log, _ *history.Plan) error {
				all := log.Everything(view)
				e = erasure{Doc: docs[i].Bytes(), First: idsAt(view, all.First), OwnWork: r.ownNewest(view, all.Ops), ops: all.Ops}
				return nil
			})
			return e, err
		})
		for _, size := range sizes {
			pruned.Ops, pruned.Bytes = pruned.Ops+1, pruned.Bytes+int64(size)
		}
		if err == nil && pruned.Ops > 0 {
			pruning.Ops, pruning.Bytes, pruning.Documents = pruning.Ops+pruned.Ops, pruning.Bytes+pruned.Bytes, append(pruning.Documents, pruned)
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

// measure adds the sizes of the ops at some indexes, where it lacks them.
func (r *Replica) measure(ctx context.Context, indexes []int, sizes map[int]int) error {
	unknown := slices.DeleteFunc(slices.Clone(indexes), func(index int) bool { _, known := sizes[index]; return known })
	for chunk := range slices.Chunk(unknown, entriesPerLoad) {
		encoded, err := r.EncodedAt(ctx, chunk)
		if err != nil {
			return err
		}
		for i, index := range chunk {
			sizes[index] = len(encoded[i])
		}
	}
	return nil
}

func idsAt(view *graph.View, indexes []int) (ids []OpID) {
	for _, index := range indexes {
		ids = append(ids, view.IDAt(index))
	}
	return ids
}
