package graph

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/capability"
)

// This file answers the questions that decide which ops a peer may be sent.

// Cutoffs returns, in order, the indexes of the ops that show an agent where it,
// or a group that it is still in, has lost all rights: removals, its own leaving,
// and whatever makes those stand, such as a witness's vouch. For each grant it
// takes the first removal, since a later one would reveal what happened after
// the agent was out.
func (v *View) Cutoffs(holder agent.ID, q Query) []int {
	found := evidence{View: v, explained: map[opRef]bool{}}
	for dead := range v.deadEdgesAbove(v.findAgent(holder), q) {
		found.showDead(dead)
	}
	slices.Sort(found.ops)
	return indexes(slices.Compact(found.ops))
}

// deadEdgesAbove yields the edges that convey nothing to a holder, or to a group that it is still in.
func (v *View) deadEdgesAbove(holder agentRef, q Query) iter.Seq[*edge] {
	return func(yield func(*edge) bool) {
		if holder == 0 {
			return
		}
		// A scoped grant carries the holder upward, but only for news of its scope.
		type position struct{ at, scope agentRef }
		queue := []position{{at: holder}}
		seen := map[position]bool{queue[0]: true}
		for i := 0; i < len(queue); i++ {
			from := queue[i]
			for r := v.agent(from.at).up; r != 0; r = v.edge(r).nextUp {
				e, open := v.edge(r), false
				for grant := range v.liveGrantsOf(e) {
					to := position{e.group, cmp.Or(from.scope, max(v.scopeOf(grant), 0))}
					if v.leftOf(grant, to.scope, &q) == capability.None {
						continue
					}
					open = open || to.scope == from.scope
					if v.agent(to.at).up != 0 && !seen[to] {
						seen[to], queue = true, append(queue, to)
					}
				}
				if !open && (from.scope == 0 || slices.Contains(v.closure([]agentRef{e.group}, up), from.scope)) && !yield(e) {
					return
				}
			}
		}
	}
}

// showDead adds what ended each of an edge's grants.
func (e *evidence) showDead(dead *edge) {
	for grant := range e.grantsOf(dead) {
		if e.isSelfScoped(grant) {
			continue // Nobody has lost anything by its end, and its subject must learn nothing of the group.
		}
		for _, r := range append(slices.Clone(e.behindDelegate(grant)), grant) {
			if e.showEnd(r) {
				break
			}
		}
	}
}

// showEnd adds what left nothing of a grant, and reports whether anything did.
func (e *evidence) showEnd(grant opRef) bool {
	if e.node(grant).status == void {
		e.explain(grant)
		return true
	}
	if cut := e.firstWholeCut(grant); cut != 0 {
		e.show(cut)
		return true
	}
	on := e.edge(e.node(grant).edge)
	if on.consent != capability.None {
		return false
	}
	for _, consent := range e.lastConsents(on) {
		e.show(consent)
	}
	for _, consent := range e.history(on).consents {
		if e.node(consent).status == void {
			e.explain(consent)
		}
	}
	return true
}

// firstWholeCut returns the earliest standing removal that leaves nothing of a grant.
func (v *View) firstWholeCut(grant opRef) (first opRef) {
	for cut := range v.standingCuts(grant) {
		if v.node(cut).rights == capability.None && (first == 0 || v.compareRank(cut, first) < 0) {
			first = cut
		}
	}
	return first
}

