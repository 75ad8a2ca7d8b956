package keys

import (
	"maps"
	"slices"
	"sync"
	"testing"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
)

// watchers has, by device, what is called whenever its ring has caught up with the view.
var watchers sync.Map

func init() {
	afterFollowing = func(p *pass) {
		if watch, found := watchers.Load(p.self.id); found {
			watch.(func(*pass))(p)
		}
	}
}

// Watch compares what a device's ring remembers with what a [scratch] works out,
// whenever the ring is used and isDue returns true. It counts the rarer cases in tally.
func Watch(t testing.TB, device agent.ID, isDue func() bool, tally map[string]int) {
	t.Cleanup(func() { watchers.Delete(device) })
	watchers.Store(device, func(p *pass) {
		if isDue() && !t.Failed() {
			(&comparison{t, p, newScratch(p), tally}).run()
		}
	})
}

type comparison struct {
	t     testing.TB
	ring  *pass
	fresh *scratch
	tally map[string]int
}

func (c *comparison) expect(agree bool, what string) {
	if c.t.Helper(); !agree && !c.t.Failed() {
		c.t.Errorf("after %d ops, the ring is wrong about %s", c.ring.view.Len(), what)
	}
}

func (c *comparison) count(what string, happens bool) {
	if happens {
		c.tally[what]++
	}
}

func setOf[T comparable](items []T) map[T]bool {
	set := map[T]bool{}
	for _, item := range items {
		set[item] = true
	}
	return set
}

func (c *comparison) run() {
	p := c.ring
	for _, s := range p.seals {
		c.expect(p.isBelieved(s) == c.fresh.believed[s], "a share")
	}
	c.count("lapse", len(p.lapses) > 0)
	c.count("doubted share", len(p.beliefs.doubted) > 0)
	c.count("change of mind", p.beliefs.changesOfMind > 0)
	for _, group := range p.view.Groups() {
		c.compareAudience(audienceName{group.ID, true})
		if group.Kind == authop.Document {
			c.compareAudience(audienceName{group.ID, false})
		}
	}
	c.compareUnopenable()
}

func (c *comparison) compareAudience(name audienceName) {
	p, want := c.ring, c.fresh.audience(name)
	last := p.audiences[name]
	a := p.audience(name)
	c.count("audience caught up", a == last && len(a.moved) > 0)
	c.count("dormant group", len(want.dormant) > 0)
	c.count("public", want.has[anyone().id])
	c.expect(maps.Equal(setOf(slices.Collect(maps.Keys(a.agents))), want.has), "an audience")
	c.expect(slices.Equal(p.inOrder(a), want.order), "an audience's order")
	c.expect(maps.Equal(a.groups, want.groups), "an audience's groups")
	c.expect(a.epoch() == want.epoch, "an epoch")
	c.expect(a.steadyUntil() == want.until, "the next expiry")
	c.expect(maps.Equal(setOf(a.scopes.keys()), want.scopes), "scopes")
	c.expect(maps.Equal(p.dormantGroups(a), want.dormant), "dormant groups")
	c.expect(maps.Equal(p.neededCites(a), c.fresh.neededCites(want)), "citations")

	for line := range lineagesOf(name.group) {
		if line.audienceName() == name && (line.suite == authop.X25519 || len(p.lineages[line]) > 0) {
			c.compareLineage(line, a, want)
		}
	}
	unclean := c.fresh.unclean(want)
	for _, k := range slices.Collect(maps.Values(p.keys)) {
		c.expect(p.isClean(k, a) != unclean[k], "whether a key is clean")
	}
	c.count("key that awaits ops", len(a.answers.awaitingOps) > 0)
}

func (c *comparison) compareLineage(line lineage, a *audience, want *scratchAudience) {
	p, reachAll := c.ring, true
	c.expect(slices.Equal(p.newest(line), c.fresh.newest(line)), "the newest keys")
	c.count("concurrent keys", len(p.newest(line)) > 1)
	for _, k := range p.lineages[line] {
		missing := c.fresh.missing(want, line.suite, k)
		c.expect(len(p.missing(k)) == len(missing) && maps.Equal(setOf(p.missing(k)), setOf(missing)), "whom a key misses")
		if reachAll = reachAll && len(missing) == 0; len(missing) > 0 {
			c.count("key that misses a reader", true)
			c.compareCover(append(p.coverMissing(k, a, missing), k), line, want)
		}
	}
	c.expect(p.allKeysReachAll(line) == reachAll, "whether a lineage is fully shared")
	cover := p.coverAll(line, a)
	c.compareCover(cover, line, want)
	unclean := c.fresh.unclean(want)
	c.expect(!slices.ContainsFunc(cover, func(k *key) bool { return unclean[k] || k.suite != line.suite }), "whether a cover is clean")
	for _, k := range p.newest(line) {
		c.expect(maps.Equal(setOf(p.subtreeTops(k, a)), setOf(c.fresh.subtreeTops(k, unclean))), "the tops of a tree")
	}
}

func (c *comparison) compareCover(cover []*key, line lineage, a *scratchAudience) {
	c.expect(len(c.fresh.missing(a, line.suite, cover...)) == 0, "whether a cover reaches everyone")
}

// compareUnopenable checks that no key is given up on which a seal that has not failed leads to.
func (c *comparison) compareUnopenable() {
	p := c.ring
	for k := range p.triedInVain {
		c.expect(p.known(k) == nil, "a key that it has")
		for _, s := range k.seals {
			c.expect(s.failed || k.kind == undefined || k.kind == deviceKey || p.triedInVain[s.to], "whether a key may open")
		}
	}
}
