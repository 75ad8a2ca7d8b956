package graph

import (
	"github.com/kith/kith/agent"
	"github.com/kith/kith/capability"
)

// This file is section 7: who holds what.

// A Query gives the circumstances of a question.
type Query struct {
	capability.Context
	// Granted asks what was granted, whatever the subjects have consented to.
	Granted bool

	before *snapshot
	// withheld has, by grant, the rights that [View.WithoutLapses] leaves out.
	withheld *map[opRef]capability.Rights
	// onlyWhereHistoryFlows leaves out the grants to closed groups that have not let their
	// history out that way, other than groups that viewer may pull. See [View.SeenBy].
	onlyWhereHistoryFlows bool
	viewer                agentRef
}

// Access is the rights that an agent holds on a target.
type Access struct {
	Target agent.ID          `json:"target"`
	Agent  agent.ID          `json:"agent"`
	Rights capability.Rights `json:"rights"`
}

// Holds reports whether an agent holds a right on a target. It allocates nothing.
func (v *View) Holds(target, holder agent.ID, right capability.Right, q Query) bool {
	return v.rightsByID(target, holder, capability.Of(right)&capability.Manager, &q).Has(right)
}

// Rights returns all that an agent holds on a target.
func (v *View) Rights(target, holder agent.ID, q Query) capability.Rights {
	return v.rightsByID(target, holder, capability.Manager, &q)
}

func (v *View) rightsByID(target, holder agent.ID, want capability.Rights, q *Query) capability.Rights {
	if target == holder && !target.IsZero() {
		return want
	}
	t, h := v.findAgent(target), v.findAgent(holder)
	if t == 0 || h == 0 {
		return capability.None
	}
	return v.rightsOf(t, h, want, q)
}

// rightsOf walks up from the holder and down from the target in turns. Either walk
// alone gives the answer, so it costs twice the shorter one: neither a group
// with a million members nor one shared into a million documents is looked through.
func (v *View) rightsOf(target, holder agentRef, want capability.Rights, q *Query) capability.Rights {
	got := v.between(target, holder, target, q) & want
	if got == want || v.agent(holder).upInner == 0 || v.agent(target).downInner == 0 {
		return got
	}
	up, down := v.startWalk(holder, upInner, want), v.startWalk(target, downInner, want)
	for got != want {
		at, gained, more := up.step(v, target, q)
		if !more {
			break
		}
		if gained &^= got; gained != capability.None {
			got |= gained & (down.rights[at] | v.between(target, at, target, q))
		}
		if at, gained, more = down.step(v, target, q); !more {
			break
		}
		if gained &^= got; gained != capability.None {
			got |= gained & (up.rights[at] | v.between(at, holder, target, q))
		}
	}
	up.release()
	down.release()
	return got
}

// Members returns every other agent that holds a right on the target, directly
// or not, nearest first.
func (v *View) Members(target agent.ID, q Query) []Access {
	t := v.findAgent(target)
	if t == 0 {
		return nil
	}
	w := v.startWalk(t, down, capability.Manager).finish(v, t, &q)
	defer w.release()
	all := make([]Access, 0, len(w.found)-1)
	for _, a := range w.found[1:] {
		all = append(all, Access{target, v.agent(a).id, w.rights[a]})
	}
	return all
}

// Reach returns every other target on which the agent holds a right, nearest first.
func (v *View) Reach(holder agent.ID, q Query) []Access {
	h := v.findAgent(holder)
	if h == 0 {
		return nil
	}
	// With no target, scoped grants give nothing; each scope met is then asked about by itself.
	w := v.startWalk(h, up, capability.Manager).finish(v, 0, &q)
	defer w.release()
	asked := map[agentRef]bool{}
	for _, e := range w.conditional {
		for r := range v.grantsInView(v.edge(e), &q) {
			if scope := v.scopeOf(r); scope > 0 && scope != h && !asked[scope] {
				asked[scope] = true
				w.gain(scope, v.rightsOf(scope, h, capability.Manager, &q))
			}
		}
	}
	all := make([]Access, len(w.found)-1)
	for i, a := range w.found[1:] {
		all[i] = Access{v.agent(a).id, holder, w.rights[a]}
	}
	return all
}

