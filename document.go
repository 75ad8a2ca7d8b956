package kith

import (
	"context"
	"sync"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/history"
)

// documents remembers the shape of the content logs that have been used lately.
type documents struct {
	mu   sync.Mutex
	logs map[ID]*guardedLog
}

type guardedLog struct {
	mu  sync.Mutex
	log *history.Log
}

// withPlan lets use look at a document's log. The caller must keep the view from
// changing. unreadable holds the snapshots that it has failed to decrypt.
func (r *Replica) withPlan(view *graph.View, doc ID, unreadable map[OpID]bool, use func(*history.Log, *history.Plan) error) error {
	if err := knownDocument(view, doc); err != nil {
		return err
	}
	r.documents.mu.Lock()
	guarded := r.documents.logs[doc]
	if guarded == nil {
		if r.documents.logs == nil || len(r.documents.logs) >= maxRememberedLogs {
			r.documents.logs = map[ID]*guardedLog{}
		}
		guarded = &guardedLog{log: history.New(doc)}
		r.documents.logs[doc] = guarded
	}
	r.documents.mu.Unlock()

	guarded.mu.Lock()
	defer guarded.mu.Unlock()
	guarded.log.Update(view)
	return use(guarded.log, guarded.log.Plan(view, history.Doubts{Unreadable: unreadable, ErasedFor: r.erasures.lastSnapshot[doc]}))
}

// DocumentInfo says what has become of a document's content.
type DocumentInfo struct {
	// Deletion is the op that deleted it, or zero.
	Deletion OpID `json:"deletion,omitzero"`
	// Snapshot is the one that reading starts from, or zero.
	Snapshot OpID `json:"snapshot,omitzero"`
	// ByManager says that a manager made that snapshot, so that what it covers may be erased.
	ByManager bool `json:"by_manager"`
	// WholeHistory says that every entry that the snapshot covers is here.
	WholeHistory bool `json:"whole_history"`
}

// Document describes a document's content. It reads no entry.
func (r *Replica) Document(ctx context.Context, doc ID) (info DocumentInfo, err error) {
	err = r.Inspect(ctx, func(view *graph.View) error {
		if info.WholeHistory = true; !view.Abridged(doc) {
			return knownDocument(view, doc)
		}
		return r.withPlan(view, doc, nil, func(log *history.Log, plan *history.Plan) error {
			if len(plan.Deletions) > 0 {
				info.Deletion = view.IDAt(log.Ops[plan.Deletions[0]].Index)
			}
			for i, place := range plan.Starts() {
				if index := log.Ops[place].Index; i == 0 {
					info.Snapshot, info.ByManager = view.IDAt(index), view.StandsWith(index, Manager)
				}
				info.WholeHistory = info.WholeHistory && plan.Base(view).Completes(view, plan, place)
			}
			return nil
		})
	})
	return info, err
}

// isSuperseded reports whether an op of a content log no longer matters to any
// reader, whatever its standing: it is covered, or its document is deleted.
func (r *Replica) isSuperseded(view *graph.View, index int) (superseded bool) {
	doc, which := view.LogAt(index)
	if which != authop.ContentLog || !view.Abridged(doc) {
		return false
	}
	_ = r.withPlan(view, doc, nil, func(log *history.Log, plan *history.Plan) error { // An abridged group is a document.
		place, _ := log.Place(index)
		superseded = len(plan.Deletions) > 0 || plan.Base(view, plan.Starts()...).Has(view, place)
		return nil
	})
	return superseded
}

// isUpheld reports whether a void op is an entry that readers still get, since a standing one builds on it.
func (r *Replica) isUpheld(view *graph.View, index int) (upheld bool) {
	if doc, which := view.LogAt(index); which == authop.ContentLog {
		_ = r.withPlan(view, doc, nil, func(log *history.Log, plan *history.Plan) error { // Only a document has content.
			place, _ := log.Place(index)
			upheld = plan.Upholds(place)
			return nil
		})
	}
	return upheld
}

// placeInLog gives an op that is drafted for a content log its predecessors, in
// place of the tips that the draft has. size is that of its content.
func (r *Replica) placeInLog(view *graph.View, op *authop.Op, size int) error {
	return r.withPlan(view, op.Group, nil, func(_ *history.Log, plan *history.Plan) error {
		if len(plan.Deletions) > 0 {
			return deleted(op.Group)
		}
		op.After = r.avoidRefused(view, plan.Predecessors(view, op.After), size)
		return nil
	})
}
