package graph

import (
	"cmp"
	"math"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/capability"
)

// This file holds what deciding on a peer's share of the ops needs to know.

// Cutoffs returns, in order, the indexes of the ops by which an agent, or a
// group that it is still in, lost all rights in a group: removals, and its own
// leaving. For each grant it is the first such op, since a later one would
// reveal what happened after the agent was out.
func (v *View) Cutoffs(holder agent.ID, q Query) []int {
	h := v.findAgent(holder)
	if h == 0 {
		return nil
	}
	// A scoped grant carries the holder upward, but only for news of its scope.
	type position struct{ at, scope agentRef }
	queue := []position{{at: h}}
	seen := map[position]bool{queue[0]: true}
	var found []opRef
	for i := 0; i < len(queue); i++ {
		from := queue[i]
		for r := v.agent(from.at).up; r != 0; r = v.edge(r).nextUp {
			e, open := v.edge(r), false
			for grant := range v.liveGrantsOf(e) {
				to := position{e.group, cmp.Or(from.scope, max(v.scopeOf(grant), 0))}
				if v.leftOf(grant, to.scope, &q) == capability.None {
					continue
				}
				if open = true; v.agent(to.at).up != 0 && !seen[to] {
					seen[to], queue = true, append(queue, to)
				}
			}
			if !open && cmp.Or(from.scope, e.group) == e.group {
				found = append(found, v.cutoffsOf(e)...)
			}
		}
	}
	slices.Sort(found)
	return indexes(slices.Compact(found))
}

func (v *View) cutoffsOf(e *edge) (found []opRef) {
	if e.consent == capability.None && e.firstLive != 0 {
		return v.lastConsents(e)
	}
	for grant := range v.grantsOf(e) {
		for _, r := range append(slices.Clone(v.behindDelegate(grant)), grant) {
			if first := v.firstCut(r); first != 0 {
				found = append(found, first)
				break
			}
		}
	}
	return found
}

// firstCut returns the removal that voided a grant, or else the earliest that left nothing of it.
func (v *View) firstCut(grant opRef) (first opRef) {
	for v.node(grant).status == void {
		found := v.walk(grant)
		switch found.cause {
		case RestsOnVoid:
			grant = found.grant
		case Unseen, Dropped:
			return found.by
		default:
			return 0
		}
	}
	for cut := range v.standingCuts(grant) {
		n := v.node(cut)
		if n.rights != capability.None {
			continue
		}
		if first == 0 || cmp.Or(cmp.Compare(n.depth, v.node(first).depth), n.id.Compare(v.node(first).id)) < 0 {
			first = cut
		}
	}
	return first
}

// SteadyUntil returns the first time after now, in Unix seconds, at which some
// grant's caveats on the time may turn. Until then only a new op changes an answer.
func (v *View) SteadyUntil(now int64) int64 {
	until := int64(math.MaxInt64)
	for r := detailRef(1); r <= v.details.last; r++ {
		for _, caveat := range v.details.at(r).caveats {
			for _, value := range caveat.Values {
				switch at, isInt := value.AsInt(); {
				case caveat.Key != capability.TimeKey || !isInt:
				case at > now:
					until = min(until, at)
				case at == now:
					until = min(until, now+1)
				}
			}
		}
	}
	return until
}

// GroupsBelow is [View.Below] less the plain keys, which have no logs. It is
// much the faster where a group has many members.
func (v *View) GroupsBelow(ids ...agent.ID) (groups []agent.ID) {
	seen := make([]bool, v.agents.last+1)
	var queue []agentRef
	visit := func(a agentRef) {
		if state := v.agent(a); !seen[a] && state.group != 0 && v.groups.at(state.group).inits[0] <= v.applied {
			seen[a], queue, groups = true, append(queue, a), append(groups, state.id)
		}
	}
	for _, id := range ids {
		if a := v.findAgent(id); a != 0 {
			visit(a)
		}
	}
	for i := 0; i < len(queue); i++ {
		for r := v.agent(queue[i]).down; r != 0; r = v.edge(r).nextDown {
			if e := v.edge(r); e.lastGrant != 0 {
				visit(e.subject)
			}
		}
	}
	return groups
}
