// Package linknote reads and writes the note that marks a grant as an invitation.
//
// A grant of manage can have no caveat, so its expiry follows in the note, as in
// "link-once until 1800000000". Any author can write the mark, so it must add to
// what is shown of a key and never hide a member.
package linknote

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
)

const (
	mark      = "link"
	onceMark  = "link-once"
	separator = " until "
	// An older Kith takes these for no link, and so leaves them alone.
	deskMark, deskAdmitMark = "ask", "ask-admit"
)

// Terms are the limits of an invitation.
type Terms struct {
	Once    bool
	Expires time.Time
	// Desk marks the grant to the group in which requests to join are left, and
	// OffersAdmit says that those who are approved get its admit too.
	Desk, OffersAdmit bool
}

// Note returns the note for a grant of these rights, and the time at which a
// caveat must end the grant, if one must.
func (t Terms) Note(rights capability.Rights) (note string, until time.Time) {
	switch note = mark; {
	case t.Desk && t.OffersAdmit:
		note = deskAdmitMark
	case t.Desk:
		note = deskMark
	case t.Once:
		note = onceMark
	}
	if !t.Expires.IsZero() && rights.Has(capability.Manage) {
		return note + separator + strconv.FormatInt(t.Expires.Unix(), 10), time.Time{}
	}
	return note, t.Expires
}

// Read returns a grant's terms, and whether its note has the mark of a link to join.
func Read(note string, caveats []capability.Caveat) (terms Terms, marked bool) {
	kind, until, _ := strings.Cut(note, separator)
	if end, expires := capability.Expiry(caveats); expires {
		terms.Expires = time.Unix(end, 0)
	} else if end, err := strconv.ParseInt(until, 10, 64); err == nil {
		terms.Expires = time.Unix(end, 0)
	}
	terms.Once, terms.Desk, terms.OffersAdmit = kind == onceMark, kind == deskMark || kind == deskAdmitMark, kind == deskAdmitMark
	return terms, terms.Once || kind == mark
}

// IsLink reports whether a grant is marked as an invitation.
func IsLink(grant graph.OpInfo) bool {
	_, marked := Read(grant.Note, nil)
	return marked && grant.Action == authop.Delegate
}

// IsDesk reports whether a grant stands for a link that needs approval.
func IsDesk(grant graph.OpInfo) bool {
	terms, _ := Read(grant.Note, nil)
	return terms.Desk && grant.Action == authop.Delegate && grant.Scope == grant.Subject
}

// Offered returns what such a link gives to those who are approved.
func Offered(desk graph.OpInfo) capability.Rights {
	if terms, _ := Read(desk.Note, nil); terms.OffersAdmit || desk.Rights == capability.Manager {
		return desk.Rights
	}
	return desk.Rights &^ capability.Of(capability.Admit)
}

// IsDeskGroup reports whether a group is one in which requests are left. Its root signs its link, and it has no manager.
func IsDeskGroup(view *graph.View, group agent.ID) bool {
	log := view.Log(group, authop.AuthLog)
	if len(log) < 2 {
		return false
	}
	first := view.OpAt(log[1])
	return first.Author == group && first.Rights != capability.Manager && first.Action.IsGrant() && slices.ContainsFunc(log, func(index int) bool {
		op := view.OpAt(index)
		return op.Author == group && IsLink(op)
	})
}
