package kith

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/history"
	"github.com/kith/kith/internal/role"
	"github.com/kith/kith/store"
)

// ErrStale means that a document has changed since the cursor given to
// [Replica.Snapshot], so the state is out of date. Read on, and try again.
var ErrStale = errors.New("the document has changed since the state was read")

// Snapshot stores an app's whole state in place of the entries that went into it.
// Newcomers can then start from it and, if a manager made it, those entries can be
// erased; see [Replica.Prune]. The device must be able to read and write the whole
// document, and answers for all that the snapshot covers.
//
// The cursor is that of the last entry in the state. With an empty one, the
// snapshot covers all that this replica can read.
func (r *Replica) Snapshot(ctx context.Context, doc ID, state []byte, through Cursor) (id OpID, err error) {
	if len(state) > maxSnapshotSize {
		return id, invalidContent("a snapshot has at most %d bytes", maxSnapshotSize)
	}
	const attempts = 5
	for attempt := 1; ; attempt++ {
		e := r.newEntryReader(ctx, doc, []ReadOption{FromSnapshot(), Resume(through)}, func(_ Entry, failure error) bool {
			return through == "" || failure != nil
		})
		if err = e.deliver(true); errors.Is(err, errStopped) {
			return id, ErrStale
		} else if err != nil {
			return id, err
		}
		id, err = batchOf(ctx, r, func(b *Batch) (OpID, error) { return b.snapshot(e, state) })
		if !errors.Is(err, ErrStale) || attempt == attempts {
			return id, err
		}
	}
}

