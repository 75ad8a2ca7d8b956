package draw

import (
	"slices"

	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
)

// showRoutes gives boxes to the agents on as many routes as take up to limit
// more of them, and returns the edges of those routes.
func (p *picture) showRoutes(why *graph.Explanation, limit int) (edges []Edge) {
	if why == nil {
		return nil
	}
	p.show(why.Target)
	p.show(why.Agent)
	before := len(p.Nodes)
	for _, route := range slices.Concat(why.Routes, why.Broken) {
		if limit > 0 && len(p.Nodes)-before+len(route.Steps) > limit {
			continue
		}
		for _, step := range route.Steps {
			p.show(step.Grant.Subject)
			edge := p.grantEdge(step.Grant, p.conveyed(step.Grant), step.Consent)
			if step.Left == capability.None {
				edge.Label, edge.Rights, edge.Cut, edge.Tone = step.Grant.Rights.String()+", "+obstacle(step), "", true, toneVoid
			}
			edges = append(edges, edge)
		}
	}
	for i, node := range p.Nodes {
		p.Nodes[i].Lit = node.ID == why.Target.String() || node.ID == why.Agent.String() ||
			slices.ContainsFunc(edges, func(e Edge) bool { return e.To == node.ID })
	}
	return edges
}

// obstacle says in a word or two why a step conveys nothing.
func obstacle(step graph.Step) string {
	switch {
	case !step.Standing.Stands:
		return "void"
	case step.Grant.Left == capability.None:
		return "removed"
	case step.OutOfScope:
		return "out of scope"
	case len(step.Failed) > 0:
		return "not at this time"
	case step.Consent == capability.None:
		return "declined"
	}
	return "lost by its author"
}

func alike(a, b Edge) bool {
	return a.From == b.From && a.To == b.To && a.Label == b.Label && a.Delegated == b.Delegated
}

func (p *picture) light(edges []Edge) {
	for _, edge := range edges {
		edge.Lit = true
		if i := slices.IndexFunc(p.Edges, func(e Edge) bool { return e.Grant == edge.Grant || alike(e, edge) }); i >= 0 {
			p.Edges[i] = edge
		} else {
			p.Edges = append(p.Edges, edge)
		}
	}
}
