package draw

import (
	"regexp"
	"time"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/share"
	"github.com/kith/kith/internal/words"
)

// A Source is a graph to draw. The diagrams made from it do not refer to it,
// so the slow work of laying them out needs no lock.
type Source struct {
	words.Teller
	// Now decides which grants have expired.
	Now time.Time
}

// Query tests time alone. No other caveat can be judged without a request, so
// a grant that has one is shown, along with its conditions.
func (s Source) Query() graph.Query {
	return share.Query(s.Now.Unix())
}

var wholeID = regexp.MustCompile(`(?:did:key|evm):([0-9A-Za-z]{12})[0-9A-Za-z]{30,}`)

// Brief cuts each id in a text down to its start, which commands accept too.
func Brief(text string) string { return wholeID.ReplaceAllString(text, "$1…") }

// Label returns an agent's alias, or else the start of its id.
func (s Source) Label(id agent.ID) string { return Brief(s.Name(id)) }

// Kind tells documents, groups and plain keys apart.
func (s Source) Kind(id agent.ID) Kind {
	info, isGroup := s.View.Group(id)
	switch {
	case !isGroup:
		return Key
	case info.Kind == authop.Document:
		return Document
	}
	return Group
}

// conveyed is the most that a grant can give, for the best target and request.
func (s Source) conveyed(grant graph.OpInfo) capability.Rights {
	if !s.Query().Allows(grant.Caveats) {
		return capability.None
	}
	rights := grant.Left
	if grant.Action == authop.Delegate {
		for _, id := range grant.Route { // Admission bounds the whole path.
			behind, _ := s.View.Op(id)
			member, _ := s.View.Member(behind.Group, behind.Subject, s.Query())
			rights &= s.conveyed(behind) & member.Consent
		}
	}
	return rights
}

// grantEdge draws a grant that gives these rights to a subject with this consent.
func (s Source) grantEdge(grant graph.OpInfo, rights, consent capability.Rights) Edge {
	label := rights.String()
	if limits := s.Limits(grant); limits != "" {
		label += ", " + Brief(limits)
	}
	if !consent.Covers(rights) {
		label += ", accepts " + words.Held(rights&consent)
	}
	return Edge{
		From: grant.Group.String(), To: grant.Subject.String(), Label: label,
		Grant: grant.ID.String(), Rights: rights.String(), Delegated: grant.Action == authop.Delegate, Tone: toneOf(rights & consent),
	}
}

func toneOf(rights capability.Rights) Tone {
	switch {
	case rights.Has(capability.Manage):
		return toneManage
	case rights.Has(capability.Write):
		return toneWrite
	case rights.Has(capability.Read):
		return toneRead
	}
	return tonePull
}
