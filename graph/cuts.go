package graph

import (
	"cmp"
	"iter"
	"slices"
	"sort"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

// This file is section 4: what a removal hits, and what it keeps.

// A cutChain lists an edge's removes within one chain of the log. A remove hits
// the grants that do not have it in their past. Those in a grant's past come
// first in the list, so a binary search finds where the ones that hit it begin.
//
// A remove repeats the one before it if it takes nothing more. If Bob is added and
// removed a thousand times, his first grant is hit by all thousand removes, but
// while the first stands the others change nothing for it. Skipping repeats keeps
// such a member from costing more each time.
type cutChain struct {
	chain   int32
	removes []opRef
	firsts  []int // in order, the positions of the removes that are not repeats
}

// findCutChain returns the place of a remove's chain among its edge's, which are in order.
func (v *View) findCutChain(n *node) (at int, found bool) {
	return slices.BinarySearchFunc(v.history(v.edge(n.edge)).chains, n.place.chain, func(c *cutChain, chain int32) int {
		return cmp.Compare(c.chain, chain)
	})
}

func (v *View) cutChainOf(n *node) *cutChain {
	at, _ := v.findCutChain(n)
	return v.history(v.edge(n.edge)).chains[at]
}

func (g *Graph) indexRemoval(r opRef) {
	j, n := &g.journal, g.node(r)
	if n.edge == 0 {
		return
	}
	d, h := g.detail(n), g.editHistory(g.edge(n.edge))
	if len(d.locks) > 0 {
		push(j, &h.locking, r)
	}
	for _, lock := range d.locks {
		for _, id := range lock.Heads {
			if head := g.findAdmitted(id); head == 0 {
				put(j, g.awaited, id, append(g.awaited[id], r))
			} else if g.agentID(g.node(head).group) == lock.Group {
				g.lock(d, head)
			}
		}
	}
	if n.action == authop.Revoke {
		grant := g.named(n)[0]
		put(j, g.revokes, grant, append(g.revokes[grant], r))
		return
	}
	if d.ban {
		push(j, &h.bans, r)
	}
	if at, found := g.findCutChain(n); !found && at == len(h.chains) {
		push(j, &h.chains, &cutChain{chain: n.place.chain})
	} else if !found {
		set(j, &h.chains, slices.Concat(h.chains[:at], []*cutChain{{chain: n.place.chain}}, h.chains[at:]))
	}
	c := g.cutChainOf(n)
	push(j, &c.removes, r)
	g.updateRepeat(c, len(c.removes)-1)
}

// lock makes a removal keep an op that its locks name, and the past of that op.
func (g *Graph) lock(d *detail, head opRef) {
	l := g.log(g.node(head))
	g.clocks.start()
	put(&g.journal, d.locked, l, g.clocks.include(d.locked[l], g.node(head).place))
}

// lockHeadCame lets the removals that named an op keep it and its past.
func (g *Graph) lockHeadCame(head opRef) {
	id, group := g.node(head).id, g.agentID(g.node(head).group)
	for _, r := range g.awaited[id] {
		n := g.node(r)
		d := g.detail(n)
		names := func(lock authop.Lock) bool { return lock.Group == group && slices.Contains(lock.Heads, id) }
		if !slices.ContainsFunc(d.locks, names) {
			continue
		}
		g.lock(d, head)
		g.round.keepingMore = append(g.round.keepingMore, r)
	}
	erase(&g.journal, g.awaited, id)
}

// updateRepeatsAround is for a remove that now keeps more. It may have become a
// repeat, and the next one may have stopped being one.
func (g *Graph) updateRepeatsAround(r opRef) {
	c := g.cutChainOf(g.node(r))
	at, _ := slices.BinarySearch(c.removes, r)
	g.updateRepeat(c, at)
	if at+1 < len(c.removes) {
		g.updateRepeat(c, at+1)
	}
}

// updateRepeat records whether the remove at a position repeats the one before it.
func (g *Graph) updateRepeat(c *cutChain, at int) {
	repeats := at > 0 && g.takesNoMore(g.node(c.removes[at]), g.node(c.removes[at-1]))
	i, isFirst := slices.BinarySearch(c.firsts, at)
	switch {
	case repeats && isFirst:
		set(&g.journal, &c.firsts, slices.Concat(c.firsts[:i], c.firsts[i+1:]))
	case !repeats && i == len(c.firsts):
		push(&g.journal, &c.firsts, at)
	case !repeats && !isFirst:
		set(&g.journal, &c.firsts, slices.Concat(c.firsts[:i], []int{at}, c.firsts[i:]))
	}
}

func (g *Graph) takesNoMore(later, earlier *node) bool {
	if !later.rights.Covers(earlier.rights) || slices.ContainsFunc(g.detail(later).drop, func(id authop.ID) bool { return !g.drops(earlier, id) }) {
		return false
	}
	for l, locked := range g.detail(earlier).locked {
		if !g.clocks.within(locked, g.detail(later).locked[l]) {
			return false
		}
	}
	return true
}

// repeated returns the remove that r repeats, if there is one.
func (v *View) repeated(r opRef) opRef {
	c := v.cutChainOf(v.node(r))
	at, _ := slices.BinarySearch(c.removes, r)
	if _, isFirst := slices.BinarySearch(c.firsts, at); isFirst {
		return 0
	}
	return c.removes[at-1]
}

func (v *View) hits(removal, grant opRef) bool {
	r, g := v.node(removal), v.node(grant)
	if r.action == authop.Revoke {
		return v.named(r)[0] == grant
	}
	return r.edge == g.edge && (!v.inPast(removal, grant) || v.detail(r).ban && !addedByManager(g))
}

func addedByManager(grant *node) bool {
	return grant.action == authop.Add && grant.need == capability.Manager
}

// hitting yields every removal that hits a grant, whatever its status.
func (v *View) hitting(grant opRef) iter.Seq[opRef] {
	return func(yield func(opRef) bool) { v.visitCuts(grant, false, yield) }
}

// cutting yields those of them that take away something that an op needs.
func (v *View) cutting(grant, op opRef) iter.Seq[opRef] {
	return func(yield func(opRef) bool) {
		v.visitCuts(grant, false, func(cut opRef) bool {
			return cut == op || v.node(cut).rights.Covers(v.node(op).need) || yield(cut)
		})
	}
}

// standingCuts yields the standing removals that hit a grant, less repeats.
func (v *View) standingCuts(grant opRef) iter.Seq[opRef] {
	return func(yield func(opRef) bool) { v.visitCuts(grant, true, yield) }
}

func (v *View) visitCuts(grant opRef, standingOnly bool, yield func(opRef) bool) {
	n := v.node(grant)
	h := v.history(v.edge(n.edge))
	if h == &noHistory {
		return
	}
	wanted := func(r opRef) bool { return !standingOnly || v.node(r).status == stands }
	for _, c := range h.chains {
		at := sort.Search(len(c.removes), func(i int) bool { return !v.inPast(c.removes[i], grant) })
		for ; at < len(c.removes); at++ {
			if !wanted(c.removes[at]) {
				continue
			}
			if !yield(c.removes[at]) {
				return
			}
			if standingOnly {
				at = c.lastRepeat(at)
			}
		}
	}
	for _, r := range v.revokes[grant] {
		if wanted(r) && !yield(r) {
			return
		}
	}
	if addedByManager(n) {
		return
	}
	for _, r := range h.bans {
		if wanted(r) && v.inPast(r, grant) && !yield(r) {
			return
		}
	}
}

// lastRepeat returns the position of the last in the run of repeats that follows a remove.
func (c *cutChain) lastRepeat(at int) int {
	if next, _ := slices.BinarySearch(c.firsts, at+1); next < len(c.firsts) {
		return c.firsts[next] - 1
	}
	return len(c.removes) - 1
}

func (v *View) drops(removal *node, id authop.ID) bool {
	_, found := slices.BinarySearchFunc(v.detail(removal).drop, id, authop.ID.Compare)
	return found
}

func (v *View) keeps(removal, op opRef) bool {
	r, n := v.node(removal), v.node(op)
	switch {
	case r.detail != 0 && v.drops(r, n.id):
		return false
	case sameLog(r, n):
		return v.inPast(op, removal)
	}
	return v.clocks.step(v.detail(r).locked[v.log(n)], n.place.chain) >= n.place.step
}
