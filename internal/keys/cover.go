package keys

import (
	"cmp"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

// leaves returns the device keys that a top key for the audience must reach.
func (p *pass) leaves(a *audience, suite authop.Suite) []*key {
	if a.has(anyone().id) {
		// Every reader can open what anyone can.
		return p.appendLeaves(nil, anyone().id, suite)
	}
	leaves := make([]*key, 0, len(a.order))
	for _, id := range a.order {
		leaves = p.appendLeaves(leaves, id, suite)
	}
	return leaves
}

// missing returns the leaves that cannot open k.
func (p *pass) missing(k *key, a *audience) []*key {
	reached := map[*key]bool{}
	p.descend(k, reached, always)
	return slices.DeleteFunc(p.leaves(a, k.suite), func(leaf *key) bool { return reached[leaf] || !leaf.canBeSealedTo() })
}

// missingByBothClocks returns those of them whose owners may read both by our clock
// and by the clock of the key's maker.
func (p *pass) missingByBothClocks(k *key, a *audience) []*key {
	return slices.DeleteFunc(p.missing(k, a), func(leaf *key) bool { return p.hadExpiredFor(k, a, leaf.maker) })
}

// hadExpiredFor reports whether a content key's maker took a present reader for expired.
func (p *pass) hadExpiredFor(k *key, a *audience, reader agent.ID) bool {
	if !madeAfterExpiry(k, a) {
		return false
	}
	then := p.query
	then.Time = k.defined[0].time
	return !p.view.Holds(k.group, reader, capability.Read, then)
}

// cover returns a few clean keys that together reach the given leaves. It takes
// the largest of the clean keys at or below the sources, and then bare leaves.
func (p *pass) cover(a *audience, leaves, sources []*key) []*key {
	var chosen, candidates []*key
	needed := make(map[*key]bool, len(leaves))
	for _, leaf := range leaves {
		if !p.distrustsTrees(leaf.maker, a) {
			needed[leaf] = true
		} else if leaf.canBeSealedTo() {
			chosen = append(chosen, leaf)
		}
	}
	if len(needed) == 0 {
		return chosen
	}
	searched := map[*key]bool{}
	for _, source := range sources {
		p.descend(source, searched, func(k *key) bool {
			usable := (k.kind == innerKey || k.kind == memberKey) && k.suite == leaves[0].suite && p.isClean(k, a) && !p.isBroken(k)
			if usable {
				candidates = append(candidates, k)
			}
			return !usable
		})
	}
	slices.SortStableFunc(candidates, func(a, b *key) int {
		return cmp.Or(cmp.Compare(b.size, a.size), cmp.Compare(b.kind, a.kind))
	})
	reached := map[*key]bool{}
	for _, candidate := range candidates {
		before := len(needed)
		if before == 0 || reached[candidate] || !candidate.canBeSealedTo() {
			continue
		}
		p.descend(candidate, reached, func(k *key) bool {
			delete(needed, k)
			return true
		})
		if len(needed) < before {
			chosen = append(chosen, candidate)
		}
	}
	for _, leaf := range leaves {
		if needed[leaf] && leaf.canBeSealedTo() {
			chosen = append(chosen, leaf)
		}
	}
	return chosen
}

// sources returns where to look for clean keys: among the newest keys of a
// lineage, and the newest member keys of the audience's other groups. Older ones
// hold nothing clean that their successors did not reuse.
func (p *pass) sources(a *audience, line lineage) []*key {
	var sources []*key
	if line.kind == contentKey && a.has(anyone().id) {
		return nil
	}
	for _, group := range a.groups {
		if below := (lineage{group, memberKey, line.suite}); below != line {
			sources = append(sources, p.newest(below)...)
		}
	}
	return append(sources, p.newest(line)...)
}

// newest returns the keys of a lineage that no later one opens, newest first.
func (p *pass) newest(line lineage) []*key {
	keys := p.lineages[line]
	if len(keys) < 2 {
		return keys
	}
	var tips []*key
	done := map[*key]bool{}
	for _, k := range slices.Backward(keys) {
		if !done[k] {
			tips = append(tips, k)
			p.markOpenedBy(k, done)
		}
	}
	return tips
}

// subtreeTops returns the clean keys that a member key is sealed to and that no
// other of them stands above: the roots of the forest that it tops.
func (p *pass) subtreeTops(k *key, a *audience) []*key {
	taken := map[*key]bool{}
	for _, s := range k.seals {
		if s.to.kind == innerKey {
			for _, child := range s.to.seals {
				p.descend(child.to, taken, func(below *key) bool { return below.kind == innerKey })
			}
		}
	}
	var ends []*key
	for _, s := range k.seals {
		if to := s.to; !taken[to] && to.kind <= memberKey && to.lineage() != k.lineage() &&
			to.suite == k.suite && p.isBelieved(s) && p.isClean(to, a) && to.canBeSealedTo() {
			taken[to] = true
			ends = append(ends, to)
		}
	}
	return ends
}
