package graph

import (
	"slices"

	"github.com/kith/kith/authop"
)

// A Cause says why an op stands or is void.
type Cause string

// The causes.
const (
	// Authorized: it stands, and no grant on its path is cut.
	Authorized Cause = "authorized"
	// Kept: it stands because the removal that cut Grant had seen it.
	Kept Cause = "kept"
	// Vouched: it would be void, but a standing vouch names it.
	Vouched Cause = "vouched"
	// RestsOnVoid: it is void because Grant is.
	RestsOnVoid Cause = "rests-on-void"
	// Unseen: it is void because the removal that cut Grant had not seen it.
	Unseen Cause = "unseen"
	// Dropped: it is void because the removal that cut Grant lists it in its drop.
	Dropped Cause = "dropped"
	// Struck: it is void only because it was the weakest op in a knot.
	Struck Cause = "struck"
)

// Standing says whether an op stands, and why.
type Standing struct {
	Stands bool  `json:"stands"`
	Cause  Cause `json:"cause"`
	// Grant is the grant on the op's path that decides.
	Grant authop.ID `json:"grant,omitzero"`
	// By is the removal or the vouch that decides.
	By authop.ID `json:"by,omitzero"`
	// Duel is set if the op was in a knot.
	Duel *Duel `json:"duel,omitempty"`
}

// A Duel is an op's part in a knot: ops whose standing rests on each other's.
// Of two ops, the one whose Contested grant has the greater Seniority is struck
// first; at equal Seniority, ids and then the ops' own depths decide.
type Duel struct {
	// Struck says that the op was the weakest in its knot.
	Struck bool `json:"struck"`
	// Contested is the most junior grant on the op's path that the knot put in doubt.
	Contested authop.ID `json:"contested,omitzero"`
	// Seniority is the depth from which that grant counts. Lower is senior.
	Seniority int `json:"seniority"`
	// Rival is an op of the knot that this one waited on.
	Rival authop.ID `json:"rival,omitzero"`
}

type verdict struct {
	cause     Cause
	grant, by opRef
}

func (v verdict) stands() bool { return v.cause == Authorized || v.cause == Kept }

// walk is the walk of section 5, for an op whose inputs are all decided.
func (v *View) walk(op opRef) verdict {
	n := v.node(op)
	for _, grant := range v.path(n).grants {
		if v.node(grant).status == void {
			return verdict{RestsOnVoid, grant, 0}
		}
		if !v.history(v.edge(v.node(grant).edge)).hasRemoves() && v.revokes[grant] == nil {
			continue
		}
		found := verdict{cause: Kept, grant: grant}
		// A removal may be the very one that makes others repeats, so it must see them all.
		v.visitCuts(grant, !n.action.IsRemoval(), func(cut opRef) bool {
			c := v.node(cut)
			switch {
			case cut == op || c.status != stands || c.rights.Covers(n.need):
			case v.keeps(cut, op):
				found.by = cut
			case v.drops(c, n.id):
				found = verdict{Dropped, grant, cut}
			default:
				found = verdict{Unseen, grant, cut}
			}
			return found.cause == Kept
		})
		if found.by != 0 {
			return found
		}
	}
	return verdict{cause: Authorized}
}

func (h *history) hasRemoves() bool { return len(h.chains) > 0 }

func (v *View) standingVouch(op opRef) opRef {
	vouches := v.vouches[op]
	if i := slices.IndexFunc(vouches, func(r opRef) bool { return v.node(r).status == stands }); i >= 0 {
		return vouches[i]
	}
	return 0
}

// Standing says why an op stands or is void. It is zero for an unknown op.
func (v *View) Standing(id authop.ID) Standing {
	if r := v.find(id); r != 0 {
		return v.standing(r)
	}
	return Standing{}
}

func (v *View) standing(r opRef) Standing {
	found := v.walk(r)
	fought, inKnot := v.duels[r]
	doesStand := v.node(r).status == stands
	if doesStand && (!found.stands() || fought.struck) {
		found.cause, found.by = Vouched, v.standingVouch(r)
	} else if !doesStand && found.stands() {
		found = verdict{Struck, fought.contested, 0}
	}
	standing := Standing{Stands: doesStand, Cause: found.cause, Grant: v.opID(found.grant), By: v.opID(found.by)}
	if inKnot {
		standing.Duel = &Duel{Struck: fought.struck, Contested: v.opID(fought.contested), Rival: v.opID(fought.rival)}
		if fought.contested != 0 {
			standing.Duel.Seniority = int(v.node(v.seniority(fought.contested)).depth)
		}
	}
	return standing
}
