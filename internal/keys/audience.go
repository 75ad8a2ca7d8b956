package keys

import (
	"iter"
	"math"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

// An audience is everyone whom a top key stands for.
type audience struct {
	group agent.ID
	// forMemberKeys says that it holds those who read through the group whatever the
	// group may read, and not those who may read the group alone.
	forMemberKeys bool

	agents map[agent.ID]struct{}
	order  []agent.ID // a group and its members lie together, and so share a subtree
	groups []agent.ID
	// scopes holds the targets of the scoped grants that were passed over.
	scopes map[agent.ID]bool
	// dormant holds the groups that are out by expiry or consent alone. No removal
	// has fixed which of their work stands, so their own removals can still void it.
	dormant map[agent.ID]bool

	// epoch is a hash of every loss of read in these groups. A top key records
	// it, so two replicas agree on it only if they know of the same losses.
	epoch string
	// until is the next time at which a caveat can change the audience.
	until int64

	verdicts map[*key]bool
	judgedAt stamp
}

func (a *audience) has(id agent.ID) bool {
	_, found := a.agents[id]
	return found
}

type audienceName struct {
	group         agent.ID
	forMemberKeys bool
}

// A stamp changes when a remembered answer about one group's keys may have.
type stamp struct {
	shared uint64
	own    int
}

func (p *pass) stamp(group agent.ID) stamp {
	if log := p.logs[group]; log != nil {
		return stamp{p.sharedVersion, log.version}
	}
	return stamp{p.sharedVersion, 0}
}

func (p *pass) verdicts(a *audience) map[*key]bool {
	if now := p.stamp(a.group); a.verdicts == nil || a.judgedAt != now {
		a.verdicts, a.judgedAt = map[*key]bool{}, now
	}
	return a.verdicts
}

// readers returns the audience of a document's content keys.
func (p *pass) readers(doc agent.ID) *audience { return p.audience(audienceName{doc, false}) }

// members returns the audience of a group's member keys.
func (p *pass) members(group agent.ID) *audience { return p.audience(audienceName{group, true}) }

func (p *pass) audience(name audienceName) *audience {
	if a := p.audiences[name]; a != nil {
		return a
	}
	a := p.findAudience(name)
	if p.cachedAgents += len(a.order); p.cachedAgents > maxCachedAgents {
		p.audiences, p.cachedAgents = map[audienceName]*audience{}, len(a.order)
	}
	p.audiences[name] = a
	return a
}

func (p *pass) findAudience(name audienceName) *audience {
	a := &audience{group: name.group, forMemberKeys: name.forMemberKeys, agents: map[agent.ID]struct{}{name.group: {}}, until: math.MaxInt64}
	target := name.group
	if name.forMemberKeys {
		target = agent.ID{}
	}
	var losses [][]byte
	var dormant []agent.ID
	for stack := []agent.ID{name.group}; len(stack) > 0; {
		id := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		a.order = append(a.order, id)
		if generation := p.generation(id); generation > 0 {
			losses = append(losses, encode([]any{id.Bytes(), generation}))
		}
		log := p.view.Log(id, authop.AuthLog)
		if len(log) > 0 {
			a.groups = append(a.groups, id)
		}
		for _, index := range log {
			if p.view.ActionAt(index) == authop.Init {
				continue
			}
			op := p.view.OpAt(index)
			if !op.Action.IsGrant() {
				// Every removal counts, even a harmless one: a grant can die, revive and
				// die again, and the epoch must not come back to what it was.
				if !op.Stands || op.Action.IsRemoval() || op.Action == authop.Consent && !op.Rights.Has(capability.Read) {
					losses = append(losses, encode([]any{op.ID[:], op.Stands}))
				}
				continue
			}
			if !op.Rights.Has(capability.Read) {
				continue
			}
			if !op.Scope.IsZero() && op.Scope != target {
				if a.scopes == nil {
					a.scopes = map[agent.ID]bool{}
				}
				a.scopes[op.Scope] = true
				continue
			}
			passed, next := p.noteTimes(op.Caveats)
			a.until = min(a.until, next)
			if !p.view.LeftAt(index, target, p.query).Has(capability.Read) {
				losses = append(losses, encode([]any{op.ID[:], passed}))
				if op.Left.Has(capability.Read) {
					dormant = append(dormant, op.Subject)
				}
			} else if !a.has(op.Subject) {
				a.agents[op.Subject] = struct{}{}
				stack = append(stack, op.Subject)
			}
		}
	}
	slices.SortFunc(losses, slices.Compare)
	epoch := derive(labelEpoch, losses...)
	a.epoch, a.dormant = string(epoch[:]), p.dormantGroups(dormant, a)
	return a
}

// dormantGroups returns the groups outside an audience that are among some agents,
// or below them by grants that no removal has taken read from.
func (p *pass) dormantGroups(queue []agent.ID, a *audience) map[agent.ID]bool {
	groups := map[agent.ID]bool{}
	for ; len(queue) > 0; queue = queue[1:] {
		if id := queue[0]; !groups[id] && !a.has(id) {
			for _, index := range p.view.Log(id, authop.AuthLog) {
				groups[id] = true
				if op := p.view.OpAt(index); op.Left.Has(capability.Read) {
					queue = append(queue, op.Subject)
				}
			}
		}
	}
	return groups
}

// directReaders yields the subjects of a group's grants that convey read on a target.
func (p *pass) directReaders(group, target agent.ID) iter.Seq[agent.ID] {
	return func(yield func(agent.ID) bool) {
		for _, index := range p.view.Log(group, authop.AuthLog) {
			if !p.view.ActionAt(index).IsGrant() {
				continue
			}
			op := p.view.OpAt(index)
			p.noteTimes(op.Caveats)
			if p.view.LeftAt(index, target, p.query).Has(capability.Read) && !yield(op.Subject) {
				return
			}
		}
	}
}

// noteTimes looks at the moments at which caveats can change their answer. It
// returns how many have passed and the next one, and narrows the time for which
// the ring's remembered answers hold.
func (p *pass) noteTimes(caveats []capability.Caveat) (passed int, next int64) {
	next = math.MaxInt64
	note := func(moment int64) {
		if moment <= p.query.Time {
			passed++
			p.goodFrom = max(p.goodFrom, moment)
		} else {
			next = min(next, moment)
		}
	}
	for _, caveat := range caveats {
		for _, value := range caveat.Values {
			moment, isInt := value.AsInt()
			if !isInt || caveat.Key != capability.TimeKey {
				continue
			}
			note(moment)
			if (caveat.Test == capability.Equal || caveat.Test == capability.In) && moment < math.MaxInt64 {
				note(moment + 1)
			}
		}
	}
	p.goodUntil = min(p.goodUntil, next)
	return passed, next
}

func (p *pass) mayRead(target, id agent.ID) bool {
	return p.view.Holds(target, id, capability.Read, p.query)
}
