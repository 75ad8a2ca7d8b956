package graph

import (
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

// DraftRepair returns the vouch that an author makes unasked for a void op, if
// there is one. storedAt is when its replica stored the op, in Unix seconds
// rounded down. A vouch for a removal must be taken back if it turns a standing
// removal void, which only applying it shows.
func (v *View) DraftRepair(id authop.ID, author agent.ID, storedAt, now int64) (authop.Op, bool) {
	r := v.find(id)
	if r == 0 || v.node(r).status != void {
		return authop.Op{}, false
	}
	n := v.node(r)
	action := authop.VouchContent
	if n.action == authop.Add && !n.rights.Has(capability.Admit) || n.action.IsRemoval() && n.edge != 0 {
		action = authop.Vouch
	} else if n.action != authop.Write {
		return authop.Op{}, false
	}
	found := v.walk(r)
	// An author also repairs a write that it made through a grant that has turned void.
	for found.cause == RestsOnVoid && n.action == authop.Write && v.agentID(n.author) == author {
		found = v.walk(found.grant)
	}
	if found.cause != Unseen {
		return authop.Op{}, false
	}
	// A vouch overrides every removal, so none may have meant this op to go.
	for _, grant := range v.path(n).grants {
		for cut := range v.cutting(grant, r) {
			c := v.node(cut)
			if c.status != stands || v.keeps(cut, r) {
				continue
			}
			if v.drops(c, id) || v.agentID(n.author) != author && storedAt >= c.time {
				return authop.Op{}, false
			}
		}
	}
	vouch, err := v.draftAvoiding(authop.Op{Action: action, Group: v.agentID(n.group), Author: author, Time: now, Ops: []authop.ID{id}}, found.by)
	return vouch, err == nil
}

// AwaitsWitness reports whether the op at an index is a standing removal in a
// group that names this witness, for which the witness has not vouched.
func (v *View) AwaitsWitness(index int, witness agent.ID) bool {
	r := opRef(index + 1)
	n := v.node(r)
	if !n.action.IsRemoval() || n.status != stands || n.edge == 0 || v.witnessInit(v.groups.at(v.agent(n.group).group), witness) == 0 {
		return false
	}
	return !slices.ContainsFunc(v.vouches[r], func(vouch opRef) bool {
		return v.node(vouch).path == 0 && v.agentID(v.node(vouch).author) == witness
	})
}

// Terms is the part of a grant's [OpInfo] that is cheap to look at.
type Terms struct {
	Left    capability.Rights
	Note    string
	Caveats []capability.Caveat
}

// Annotated returns, in order, the standing grants with a caveat or a note for
// which wanted is true.
func (v *View) Annotated(wanted func(Terms) bool) []OpInfo {
	var grants []opRef
	for r := groupRef(1); r <= v.groups.last; r++ {
		grants = v.appendAnnotated(grants, v.groups.at(r), wanted)
	}
	slices.Sort(grants)
	return v.infos(grants)
}

// AnnotatedIn is [View.Annotated] for the grants of one group.
func (v *View) AnnotatedIn(group agent.ID, wanted func(Terms) bool) []OpInfo {
	if g := v.findGroup(group); g != nil {
		return v.infos(v.appendAnnotated(nil, g, wanted))
	}
	return nil
}

func (v *View) appendAnnotated(grants []opRef, g *group, wanted func(Terms) bool) []opRef {
	for _, r := range g.annotated {
		if n := v.node(r); n.status == stands && wanted(Terms{n.left, v.detail(n).note, v.detail(n).caveats}) {
			grants = append(grants, r)
		}
	}
	return grants
}

// Through returns, in order, the ops whose paths use a grant.
func (v *View) Through(grant authop.ID) []OpInfo {
	return v.infos(v.usersOfAny([]opRef{v.find(grant)}))
}

// CutForGood reports whether a final removal has left nothing of a grant.
func (v *View) CutForGood(grant authop.ID) bool {
	if r := v.find(grant); r != 0 && v.node(r).action.IsGrant() {
		for cut := range v.hitting(r) {
			if v.node(cut).rights == capability.None && v.Final(v.node(cut).id) {
				return true
			}
		}
	}
	return false
}

// NamesWitness reports whether an admitted init of the group, applied or not, names the witness.
func (g *Graph) NamesWitness(group, witness agent.ID) bool {
	a := g.findAgent(group)
	return a != 0 && g.agent(a).group != 0 &&
		slices.ContainsFunc(g.groups.at(g.agent(a).group).inits, func(r opRef) bool { return g.namesWitness(r, witness) })
}

// Final reports whether nothing can ever make an op void: the root made it, or
// the root or a witness vouched for it.
func (v *View) Final(id authop.ID) bool {
	r := v.find(id)
	return r != 0 && (v.node(r).path == 0 || v.finalVouch(r) != 0)
}

// Contestable reports whether the subject of a standing removal could overturn it
// by removing its author: the removal is not final, and took manage from a senior.
func (v *View) Contestable(removal authop.ID) bool {
	r := v.find(removal)
	if r == 0 || !v.node(r).action.IsRemoval() || v.node(r).status != stands || v.node(r).edge == 0 || v.Final(removal) {
		return false
	}
	n := v.node(r)
	if v.edge(n.edge).unconditional == capability.Manager || slices.ContainsFunc(v.path(n).grants, func(grant opRef) bool { return v.hits(r, grant) }) {
		return false // It manages again, or removed itself.
	}
	for grant := range v.grantsOf(v.edge(n.edge)) {
		if g := v.node(grant); g.rights != capability.Manager || g.status != stands || !v.hits(r, grant) || v.cutFinally(grant) {
			continue
		}
		theirs := v.seniority(grant)
		if slices.ContainsFunc(v.path(n).grants, func(own opRef) bool {
			return v.node(own).group == n.group && v.compareRank(theirs, v.seniority(own)) < 0
		}) {
			return true
		}
	}
	return false
}

// cutFinally reports whether a final removal has taken manage from a grant.
func (v *View) cutFinally(grant opRef) bool {
	for cut := range v.hitting(grant) {
		if v.Final(v.node(cut).id) {
			return true
		}
	}
	return false
}