// scopeOf returns the scope of a grant, or of one that it rests on.
func (v *View) scopeOf(grant opRef) agentRef {
	n := v.node(grant)
	if scope := v.detail(n).scope; scope != 0 || len(v.behindDelegate(grant)) == 0 {
		return scope
	}
	return v.path(n).scope
}

// Below returns the agents that the given ones have ever granted to, directly
// or not, after those of the given ones that are known. Cut and void grants
// count: these are the agents on whose ops the answers depend.
func (v *View) Below(ids ...agent.ID) []agent.ID { return v.closureOf(ids, down) }

// Above is the reverse of [View.Below].
func (v *View) Above(ids ...agent.ID) []agent.ID { return v.closureOf(ids, up) }

func (v *View) closureOf(ids []agent.ID, along list) []agent.ID {
	return v.agentIDs(v.closure(v.findAgents(ids), along))
}

func everyEdge(*edge) bool { return true }

func (v *View) closure(from []agentRef, along list) []agentRef {
	return v.closureWhere(from, along, everyEdge)
}

func (v *View) closureWhere(from []agentRef, along list, passes func(*edge) bool) (all []agentRef) {
	seen := map[agentRef]bool{}
	visit := func(a agentRef) {
		if !seen[a] {
			seen[a], all = true, append(all, a)
		}
	}
	for _, a := range from {
		visit(a)
	}
	for i := 0; i < len(all); i++ {
		for r := along.first(v.agent(all[i])); r != 0; {
			e := v.edge(r)
			var far agentRef
			// An edge may have nothing but a ban.
			if far, r = along.follow(e); e.lastGrant != 0 && passes(e) {
				visit(far)
			}
		}
	}
	return all
}

// between returns what a group's own grants to a subject convey, for a target.
func (v *View) between(group, subject, target agentRef, q *Query) capability.Rights {
	if e := v.findEdge(group, subject); e != 0 {
		return v.conveys(e, target, q)
	}
	return capability.None
}

func (v *View) conveys(r edgeRef, target agentRef, q *Query) (rights capability.Rights) {
	e := v.edge(r)
	if !e.conditional && q.before == nil && q.withheld == nil {
		if (q.onlyWhereHistoryFlows || len(v.evicted) > 0) && v.isBlocked(e, q) {
			return capability.None
		}
		if q.Granted {
			return e.unconditional
		}
		return e.unconditional & e.consent
	}
	if q.before != nil {
		for _, grant := range q.before.died[e] {
			rights |= v.leftOf(grant, target, q)
		}
	}
	for grant := e.firstLive; grant != 0; grant = v.node(grant).nextLive {
		rights |= v.leftOf(grant, target, q)
	}
	return rights
}

// leftOf returns what is left of a grant, for a target.
func (v *View) leftOf(grant opRef, target agentRef, q *Query) capability.Rights {
	left := v.leftAlone(grant, target, q)
	for _, r := range v.behindDelegate(grant) {
		left &= v.leftAlone(r, target, q)
	}
	return left
}

func (v *View) leftAlone(grant opRef, target agentRef, q *Query) capability.Rights {
	n := v.node(grant)
	if d := v.detail(n); d.scope != 0 && d.scope != target || !q.Allows(d.caveats) || v.isBlocked(v.edge(n.edge), q) {
		return capability.None
	}
	left, consent := n.left, v.edge(n.edge).consent
	if q.before != nil {
		left, consent = q.before.restore(grant, n.edge, left, consent)
	}
	if q.withheld != nil {
		left &^= (*q.withheld)[grant]
	}
	if q.Granted {
		return left
	}
	return left & consent
}

// LeftAt returns what is left, for a target, of the grant at an index (section 7).
// With a zero target it returns what the grant conveys on every group above its
// own, which is nothing if it rests on a scoped grant.
func (v *View) LeftAt(index int, target agent.ID, q Query) capability.Rights {
	if !v.ActionAt(index).IsGrant() {
		return capability.None
	}
	return v.leftOf(opRef(index+1), v.findAgent(target), &q)
}
