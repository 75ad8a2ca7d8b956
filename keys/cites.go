package keys

import (
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
)

// An op waits for the auth heads of its own group, but not for those of the
// groups below it. A replica that had a key without a removal in a subgroup would
// think the removed agent had been overlooked, and seal the key to it. So the op
// that defines a top key cites such removals, and a replica that lacks one does
// not share the key.

// walkCites visits what an op cites, directly or through the key ops that it
// cites, until visit returns false. It reports whether it got to the end.
func (p *pass) walkCites(op *keyOp, trustGrounded bool, visit func(cite) bool) bool {
	seen := map[authop.ID]bool{}
	for queue := []*keyOp{op}; len(queue) > 0; queue = queue[1:] {
		if trustGrounded && queue[0].grounded {
			continue
		}
		for _, c := range queue[0].cites {
			if seen[c.op] {
				continue
			}
			seen[c.op] = true
			if !visit(c) {
				return false
			}
			if next := p.ops[c.op]; next != nil {
				queue = append(queue, next)
			}
		}
	}
	return true
}

// isGrounded reports whether everything that an op cites is known. Only such
// keys are written with or built on, so a false citation harms its author alone.
func (p *pass) isGrounded(op *keyOp) bool {
	op.grounded = op.grounded || p.walkCites(op, true, func(c cite) bool { return p.knows(c.op) })
	return op.grounded
}

// mayShare reports whether this replica knows as much as a top key's maker did
// about who had left the audience.
func (p *pass) mayShare(k *key, a *audience) bool {
	op := k.defined[0]
	if k.epoch != a.epoch && op.time >= a.until {
		return false // By its maker's clock a grant had ended that by this one has not.
	}
	return p.isGrounded(op) || p.walkCites(op, true, func(c cite) bool { return p.knows(c.op) || !a.has(c.group) })
}

// citations returns what a new top key must cite, given keys whose citations it
// may inherit.
func (p *pass) citations(a *audience, bases []*key) []wireCite {
	needed := map[authop.ID]agent.ID{}
	for _, id := range a.order {
		if id != a.group {
			for _, op := range p.newestLosses(id) {
				needed[op] = id
			}
		}
		if op := p.rotation(id, a); op != nil {
			needed[op.id] = op.group
		}
	}
	var cites []cite
	for _, base := range bases {
		before := len(needed)
		if before == 0 || !base.isTop() || !p.isGrounded(base.defined[0]) {
			continue
		}
		op := base.defined[0]
		p.walkCites(op, false, func(c cite) bool {
			delete(needed, c.op)
			return len(needed) > 0
		})
		if len(needed) < before {
			cites = append(cites, cite{op.group, op.id})
		}
	}
	for op, group := range needed {
		cites = append(cites, cite{group, op})
	}
	slices.SortFunc(cites, func(a, b cite) int { return a.op.Compare(b.op) })
	wires := make([]wireCite, len(cites))
	for i, c := range cites {
		wires[i] = wireCite{Group: c.group.Bytes(), Op: c.op[:]}
	}
	return wires
}

// rotation returns an op in the audience's logs that retired an agent's earlier
// keys, if there is one.
func (p *pass) rotation(id agent.ID, a *audience) *keyOp {
	d := p.devices[id]
	if d == nil || d.generation == 0 {
		return nil
	}
	for _, k := range slices.Concat(d.current[:]...) {
		for _, op := range k.defined {
			if a.has(op.group) {
				return op
			}
		}
	}
	return nil
}
