// Package linknote reads and writes the note that marks a grant as an invitation.
//
// A grant of manage can have no caveat, so its expiry follows in the note, as in
// "link-once until 1800000000". Any author can write the mark, so it must add to
// what is shown of a key and never hide a member.
package linknote

import (
	"strconv"
	"strings"
	"time"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
)

const (
	mark      = "link"
	onceMark  = "link-once"
	separator = " until "
)

// Terms are the limits of an invitation.
type Terms struct {
	Once    bool
	Expires time.Time
}

// Note returns the note for a grant of these rights, and the time at which a
// caveat must end the grant, if one must.
func (t Terms) Note(rights capability.Rights) (note string, until time.Time) {
	if note = mark; t.Once {
		note = onceMark
	}
	if !t.Expires.IsZero() && rights.Has(capability.Manage) {
		return note + separator + strconv.FormatInt(t.Expires.Unix(), 10), time.Time{}
	}
	return note, t.Expires
}

// Read returns a grant's terms, and whether its note has the mark.
func Read(note string, caveats []capability.Caveat) (terms Terms, marked bool) {
	kind, until, _ := strings.Cut(note, separator)
	if end, expires := capability.Expiry(caveats); expires {
		terms.Expires = time.Unix(end, 0)
	} else if end, err := strconv.ParseInt(until, 10, 64); err == nil {
		terms.Expires = time.Unix(end, 0)
	}
	terms.Once = kind == onceMark
	return terms, terms.Once || kind == mark
}

// IsLink reports whether a grant is marked as an invitation.
func IsLink(grant graph.OpInfo) bool {
	_, marked := Read(grant.Note, nil)
	return marked && grant.Action == authop.Delegate
}
