package keys

import (
	"cmp"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
)

// A cover is a few clean keys that together reach some leaves, so that a key need not
// be sealed to each leaf. When one of 1,000 members is removed, only the five keys above
// that member turn unclean. The cover is the fifteen or so that hang directly below those.

// A coverSearch looks for the largest clean keys below some starting points.
type coverSearch struct {
	*pass
	audience *audience
	suite    authop.Suite

	searched map[*key]bool
	subtrees []*key // the clean inner and member keys that were found
	// passed has the device keys and the unusable member keys that were met on the way to them.
	passed []*key
}

func (p *pass) newCoverSearch(a *audience, suite authop.Suite) *coverSearch {
	return &coverSearch{pass: p, audience: a, suite: suite, searched: map[*key]bool{}}
}

// coverAll returns a cover of the whole audience, for the next key of a lineage.
func (p *pass) coverAll(line lineage, a *audience) []*key {
	if a.has(anyone().id) {
		return sealable(p.leaves(a, line.suite))
	}
	c, newest := p.newCoverSearch(a, line.suite), p.newest(line)
	// Every leaf is either missed by the last key, or lies below it. Those below it are
	// in a subtree that the search finds, or are passed on the way.
	var loose []*key
	if len(newest) == 0 {
		loose = p.leaves(a, line.suite)
	} else {
		loose = slices.Clone(p.missing(newest[0]))
	}
	c.searchBelow(newest)
	loose = slices.Concat(loose, c.passed, p.leavesOf(a, line.suite, p.needOwnSeals(a)...))
	c.searchGroupsAbove(loose, func(other lineage) bool { return other != line })
	return c.choose(loose, func(k *key) bool { return p.isLeaf(k, a, line.suite) })
}

// coverMissing returns a cover of the leaves that a top key does not reach.
func (p *pass) coverMissing(k *key, a *audience, missing []*key) []*key {
	if a.has(anyone().id) {
		return missing
	}
	c := p.newCoverSearch(a, k.suite)
	c.searchGroupsAbove(missing, func(other lineage) bool { return other.group != k.group })
	isMissing := make(map[*key]bool, len(missing))
	for _, leaf := range missing {
		isMissing[leaf] = true
	}
	return c.choose(missing, func(k *key) bool { return isMissing[k] })
}

func (c *coverSearch) searchBelow(starts []*key) {
	for _, start := range starts {
		c.descend(start, c.searched, func(k *key) bool {
			usable := (k.kind == innerKey || k.kind == memberKey) && k.suite == c.suite &&
				c.isClean(k, c.audience) && !c.isBroken(k) && k.canBeSealedTo()
			if usable {
				c.subtrees = append(c.subtrees, k)
			} else if k.kind == deviceKey || k.kind == memberKey {
				c.passed = append(c.passed, k)
			}
			return !usable
		})
	}
}

// searchGroupsAbove searches the newest member keys of the groups that some keys' owners
// are in. Older ones have nothing clean below them that their successors did not take over.
func (c *coverSearch) searchGroupsAbove(keys []*key, wanted func(lineage) bool) {
	owners := make([]agent.ID, len(keys))
	for i, k := range keys {
		owners[i] = cmp.Or(k.group, k.maker)
	}
	for _, group := range c.view.Above(owners...) {
		if line := (lineage{group, memberKey, c.suite}); c.audience.groups[group] && wanted(line) {
			c.searchBelow(c.newest(line))
		}
	}
}

// choose takes, largest first, each subtree that reaches a needed leaf which those
// before it do not. Then it takes the needed keys among loose that are still not reached.
func (c *coverSearch) choose(loose []*key, isNeeded func(*key) bool) (chosen []*key) {
	ownSeal := map[agent.ID]bool{}
	for _, id := range c.needOwnSeals(c.audience) {
		ownSeal[id] = true
	}
	slices.SortStableFunc(c.subtrees, func(a, b *key) int {
		return cmp.Or(cmp.Compare(b.size, a.size), cmp.Compare(b.kind, a.kind))
	})
	reached, tried := c.newCleanReach(c.audience), map[*key]bool{}
	for _, subtree := range c.subtrees {
		if reached.wouldGain(subtree, tried, func(k *key) bool { return isNeeded(k) && !ownSeal[k.maker] }) {
			reached.choose(subtree)
			chosen = append(chosen, subtree)
		}
	}
	taken := map[*key]bool{}
	for _, k := range loose {
		if !taken[k] && (ownSeal[k.maker] || !reached.has(k)) && isNeeded(k) && k.canBeSealedTo() {
			taken[k], chosen = true, append(chosen, k)
		}
	}
	return chosen
}

// subtreeTops returns the clean keys that a top key is sealed to, less those that lie
// below an inner key that it is also sealed to. These are what the next inner key can join.
func (p *pass) subtreeTops(k *key, a *audience) (tops []*key) {
	// A recipient that lies below another stays there, so each is dropped for good.
	k.topSeals, k.topSealsSeen = append(k.topSeals, k.seals[k.topSealsSeen:]...), len(k.seals)
	isInner := func(k *key) bool { return k.kind == innerKey }
	inTree := p.newReach(isInner)
	for _, s := range k.topSeals {
		inTree.choose(s.to)
	}
	k.topSeals = slices.DeleteFunc(k.topSeals, func(s *seal) bool {
		return slices.ContainsFunc(s.to.opens, func(up *seal) bool { return isInner(up.key) && p.isBelieved(up) && inTree.has(up.key) })
	})
	taken := map[*key]bool{}
	for _, s := range k.topSeals {
		if to := s.to; !taken[to] && to.kind <= memberKey && to.lineage() != k.lineage() &&
			to.suite == k.suite && p.isBelieved(s) && p.isClean(to, a) && to.canBeSealedTo() {
			taken[to], tops = true, append(tops, to)
		}
	}
	return tops
}
