package kith

import (
	"errors"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
)

// It runs only in Tend, which follows a sync, since a removal voids the work
// that it has not seen.
func init() {
	addDuty(duty{20, "expiry", func(b *Batch) error {
		if !b.tending {
			return nil
		}
		return b.closeWhatHasEnded(func(graph.OpInfo) bool { return true })
	}})
}

// closeWhatHasEnded revokes, among the chosen grants and where the device may,
// those that have expired and the invitations that are used up. Until then, a
// lying author can still use an expired grant by claiming an earlier time.
func (b *Batch) closeWhatHasEnded(chosen func(graph.OpInfo) bool) error {
	candidates := b.view().Annotated(func(left Rights, note string, caveats []capability.Caveat) bool {
		terms, isLink := readLinkTerms(note, caveats)
		expired := !terms.expires.IsZero() && !b.now.Before(terms.expires)
		return isLink && (expired || terms.once) || expired && left != None
	})
	for _, grant := range candidates {
		if !chosen(grant) || !b.shouldClose(grant) {
			continue
		}
		// Forced, since a link that is cut already may need a final revoke.
		if _, err := b.Revoke(grant.ID, Force()); err != nil && !errors.Is(err, ErrDenied) {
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
	if !isLink(grant) {
		return grant.Expired(b.now.Unix())
	}
	i := invitationOf(view, grant, b.now)
	return i.expired(b.now) || len(i.Uses) > 0
}
