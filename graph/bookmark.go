package graph

import (
	"slices"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

// A Bookmark is the place up to which a caller has followed a view; see
// [View.Revised]. Unlike a [Mark], it outlasts a [Graph.Commit].
type Bookmark struct {
	at       *revision
	withheld *map[opRef]capability.Rights
}

// A revision lists the older auth ops that one Apply changed. Each points to the
// next, and the view only to the latest, so those that no bookmark needs are freed.
type revision struct {
	ops  []opRef
	next *revision
}

// Revised moves a bookmark to the present. It returns, in order, the indexes of
// the auth ops for which the standing or [View.LeftAt] may have changed since they
// were applied, or since the bookmark's last move if that was later. It allows for
// a change in what [View.WithoutLapses] leaves out of q, but not for one of time.
//
// If it cannot tell, it reports false, and the caller must look at everything
// again. That is so for a new bookmark, after a rollback of ops that the bookmark
// had passed, and after an Apply outside [Graph.Begin] and [Graph.Commit].
func (v *View) Revised(b *Bookmark, q Query) (revised []int, known bool) {
	old := *b
	*b = Bookmark{v.latest, q.withheld}
	var ops []opRef
	for at := old.at; at != v.latest; ops = append(ops, at.ops...) {
		if at == nil || at.next == nil {
			return nil, false
		}
		at = at.next
	}
	if old.withheld != q.withheld {
		ops = append(ops, v.withDelegates(withheldDifferently(old.withheld, q.withheld))...)
	}
	slices.Sort(ops)
	return indexes(slices.Compact(ops)), true
}

func withheldDifferently(a, b *map[opRef]capability.Rights) (grants []opRef) {
	for _, pair := range [][2]*map[opRef]capability.Rights{{a, b}, {b, a}} {
		if pair[0] == nil {
			continue
		}
		for grant, rights := range *pair[0] {
			if pair[1] == nil || (*pair[1])[grant] != rights {
				grants = append(grants, grant)
			}
		}
	}
	return grants
}

// withDelegates adds to some grants the delegates that rest on them.
func (v *View) withDelegates(grants []opRef) []opRef {
	for _, grant := range grants {
		for _, p := range v.pathsThrough[grant] {
			grants = append(grants, v.paths.at(p).delegates...)
		}
	}
	return grants
}

// addRevision ends an Apply, given the trail as it was at its start.
func (g *Graph) addRevision(before trail) {
	latest := new(revision)
	for _, old := range g.trail.grants[len(before.grants):] {
		latest.ops = append(latest.ops, old.of)
	}
	for _, old := range g.trail.consents[len(before.consents):] {
		latest.ops = slices.AppendSeq(latest.ops, g.liveGrantsOf(g.edge(old.of)))
	}
	latest.ops = g.withDelegates(latest.ops)
	for _, old := range g.trail.statuses[len(before.statuses):] {
		if g.node(old.op).action.Log() == authop.AuthLog {
			latest.ops = append(latest.ops, old.op)
		}
	}
	if g.trail.recording {
		set(&g.journal, &g.latest.next, latest)
	}
	set(&g.journal, &g.latest, latest)
}
