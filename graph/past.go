package graph

import (
	"cmp"
	"slices"
)

// The reachability index. Each log is cut into chains in which every op has the
// one before it in its past. An op's clock says how far its past reaches along
// each other chain. Chains follow the shape of the DAG, not its authors, who can
// fork; a linear history is one chain and has no clocks at all.
//
// If B and C both follow A, and D follows both, then A, B and D are steps 1 to 3 of
// chain 0, and C is step 1 of chain 1. D's clock says "chain 1 up to step 1", so one
// comparison shows that C is in D's past.

// A place is an op's entry in the index.
type place struct {
	chain, step int32 // steps count from 1
	clock       clock
}

// A clock maps chains to steps. It is an immutable trie, so the clocks of
// neighbouring ops share all but a few cells.
type clock struct{ root, height int32 }

const (
	cellBits = 3
	cellSize = 1 << cellBits
	// idleChainsTried bounds the search for a chain to use again at a fork.
	idleChainsTried = 8
)

// A cell contains steps at height 0, and cells above. Cell 0 is the empty one.
type cell [cellSize]int32

type clocks struct {
	cells arena[int32, cell]
	// Cells up to sealed may be shared, and are copied before a change. Later ones
	// belong to the clock being built.
	sealed int32
}

func (c clock) fits(chain int32) bool { return int64(chain)>>(cellBits*(c.height+1)) == 0 }

func slot(chain, height int32) int32 { return chain >> (cellBits * height) % cellSize }

func (cs *clocks) step(c clock, chain int32) int32 {
	if !c.fits(chain) {
		return 0
	}
	at := c.root
	for height := c.height; height >= 0 && at != 0; height-- {
		at = cs.cells.at(at)[slot(chain, height)]
	}
	return at
}

// start must be called before each new clock is built.
func (cs *clocks) start() { cs.sealed = cs.cells.last }

// raise adds a level to the trie, so that it has room for more chains.
func (cs *clocks) raise(c clock) clock {
	if c.root != 0 {
		c.root = cs.cells.add(cell{c.root})
	}
	c.height++
	return c
}

// include returns c extended by an op and its past.
func (cs *clocks) include(c clock, p place) clock {
	c = cs.merge(c, p.clock)
	if cs.step(c, p.chain) >= p.step {
		return c
	}
	for !c.fits(p.chain) {
		c = cs.raise(c)
	}
	link := &c.root
	for height := c.height; height >= 0; height-- {
		if *link == 0 {
			*link = cs.cells.add(cell{})
		} else if *link <= cs.sealed {
			*link = cs.cells.add(*cs.cells.at(*link))
		}
		link = &cs.cells.at(*link)[slot(p.chain, height)]
	}
	*link = p.step
	return c
}

func (cs *clocks) merge(a, b clock) clock {
	if b.root == 0 {
		return a
	}
	for a.height < b.height {
		a = cs.raise(a)
	}
	for b.height < a.height {
		b = cs.raise(b)
	}
	return clock{cs.mergeCells(a.root, b.root, a.height), a.height}
}

func (cs *clocks) mergeCells(a, b, height int32) int32 {
	if a == b || a == 0 || b == 0 {
		return max(a, b)
	}
	left, right := cs.cells.at(a), cs.cells.at(b)
	var merged cell
	for i := range merged {
		if height == 0 {
			merged[i] = max(left[i], right[i])
		} else {
			merged[i] = cs.mergeCells(left[i], right[i], height-1)
		}
	}
	switch merged {
	case *left:
		return a
	case *right:
		return b
	}
	return cs.cells.add(merged)
}

// within reports whether a reaches no further than b along any chain.
func (cs *clocks) within(a, b clock) bool {
	for ; b.height > a.height && b.root != 0; b.height-- {
		b.root = cs.cells.at(b.root)[0]
	}
	if a.root == 0 || b.root == 0 {
		return a.root == 0
	}
	if a == b {
		return true
	}
	for i, mine := range cs.cells.at(a.root) {
		var theirs clock
		if a.height == b.height {
			theirs = clock{cs.cells.at(b.root)[i], b.height - 1}
		} else if i == 0 {
			theirs = b
		}
		if a.height == 0 && mine > theirs.root || a.height > 0 && !cs.within(clock{mine, a.height - 1}, theirs) {
			return false
		}
	}
	return true
}

func sameLog(a, b *node) bool { return a.group == b.group && a.action.Log() == b.action.Log() }

// inPast reports whether earlier is in the past of later.
func (v *View) inPast(earlier, later opRef) bool {
	if earlier >= later {
		return false
	}
	a, b := v.node(earlier), v.node(later)
	return sameLog(a, b) && (a.place.chain == b.place.chain || v.clocks.step(b.place.clock, a.place.chain) >= a.place.step)
}

// behind reports whether r is one of the ops, or in the past of one.
func (v *View) behind(r opRef, ops []opRef) bool {
	for _, op := range ops {
		if r == op || v.inPast(r, op) {
			return true
		}
	}
	return false
}

// newest returns those ops of one log that are in the past of no other.
func (v *View) newest(ops []opRef) (tips []opRef) {
	lastInChain := map[int32]opRef{}
	for _, r := range ops {
		chain := v.node(r).place.chain
		lastInChain[chain] = max(lastInChain[chain], r)
	}
	candidates := make([]opRef, 0, len(lastInChain))
	for _, r := range lastInChain {
		candidates = append(candidates, r)
	}
	slices.SortFunc(candidates, func(a, b opRef) int { return cmp.Compare(b, a) })
	allStand := true
	for _, r := range candidates {
		// A tip of the log is in the past of no standing op.
		if n := v.node(r); allStand && n.positionAsTip != 0 || !v.behind(r, tips) {
			tips, allStand = append(tips, r), allStand && n.status == stands
		}
	}
	return tips
}

// placeInLog puts a new op at the end of a chain and gives it its clock.
func (g *Graph) placeInLog(r opRef) {
	j, n := &g.journal, g.node(r)
	l, preds := g.log(n), g.preds(n)
	var follows opRef
	for _, pred := range preds {
		if chain := g.node(pred).place.chain; l.tails[chain] != pred {
			continue
		} else if follows == 0 {
			follows = pred
		} else {
			push(j, &l.idle, chain)
		}
	}

	g.clocks.start()
	var c clock
	if follows != 0 {
		c = g.node(follows).place.clock
	}
	for _, pred := range preds {
		if pred != follows {
			c = g.clocks.include(c, g.node(pred).place)
		}
	}
	if follows == 0 {
		follows = g.takeIdleChain(l, c)
	}
	if follows == 0 {
		n.place = place{int32(len(l.tails)), 1, c}
		push(j, &l.tails, r)
		return
	}
	before := g.node(follows).place
	n.place = place{before.chain, before.step + 1, c}
	set(j, &l.tails[before.chain], r)
}

// takeIdleChain returns the tail of a chain that lies wholly under the clock.
// Without it, every fork would add a chain for good.
func (g *Graph) takeIdleChain(l *log, c clock) opRef {
	last := len(l.idle) - 1
	for i := last; i >= 0 && i > last-idleChainsTried; i-- {
		if tail := l.tails[l.idle[i]]; g.clocks.step(c, l.idle[i]) >= g.node(tail).place.step {
			set(&g.journal, &l.idle[i], l.idle[last])
			// The slot that falls off the end may be written before a rollback.
			set(&g.journal, &l.idle[last], 0)
			set(&g.journal, &l.idle, l.idle[:last])
			return tail
		}
	}
	return 0
}
