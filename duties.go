package kith

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/kith/kith/authop"
)

// runDuties signs, as the device, what a replica signs unasked. It ends every
// local batch and Tend. A duty that fails is taken back and logged, and does
// not fail the caller's change.
func (b *Batch) runDuties() {
	for _, duty := range []struct {
		name string
		run  func() error
	}{{"repair", b.repair}, {"expiry", b.expire}, {"witness", b.witness}, {"keys", b.tendKeys}} {
		if err := b.try(duty.run); err != nil {
			b.r.logger.Warn("a duty failed", "duty", duty.name, "error", err)
		}
	}
}

// untended is what has happened since repair and the witness last looked.
type untended struct {
	from    int           // the first op that the witness has not seen
	flipped map[OpID]bool // ops that turned void or stand again
	ownVoid map[OpID]bool // this device's void ops, which a new grant may let it repair
	holding bool          // the store may have holds on removals
}

// Tend does what an honest replica does unasked: it repairs work that a removal
// voided by accident, vouches as a witness, and keeps keys and expiry in step
// with membership. [Replica.Import] and [Replica.EndExchange] call it; an app that
// runs for long without either should call it now and then.
func (r *Replica) Tend(ctx context.Context) error { return r.EndExchange(ctx, "") }

// EndExchange says that the source has sent all that it has, and calls
// [Replica.Tend]. A witness does not vouch for a removal before then, since the
// other side of a duel may be on its way.
func (r *Replica) EndExchange(ctx context.Context, source string) error {
	defer r.tendContent(ctx)
	return r.update(ctx, func(t *transaction) error {
		t.tending, t.completed = true, source
		t.onCommit = append(t.onCommit, func() { r.untended.flipped = map[OpID]bool{} })
		(&Batch{t, r.signer}).runDuties()
		return nil
	})
}

// flippedIndexes returns the untended flips, in causal order.
func (b *Batch) flippedIndexes() (indexes []int) {
	for id := range maps.Keys(b.r.untended.flipped) {
		if index, held := b.view().Index(id); held {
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
		if b.view().StandsAt(index) || b.r.isSuperseded(b.view(), index) {
			continue
		}
		storedAt := time.Unix(0, b.r.storedAt[index]).Unix()
		if vouch, due := b.view().DraftRepair(b.view().IDAt(index), b.r.Device(), storedAt, b.now.Unix()); due {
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
