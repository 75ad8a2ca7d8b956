package kith

import (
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
	return b.closeWhatHasEnded(func(graph.OpInfo) bool { return true })
}

// closeWhatHasEnded revokes, among the chosen grants and where the device may,
// those that have expired and the invitations that are used up. Until then, a
// lying author can still use an expired grant by claiming an earlier time.
func (b *Batch) closeWhatHasEnded(chosen func(graph.OpInfo) bool) error {
	candidates := b.view().Annotated(func(grant graph.Terms) bool {
		terms, isLink := linknote.Read(grant.Note, grant.Caveats)
		expired := !terms.Expires.IsZero() && !b.now.Before(terms.Expires)
		return isLink && (expired || terms.Once) || expired && grant.Left != None
	})
	for _, grant := range candidates {
		if !chosen(grant) || !b.shouldClose(grant) {
			continue
		}
		// Forced, since a link that is cut already may need a final revoke.
		if _, err := b.Revoke(grant.ID, Force(), Undo(misusesOf(b.view(), grant)...)); err != nil && !errors.Is(err, ErrDenied) {
			return err
		}
	}
	return nil
}

func (b *Batch) shouldClose(grant graph.OpInfo) bool {
	view := b.view()
	own := grant.Action == authop.Delegate && grant.Author == b.r.Device()
	// A link with manage could contest any revoke but its author's.
	if grant.Left == None && (!own || !grant.Rights.Has(Manage) || view.CutForGood(grant.ID)) {
		return false
	}
	if !own && !view.Holds(grant.Group, b.r.Device(), Manage, b.query()) {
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
