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
// cites and may enter, until visit returns false. It reports whether it got to the end.
func (p *pass) walkCites(op *keyOp, enter func(*keyOp) bool, visit func(cite) bool) bool {
	seen := map[cite]bool{}
	for queue := []*keyOp{op}; len(queue) > 0; queue = queue[1:] {
		if !enter(queue[0]) {
			continue
		}
		for _, c := range queue[0].cites {
			if seen[c] {
				continue
			}
			seen[c] = true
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

func inDoubt(op *keyOp) bool { return !op.grounded }

// isGrounded reports whether everything that an op cites is known. Only such
// keys are written with or built on, so a false citation harms its author alone.
func (p *pass) isGrounded(op *keyOp) bool {
	op.grounded = op.grounded || p.walkCites(op, inDoubt, p.knows)
	return op.grounded
}

// mayShare reports whether this replica knows as much as a top key's maker did
// about who had left the audience.
func (p *pass) mayShare(k *key, a *audience) bool {
	op := k.defined[0]
	if k.epoch != a.epoch && op.time >= a.until {
		return false // By its maker's clock a grant had ended that by this one has not.
	}
	return p.isGrounded(op) || p.walkCites(op, inDoubt, func(c cite) bool { return p.knows(c) || !a.has(c.group) })
}

// citations returns what a new key of a lineage must cite. It takes over the
// citations of earlier keys, but only within its own log: a replica may not know
// that another group is in the audience, and would not wait for that group's ops.
func (p *pass) citations(a *audience, line lineage) []wireCite {
	needed := map[authop.ID]agent.ID{}
	for _, id := range a.order {
		// Its own group too, since an op has room for only so many heads.
		for _, op := range p.newestLosses(id) {
			needed[op] = id
		}
		if op := p.rotation(id, a); op != nil {
			needed[op.id] = op.group
		}
	}
	var cites []cite
	for _, base := range p.newest(line) {
		op, before := base.defined[0], len(needed)
		if before == 0 || !p.isGrounded(op) {
			continue
		}
		p.walkCites(op, func(via *keyOp) bool { return via.group == a.group }, func(c cite) bool {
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
