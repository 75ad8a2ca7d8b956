package keys

import (
	"math"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

// An audience is everyone whom a top key is meant for: a group, and all the agents
// that grants with read lead to from it. If a document is shared with a team that
// has Alice and Bob in it, its audience is the document, the team, Alice and Bob.
//
// It is the sum of what each auth op of its groups contributes. When an op comes
// or changes, [pass.catchUp] takes away its old contribution and adds its new one.
type audience struct {
	audienceName

	// agents has, for each, the generation of its keys that the epoch includes.
	agents map[agent.ID]uint64
	groups map[agent.ID]bool
	// contributions has what each op of those groups adds to the fields below, by index.
	contributions map[int]contribution

	grantsTo  counter[agent.ID] // by subject, the grants that convey read
	pausedFor counter[agent.ID] // by subject, the grants that only time or consent keeps from it
	scopes    counter[agent.ID] // by scope, the grants that are for another target
	moments   counter[int64]    // the coming times at which a grant may start or end
	losses    losses

	// authSeen and devicesSeen say how much of the ring's news it has taken in.
	authSeen, devicesSeen int
	// moved lists the agents that have since come, gone or published a key, and
	// edited the ops that have come or changed. Answers that were worked out from the
	// audience catch up by reading on in these.
	moved  []agent.ID
	edited []int

	dormant map[agent.ID]bool // nil until asked for; see dormantGroups
	answers *answers
	cites   *citesByAgent
}

type audienceName struct {
	group agent.ID
	// forMemberKeys leaves out all scoped grants, since a member key serves every
	// document that the group reads. A content key's audience takes those that are
	// scoped to its document.
	forMemberKeys bool
}

func (a *audience) has(id agent.ID) bool {
	_, found := a.agents[id]
	return found
}

// epoch returns the hash of all that has ever taken read from anyone in the
// audience's groups. Two replicas agree on it only if they know of the same losses.
func (a *audience) epoch() string { return a.losses.epoch() }

// steadyUntil returns the next time at which a caveat can change the audience.
func (a *audience) steadyUntil() int64 {
	until := int64(math.MaxInt64)
	for moment := range a.moments {
		until = min(until, moment)
	}
	return until
}

// readers returns the audience of a document's content keys.
func (p *pass) readers(doc agent.ID) *audience { return p.audience(audienceName{doc, false}) }

// members returns the audience of a group's member keys.
func (p *pass) members(group agent.ID) *audience { return p.audience(audienceName{group, true}) }

func (p *pass) audienceOf(line lineage) *audience { return p.audience(line.audienceName()) }

func (p *pass) audience(name audienceName) *audience {
	a := p.audiences[name]
	if a != nil {
		p.cachedAgents -= len(a.agents)
	}
	if a == nil || p.isCheaperToRebuild(a) {
		a = p.newAudience(name)
	}
	p.catchUp(a)
	if p.cachedAgents += len(a.agents); p.cachedAgents > maxCachedAgents {
		p.audiences, p.cachedAgents = map[audienceName]*audience{}, len(a.agents)
	}
	p.audiences[name] = a
	return a
}

// isCheaperToRebuild is true of a small audience that has not been asked for in a
// long time. It also keeps an audience's lists of changes in proportion to its size.
func (p *pass) isCheaperToRebuild(a *audience) bool {
	backlog := len(p.authNews) - a.authSeen + len(p.deviceNews) - a.devicesSeen
	return backlog+len(a.moved)+len(a.edited) > 4*len(a.contributions)+minBacklog
}

func (p *pass) newAudience(name audienceName) *audience {
	a := &audience{
		audienceName: name, authSeen: len(p.authNews), devicesSeen: len(p.deviceNews),
		agents: map[agent.ID]uint64{}, groups: map[agent.ID]bool{}, contributions: map[int]contribution{},
	}
	p.bringIn(a, name.group)
	a.moved = nil
	return a
}

// catchUp brings an audience up to date with the ring's news.
func (p *pass) catchUp(a *audience) {
	for _, id := range p.deviceNews[a.devicesSeen:] {
		if a.has(id) {
			a.setGeneration(id, p.generation(id))
			a.moved = append(a.moved, id)
		}
	}
	a.devicesSeen = len(p.deviceNews)

	var lost, gained []agent.ID
	for _, index := range p.authNews[a.authSeen:] {
		a.dormant = nil
		if group, _ := p.view.LogAt(index); a.has(group) {
			op := p.view.OpAt(index)
			conveyed, conveys := a.subtract(&op), a.add(&op, p.contributionOf(&op, a))
			if conveyed && !conveys {
				lost = append(lost, op.Subject)
			} else if conveys {
				gained = append(gained, op.Subject)
			}
			a.groups[group], a.edited = true, append(a.edited, index)
		}
	}
	a.authSeen = len(p.authNews)

	// Groups can be members of each other, so a grant that is left does not prove that
	// its subject is still in. All who were reached through a lost grant go out first,
	// and those come back to whom someone who stayed still leads.
	for _, id := range append(p.takeOut(a, lost), gained...) {
		if a.grantsTo[id] > 0 {
			p.bringIn(a, id)
		}
	}
}

// bringIn adds an agent, and all who read through it, unless they are in.
func (p *pass) bringIn(a *audience, first agent.ID) {
	for stack := []agent.ID{first}; len(stack) > 0; {
		id := stack[len(stack)-1]
		if stack = stack[:len(stack)-1]; a.has(id) {
			continue
		}
		a.setGeneration(id, p.generation(id))
		a.moved = append(a.moved, id)
		log := p.view.Log(id, authop.AuthLog)
		if len(log) > 0 {
			a.groups[id] = true
		}
		for _, index := range log {
			if op := p.view.OpAt(index); a.add(&op, p.contributionOf(&op, a)) {
				stack = append(stack, op.Subject)
			}
		}
	}
}

// takeOut drops some agents and all who read through them, and returns them all.
func (p *pass) takeOut(a *audience, queue []agent.ID) (out []agent.ID) {
	for ; len(queue) > 0; queue = queue[1:] {
		id := queue[0]
		if id == a.group || !a.has(id) {
			continue
		}
		a.setGeneration(id, 0)
		delete(a.agents, id)
		delete(a.groups, id)
		a.moved, out = append(a.moved, id), append(out, id)
		for _, index := range p.view.Log(id, authop.AuthLog) {
			if op := p.view.OpAt(index); a.subtract(&op) {
				queue = append(queue, op.Subject)
			}
		}
	}
	return out
}

// setGeneration also puts the agent in the audience.
func (a *audience) setGeneration(id agent.ID, generation uint64) {
	a.losses.add(rotationLoss(id, a.agents[id]), -1)
	a.losses.add(rotationLoss(id, generation), +1)
	a.agents[id] = generation
}

// inOrder lists an audience so that a group and its members lie together. They
// then share a subtree, and a change to the group disturbs no other.
func (p *pass) inOrder(a *audience) []agent.ID {
	order := make([]agent.ID, 0, len(a.agents))
	seen := map[agent.ID]bool{a.group: true}
	for stack := []agent.ID{a.group}; len(stack) > 0; {
		id := stack[len(stack)-1]
		stack, order = stack[:len(stack)-1], append(order, id)
		for _, index := range p.view.Log(id, authop.AuthLog) {
			if a.contributions[index].effect != conveysRead {
				continue
			}
			if subject := p.view.OpAt(index).Subject; !seen[subject] {
				seen[subject], stack = true, append(stack, subject)
			}
		}
	}
	return order
}

// dormantGroups returns the groups that are out of an audience only by expiry or
// consent, and the groups below them. No removal has fixed which of their work
// stands. If such a group's stolen laptop added someone to the audience, removing
// the laptop still voids that add, so their ops go on mattering.
func (p *pass) dormantGroups(a *audience) map[agent.ID]bool {
	if a.dormant != nil {
		return a.dormant
	}
	a.dormant = map[agent.ID]bool{}
	for queue := a.pausedFor.keys(); len(queue) > 0; queue = queue[1:] {
		if id := queue[0]; !a.dormant[id] && !a.has(id) {
			for _, index := range p.view.Log(id, authop.AuthLog) {
				a.dormant[id] = true
				if op := p.view.OpAt(index); op.Left.Has(capability.Read) {
					queue = append(queue, op.Subject)
				}
			}
		}
	}
	return a.dormant
}

func (p *pass) mayRead(target, id agent.ID) bool {
	return p.view.Holds(target, id, capability.Read, p.query)
}

// leaves returns the device keys that a top key for the audience must reach.
func (p *pass) leaves(a *audience, suite authop.Suite) []*key {
	if a.has(anyone().id) {
		return p.leavesOf(a, suite, anyone().id)
	}
	return p.leavesOf(a, suite, p.inOrder(a)...)
}

// leavesOf returns those of the leaves that belong to some agents.
func (p *pass) leavesOf(a *audience, suite authop.Suite, owners ...agent.ID) (leaves []*key) {
	// Every reader can open what anyone can, so then no other key is needed.
	public := a.has(anyone().id)
	for _, id := range owners {
		if a.has(id) && (!public || id == anyone().id) {
			leaves = p.appendDeviceKeys(leaves, id, suite)
		}
	}
	return leaves
}

func (p *pass) isLeaf(k *key, a *audience, suite authop.Suite) bool {
	return k.kind == deviceKey && slices.Contains(p.leavesOf(a, suite, k.maker), k)
}
