package graph

import (
	"container/heap"
	"slices"

	"github.com/kith/kith/capability"
)

// A routeSearch looks for a chain of grants from a target to a holder.
type routeSearch struct {
	*View
	target, holder agentRef
	usable         func(grant opRef) bool
	maxPath        int
	// senior asks for the route whose most junior grant is most senior, and so
	// on for its next most junior. Otherwise the shortest path wins.
	senior bool
	// narrow asks for a route on which some grant never gave manage. An add by such
	// a route needs only admit (rule 3.4).
	narrow bool
	// cut also allows grants that have been cut, for contesting a removal.
	cut bool
}

// A partial is a route that has got as far as one agent.
type partial struct {
	routeState
	grant   opRef
	from    *partial
	length  int
	juniors []opRef // the seniorities on its path, most junior first
}

type routeState struct {
	at     agentRef
	narrow bool
}

// find is Dijkstra's algorithm, from whichever end has less around it.
func (s *routeSearch) find() (route []opRef, found bool) {
	if s.target == 0 || s.holder == 0 {
		return nil, false
	}
	along, start, goal := downInner, s.target, s.holder
	if s.holderSideIsSmaller() {
		along, start, goal = upInner, s.holder, s.target
	}
	open := &partials{search: s, all: []*partial{{routeState: routeState{at: start}}}}
	done := map[routeState]bool{}
	for open.Len() > 0 {
		p := heap.Pop(open).(*partial)
		if p.at == goal {
			for ; p.from != nil; p = p.from {
				route = append(route, p.grant)
			}
			if along == downInner {
				slices.Reverse(route)
			}
			return route, true
		}
		if done[p.routeState] {
			continue
		}
		done[p.routeState] = true
		last := s.findEdge(p.at, goal)
		if along == upInner {
			last = s.findEdge(goal, p.at)
		}
		if last != 0 {
			s.extend(open, p, s.edge(last), goal, true)
		}
		for r := along.first(s.agent(p.at)); r != 0; {
			e := s.edge(r)
			var far agentRef
			if far, r = along.follow(e); far != goal && far != start {
				s.extend(open, p, e, far, false)
			}
		}
	}
	return nil, false
}

// sizingSteps bounds the effort spent on choosing an end.
const sizingSteps = 2048

func (s *routeSearch) holderSideIsSmaller() bool {
	q := Query{Granted: true, Context: capability.Context{TimeOnly: true}}
	above, below := s.startWalk(s.holder, upInner, capability.Puller), s.startWalk(s.target, downInner, capability.Puller)
	defer above.release()
	defer below.release()
	for range sizingSteps {
		if _, _, more := above.step(s.View, s.target, &q); !more {
			return true
		}
		if _, _, more := below.step(s.View, s.target, &q); !more {
			return false
		}
	}
	return true
}

func (s *routeSearch) extend(open *partials, p *partial, e *edge, far agentRef, atGoal bool) {
	grants := s.liveGrantsOf(e)
	if s.cut {
		grants = s.grantsOf(e)
	}
	for grant := range grants {
		behind := s.behindDelegate(grant)
		next := &partial{routeState{far, p.narrow}, grant, p, p.length + len(behind) + 1, nil}
		if next.length > s.maxPath || !s.usable(grant) {
			continue
		}
		// A delegate never gives more than the grants behind it.
		next.narrow = p.narrow || s.narrow && s.node(grant).rights != capability.Manager
		if atGoal && next.narrow != s.narrow {
			continue
		}
		if s.senior {
			next.juniors = append(slices.Clone(p.juniors), s.seniority(grant))
			for _, r := range behind {
				next.juniors = append(next.juniors, s.seniority(r))
			}
			slices.SortFunc(next.juniors, func(a, b opRef) int { return s.compareRank(b, a) })
		}
		heap.Push(open, next)
	}
}

type partials struct {
	search *routeSearch
	all    []*partial
}

func (h *partials) Len() int      { return len(h.all) }
func (h *partials) Swap(i, j int) { h.all[i], h.all[j] = h.all[j], h.all[i] }
func (h *partials) Push(p any)    { h.all = append(h.all, p.(*partial)) }

func (h *partials) Pop() any {
	last := h.all[len(h.all)-1]
	h.all = h.all[:len(h.all)-1]
	return last
}

func (h *partials) Less(i, j int) bool {
	a, b := h.all[i], h.all[j]
	if order := slices.CompareFunc(a.juniors, b.juniors, h.search.compareRank); order != 0 {
		return order < 0
	}
	if a.length != b.length {
		return a.length < b.length
	}
	// Of two adds with one seniority, the later is the one that the last removal cut.
	return a.grant > b.grant
}
