package graph

import (
	"maps"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

// This file finds the removals that are void by accident. Say that Bob removes
// Mallory while Alice, who has not heard of that, removes Bob. By the rules
// Mallory is a member again, though nobody meant her to be. A key that is given
// to her cannot be taken back, so keys are shared as if Bob's removal stood.

// A Lapse is a removal that is void only because another had not seen it, and
// whose subject therefore holds more than anybody meant it to.
type Lapse struct {
	Removal OpInfo `json:"removal"`
	// UnseenBy is the standing removal that had not seen it.
	UnseenBy authop.ID `json:"unseen_by"`
	// Grants are those of the subject that it would cut.
	Grants []OpInfo `json:"grants"`
}

type lapse struct {
	removal, unseenBy opRef
	grants            []opRef
}

// Lapses returns the lapses that nobody has settled, in causal order. A manager
// settles one by vouching for the removal, or by adding its subject again.
func (v *View) Lapses() (all []Lapse) {
	for _, l := range v.lapses() {
		all = append(all, Lapse{v.info(l.removal), v.opID(l.unseenBy), v.infos(l.grants)})
	}
	return all
}

func (v *View) lapses() (all []lapse) {
	for _, removal := range slices.Sorted(maps.Keys(v.voidRemovals)) {
		l := lapse{removal: removal, unseenBy: v.unseenBy(removal)}
		if l.unseenBy == 0 {
			continue
		}
		// meant is what the subject was given on purpose after the removal.
		keep, meant := v.node(removal).rights, capability.None
		for grant := range v.liveGrantsOf(v.edge(v.node(removal).edge)) {
			switch n := v.node(grant); {
			case !v.hits(removal, grant) || v.grantedSince(grant, l):
				if !n.conditional && (v.inPast(removal, grant) || v.grantedSince(grant, l)) {
					meant |= n.left
				}
			case !keep.Covers(n.left):
				l.grants = append(l.grants, grant)
			}
		}
		l.grants = slices.DeleteFunc(l.grants, func(grant opRef) bool { return (keep | meant).Covers(v.node(grant).left) })
		slices.Sort(l.grants)
		if len(l.grants) > 0 {
			all = append(all, l)
		}
	}
	return all
}

// unseenBy returns the removal that makes a void one void by accident, if one does.
func (v *View) unseenBy(removal opRef) opRef {
	origin, found := removal, v.walk(removal)
	for found.cause == RestsOnVoid {
		origin = found.grant
		found = v.walk(origin)
	}
	if found.cause != Unseen && found.cause != Dropped {
		return 0
	}
	for cut := range v.cutting(found.grant, origin) {
		c := v.node(cut)
		if c.status != stands || v.keeps(cut, origin) || v.drops(c, v.opID(origin)) {
			continue
		}
		knewItWasOut := v.inPast(cut, removal) || v.drops(v.node(removal), c.id)
		lostADuel := slices.ContainsFunc(v.path(c).grants, func(grant opRef) bool { return v.hits(removal, grant) })
		if knewItWasOut || lostADuel {
			return 0
		}
		return cut
	}
	return 0
}

// grantedSince reports whether a grant was made after the author of a lapsed
// removal was out. Such a grant is beyond that author's reach. Otherwise a former
// manager could keep a member from new keys for ever, by one backdated removal
// after another.
func (v *View) grantedSince(grant opRef, l lapse) bool {
	g, cut := v.node(grant), v.node(l.unseenBy)
	if v.inPast(grant, l.removal) {
		return false
	}
	if sameLog(g, cut) {
		return v.inPast(l.unseenBy, grant)
	}
	return g.time > cut.time
}

// WithoutLapses returns a query that is answered as if every removal in
// [View.Lapses] stood, and as if no grant to a closed group were waiting for
// acceptance. Keys are shared by it, since a removal in such a group would not be
// heard of. It is good until the next op of an auth log is applied.
func (v *View) WithoutLapses(q Query) Query {
	withheld := map[opRef]capability.Rights{}
	var unmeant []opRef // adds that would be void
	for _, l := range v.lapses() {
		keep := v.node(l.removal).rights
		for _, grant := range l.grants {
			withheld[grant] |= capability.Manager &^ keep
			for _, add := range v.addsThrough(grant) {
				if !keep.Covers(v.node(add).need) && !v.keeps(l.removal, add) {
					unmeant = append(unmeant, add)
				}
			}
		}
	}
	for done := map[opRef]bool{}; len(unmeant) > 0; unmeant = unmeant[1:] {
		if add := unmeant[0]; !done[add] {
			done[add], withheld[add] = true, capability.Manager
			unmeant = append(unmeant, v.addsThrough(add)...)
		}
	}
	for grant := range v.waitingGrants() {
		withheld[grant] = capability.Manager
	}
	q.withheld = nil
	if len(withheld) > 0 {
		q.withheld = &withheld
	}
	return q
}

// addsThrough returns the live adds that stand only as long as a grant on their path does.
func (v *View) addsThrough(grant opRef) []opRef {
	return slices.DeleteFunc(v.usersOfAny([]opRef{grant}), func(r opRef) bool {
		n := v.node(r)
		if n.action != authop.Add || n.left == capability.None || v.standingVouch(r) != 0 {
			return true
		}
		found, grants := v.walk(r), v.path(n).grants
		return found.cause == Kept && slices.Index(grants, found.grant) < slices.Index(grants, grant)
	})
}

// lapsedOn returns the void removals of an edge that a new grant should have in
// its past, to show that its author knew of them.
func (v *View) lapsedOn(e edgeRef) (removals []opRef) {
	for grant := range v.liveGrantsOf(v.edge(e)) {
		for cut := range v.hitting(grant) {
			if v.node(cut).status == void && v.unseenBy(cut) != 0 {
				removals = append(removals, cut)
			}
		}
	}
	return removals
}

// A Gap is a sign that this replica is behind on a group: a removal of one of
// its managers locks an op there that has not arrived. That op may be a removal.
type Gap struct {
	Group   agent.ID  `json:"group"`
	Removal authop.ID `json:"removal"`
}

// Gaps returns the gaps, in the causal order of their removals. A lock does not
// say which log it means, so a missing entry of a document makes a gap too,
// unless the document is abridged.
func (v *View) Gaps(q Query) (gaps []Gap) {
	removals := map[opRef]bool{}
	for _, locking := range v.awaited {
		for _, r := range locking {
			removals[r] = true
		}
	}
	q.Granted = true
	for _, r := range slices.Sorted(maps.Keys(removals)) {
		n := v.node(r)
		if n.status != stands {
			continue
		}
		for _, lock := range v.detail(n).locks {
			// Anybody can name any op in a lock of their own group, so only those count who could manage here.
			if v.lacksHead(lock) && !v.Abridged(lock.Group) && v.agentID(n.group) != lock.Group && v.Holds(lock.Group, v.agentID(n.group), capability.Manage, q) {
				gaps = append(gaps, Gap{lock.Group, n.id})
			}
		}
	}
	return gaps
}

// lacksHead reports whether a lock names an op that is not here, in a group that is.
func (v *View) lacksHead(lock authop.Lock) bool {
	return v.findGroup(lock.Group) != nil && slices.ContainsFunc(lock.Heads, func(id authop.ID) bool { return v.find(id) == 0 })
}