// snapshot covers what a reader has been given, which must be all that there is.
func (b *Batch) snapshot(e *entryReader, state []byte) (OpID, error) {
	view, p := b.view(), e.progress[0]
	if d, err := e.survey(view, p, true); err != nil {
		return OpID{}, err
	} else if len(d.due) > len(d.retried) {
		return OpID{}, ErrStale
	}
	unread := map[int]bool{}
	for _, index := range p.at.Retry {
		unread[index] = true
	}
	need := Writer
	if view.Holds(p.doc, b.signer.ID(), Manage, b.query()) {
		need = Manager
	}
	var contexts []history.Context
	err := b.r.withPlan(view, p.doc, p.unreadable, func(_ *history.Log, plan *history.Plan) (err error) {
		contexts, err = plan.NextSnapshot(view, need, unread)
		return err
	})
	if err != nil {
		return OpID{}, fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	w := &entryWriter{doc: p.doc, need: need, placed: true, marks: contexts[len(contexts)-1]}
	for i, list := range contexts {
		if i > 0 {
			history.Continue(list, w.after[0])
		}
		if i < len(contexts)-1 {
			id, err := b.submitMark(p.doc, list, w.need, w.after...)
			if err != nil {
				return OpID{}, err
			}
			w.after = []OpID{id}
		}
	}
	return w.addAll(b, state)
}

// submitMark adds a write that says all that it has to say in its context.
func (b *Batch) submitMark(doc ID, context history.Context, need Rights, after ...OpID) (OpID, error) {
	op := b.stamp(authop.Op{Action: authop.Write, Group: doc, Context: context})
	op, err := draftWrite(b.view(), op, need)
	if err != nil {
		return OpID{}, err
	}
	op.After = after
	return b.Submit(op)
}

// RejectSnapshot takes back a snapshot, whoever made it, so that readers go by
// the history and nothing is erased for it. It takes a manager, and comes too late
// for a replica that has pruned.
func (r *Replica) RejectSnapshot(ctx context.Context, snapshot OpID) (OpID, error) {
	return batchOf(ctx, r, func(b *Batch) (OpID, error) {
		op, err := knownOp(b.view(), snapshot)
		if err != nil {
			return OpID{}, err
		}
		if op.Action != authop.Write || role.Of(op.Context) != role.Snapshot {
			return OpID{}, invalidContent("op %s is not a snapshot", snapshot.Short())
		}
		return b.submitMark(op.Group, history.Marker(role.Restore, snapshot), Manager)
	})
}

// doubtSnapshot deals with one that does not open. This replica will need the
// history. If nobody could open it, a manager also keeps nodes from pruning for it,
// since they cannot tell.
func (r *Replica) doubtSnapshot(ctx context.Context, snapshot Entry, failure error) {
	err := r.AskForHistory(ctx, snapshot.Document)
	if manages, _ := r.Check(ctx, snapshot.Document, r.Device(), Manage); err == nil && manages && errors.Is(failure, ErrBadContent) {
		_, err = r.RejectSnapshot(ctx, snapshot.ID)
	}
	if err != nil && ctx.Err() == nil {
		r.logger.Warn("cannot turn from a snapshot that does not open", "snapshot", snapshot.ID, "error", err)
	}
}

// historySpace lists the documents whose whole history this replica wants.
const historySpace = "history-wanted"

// AskForHistory has every later sync fetch all of a document that the peer still
// holds, even if that sync otherwise starts from snapshots. It lasts until this replica prunes the document.
func (r *Replica) AskForHistory(ctx context.Context, doc ID) error {
	return r.update(ctx, func(t *transaction) error {
		t.entries = append(t.entries, store.Entry{Space: historySpace, Key: doc.Bytes(), Value: []byte{}})
		return knownDocument(t.view(), doc)
	})
}

// HistoryAskedFor returns the documents given to [Replica.AskForHistory].
func (r *Replica) HistoryAskedFor(ctx context.Context) (docs []ID, err error) {
	entries, err := r.store.Entries(ctx, historySpace)
	for _, entry := range entries {
		if doc, err := agent.FromBytes(entry.Key); err == nil {
			docs = append(docs, doc)
		}
	}
	return docs, notReadyIfUnreachable(err)
}

// coveredLocks returns locks for what snapshots cover of a removal's subject. A
// replica that started from a snapshot lacks those ops, and would void them unseen.
// drop lists what the locks would keep though the snapshots left it out.
func (r *Replica) coveredLocks(view *graph.View, group, subject ID) (locks []authop.Lock, drop []OpID) {
	var authors map[ID]bool
	for _, doc := range view.Above(group) {
		if !view.Abridged(doc) {
			continue
		}
		if authors == nil {
			authors = map[ID]bool{}
			for _, id := range view.Below(subject) {
				authors[id] = true
			}
		}
		_ = r.withPlan(view, doc, nil, func(_ *history.Log, plan *history.Plan) error { // An abridged group is a document.
			heads, except := plan.HeadsBy(func(author ID) bool { return authors[author] })
			// Without the lock, covered entries still count for all but an older Kith.
			if heads, except = notHeld(view, heads), notHeld(view, except); len(heads) > 0 && len(drop)+len(except) <= maxDropsUnseen {
				locks, drop = append(locks, authop.Lock{Group: doc, Heads: heads}), append(drop, except...)
			}
			return nil
		})
	}
	return locks, drop
}

// lastingLocks returns locks for the ops behind those of a removal that other replicas may
// have erased, such as a withdrawn entry. A lock keeps nothing where its op is missing.
func (r *Replica) lastingLocks(view *graph.View, locks []authop.Lock) (lasting []authop.Lock) {
	marked := map[ID]bool{}
	for _, doc := range view.Marked() {
		marked[doc] = true
	}
	for _, lock := range locks {
		if !marked[lock.Group] {
			continue
		}
		_ = r.withPlan(view, lock.Group, nil, func(_ *history.Log, plan *history.Plan) error { // A marked group is a document.
			heads := slices.DeleteFunc(slices.Clone(plan.Predecessors(view, lock.Heads)), func(id OpID) bool {
				return !slices.ContainsFunc(lock.Heads, func(head OpID) bool { return view.InPast(id, head) })
			})
			if len(heads) > 0 {
				lasting = append(lasting, authop.Lock{Group: lock.Group, Heads: heads})
			}
			return nil
		})
	}
	return lasting
}

func notHeld(view *graph.View, ids []OpID) (lacking []OpID) {
	for _, id := range ids {
		if _, held := view.Index(id); !held {
			lacking = append(lacking, id)
		}
	}
	return lacking
}
