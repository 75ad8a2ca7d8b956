package graph

import (
	"iter"
	"slices"

	"github.com/kith/kith/capability"
)

// updateEdges brings what is left of grants, and consent, up to date (section 7).
func (g *Graph) updateEdges() {
	j := &g.journal
	var shrunk map[edgeRef]bool
	var gained []opRef
	for _, r := range g.round.staleGrants {
		n := g.node(r)
		was, left := n.left, g.afterCuts(r)
		if left == was {
			continue
		}
		if g.trail.recording && r < g.round.first {
			push(j, &g.trail.grants, oldRights[opRef]{r, was})
		}
		set(j, &n.left, left)
		if was == capability.None {
			gained = append(gained, r)
			continue
		}
		if shrunk == nil {
			shrunk = map[edgeRef]bool{}
		}
		shrunk[n.edge] = true
	}
	for e := range shrunk {
		g.dropDeadGrants(g.edge(e))
	}
	for _, r := range gained {
		n := g.node(r)
		e := g.edge(n.edge)
		set(j, &n.nextLive, e.firstLive)
		set(j, &e.firstLive, r)
		g.addLiveGrant(e, n)
	}
	for e := range g.round.staleConsents {
		if g.trail.recording {
			push(j, &g.trail.consents, oldRights[edgeRef]{e, g.edge(e).consent})
		}
		set(j, &g.edge(e).consent, g.consentOf(g.edge(e)))
	}
}

// dropDeadGrants takes dead grants off an edge's live list and sums up the rest.
func (g *Graph) dropDeadGrants(e *edge) {
	set(&g.journal, &e.unconditional, capability.None)
	set(&g.journal, &e.conditional, false)
	for link := &e.firstLive; *link != 0; {
		if n := g.node(*link); n.left == capability.None {
			set(&g.journal, link, n.nextLive)
		} else {
			g.addLiveGrant(e, n)
			link = &n.nextLive
		}
	}
}

// addLiveGrant adds what a grant conveys to its edge's summary.
func (g *Graph) addLiveGrant(e *edge, grant *node) {
	if grant.conditional && !e.conditional {
		set(&g.journal, &e.conditional, true)
	} else if !grant.conditional && !e.unconditional.Covers(grant.left) {
		set(&g.journal, &e.unconditional, e.unconditional|grant.left)
	}
}

// afterCuts returns a grant's rights less what standing removals took.
func (v *View) afterCuts(grant opRef) capability.Rights {
	if v.node(grant).status != stands {
		return capability.None
	}
	left := v.node(grant).rights
	for cut := range v.standingCuts(grant) {
		left &= v.node(cut).rights
		if left == capability.None {
			break
		}
	}
	return left
}

// lastConsents returns the standing consents that are in the past of no other.
func (v *View) lastConsents(e *edge) (last []opRef) {
	for _, r := range slices.Backward(v.history(e).consents) {
		if v.node(r).status == stands && !v.behind(r, last) {
			last = append(last, r)
		}
	}
	return last
}

func (v *View) consentOf(e *edge) capability.Rights {
	consent := capability.Manager
	for _, r := range v.lastConsents(e) {
		consent &= v.node(r).rights
	}
	return consent
}

// grantsOf yields all of an edge's grants, newest first.
func (v *View) grantsOf(e *edge) iter.Seq[opRef] {
	return func(yield func(opRef) bool) {
		for r := e.lastGrant; r != 0; r = v.node(r).prevGrant {
			// An admitted grant joins the list before it is applied.
			if r <= v.applied && !yield(r) {
				return
			}
		}
	}
}

// liveGrantsOf yields those that stand and are not wholly cut, in no order.
func (v *View) liveGrantsOf(e *edge) iter.Seq[opRef] {
	return func(yield func(opRef) bool) {
		for r := e.firstLive; r != 0; r = v.node(r).nextLive {
			if !yield(r) {
				return
			}
		}
	}
}
