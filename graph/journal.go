package graph

// A journal can undo changes. All state that outlives a call is changed
// through the functions of this file, so a rollback cannot miss any. Arenas only
// grow, and need no entries: a rollback cuts them back.
type journal struct {
	recording bool
	undo      []func()
}

func set[T any](j *journal, field *T, value T) {
	if j.recording {
		old := *field
		j.undo = append(j.undo, func() { *field = old })
	}
	*field = value
}

func push[T any](j *journal, list *[]T, values ...T) { set(j, list, append(*list, values...)) }

func put[K comparable, V any](j *journal, m map[K]V, key K, value V) {
	remember(j, m, key)
	m[key] = value
}

func erase[K comparable, V any](j *journal, m map[K]V, key K) {
	if _, found := m[key]; found {
		remember(j, m, key)
		delete(m, key)
	}
}

func remember[K comparable, V any](j *journal, m map[K]V, key K) {
	if !j.recording {
		return
	}
	if old, found := m[key]; found {
		j.undo = append(j.undo, func() { m[key] = old })
	} else {
		j.undo = append(j.undo, func() { delete(m, key) })
	}
}

const chunkSize = 256

// An arena numbers its values from 1. They never move, so it grows without
// copying and the journal can point into it.
type arena[R ~int32, T any] struct {
	chunks []*[chunkSize]T
	last   R
}

func (a *arena[R, T]) at(r R) *T { return &a.chunks[uint32(r)/chunkSize][uint32(r)%chunkSize] }

func (a *arena[R, T]) add(value T) R {
	a.last++
	if int(a.last)/chunkSize == len(a.chunks) {
		a.chunks = append(a.chunks, new([chunkSize]T))
	}
	*a.at(a.last) = value
	return a.last
}

// A Mark is a moment in a graph's life. It is good until the next
// [Graph.Commit], or a [Graph.Rollback] to an earlier one.
type Mark struct {
	applied opRef
	// The lengths of the journal, and of the trail's three lists.
	undo, statuses, grants, consents int
	sizes                            sizes
}

type sizes struct {
	nodes     opRef
	details   detailRef
	agents    agentRef
	groups    groupRef
	edges     edgeRef
	histories historyRef
	paths     pathRef
	cells     int32
	links     int
}

// Begin returns the present moment, and records every change from now until
// [Graph.Commit]. It may be called again meanwhile.
func (g *Graph) Begin() Mark {
	g.journal.recording, g.trail.recording = true, true
	return Mark{
		g.applied, len(g.journal.undo), len(g.trail.statuses), len(g.trail.grants), len(g.trail.consents),
		sizes{g.nodes.last, g.details.last, g.agents.last, g.groups.last, g.edges.last, g.histories.last, g.paths.last, g.clocks.cells.last, len(g.links)},
	}
}

// Rollback forgets every op admitted since the mark, applied or not. Recording
// goes on.
func (g *Graph) Rollback(to Mark) {
	undo := g.journal.undo
	for i := len(undo) - 1; i >= to.undo; i-- {
		undo[i]()
	}
	g.journal.undo = undo[:to.undo]
	size := to.sizes
	for ; g.nodes.last > size.nodes; g.nodes.last-- {
		if n := g.node(g.nodes.last); !n.isHole() {
			g.opTable.remove(hashOf(n.id), g.nodes.last)
		}
	}
	for ; g.agents.last > size.agents; g.agents.last-- {
		g.agentTable.remove(hashOf(g.agent(g.agents.last).id), g.agents.last)
	}
	for ; g.edges.last > size.edges; g.edges.last-- {
		g.forgetEdge(g.edges.last)
	}
	g.details.last, g.groups.last, g.histories.last, g.paths.last = size.details, size.groups, size.histories, size.paths
	g.clocks.cells.last, g.links = size.cells, g.links[:size.links]
}

// ForgoRollback rules out a rollback to any mark so far, which makes applying cheaper.
// The marks stay good for [Graph.Flips] and [Graph.Changes].
func (g *Graph) ForgoRollback() { g.journal = journal{} }

// Commit stops recording and makes the graph as it is now final.
func (g *Graph) Commit() { g.journal, g.trail = journal{}, trail{} }
