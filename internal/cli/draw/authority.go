package draw

import (
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/words"
)

// Authority draws who holds what: all that is above and below focus, or the
// whole graph if focus is zero. If that takes more than limit boxes, what is
// farthest is folded; a limit of 0 is none. The routes of why, if given, are
// drawn as well, and lit.
func (s Source) Authority(focus agent.ID, limit int, why *graph.Explanation) *Diagram {
	p := &picture{Diagram: blank("Who holds what"), region: newRegion(s, focus), focus: focus, shown: map[agent.ID]bool{}}
	start := []branch{{focus, members}, {focus, reach}}
	if focus.IsZero() {
		start = p.everyGroup()
	} else {
		p.Title += " around " + s.Label(focus)
	}
	all, known := p.closure(start), map[agent.ID]bool{}
	for _, b := range all {
		known[b.id] = true
	}

	switch {
	case limit == 0 || len(known) <= limit:
		p.open(all)
	case focus.IsZero():
		p.grow(p.hubs(start, max(1, limit/4)), limit)
	default:
		p.grow(start, limit)
	}
	lit := p.showRoutes(why, limit)
	p.unfoldSingles()
	p.addEdges(limit)
	p.light(lit)
	for id := range known {
		if !p.shown[id] {
			p.Omitted++
		}
	}
	return p.Diagram
}

// A picture is an authority diagram in the making.
type picture struct {
	*Diagram
	*region
	focus agent.ID
	shown map[agent.ID]bool
	// opened holds the branches whose links are drawn, to a box or to a fold.
	opened []branch
}

func (p *picture) everyGroup() (all []branch) {
	for _, id := range p.above {
		all = append(all, branch{id, members})
	}
	return all
}

// hubs picks the groups with the most links, which say most about a large graph.
func (p *picture) hubs(groups []branch, n int) (hubs []branch) {
	degree := func(b branch) int { return len(p.links[b]) + len(p.links[branch{b.id, reach}]) }
	slices.SortStableFunc(groups, func(a, b branch) int { return degree(b) - degree(a) })
	for _, b := range groups[:min(n, len(groups))] {
		hubs = append(hubs, b, branch{b.id, reach})
	}
	return hubs
}

func (p *picture) show(id agent.ID) {
	if p.shown[id] {
		return
	}
	p.shown[id] = true
	node := Node{ID: id.String(), Kind: p.Kind(id), Label: p.Label(id), Focus: id == p.focus}
	if node.Kind != Key {
		node.Detail = string(node.Kind) + " · " + words.Count(len(p.linksOf(branch{id, members})), "member")
	}
	p.Nodes = append(p.Nodes, node)
}

func (p *picture) open(branches []branch) {
	for _, b := range branches {
		p.show(b.id)
	}
	p.opened = append(p.opened, branches...)
}

// addEdges draws the links of the opened branches. Where there are too many,
// those that lead to a box for the first time are kept.
func (p *picture) addEdges(limit int) {
	var spare []Edge
	drawn, reached := map[*link]bool{}, map[agent.ID]bool{}
	for _, b := range p.opened {
		var folded []*link
		for _, l := range p.linksOf(b) {
			far := l.far(b.side)
			if !p.shown[far] {
				folded = append(folded, l)
			} else if !drawn[l] {
				edges := p.edgesOf(l)
				if !reached[far] {
					p.Edges, edges = append(p.Edges, edges[0]), edges[1:]
				}
				drawn[l], reached[far], spare = true, true, append(spare, edges...)
			}
		}
		if len(folded) > 0 {
			p.addFold(b, folded)
		}
	}
	p.addSpare(spare, limit > 0)
}

// edgesOf draws the grants of a link, the widest first, and once if they read the same.
func (p *picture) edgesOf(l *link) (edges []Edge) {
	slices.SortStableFunc(l.grants, func(a, b graph.OpInfo) int { return int(b.Left) - int(a.Left) })
	seen := map[Edge]bool{}
	for _, grant := range l.grants {
		edge := p.grantEdge(grant, grant.Left, l.consent)
		if look := (Edge{Label: edge.Label, Delegated: edge.Delegated}); !seen[look] {
			seen[look], edges = true, append(edges, edge)
		}
	}
	return edges
}
