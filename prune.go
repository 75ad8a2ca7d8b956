package kith

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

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

// Grace replaces [DefaultGrace]. It counts from when the manager's word last came into force here.
func Grace(period time.Duration) PruneOption { return func(s *pruneSettings) { s.grace = period } }

// OnlyReport says what is due, and erases nothing.
func OnlyReport() PruneOption { return func(s *pruneSettings) { s.dryRun = true } }

// A Pruning says what was erased.
type Pruning struct {
	Ops       int              `json:"ops"`
	Bytes     int64            `json:"bytes"`
	Documents []PrunedDocument `json:"documents"`
}

func (p *Pruning) add(doc PrunedDocument) {
	if doc.Ops+doc.Pinned > 0 {
		p.Ops, p.Bytes, p.Documents = p.Ops+doc.Ops, p.Bytes+doc.Bytes, append(p.Documents, doc)
	}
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
		pruning.add(pruned)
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
