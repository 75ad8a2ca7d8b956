package graph

import (
	"iter"
	"slices"
	"sort"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

// This file is section 4: what a removal hits, and what it keeps.

// A cutChain holds an edge's removes within one chain of the log. Those in a
// grant's past are a prefix of it, so the rest hit the grant.
//
// A remove repeats the one before it if it takes nothing more. While the earlier
// one stands, the repeat changes nothing for the grants that both hit. That
// keeps a member who is added and removed over and over from costing more each time.
type cutChain struct {
	chain   int32
	removes []opRef
	breaks  []int // in order, the positions of the removes that repeat nothing
}

func (v *View) cutChainOf(n *node) *cutChain {
	for _, c := range v.history(v.edge(n.edge)).chains {
		if c.chain == n.place.chain {
			return c
		}
	}
	return nil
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
	c := g.cutChainOf(n)
	if c == nil {
		c = &cutChain{chain: n.place.chain}
		push(j, &h.chains, c)
	}
	push(j, &c.removes, r)
	g.judgeRepeat(c, len(c.removes)-1)
}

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
		g.round.relocked = append(g.round.relocked, r)
	}
	erase(&g.journal, g.awaited, id)
}

// rejudgeRepeats is for a remove that now keeps more.
func (g *Graph) rejudgeRepeats(r opRef) {
	c := g.cutChainOf(g.node(r))
	at, _ := slices.BinarySearch(c.removes, r)
	g.judgeRepeat(c, at)
	if at+1 < len(c.removes) {
		g.judgeRepeat(c, at+1)
	}
}

func (g *Graph) judgeRepeat(c *cutChain, at int) {
	repeats := at > 0 && g.takesNoMore(g.node(c.removes[at]), g.node(c.removes[at-1]))
	i, isBreak := slices.BinarySearch(c.breaks, at)
	switch {
	case repeats && isBreak:
		set(&g.journal, &c.breaks, slices.Concat(c.breaks[:i], c.breaks[i+1:]))
	case !repeats && i == len(c.breaks):
		push(&g.journal, &c.breaks, at)
	case !repeats && !isBreak:
		set(&g.journal, &c.breaks, slices.Concat(c.breaks[:i], []int{at}, c.breaks[i:]))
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
	if _, isBreak := slices.BinarySearch(c.breaks, at); isBreak {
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

func (c *cutChain) lastRepeat(at int) int {
	if next, _ := slices.BinarySearch(c.breaks, at+1); next < len(c.breaks) {
		return c.breaks[next] - 1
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
