package keys

import (
	"iter"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
)

// A lineage names the top keys that replace one another: a group's member keys of
// one suite, or a document's content and writer keys. Each old key is sealed to its
// successor, so whoever is given the newest can open them all.
type lineage struct {
	group agent.ID
	kind  kind
	suite authop.Suite
}

func (k *key) lineage() lineage {
	if k.kind == writerKey {
		return lineage{k.group, contentKey, k.suite}
	}
	return lineage{k.group, k.kind, k.suite}
}

func (line lineage) audienceName() audienceName {
	return audienceName{line.group, line.kind == memberKey}
}

// lineagesOf yields those that a group can have.
func lineagesOf(group agent.ID) iter.Seq[lineage] {
	return func(yield func(lineage) bool) {
		for suite := range authop.Suite(len(suites)) {
			if !yield(lineage{group, memberKey, suite}) || !yield(lineage{group, contentKey, suite}) {
				return
			}
		}
	}
}

// newestKeys is the last answer of [pass.newest], with the state that it was for.
type newestKeys struct {
	keys                               []*key
	length, sealsWithin, changesOfMind int
}

// newest returns the keys of a lineage that no later one opens, newest first. There
// is only one, unless replicas made keys while apart. The caller must not change the list.
func (p *pass) newest(line lineage) []*key {
	keys := p.lineages[line]
	if len(keys) < 2 {
		return keys
	}
	last := p.newestKeys[line]
	if last.changesOfMind != p.beliefs.changesOfMind {
		last = newestKeys{}
	}
	if last.length == len(keys) && last.sealsWithin == p.sealsWithin[line] {
		return last.keys
	}
	// A key that a later one opens stays so, which leaves only these.
	candidates := slices.Clone(keys[last.length:])
	slices.Reverse(candidates)
	candidates = append(candidates, last.keys...)
	unopened := make(map[*key]bool, len(candidates))
	for _, k := range candidates {
		unopened[k] = true
	}
	var found []*key
	seen := map[*key]bool{}
	for _, k := range candidates {
		if unopened[k] {
			found = append(found, k)
			p.climbLineage(k, seen, func(opened *key) bool {
				delete(unopened, opened)
				return len(unopened) > 0
			})
		}
	}
	p.newestKeys[line] = newestKeys{found, len(keys), p.sealsWithin[line], p.beliefs.changesOfMind}
	return found
}

// climbLineage visits a top key and the keys of its lineage that it opens, leaving
// out those in seen, to which it adds. It stops if visit returns false.
func (p *pass) climbLineage(start *key, seen map[*key]bool, visit func(*key) bool) {
	seen[start] = true
	for queue := []*key{start}; len(queue) > 0 && visit(queue[0]); queue = queue[1:] {
		for _, s := range queue[0].opens {
			if s.key.isTop() && s.key.lineage() == start.lineage() && !seen[s.key] && p.isBelieved(s) {
				seen[s.key] = true
				queue = append(queue, s.key)
			}
		}
	}
}

// handOnLineage offers the keys of a lineage to handOn, newest first, but starting
// with first if that is not nil. If handOn returns true, then that key has been dealt
// with, and so have all that it opens, which are not offered.
func (p *pass) handOnLineage(line lineage, first *key, handOn func(*key) bool) {
	keys, newest, done := p.lineages[line], p.newest(line), map[*key]bool{}
	offer := func(k *key) (more bool) {
		if done[k] || !handOn(k) {
			return true
		}
		if len(newest) == 1 && newest[0] == k {
			return false
		}
		p.climbLineage(k, done, always)
		return true
	}
	if first != nil && !offer(first) {
		return
	}
	for _, k := range slices.Backward(keys) {
		if k != first && !offer(k) {
			return
		}
	}
}
