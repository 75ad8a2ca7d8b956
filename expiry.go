package kith

import (
	"cmp"
	"errors"
	"slices"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/linknote"
)

// expire acts only in Tend, which follows a sync, since a removal voids the work
// that it has not seen.
func (b *Batch) expire() error {
	if !b.tending {
		return nil
	}
	u := &b.r.untended
	if u.withEndingGrants == nil {
		u.withEndingGrants = map[ID]bool{}
	}
	for _, group := range b.changed {
		if b.mayHaveToClose(group) {
			u.withEndingGrants[group] = true
		} else {
			delete(u.withEndingGrants, group)
		}
	}
	var candidates []graph.OpInfo
	for group := range u.withEndingGrants {
		candidates = append(candidates, b.view().AnnotatedIn(group, b.mayHaveEnded)...)
	}
	slices.SortFunc(candidates, func(a, b graph.OpInfo) int { return cmp.Compare(a.Index, b.Index) })
	return b.closeAmong(candidates)
}

// mayHaveToClose reports whether a group has a link or an expiring grant that this device may revoke.
func (b *Batch) mayHaveToClose(group ID) bool {
	ending := b.view().AnnotatedIn(group, func(grant graph.Terms) bool {
		terms, isLink := linknote.Read(grant.Note, grant.Caveats)
		return (terms.Once || !terms.Expires.IsZero()) && (isLink || grant.Left != None)
	})
	return !b.view().Evicted(group) && slices.ContainsFunc(ending, b.mayClose)
}

func (b *Batch) mayHaveEnded(grant graph.Terms) bool {
	terms, isLink := linknote.Read(grant.Note, grant.Caveats)
	expired := !terms.Expires.IsZero() && !b.now.Before(terms.Expires)
	return isLink && (expired || terms.Once) || expired && grant.Left != None
}

// closeWhatHasEnded is [Batch.closeAmong] for the chosen grants of any group.
func (b *Batch) closeWhatHasEnded(chosen func(graph.OpInfo) bool) error {
	return b.closeAmong(slices.DeleteFunc(b.view().Annotated(b.mayHaveEnded), func(grant graph.OpInfo) bool { return !chosen(grant) }))
}

// closeAmong revokes, where the device may, the grants that have expired and the
// invitations that are used up. Until then, a lying author can still use an expired
// grant by claiming an earlier time.
func (b *Batch) closeAmong(candidates []graph.OpInfo) error {
	for _, grant := range candidates {
		if !b.shouldClose(grant) {
			continue
		}
		// Forced, since a link that is cut already may need a final revoke.
		if _, err := b.Revoke(grant.ID, Force(), Undo(misusesOf(b.view(), grant)...)); err != nil && !errors.Is(err, ErrDenied) {
			return err
		}
	}
	return nil
}

// mayClose reports whether a grant needs a revoke once it has ended, and this device can sign one.
func (b *Batch) mayClose(grant graph.OpInfo) bool {
	own := grant.Action == authop.Delegate && grant.Author == b.r.Device()
	// A link with manage could contest any revoke but its author's.
	if grant.Left == None && (!own || !grant.Rights.Has(Manage) || b.view().CutForGood(grant.ID)) {
		return false
	}
	return own || b.manages(grant.Group)
}

func (b *Batch) shouldClose(grant graph.OpInfo) bool {
	view := b.view()
	if !b.mayClose(grant) {
		return false
	}
	if !linknote.IsLink(grant) {
		return grant.Expired(b.now.Unix())
	}
	return invitationOf(view, grant, b.now).expired(b.now) || len(authOpsThrough(view, grant)) > 0
}

func authOpsThrough(view *graph.View, grant graph.OpInfo) []graph.OpInfo {
	return slices.DeleteFunc(view.Through(grant.ID), func(op graph.OpInfo) bool { return op.Action.Log() != authop.AuthLog })
}

// misusesOf returns what was done with a link other than joining by it. A revoke
// accepts all that it has seen, and one made unasked must not accept those.
func misusesOf(view *graph.View, link graph.OpInfo) (misuses []OpID) {
	if !linknote.IsLink(link) {
		return nil
	}
	ops := authOpsThrough(view, link)
	closings := closingsByNewcomers(view, link, ops)
	for _, op := range ops {
		late := slices.ContainsFunc(closings, func(closing OpID) bool { return !view.InPast(op.ID, closing) })
		if late || op.Action != authop.Add || op.Group != link.Group {
			misuses = append(misuses, op.ID)
		}
	}
	return misuses
}

// closingsByNewcomers returns the revokes of a link by those who joined by it.
// Void ones count, since whoever has a copy of the link can win a duel with them.
func closingsByNewcomers(view *graph.View, link graph.OpInfo, uses []graph.OpInfo) (closings []OpID) {
	for _, use := range uses {
		if use.Action != authop.Add || !use.Rights.Has(Manage) {
			continue
		}
		for _, op := range view.Through(use.ID) {
			if op.Action == authop.Revoke && op.Grant == link.ID {
				closings = append(closings, op.ID)
			}
		}
	}
	return closings
}
