package keys

import (
	"encoding/binary"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
)

// An op waits for the auth heads of its own group, but not for those of the
// groups below it. A replica that had a key without a removal in a subgroup would
// think the removed agent had been overlooked, and seal the key to it. So the op
// that defines a top key cites such removals, and a replica that lacks one does
// not share the key. The same goes for a rotation, and for the grants by which a
// replica learns that either concerns it.

// A cite names an op of a group or, by a number in place of the op's id, a
// generation of an agent's keys.
type cite struct {
	group agent.ID
	op    authop.ID
}

const generationOffset = hashSize - 8

// citeRotation names no op, since the one that the maker saw may lie in a group
// that other readers cannot pull.
func citeRotation(id agent.ID, generation uint64) cite {
	c := cite{group: id}
	binary.BigEndian.PutUint64(c.op[generationOffset:], generation)
	return c
}

// knows also checks the group, which decides whom a missing op concerns.
func (p *pass) knows(c cite) bool {
	if generation := binary.BigEndian.Uint64(c.op[generationOffset:]); c == citeRotation(c.group, generation) {
		return p.generation(c.group) >= generation
	}
	index, found := p.view.Index(c.op)
	if !found {
		return false
	}
	group, _ := p.view.LogAt(index)
	return group == c.group
}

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

func mayCiteUnknown(op *keyOp) bool { return !op.citedAllKnown }

// knowsAllCited reports whether everything that an op cites is known. Only such
// keys are written with or built on, so a false citation harms its author alone.
func (p *pass) knowsAllCited(op *keyOp) bool {
	op.citedAllKnown = op.citedAllKnown || p.walkCites(op, mayCiteUnknown, p.knows)
	return op.citedAllKnown
}

// mayShare reports whether a top key may be given to all of its audience.
func (p *pass) mayShare(k *key, a *audience) bool {
	return !madeAfterExpiry(k, a) && p.knowsWhatMakerKnew(k, a)
}

// madeAfterExpiry reports whether a key's maker thought that a grant had expired,
// while our clock says that it has not. Either clock may be the wrong one. If it
// is ours, sharing the key with everyone would give it to that grantee.
func madeAfterExpiry(k *key, a *audience) bool {
	return k.epoch != a.epoch() && k.defined[0].time >= a.steadyUntil()
}

// hadExpiredFor reports whether a content key's maker took a present reader for expired.
func (p *pass) hadExpiredFor(k *key, a *audience, reader agent.ID) bool {
	if !madeAfterExpiry(k, a) {
		return false
	}
	then := p.query
	then.Time = k.defined[0].time
	return !p.view.Holds(k.group, reader, capability.Read, then)
}

// knowsWhatMakerKnew reports whether this replica knows all that a top key's maker did
// about who had left the audience, and which keys were retired.
func (p *pass) knowsWhatMakerKnew(k *key, a *audience) bool {
	op := k.defined[0]
	return p.knowsAllCited(op) || p.walkCites(op, mayCiteUnknown, func(c cite) bool {
		return p.knows(c) || !a.has(c.group) && !p.dormantGroups(a)[c.group]
	})
}

// mustWaitForGap reports whether an unasked pass must leave an audience's keys alone,
// because a lock shows that an op of one of its groups has yet to arrive.
func (p *pass) mustWaitForGap(a *audience) bool {
	if !p.unasked {
		return false
	}
	if p.gaps == nil {
		p.gaps = append([]graph.Gap{}, p.view.Gaps(p.query)...)
	}
	return slices.ContainsFunc(p.gaps, func(gap graph.Gap) bool { return a.has(gap.Group) })
}
