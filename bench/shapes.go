package main

import (
	"os"
	"runtime"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
)

// A shape makes an awkward history of size n in h. What is timed is importing
// it and then the function returned, which asks the shape's hard question.
type shape struct {
	name string
	size int
	make func(h *history, self *agent.Key, n int) func(*kith.Replica)
}

var shapes = []shape{
	{"one huge group: members", 20_000, hugeGroup},
	{"deep nesting: groups", 10_000, nested(nil)},
	{"dense cycles: groups, each in 8 others", 1000, nested([]int{2, 3, 5, 8, 13, 21, 34})},
	{"concurrent heads, and then a removal that keeps them all", 1000, concurrentHeads},
	{"one member added and removed: times", 10_000, churn(false)},
	{"the same, writing each time", 10_000, churn(true)},
	{"removing a manager who made half the history: ops", 20_000, halfTheHistory(false)},
	{"the same, by a removal that saw none of it", 20_000, halfTheHistory(true)},
}

func (s *suite) awkwardShapes() {
	for _, shape := range shapes {
		n := max(s.size(shape.size), 40)
		took, heap := s.measureShape(shape, n)
		tookMore, heapMore := s.measureShape(shape, 10*n)
		s.line(shape.name, count(n), duration(took), megabytes(heap), duration(tookMore), megabytes(heapMore),
			times(float64(tookMore)/float64(took)), times(float64(heapMore)/float64(heap)))
	}
}

func (s *suite) measureShape(shape shape, n int) (took time.Duration, heap int) {
	var h history
	self := agent.Generate()
	finish := shape.make(&h, self, n)
	bundle := h.bundle()
	took = s.medians(func() time.Duration {
		file := s.newFile()
		r := open(file, self)
		took := timed("shape", func() {
			importAll(r, bundle, len(h.ops))
			finish(r)
		})
		// What goes with the replica: the process's cache of keys is not the shape's.
		heap = liveHeap()
		check(r.Close())
		heap -= liveHeap()
		check(os.Remove(file))
		return took
	})[0]
	runtime.KeepAlive(bundle)
	return took, heap
}

func expectMembers(r *kith.Replica, g *group, want int) {
	expect("the number of members", len(must(r.Members(ctx, g.id()))), want)
}

func hugeGroup(h *history, self *agent.Key, n int) func(*kith.Replica) {
	g := h.create(authop.Group)
	by := h.appoint(g, self)
	for range n {
		h.add(g, by, member(), kith.Reader)
	}
	return func(r *kith.Replica) { expectMembers(r, g, n+1) }
}

// nested puts each group in the one before, and with strides, in a ring with chords.
func nested(strides []int) func(*history, *agent.Key, int) func(*kith.Replica) {
	return func(h *history, self *agent.Key, n int) func(*kith.Replica) {
		groups := make([]*group, n)
		for i := range groups {
			groups[i] = h.create(authop.Group)
		}
		for i, g := range groups {
			if i+1 < n || strides != nil {
				h.add(g, g.asRoot(), groups[(i+1)%n].id(), kith.Writer)
			}
			for _, stride := range strides {
				h.add(g, g.asRoot(), groups[(i+stride)%n].id(), kith.Reader)
			}
		}
		h.appoint(groups[n-1], self)
		return func(r *kith.Replica) {
			expect("the rights from the bottom", must(r.Rights(ctx, groups[0].id(), self.ID())), kith.Writer)
			expect("the number reached", len(must(r.Reach(ctx, self.ID()))), n)
			expectMembers(r, groups[0], n)
		}
	}
}

func concurrentHeads(h *history, self *agent.Key, n int) func(*kith.Replica) {
	g := h.create(authop.Group)
	h.appoint(g, self)
	by := h.appoint(g, agent.Generate())
	for range n {
		g.heads = by.route
		h.add(g, by, member(), kith.Reader)
	}
	return func(r *kith.Replica) {
		must(r.Remove(ctx, g.id(), by.ID()))
		expectMembers(r, g, n+1)
	}
}

func churn(writing bool) func(*history, *agent.Key, int) func(*kith.Replica) {
	return func(h *history, self *agent.Key, n int) func(*kith.Replica) {
		g, guest := h.create(authop.Document), agent.Generate()
		by, content := h.appoint(g, self), &group{root: g.root}
		for range n {
			grant := []kith.OpID{h.add(g, by, guest.ID(), kith.Writer)}
			removal := authop.Op{Action: authop.Remove, Subject: guest.ID()}
			if writing {
				h.sign(content, manager{guest, grant}, authop.Op{Action: authop.Write, Heads: grant})
				removal.Locks = []authop.Lock{{Group: g.id(), Heads: content.heads}}
			}
			h.sign(g, by, removal)
		}
		return func(r *kith.Replica) {
			expectMembers(r, g, 1)
			must(r.Add(ctx, g.id(), guest.ID(), kith.Writer))
			expectMembers(r, g, 2)
			must(r.Remove(ctx, g.id(), guest.ID()))
			expect("the number of void ops", len(must(r.Status(ctx)).Void), 0)
		}
	}
}

func halfTheHistory(unseen bool) func(*history, *agent.Key, int) func(*kith.Replica) {
	return func(h *history, self *agent.Key, n int) func(*kith.Replica) {
		g := h.create(authop.Group)
		managers := []manager{h.appoint(g, self), h.appoint(g, agent.Generate())}
		start := g.heads
		for i := range n {
			h.add(g, managers[i%2], member(), kith.Reader)
		}
		if !unseen {
			return func(r *kith.Replica) {
				must(r.Remove(ctx, g.id(), managers[1].ID()))
				expectMembers(r, g, n+1)
			}
		}
		// It is dated before the import, so the replica does not repair what it voids.
		var late history
		g.heads = start
		late.sign(g, managers[0], authop.Op{Action: authop.Remove, Subject: managers[1].ID(), Time: -1})
		return func(r *kith.Replica) {
			importAll(r, late.bundle(), 1)
			expectMembers(r, g, n/2+1)
		}
	}
}
