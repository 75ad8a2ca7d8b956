package kith

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/together"
)

// runDuties signs, as the device, what a replica signs unasked. It ends every
// local batch and Tend. A duty that fails is taken back and logged, and does
// not fail the caller's change.
func (b *Batch) runDuties() (allDone bool) {
	allDone = true
	for _, duty := range []struct {
		name string
		run  func() error
	}{
		{"repair", b.repair}, {"expiry", b.expire}, {"followers", b.acceptFollowers}, {"witness", b.witness}, {"keys", b.tendKeys}, {"requests", b.tendDesks},
	} {
		if err := b.try(duty.run); err != nil {
			b.r.logger.Warn("a duty failed", "duty", duty.name, "error", err)
			allDone = false
		}
	}
	return allDone
}

// untended is what has happened since the duties last looked. It lets their cost
// follow the change, and not the size of the store.
type untended struct {
	from     int           // the first op that the witness has not seen
	flipped  map[OpID]bool // ops that turned void or stand again
	ownVoid  map[OpID]bool // this device's void ops, which a new grant may let it repair
	deferred bool          // the store may list removals whose vouch is deferred

	changedFrom int // the first op that [Replica.changedGroups] has not seen
	// withEndingGrants has the groups in which this device may come to close a link, or an expired grant.
	withEndingGrants map[ID]bool
	// usesContent says that this device has been able to read or write some document.
	usesContent bool
	// readable has the plain groups whose keys it has been able to read, such as its own person.
	readable map[ID]bool
	// idle says that no duty can be due. That is the usual state of a node that
	// only pulls, whose peers bring content. It is read without the lock.
	idle atomic.Bool
}

// noteDuties ends the idle state if the ops from an index on may call for a duty.
func (r *Replica) noteDuties(from int, anyFlipped bool) {
	due := anyFlipped
	for index := from; index < r.graph.Len() && !due; index++ {
		group, log := r.graph.LogAt(index)
		due = log == authop.AuthLog || r.untended.readable[group]
	}
	if due {
		r.untended.idle.Store(false)
	}
}

// Tend does what an honest replica does unasked: it repairs work that a removal
// voided by accident, vouches as a witness, accepts what members have granted to
// the closed groups that it manages, and keeps keys and expiry in step
// with membership. [Replica.Import] and [Replica.EndExchange] call it; an app that
// runs for long without either should call it now and then.
func (r *Replica) Tend(ctx context.Context) error { return r.EndExchange(ctx, "") }

// EndExchange says that the source has sent all that it has, and calls
// [Replica.Tend]. A witness does not vouch for a removal before then, since the
// other side of a duel may be on its way.
func (r *Replica) EndExchange(ctx context.Context, source string) error {
	defer r.tendContent(ctx)
	// Tend itself always looks, since the passing of time can give this device rights.
	if source != "" && r.untended.idle.Load() && !r.closed.Load() {
		return ctx.Err()
	}
	return r.exchangeEnds.Do(ctx, source)
}

// commitDuties runs the duties once for all the exchanges that have ended.
func (r *Replica) commitDuties(ctx context.Context, take together.Take[string]) error {
	return r.update(ctx, func(t *transaction) error {
		t.tending, t.changed = true, r.changedGroups()
		t.ctx, t.completed = take(func(string) bool { return true })
		u, b := &r.untended, &Batch{t, r.signer}
		t.onCommit = append(t.onCommit, func() { u.flipped = map[OpID]bool{} })
		b.noteKeysInUse()
		if b.runDuties() {
			t.onCommit = append(t.onCommit, func() {
				u.changedFrom = t.base
				u.idle.Store(!u.usesContent && !u.deferred && len(u.withEndingGrants) == 0)
			})
		}
		return nil
	})
}

func (b *Batch) noteKeysInUse() {
	u, view := &b.r.untended, b.view()
	if u.usesContent {
		return
	}
	for _, access := range b.rightsInChanged() {
		if !access.Rights.Has(Read) && !access.Rights.Has(Write) {
			continue
		}
		if u.readable == nil {
			u.readable = map[ID]bool{}
		}
		info, _ := view.Group(access.Target)
		u.readable[access.Target], u.usesContent = true, u.usesContent || info.Kind == authop.Document
	}
}

