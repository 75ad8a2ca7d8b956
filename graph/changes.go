package graph

import (
	"cmp"
	"iter"
	"maps"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

// A trail keeps the old values of what changed while recording, oldest first.
type trail struct {
	recording bool
	statuses  []oldStatus
	grants    []oldRights[opRef] // what was left of each
	consents  []oldRights[edgeRef]
}

type oldRights[R comparable] struct {
	of  R
	was capability.Rights
}

// A Flip is an op that turned void or stands again.
type Flip struct {
	Op     authop.ID `json:"op"`
	Group  agent.ID  `json:"group"`
	Stands bool      `json:"stands"`
	// New is set for an op that came void, and so never stood here.
	New bool `json:"new,omitempty"`
}

// Flips returns, in causal order, the ops whose standing has changed since the
// mark, and the new ones that are void.
func (g *Graph) Flips(since Mark) (flips []Flip) {
	was := map[opRef]status{}
	for _, old := range slices.Backward(g.trail.statuses[since.statuses:]) {
		was[old.op] = old.was
	}
	for _, r := range slices.Sorted(maps.Keys(was)) {
		if n := g.node(r); r <= since.applied && n.status != was[r] && !n.isHole() {
			flips = append(flips, Flip{n.id, g.agentID(n.group), n.status == stands, false})
		}
	}
	for r := since.applied + 1; r <= g.applied; r++ {
		if n := g.node(r); n.status == void {
			flips = append(flips, Flip{n.id, g.agentID(n.group), false, true})
		}
	}
	return flips
}

// A Change is a difference in what an agent holds on a target.
type Change struct {
	Target agent.ID          `json:"target"`
	Agent  agent.ID          `json:"agent"`
	Before capability.Rights `json:"before"`
	After  capability.Rights `json:"after"`
}

// Gained returns the rights that the agent did not hold before.
func (c Change) Gained() []capability.Right { return (c.After &^ c.Before).List() }

// Lost returns the rights that the agent holds no longer.
func (c Change) Lost() []capability.Right { return (c.Before &^ c.After).List() }

// A snapshot lets a query see the view as it was at a mark.
type snapshot struct {
	applied opRef
	left    map[opRef]capability.Rights
	consent map[edgeRef]capability.Rights
	died    map[*edge][]opRef // grants that have left the live list since
}

func oldest[R comparable](trail []oldRights[R]) map[R]capability.Rights {
	was := map[R]capability.Rights{}
	for _, old := range slices.Backward(trail) {
		was[old.of] = old.was
	}
	return was
}

func (s *snapshot) restore(grant opRef, e edgeRef, left, consent capability.Rights) (_, _ capability.Rights) {
	if grant > s.applied {
		return capability.None, capability.None
	}
	if was, changed := s.left[grant]; changed {
		left = was
	}
	if was, changed := s.consent[e]; changed {
		consent = was
	}
	return left, consent
}

// grantsInView yields the grants of an edge that may be live for the query.
func (v *View) grantsInView(e *edge, q *Query) iter.Seq[opRef] {
	return func(yield func(opRef) bool) {
		for r := range v.liveGrantsOf(e) {
			if !yield(r) {
				return
			}
		}
		if q.before == nil {
			return
		}
		for _, r := range q.before.died[e] {
			if !yield(r) {
				return
			}
		}
	}
}

// agentsPerTarget tips the choice of how to compare towards walking up from
// agents, since a target usually has many more members than an agent has targets.
const agentsPerTarget = 64

// Changes returns every right gained or lost since the mark, directly or not,
// ordered by target and agent. It looks only at agents below, and targets
// above, the grants that changed.
func (g *Graph) Changes(since Mark, q Query) (changes []Change) {
	then := q
	then.before = g.snapshot(since)
	groups, subjects := g.touched(then.before)
	targets, agents := g.closure(groups, up), g.closure(subjects, down)
	ask, about := g.Reach, agents
	if len(agents) > agentsPerTarget*len(targets) {
		ask, about = g.Members, targets
	}
	for _, a := range about {
		found := map[[2]agent.ID]Change{}
		for _, old := range ask(g.agent(a).id, then) {
			found[[2]agent.ID{old.Target, old.Agent}] = Change{old.Target, old.Agent, old.Rights, capability.None}
		}
		for _, now := range ask(g.agent(a).id, q) {
			key := [2]agent.ID{now.Target, now.Agent}
			if before := found[key].Before; before != now.Rights {
				changes = append(changes, Change{now.Target, now.Agent, before, now.Rights})
			}
			delete(found, key)
		}
		changes = slices.AppendSeq(changes, maps.Values(found))
	}
	slices.SortFunc(changes, func(a, b Change) int { return cmp.Or(a.Target.Compare(b.Target), a.Agent.Compare(b.Agent)) })
	return changes
}

func (g *Graph) snapshot(at Mark) *snapshot {
	s := &snapshot{at.applied, oldest(g.trail.grants[at.grants:]), oldest(g.trail.consents[at.consents:]), map[*edge][]opRef{}}
	for r := range s.left {
		if n := g.node(r); n.left == capability.None {
			s.died[g.edge(n.edge)] = append(s.died[g.edge(n.edge)], r)
		}
	}
	return s
}

// touched returns the two ends of each edge that may convey something else now.
func (g *Graph) touched(s *snapshot) (groups, subjects []agentRef) {
	touch := func(grant opRef) {
		groups, subjects = append(groups, g.node(grant).group), append(subjects, g.node(grant).subject)
	}
	grants := slices.Collect(maps.Keys(s.left))
	for e := range s.consent {
		grants = slices.AppendSeq(grants, g.liveGrantsOf(g.edge(e)))
	}
	for _, grant := range g.withDelegates(grants) {
		touch(grant)
	}
	for r := s.applied + 1; r <= g.applied; r++ {
		if g.node(r).left != capability.None {
			touch(r)
		}
	}
	return groups, subjects
}