// WorkLeftBehind returns, in order, the indexes of the standing ops that rest on
// a group that the holder manages, and lie in groups that it may no longer pull.
// It also returns those groups. When Alice has left a team, her new phone still
// needs what her laptop did there: removing the laptop voids all that it has not seen.
func (v *View) WorkLeftBehind(holder agent.ID, q Query) (work []int, groups []agent.ID) {
	h := v.findAgent(holder)
	if h == 0 {
		return nil, nil
	}
	reach := v.startWalk(h, up, capability.Manager).finish(v, 0, &q)
	defer reach.release()
	var managed []agentRef
	for _, a := range reach.found {
		if reach.rights[a] == capability.Manager && v.agent(a).up != 0 && v.agent(a).down != 0 {
			managed = append(managed, a)
		}
	}
	for _, a := range v.closure(managed, up) {
		if reach.rights[a] == capability.None {
			groups = append(groups, v.agentID(a))
		}
	}
	if len(groups) == 0 {
		return nil, nil
	}
	var found []opRef
	for _, group := range managed {
		for _, p := range v.openPathsThrough(group) {
			// Only a consent lies in another group than its path's target.
			if target := v.node(p.grants[0]).group; reach.rights[target] != capability.None && v.agent(target).up == 0 {
				continue
			}
			for r := range v.usersOf(p) {
				if n := v.node(r); n.status == stands && reach.rights[n.group] == capability.None {
					found = append(found, r)
				}
			}
		}
	}
	slices.Sort(found)
	return indexes(slices.Compact(found)), groups
}

// openPathsThrough returns the paths whose ops a removal in a group could void:
// those through one of its grants that no removal nearer to the target has settled.
func (v *View) openPathsThrough(group agentRef) (paths []*path) {
	for e := v.agent(group).down; e != 0; e = v.edge(e).nextDown {
		for _, grant := range v.history(v.edge(e)).used {
			for _, ref := range v.pathsThrough[grant] {
				p := v.paths.at(ref)
				nearer := p.grants[:slices.Index(p.grants, grant)]
				if !slices.ContainsFunc(nearer, func(r opRef) bool { return v.node(r).left == capability.None }) {
					paths = append(paths, p)
				}
			}
		}
	}
	return paths
}

// SteadyUntil returns the first time after now, in Unix seconds, at which some
// grant's caveats on the time may turn. Until then only a new op changes an answer.
// It looks at every group; [View.Surroundings] keeps to those that matter to someone.
func (v *View) SteadyUntil(now int64) int64 {
	until := int64(math.MaxInt64)
	for r := groupRef(1); r <= v.groups.last; r++ {
		for _, grant := range v.groups.at(r).annotated {
			until = min(until, nextTurn(v.detail(v.node(grant)).caveats, now))
		}
	}
	return until
}

// nextTurn returns the first time after now at which a caveat may give another answer.
func nextTurn(caveats []capability.Caveat, now int64) int64 {
	next := int64(math.MaxInt64)
	for _, caveat := range caveats {
		for _, value := range caveat.Values {
			switch at, isInt := value.AsInt(); {
			case caveat.Key != capability.TimeKey || !isInt:
			case at > now:
				next = min(next, at)
			case at == now:
				next = min(next, now+1)
			}
		}
	}
	return next
}

// GroupsBelow is [View.Below] less the plain keys, which have no logs. It is
// much the faster where a group has many members.
func (v *View) GroupsBelow(ids ...agent.ID) []agent.ID {
	return v.agentIDs(v.groupsBelow(v.findAgents(ids), everyEdge))
}

// groupsBelow goes down from some agents, along those edges to groups that pass a test.
func (v *View) groupsBelow(from []agentRef, passes func(*edge) bool) []agentRef {
	// A walk serves as the set of those found, since its memory is pooled.
	w := v.startWalk(0, down, capability.None)
	defer w.release()
	for _, a := range from {
		if v.groupOf(a) != nil {
			w.gain(a, capability.Puller)
		}
	}
	for i := 0; i < len(w.found); i++ {
		for r := v.agent(w.found[i]).down; r != 0; r = v.edge(r).nextDown {
			if e := v.edge(r); e.lastGrant != 0 && v.groupOf(e.subject) != nil && passes(e) {
				w.gain(e.subject, capability.Puller)
			}
		}
	}
	return slices.Clone(w.found)
}

// isSelfScoped reports whether a grant is scoped to its own subject. It can never
// give anybody anything, and only puts the subject below the group.
func (v *View) isSelfScoped(grant opRef) bool {
	return v.detail(v.node(grant)).scope == v.node(grant).subject
}

// HasSelfScopedGrant reports whether a group has ever made a grant, with a note,
// that is scoped to its own subject. A link that needs approval is one.
func (v *View) HasSelfScopedGrant(group agent.ID) bool {
	g := v.findGroup(group)
	return g != nil && g.hasSelfScoped
}
