package graph

import (
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
)

// SetEvicted names the groups that this replica's operator has stopped serving, in
// place of any named before. Their ops keep their standing, but their grants, and all
// grants to them, convey nothing here. A rollback does not undo it.
func (g *Graph) SetEvicted(groups []agent.ID) {
	for id := range g.evicted {
		if a := g.findAgent(id); a != 0 {
			g.agent(a).evicted = false
		}
	}
	g.evicted = make(map[agent.ID]bool, len(groups))
	for _, id := range groups {
		g.evicted[id] = true
		if a := g.findAgent(id); a != 0 {
			g.agent(a).evicted = true
		}
	}
	g.evictionChanges++
}

// Evicted reports whether [Graph.SetEvicted] has named a group.
func (v *View) Evicted(group agent.ID) bool { return v.evicted[group] }

// RestsOnEvicted reports whether an op is in an evicted group, grants something to one,
// or is signed through one.
func (v *View) RestsOnEvicted(op *authop.Op) bool {
	if len(v.evicted) == 0 {
		return false
	}
	if v.evicted[op.Group] || op.Action.IsGrant() && v.evicted[op.Subject] {
		return true
	}
	return slices.ContainsFunc(op.Route, func(id authop.ID) bool {
		grant := v.findAdmitted(id)
		if grant == 0 || !v.node(grant).action.IsGrant() {
			return false
		}
		// The route of a consent starts inside its subject.
		return v.agent(v.node(grant).subject).evicted || v.agent(v.node(grant).group).evicted
	})
}
