package graph

import (
	"slices"

	"github.com/kith/kith/authop"
)

// This file is for content that has been erased. An erased op keeps its index,
// so that indexes go on matching the store, but nothing else: the view treats it
// as an op that it has never seen. Its place is called a hole.

// AdmitHole gives the next index to an op that has been erased from the store.
func (g *Graph) AdmitHole() {
	g.nodes.add(node{})
	set(&g.journal, &g.holes, g.holes+1)
}

// Holes returns how many of the indexes below [View.Len] have no op. The
// [View.ActionAt] such an index is 0, and its id is zero.
func (v *View) Holes() int { return v.holes }

// Erase turns applied ops of content logs into holes, and passes over any others.
// No op that stays may depend on them. It cannot be rolled back.
func (g *Graph) Erase(indexes []int) {
	g.ForgoRollback()
	erased, logs := map[authop.ID]bool{}, map[*log]bool{}
	for _, index := range slices.Backward(slices.Sorted(slices.Values(indexes))) {
		r := opRef(index + 1)
		if index < 0 || r > g.applied || g.node(r).action.Log() != authop.ContentLog {
			continue
		}
		n := g.node(r)
		erased[n.id], logs[g.log(n)] = true, true
		n.status = void
		g.updateTips(r)
		for _, named := range g.named(n) {
			g.vouches[named] = slices.DeleteFunc(g.vouches[named], func(vouch opRef) bool { return vouch == r })
		}
		delete(g.vouches, r)
		delete(g.voids, r)
		delete(g.duels, r)
		g.opTable.remove(hashOf(n.id), r)
		if n.detail != 0 {
			*g.detail(n) = detail{}
		}
		// Its chain and its path's list of users still lead through it.
		*n = node{place: n.place, prevUser: n.prevUser}
		g.holes++
	}
	for l := range logs {
		l.ops = slices.DeleteFunc(l.ops, func(r opRef) bool { return g.node(r).isHole() })
	}
	g.awaitAgain(erased)
}

func (n *node) isHole() bool { return n.action == 0 }

// awaitAgain lets the removals that locked an erased op keep it, should it come back.
func (g *Graph) awaitAgain(erased map[authop.ID]bool) {
	for h := historyRef(1); h <= g.histories.last && len(erased) > 0; h++ {
		for _, removal := range g.histories.at(h).locking {
			for _, lock := range g.detail(g.node(removal)).locks {
				for _, head := range lock.Heads {
					if erased[head] {
						g.awaited[head] = append(g.awaited[head], removal)
					}
				}
			}
		}
	}
}
