package keys

import (
	"iter"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

// This file finds the readers whom a top key does not reach yet.

// A shortfall is the leaves that a key did not reach when last asked. A key never
// loses a seal, so only these and the leaves that are new since need be tried again.
type shortfall struct {
	leaves    []*key
	movedSeen int // of the audience's list
}

// missing returns the leaves of a top key's audience that cannot open it. The
// caller must not change the list.
func (p *pass) missing(k *key) []*key {
	if k.lineage().kind == contentKey && p.plainlyReachesAll(k) {
		return nil
	}
	a := p.audienceOf(k.lineage())
	shortfalls := p.answersFor(a).shortfalls
	leaves, isReached := p.leavesToTry(k, a, shortfalls)
	var missing []*key
	seen := map[*key]bool{}
	for _, leaf := range leaves {
		if !isReached(leaf) && !seen[leaf] && p.isLeaf(leaf, a, k.suite) && leaf.canBeSealedTo() {
			seen[leaf], missing = true, append(missing, leaf)
		}
	}
	shortfalls[k] = &shortfall{missing, len(a.moved)}
	return missing
}

// leavesToTry returns all the leaves that a key may fail to reach, and a test of whether it does.
func (p *pass) leavesToTry(k *key, a *audience, shortfalls map[*key]*shortfall) ([]*key, func(*key) bool) {
	if last := shortfalls[k]; last != nil {
		reached := p.newReach(always)
		reached.choose(k)
		return slices.Concat(last.leaves, p.leavesOf(a, k.suite, a.moved[last.movedSeen:]...)), reached.has
	}
	// A new key shares most of its tree with the one that it replaces. It can only miss
	// what that one missed, or what lies in a part of the old tree that it did not take over.
	for _, old := range slices.Backward(p.lineages[k.lineage()]) {
		if shortfalls[old] == nil || !p.isClean(k, a) {
			continue
		}
		leaves, reached := slices.Clone(p.missing(old)), p.newCleanReach(a)
		reached.choose(k)
		p.descend(old, map[*key]bool{}, func(below *key) bool {
			if below.kind == deviceKey {
				leaves = append(leaves, below)
			}
			return !reached.has(below)
		})
		return leaves, reached.has
	}
	reached := map[*key]bool{}
	p.descend(k, reached, always)
	return p.leaves(a, k.suite), func(leaf *key) bool { return reached[leaf] }
}

// missingByBothClocks returns the missing leaves whose owners may read both by our
// clock and by the clock of the key's maker.
func (p *pass) missingByBothClocks(k *key, a *audience) []*key {
	return slices.DeleteFunc(slices.Clone(p.missing(k)), func(leaf *key) bool { return p.hadExpiredFor(k, a, leaf.maker) })
}

func (p *pass) reachesAll(k *key) bool { return len(p.missing(k)) == 0 }

// allKeysReachAll reports whether every reader can open every key of a lineage.
func (p *pass) allKeysReachAll(line lineage) bool {
	stamp := p.stamp(line.group)
	known, found := p.fullyShared[line]
	if !found || known.stamp != stamp {
		known = stamped[bool]{stamp, all(p.newest(line), p.reachesAll)}
		p.fullyShared[line] = known
	}
	return known.value
}

// plainlyReachesAll is a quick test that a content key reaches all readers. It may
// say no when the answer is yes, but never the other way.
//
// It does not look inside a group whose member key does the work. So when a team that
// reads a thousand documents gains a member, none of their audiences is needed.
func (p *pass) plainlyReachesAll(k *key) bool {
	reached := map[*key]bool{}
	var served []*audience
	// If the document's audience is at hand, that is the quicker way through a large tree.
	_, hasAudience := p.audiences[k.lineage().audienceName()]
	seals := 0
	tooLarge := func() bool { return hasAudience && seals > maxPlainSeals }
	p.descend(k, reached, func(below *key) bool {
		if below.kind == memberKey && len(served) < maxPlainGroups &&
			(p.allKeysReachAll(below.lineage()) || p.reachesAll(below)) && p.members(below.group).scopes[k.group] == 0 {
			served = append(served, p.members(below.group))
			return false
		}
		seals += len(below.seals)
		return !tooLarge()
	})
	if tooLarge() {
		return false
	}
	seen := map[agent.ID]bool{k.group: true}
	for queue := []agent.ID{k.group}; len(queue) > 0; queue = queue[1:] {
		if slices.ContainsFunc(served, func(a *audience) bool { return a.has(queue[0]) }) {
			continue
		}
		if !all(p.appendDeviceKeys(nil, queue[0], k.suite), func(leaf *key) bool { return reached[leaf] }) {
			return false
		}
		for reader := range p.directReaders(queue[0], k.group) {
			if !seen[reader] {
				seen[reader] = true
				queue = append(queue, reader)
			}
		}
	}
	return true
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
