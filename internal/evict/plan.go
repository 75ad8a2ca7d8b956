package evict

import (
	"maps"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
)

// A Plan says what evicting a team would take with it.
type Plan struct {
	// Groups belong to the team alone. The team is first.
	Groups []agent.ID
	// Shared are the groups that have granted to one of those and also serve others.
	// They stay, but the team's members no longer reach them through this node.
	Shared []agent.ID
}

// PlanFor finds the groups that belong to a team alone. Those are the team, and
//
//   - each group or document that has added one of them, and has no members but those
//     groups, the team's own people and keys, and the node;
//   - each subteam that one of its own managers put in one of them, and is in nothing else.
//
// Anybody can add anybody's group to their own. So a group is taken only on the strength
// of what its own managers did, or a team could take others down with it. People
// are never taken: they may join another team tomorrow, whose history then needs theirs.
//
// node lists the node's device and its person. q gives the time.
func PlanFor(v *graph.View, team agent.ID, node []agent.ID, q graph.Query) Plan {
	p := planner{v: v, q: q, node: node, own: map[agent.ID]bool{team: true}}
	p.q.Granted = true
	found := []agent.ID{team}
	for i := 0; i < len(found); i++ {
		for _, next := range slices.Concat(p.parents(found[i]), p.subteams(found[i])) {
			if !p.own[next] && !slices.Contains(node, next) {
				p.own[next], found = true, append(found, next)
			}
		}
	}
	// Each group that turns out to serve others may be the reason why another was taken.
	for shrunk := true; shrunk; {
		p.findPeople(team)
		before := len(p.own)
		maps.DeleteFunc(p.own, func(group agent.ID, _ bool) bool { return group != team && !p.belongsAlone(group) })
		shrunk = len(p.own) < before
	}

	plan := Plan{Groups: slices.DeleteFunc(found, func(group agent.ID) bool { return !p.own[group] })}
	for _, group := range plan.Groups {
		for _, parent := range p.parents(group) {
			if !p.own[parent] && !slices.Contains(plan.Shared, parent) {
				plan.Shared = append(plan.Shared, parent)
			}
		}
	}
	return plan
}

type planner struct {
	v    *graph.View
	q    graph.Query
	node []agent.ID
	// own has the groups that may still belong to the team alone.
	own map[agent.ID]bool
	// people has the team's members, former ones too, at any depth.
	people map[agent.ID]bool
}

func (p *planner) members(group agent.ID) []graph.Member {
	return slices.DeleteFunc(p.v.Roster(group, p.q), func(m graph.Member) bool { return len(m.Grants) == 0 })
}

// parents returns the groups that have a grant to a group with something left.
func (p *planner) parents(group agent.ID) []agent.ID {
	return slices.DeleteFunc(p.v.Above(group), func(above agent.ID) bool {
		member, _ := p.v.Member(above, group, p.q)
		return len(member.Grants) == 0
	})
}

func (p *planner) subteams(group agent.ID) (subteams []agent.ID) {
	for _, m := range p.members(group) {
		if p.isTeam(m.Agent) && p.joinedWillingly(m) {
			subteams = append(subteams, m.Agent)
		}
	}
	return subteams
}

func (p *planner) joinedWillingly(m graph.Member) bool {
	return m.Consented && m.Consent != capability.None ||
		slices.ContainsFunc(m.Grants, func(grant graph.OpInfo) bool { return p.v.Holds(m.Agent, grant.Author, capability.Manage, p.q) })
}

// isTeam reports whether an agent is a group that cannot be a person: it is closed, is a
// document, or has a group other than the node among its members.
func (p *planner) isTeam(id agent.ID) bool {
	info, isGroup := p.v.Group(id)
	return isGroup && (info.Closed || info.Kind == authop.Document || slices.ContainsFunc(p.members(id), func(m graph.Member) bool {
		_, isGroup := p.v.Group(m.Agent)
		return isGroup && !slices.Contains(p.node, m.Agent)
	}))
}

// findPeople goes down from the team, but not into a team that is not its own.
func (p *planner) findPeople(team agent.ID) {
	p.people = map[agent.ID]bool{team: true}
	for queue := []agent.ID{team}; len(queue) > 0; queue = queue[1:] {
		for _, m := range p.v.Roster(queue[0], p.q) {
			if !p.people[m.Agent] && (p.own[m.Agent] || !p.isTeam(m.Agent)) {
				p.people[m.Agent], queue = true, append(queue, m.Agent)
			}
		}
	}
}

func (p *planner) belongsAlone(group agent.ID) bool {
	if !p.isTeam(group) {
		return false
	}
	isOwn := func(id agent.ID) bool { return p.own[id] }
	if p.people[group] {
		// It is a subteam, which nothing else may have added.
		return !slices.ContainsFunc(p.parents(group), func(parent agent.ID) bool { return !isOwn(parent) })
	}
	members := p.members(group)
	return slices.ContainsFunc(members, func(m graph.Member) bool { return isOwn(m.Agent) }) &&
		!slices.ContainsFunc(members, func(m graph.Member) bool { return !isOwn(m.Agent) && p.isOutsider(m) })
}

// isOutsider reports whether a member is there in its own right, and is not the team's.
// A link, or an app that was lent rights, is there only for as long as its lender is.
func (p *planner) isOutsider(m graph.Member) bool {
	return !p.people[m.Agent] && !slices.Contains(p.node, m.Agent) && m.Agent != agent.Anyone().ID() &&
		slices.ContainsFunc(m.Grants, func(grant graph.OpInfo) bool { return grant.Action == authop.Add })
}
