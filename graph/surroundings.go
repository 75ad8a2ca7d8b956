package graph

import (
	"iter"
	"math"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

// Surroundings are the part of a graph on which some answers depend. A node with
// thousands of teams uses them to tell, for each peer, that a change elsewhere
// cannot concern it.
//
// The surroundings of Bob's laptop are the groups above it (Bob, his team, the team's
// documents) and every group below those (the other members). They change when one of
// those groups gets an auth op, or when some new group grants to one of the first kind.
// They do not when Carol, a fellow member, joins another team.
type Surroundings struct {
	touches []touch    // those that change them, sorted
	unnamed []agent.ID // the agents asked about that no op has named yet

	applied         opRef // the last op that is known to have changed nothing
	since, until    int64 // the times for which they are right
	evictionChanges int
}

// A Touch is one way in which an op bears on an agent.
type Touch struct {
	Agent agent.ID
	// FromAbove says that another group has granted to the agent or removed it.
	// Otherwise the change is in the agent's own group.
	FromAbove bool
}

// A touch is a [Touch] as an agentRef, which is negative if it is from above.
type touch int32

func (v *View) export(t touch) Touch { return Touch{v.agent(agentRef(max(t, -t))).id, t < 0} }

// lastOp returns where the newest op to make a touch is recorded.
func (v *View) lastOp(t touch) *opRef {
	if t < 0 {
		return &v.agent(agentRef(-t)).touchedFromAbove
	}
	return &v.agent(agentRef(t)).touchedWithin
}

// Surroundings returns what decides, at a time in Unix seconds, all that the holders
// hold and all that anyone holds on the targets.
func (v *View) Surroundings(holders, targets []agent.ID, now int64) *Surroundings {
	s := &Surroundings{applied: v.applied, since: now, until: math.MaxInt64, evictionChanges: v.evictionChanges}
	for _, id := range slices.Concat(holders, targets) {
		if !id.IsZero() && v.findAgent(id) == 0 {
			s.unnamed = append(s.unnamed, id)
		}
	}
	// An edge with nothing but a ban counts too, since a grant may come on it.
	above := v.startWalk(0, up, capability.None)
	defer above.release()
	for _, a := range v.findAgents(holders) {
		above.gain(a, capability.Puller)
	}
	for i := 0; i < len(above.found); i++ {
		s.touches = append(s.touches, -touch(above.found[i]))
		for r := v.agent(above.found[i]).up; r != 0; r = v.edge(r).nextUp {
			above.gain(v.edge(r).group, capability.Puller)
		}
	}
	tops := slices.Concat(above.found, v.findAgents(targets))
	for _, a := range tops {
		if v.groupOf(a) == nil {
			s.touches = append(s.touches, touch(a)) // It may become a group.
		}
	}
	for _, a := range v.groupsBelow(tops, everyEdge) {
		s.touches = append(s.touches, touch(a))
		for _, grant := range v.groupOf(a).annotated {
			if n := v.node(grant); n.left != capability.None {
				s.until = min(s.until, nextTurn(v.detail(n).caveats, now))
			}
		}
	}
	slices.Sort(s.touches)
	return s
}

// Touches yields what can change the surroundings. An op for which [View.Touches]
// yields none of these does not. v must be the view that they came from.
func (s *Surroundings) Touches(v *View) iter.Seq[Touch] {
	return func(yield func(Touch) bool) {
		for _, t := range s.touches {
			if !yield(v.export(t)) {
				return
			}
		}
		for _, id := range s.unnamed {
			if !yield(Touch{id, false}) || !yield(Touch{id, true}) {
				return
			}
		}
	}
}

// Changed reports whether a new op, or the passing of time, may have changed the
// answers. v must be the view that they came from, and must only have grown. The cost
// follows the number of new ops or the size of the surroundings, whichever is smaller.
func (s *Surroundings) Changed(v *View, now int64) bool {
	if now < s.since || now >= s.until || s.evictionChanges != v.evictionChanges || s.applied != v.applied && s.wereTouched(v) {
		return true
	}
	s.applied = v.applied
	return false
}

func (s *Surroundings) wereTouched(v *View) bool {
	isNew := func(t touch) bool { return *v.lastOp(t) > s.applied }
	if slices.ContainsFunc(v.findAgents(s.unnamed), func(a agentRef) bool { return isNew(touch(a)) || isNew(-touch(a)) }) {
		return true
	}
	if int(v.applied-s.applied) > len(s.touches) {
		return slices.ContainsFunc(s.touches, isNew)
	}
	for r := s.applied + 1; r <= v.applied; r++ {
		for t := range v.touchesOf(r) {
			if _, found := slices.BinarySearch(s.touches, t); found {
				return true
			}
		}
	}
	return false
}

// Touches yields the ways in which the op at an index bears on agents. Only an op of
// an auth log has any.
func (v *View) Touches(index int) iter.Seq[Touch] {
	return func(yield func(Touch) bool) {
		for t := range v.touchesOf(opRef(index + 1)) {
			if !yield(v.export(t)) {
				return
			}
		}
	}
}

func (v *View) touchesOf(r opRef) iter.Seq[touch] {
	return func(yield func(touch) bool) {
		n := v.node(r)
		if n.action.Log() != authop.AuthLog || !yield(touch(n.group)) {
			return
		}
		if (n.action.IsGrant() || n.action.IsRemoval()) && !yield(-touch(n.subject)) {
			return
		}
		// What the groups above took for a plain key has turned out to be a group.
		if n.action == authop.Init && v.groups.at(v.agent(n.group).group).inits[0] == r {
			for e := v.agent(n.group).up; e != 0; e = v.edge(e).nextUp {
				if !yield(touch(v.edge(e).group)) {
					return
				}
			}
		}
	}
}
