package graph

import (
	"hash/maphash"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

// A table finds an arena's values by a key that they contain. Unlike a map it
// keeps no second copy of the key, which would be a third of an op's memory,
// and it grows without hashing again. It probes linearly.
type table[R ~int32] struct {
	slots []tableSlot[R] // a power of two of them
	count int
}

type tableSlot[R ~int32] struct {
	hash uint32
	ref  R
}

// The seed keeps a peer from choosing ids that collide.
var tableSeed = maphash.MakeSeed()

func hashOf[K comparable](key K) uint32 { return uint32(maphash.Comparable(tableSeed, key)) }

func (t *table[R]) find(hash uint32, matches func(R) bool) R {
	mask := uint32(len(t.slots) - 1)
	for i := hash & mask; t.count > 0 && t.slots[i].ref != 0; i = (i + 1) & mask {
		if s := t.slots[i]; s.hash == hash && matches(s.ref) {
			return s.ref
		}
	}
	return 0
}

func (t *table[R]) insert(hash uint32, ref R) {
	t.count++
	if 3*t.count > 2*len(t.slots) {
		old := t.slots
		t.slots = make([]tableSlot[R], max(2*len(old), 64))
		for _, s := range old {
			if s.ref != 0 {
				t.place(s)
			}
		}
	}
	t.place(tableSlot[R]{hash, ref})
}

func (t *table[R]) place(s tableSlot[R]) {
	mask := uint32(len(t.slots) - 1)
	i := s.hash & mask
	for t.slots[i].ref != 0 {
		i = (i + 1) & mask
	}
	t.slots[i] = s
}

// remove takes out an entry that is there, and places again those that were probed past it.
func (t *table[R]) remove(hash uint32, ref R) {
	mask := uint32(len(t.slots) - 1)
	i := hash & mask
	for t.slots[i].ref != ref {
		i = (i + 1) & mask
	}
	t.slots[i], t.count = tableSlot[R]{}, t.count-1
	for i = (i + 1) & mask; t.slots[i].ref != 0; i = (i + 1) & mask {
		moved := t.slots[i]
		t.slots[i] = tableSlot[R]{}
		t.place(moved)
	}
}

// findAdmitted returns an op, applied or not.
func (v *View) findAdmitted(id authop.ID) opRef {
	return v.opTable.find(hashOf(id), func(r opRef) bool { return v.node(r).id == id })
}

func (v *View) findAgent(id agent.ID) agentRef {
	return v.agentTable.find(hashOf(id), func(a agentRef) bool { return v.agent(a).id == id })
}

func edgeHash(group, subject agentRef) uint32 { return hashOf(uint64(group)<<32 | uint64(subject)) }

// findEdge looks at the subject's first edge, which is not in the table. Most
// agents have no other, and a probe of a large table is a cache miss.
func (v *View) findEdge(group, subject agentRef) edgeRef {
	if subject == 0 {
		return 0
	}
	if s := v.agent(subject); s.firstEdge != 0 && v.edge(s.firstEdge).group == group {
		return s.firstEdge
	} else if !s.moreEdges {
		return 0
	}
	return v.edgeTable.find(edgeHash(group, subject), func(r edgeRef) bool {
		return v.edge(r).group == group && v.edge(r).subject == subject
	})
}

func (g *Graph) internAgent(id agent.ID) agentRef {
	if id.IsZero() {
		return 0
	}
	a := g.findAgent(id)
	if a == 0 {
		a = g.agents.add(agentState{id: id, evicted: g.evicted[id]})
		g.agentTable.insert(hashOf(id), a)
	}
	return a
}

func (g *Graph) internEdge(group, subject agentRef) edgeRef {
	e := g.findEdge(group, subject)
	if e == 0 {
		e = g.edges.add(edge{group: group, subject: subject, consent: capability.Manager})
		if s := g.agent(subject); s.firstEdge == 0 {
			s.firstEdge = e
		} else {
			s.moreEdges = true
			g.edgeTable.insert(edgeHash(group, subject), e)
		}
	}
	return e
}

// forgetEdge undoes internEdge. moreEdges may stay set, at the cost of a probe.
func (g *Graph) forgetEdge(r edgeRef) {
	e := g.edge(r)
	if s := g.agent(e.subject); s.firstEdge == r {
		s.firstEdge = 0
	} else {
		g.edgeTable.remove(edgeHash(e.group, e.subject), r)
	}
}
