package kith

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/history"
	"github.com/kith/kith/internal/role"
)

// An entry can be admitted only by a replica that has all that it follows. One that
// was written before its author heard of a snapshot follows ops that others may
// have erased, and one that follows an entry too large for a node is stuck behind
// it. The author's replica writes such an entry again where it is free. Readers get one or the other.

// contentUpkeep is what [Replica.tendContent] remembers between calls.
type contentUpkeep struct {
	mu   sync.Mutex
	from int         // the first op that it has not seen
	due  map[ID]bool // documents to look at besides those of new ops
}

// tendContent carries this device's entries forward, and tries out the snapshots
// of the documents that it manages. It decrypts, so it runs outside any transaction.
func (r *Replica) tendContent(ctx context.Context) {
	u := &r.contentUpkeep
	u.mu.Lock()
	defer u.mu.Unlock()
	var snapshots []OpID
	err := r.Inspect(ctx, func(view *graph.View) error {
		snapshots = r.findContentWork(view)
		return nil
	})
	for _, id := range snapshots {
		if snapshot, failure := r.openWrite(ctx, id); errors.Is(failure, ErrBadContent) {
			r.doubtSnapshot(ctx, snapshot, failure)
		}
	}
	for doc := range u.due {
		// A device that may no longer write cannot carry, and another's snapshot must cover its entries.
		if failure := r.carryForward(ctx, doc); failure == nil || errors.Is(failure, ErrDenied) {
			delete(u.due, doc)
		} else if !errors.Is(failure, ErrNoKey) {
			err = failure
		}
	}
	if err != nil && ctx.Err() == nil && !errors.Is(err, ErrClosed) {
		r.logger.Warn("a duty failed", "duty", "carrying entries forward", "error", err)
	}
}

// findContentWork notes the documents that may have entries to carry, and returns the snapshots to try out.
func (r *Replica) findContentWork(view *graph.View) (snapshots []OpID) {
	u, q := &r.contentUpkeep, queryAt(r.clock())
	if u.due == nil {
		u.due = map[ID]bool{}
	}
	changed := map[ID]bool{}
	for ; u.from < view.Len(); u.from++ {
		doc, log := view.LogAt(u.from)
		if log == authop.AuthLog && !doc.IsZero() { // An erased op has no group.
			changed[doc] = true
		}
		if log != authop.ContentLog {
			continue
		}
		kind := role.Of(view.ContextAt(u.from))
		if (kind == role.Snapshot || kind == role.Restore || kind == role.Withdraw || view.ActionAt(u.from).IsVouch() && view.Abridged(doc)) && view.Holds(doc, r.Device(), Write, q) {
			u.due[doc] = true
		}
		// What was here at the start has been tried before, or will be when it is read or pruned.
		// So will one that is void now, and a former member could sign any number of those.
		if kind == role.Snapshot && u.from >= r.loadedOps && view.StandsWith(u.from, Writer) && view.Holds(doc, r.Device(), Manage, q) && view.OutlineAt(u.from, nil).Author != r.Device() {
			snapshots = append(snapshots, view.IDAt(u.from))
		}
	}
	// A change of membership may bring back an entry that a snapshot left out, or this device's right to write.
	for _, doc := range view.Above(slices.Collect(maps.Keys(changed))...) {
		if view.Abridged(doc) && view.Holds(doc, r.Device(), Write, q) {
			u.due[doc] = true
		}
	}
	for _, op := range r.largeRefusals(0) {
		if info, held := view.Op(op); held && info.Action == authop.Write {
			u.due[info.Group] = true
		}
	}
	return snapshots
}

// strandedEntries returns this device's entries that need carrying forward, where it may no longer write.
func (r *Replica) strandedEntries(view *graph.View) (stranded []OpID) {
	for _, doc := range view.Marked() {
		if view.Holds(doc, r.Device(), Write, queryAt(r.clock())) {
			continue
		}
		_ = r.withPlan(view, doc, nil, func(log *history.Log, plan *history.Plan) error { // It is a document.
			for _, place := range plan.ToCarry(view, r.Device(), func(int) bool { return false }) {
				stranded = append(stranded, view.IDAt(log.Ops[place].Index))
			}
			return nil
		})
	}
	return stranded
}

func (r *Replica) carryForward(ctx context.Context, doc ID) error {
	type carried struct {
		id       OpID
		original history.Original
		stuck    bool
		builtOn  []OpID
		isEdit   bool
	}
	var entries []carried
	err := r.Inspect(ctx, func(view *graph.View) error {
		stuck := r.stuckBehindRefusals(view)
		return r.withPlan(view, doc, nil, func(log *history.Log, plan *history.Plan) error {
			add := func(place int, original history.Original) {
				builtOn, isEdit := log.Foundation(view, place)
				entries = append(entries, carried{view.IDAt(log.Ops[place].Index), original, stuck[log.Ops[place].Index], builtOn, isEdit})
			}
			for _, a := range plan.ToAdopt(view, r.Device()) {
				add(a.Place, a.Original)
			}
			for _, place := range plan.ToCarry(view, r.Device(), func(index int) bool { return stuck[index] }) {
				add(place, log.OriginalOf(view, place))
			}
			return nil
		})
	})
	for i := 0; i < len(entries) && err == nil; i++ {
		var entry Entry
		if entry, err = r.openWrite(ctx, entries[i].id); errors.Is(err, ErrBadContent) {
			err = nil // Nobody can read it, so there is nothing to lose.
		} else if err == nil && (!entries[i].stuck || len(r.largeRefusals(len(entry.last))) > 0) {
			w := &entryWriter{doc: doc, context: history.AppsOwn(entry.Context), marks: history.Carry(entry.Context, entries[i].original)}
			w.isEdit, w.builtOn = entries[i].isEdit, entries[i].builtOn
			_, err = r.writeFrom(ctx, w, entry.Reader(ctx))
		}
	}
	return err
}

// stuckBehindRefusals returns the indexes of the small entries that a peer cannot
// admit only because they follow a large one.
func (r *Replica) stuckBehindRefusals(view *graph.View) map[int]bool {
	stuck := map[int]bool{}
	large := r.largeRefusals(0)
	for _, index := range view.WithDependents(heldIndexes(view, large)) {
		op := view.OpAt(index)
		followsPart := slices.ContainsFunc(op.After, func(id OpID) bool {
			pred, _ := view.Op(id)
			return role.Of(pred.Context) == role.Part
		})
		// An entry that follows a part is large itself, and so is one whose copy is stuck too.
		stuck[index] = role.Of(op.Context) == role.Entry && !followsPart && !slices.Contains(large, op.ID)
	}
	return stuck
}

// openWrite decrypts an entry or a snapshot as it was written: packed, and with its whole context.
func (r *Replica) openWrite(ctx context.Context, id OpID) (Entry, error) {
	ops, err := r.Ops(ctx, id)
	if err != nil {
		return Entry{}, err
	}
	results, err := r.decrypt(ctx, ops)
	if err != nil {
		return Entry{}, err
	}
	op := ops[0]
	entry := Entry{ID: id, Document: op.Group, Author: op.Author, Context: op.Context, IsSnapshot: role.Of(op.Context) == role.Snapshot, r: r}
	if entry.envelope, entry.last = results[0].envelope, results[0].plaintext; results[0].err != nil {
		return entry, results[0].err
	}
	return entry, entry.checkContent(ctx)
}