// rightsInChanged returns what the device holds in the changed groups, and perhaps in others.
// Asking about each would take time by the square where thousands are nested.
func (b *Batch) rightsInChanged() (all []graph.Access) {
	view, device, groups := b.view(), b.r.Device(), b.changed
	if len(groups) > maxGroupsAskedAbout {
		all, groups = view.Reach(device, b.query()), []ID{device}
	}
	for _, group := range groups {
		all = append(all, graph.Access{Target: group, Agent: device, Rights: view.Rights(group, device, b.query())})
	}
	return all
}

// changedGroups returns the groups in which somebody's rights may have changed since
// the last Tend, and the closed groups that have been given a grant since.
func (r *Replica) changedGroups() (changed []ID) {
	view, from := &r.graph.View, r.untended.changedFrom
	if from == 0 {
		for _, group := range view.Groups() {
			changed = append(changed, group.ID)
		}
		return changed
	}
	var within, closed []ID
	for index := from; index < view.Len(); index++ {
		for touch := range view.Touches(index) {
			if !touch.FromAbove {
				within = append(within, touch.Agent)
			} else if info, _ := view.Group(touch.Agent); info.Closed {
				closed = append(closed, touch.Agent)
			}
		}
	}
	slices.SortFunc(closed, ID.Compare)
	return append(view.Above(slices.Compact(within)...), slices.Compact(closed)...)
}

// flippedIndexes returns the untended flips, in causal order.
func (b *Batch) flippedIndexes() (indexes []int) {
	for id := range maps.Keys(b.r.untended.flipped) {
		if index, found := b.view().Index(id); found {
			indexes = append(indexes, index)
		}
	}
	slices.Sort(indexes)
	return indexes
}

// repairCandidates returns the flipped ops and, if membership has changed since the last
// time, the device's own void ones. Those it may have had no right to repair before.
func (b *Batch) repairCandidates() []int {
	u, view, indexes := &b.r.untended, b.view(), b.flippedIndexes()
	for _, index := range indexes {
		op := view.OpAt(index)
		if !op.Stands && op.Author == b.r.Device() {
			u.ownVoid[op.ID] = true
		} else {
			delete(u.ownVoid, op.ID)
		}
		if op.Stands && op.Action.IsGrant() {
			// What rested on it may stay void for another reason, and so not flip.
			for _, user := range view.Through(op.ID) {
				indexes = append(indexes, user.Index)
			}
		}
	}
	for index := u.from; index < view.Len() && len(u.ownVoid) > 0; index++ {
		if view.ActionAt(index).Log() == authop.AuthLog {
			indexes = append(indexes, heldIndexes(view, slices.Collect(maps.Keys(u.ownVoid)))...)
			break
		}
	}
	slices.Sort(indexes)
	return slices.Compact(indexes)
}

func (b *Batch) repair() error {
	if !b.tending || b.r.noRepair {
		return nil
	}
	for _, index := range b.repairCandidates() {
		if b.view().StandsAt(index) {
			continue
		}
		storedAt := time.Unix(0, b.r.storedAt[index]).Unix()
		if vouch, due := b.view().DraftRepair(b.view().IDAt(index), b.r.Device(), storedAt, b.now.Unix()); due && !b.r.isSuperseded(b.view(), index) {
			if err := b.try(func() error { return b.submitRepair(vouch) }); err != nil && !errors.Is(err, errTakesSides) {
				return err
			}
		}
	}
	return nil
}

// errTakesSides takes back a repair that would overturn a removal. Only a person may do that.
var errTakesSides = errors.New("the vouch would make a standing removal void")

func (b *Batch) submitRepair(vouch authop.Op) error {
	before := b.r.graph.Begin()
	if _, err := b.Submit(vouch); err != nil {
		return err
	}
	view := b.view()
	for _, flip := range b.r.graph.Flips(before) {
		if op, _ := view.Op(flip.Op); op.Action.IsRemoval() && !flip.Stands {
			return errTakesSides
		}
	}
	return nil
}
