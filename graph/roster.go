package graph

import (
	"iter"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/capability"
)

// A State is where an agent stands with a group.
type State string

// The states.
const (
	// Invited: it has a grant and has not answered. It holds its rights all the same.
	Invited State = "invited"
	// Accepted: it has consented to some rights, or is the group's first manager.
	Accepted State = "accepted"
	// Left: it has a grant and consents to nothing.
	Left State = "left"
	// Expired: each of its grants is past its time, and has yet to be removed.
	Expired State = "expired"
	// Removed: its grants are all cut or void.
	Removed State = "removed"
	// Banned: a ban stands, and no manager has added it since.
	Banned State = "banned"
)

// A Member is what one group's own ops say about one agent.
type Member struct {
	Agent agent.ID `json:"agent"`
	State State    `json:"state"`
	// Granted is what its grants convey on the group itself, before its consent.
	Granted capability.Rights `json:"granted"`
	// Consent is the ceiling that the agent has set: every right if it has set none.
	Consent   capability.Rights `json:"consent"`
	Consented bool              `json:"consented"`
	// Banned says that a ban stands, and no manager has added the agent since.
	Banned bool `json:"banned"`
	// Grants are those that stand and are not wholly cut, oldest first. They
	// include grants that are expired or scoped to another target.
	Grants []OpInfo `json:"grants"`
}

// Roster returns every agent that the group has granted to or banned, former
// members too, in the order of their arrival.
func (v *View) Roster(group agent.ID, q Query) (roster []Member) {
	if a := v.findAgent(group); a != 0 {
		for e := v.agent(a).down; e != 0; e = v.edge(e).nextDown {
			roster = append(roster, v.member(e, q))
		}
	}
	slices.Reverse(roster)
	return roster
}

// Member returns one entry of the [View.Roster], if there is one.
func (v *View) Member(group, subject agent.ID, q Query) (Member, bool) {
	if e := v.edgeOf(group, subject); e != 0 {
		return v.member(e, q), true
	}
	return Member{Agent: subject, State: Removed, Consent: capability.Manager}, false
}

// Grants returns all of a group's grants to a subject, cut and void ones too, oldest first.
func (v *View) Grants(group, subject agent.ID) []OpInfo {
	if e := v.edgeOf(group, subject); e != 0 {
		return v.infos(slices.Sorted(v.grantsOf(v.edge(e))))
	}
	return nil
}

func (v *View) edgeOf(group, subject agent.ID) edgeRef {
	if e := v.findEdge(v.findAgent(group), v.findAgent(subject)); e != 0 && group != subject && v.edge(e).linked {
		return e
	}
	return 0
}

func (v *View) member(r edgeRef, q Query) Member {
	e := v.edge(r)
	m := Member{
		Agent: v.agentID(e.subject), Consent: e.consent, Consented: len(v.lastConsents(e)) > 0,
		Banned: v.banned(e), Grants: v.infos(slices.Sorted(v.liveGrantsOf(e))),
	}
	q.Granted = true
	m.Granted = v.conveys(r, e.group, &q)
	switch {
	case m.Banned:
		m.State = Banned
	case len(m.Grants) == 0:
		m.State = Removed
	case !slices.ContainsFunc(m.Grants, func(grant OpInfo) bool { return !grant.Expired(q.Time) }):
		m.State = Expired
	case m.Consent == capability.None:
		m.State = Left
	case v.isFoundingGrant(opRef(m.Grants[0].Index+1)) || v.answered(e):
		m.State = Accepted
	default:
		m.State = Invited
	}
	return m
}

// isFoundingGrant reports whether a grant is the one that the root made on creating its group.
func (v *View) isFoundingGrant(grant opRef) bool {
	n := v.node(grant)
	return n.author == n.group && (n.depth == 1 || n.depth == 2 && v.isClosed(n.group))
}

// answered reports whether the subject has consented since it was last put out.
// An agent that is let back in is asked afresh.
func (v *View) answered(e *edge) bool {
	return slices.ContainsFunc(v.lastConsents(e), func(consent opRef) bool {
		for _, c := range v.history(e).chains {
			for _, r := range slices.Backward(c.removes) {
				if n := v.node(r); n.status == stands && n.rights == capability.None && !v.inPast(r, consent) {
					return false
				}
			}
		}
		return true
	})
}

func (v *View) banned(e *edge) bool {
	return slices.ContainsFunc(v.history(e).bans, func(ban opRef) bool {
		for grant := range v.grantsOf(e) {
			if grant < ban {
				break
			}
			if v.node(grant).status == stands && !v.hits(ban, grant) {
				return false
			}
		}
		return v.node(ban).status == stands
	})
}

// Direct yields each agent to which a group's own grants convey something, with
// what they convey, in no order. It is far cheaper than [View.Roster].
func (v *View) Direct(group agent.ID, q Query) iter.Seq2[agent.ID, capability.Rights] {
	return func(yield func(agent.ID, capability.Rights) bool) {
		a := v.findAgent(group)
		if a == 0 {
			return
		}
		for e := v.agent(a).down; e != 0; e = v.edge(e).nextDown {
			if rights := v.conveys(e, a, &q); rights != capability.None && !yield(v.agentID(v.edge(e).subject), rights) {
				return
			}
		}
	}
}
