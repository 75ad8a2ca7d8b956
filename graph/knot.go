package graph

import (
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/kith/kith/authop"
)

// A duel is what is remembered of an op's part in a knot, to explain it.
type duel struct {
	struck           bool
	contested, rival opRef
}

// untie strikes ops until all are decided. The stack has sets of ops that
// wait only on themselves and on the sets above them.
func (s *solver) untie(all []*contender) {
	for stack := [][]*contender{slices.Clone(all)}; len(stack) > 0; {
		ops := slices.DeleteFunc(stack[len(stack)-1], func(c *contender) bool { return !s.undecided(c.op) })
		stack = stack[:len(stack)-1]
		parts := s.components(ops)
		if len(parts) == 1 {
			s.strikeWhileTied(ops)
		}
		slices.Reverse(parts)
		stack = append(stack, parts...)
	}
	for _, c := range all {
		if c.inKnot {
			put(&s.journal, s.duels, c.op, duel{c.struck, c.contested, c.rival})
		}
	}
}

// strikeWhileTied strikes the weakest op of a knot, and goes on for as long as the
// rest is sure to be the same knot. Finding the knots afresh after every strike would
// take time by the square, when a manager signs the same removal thousands of times.
//
// Removals are twins if they wait on the same gates and the same gates wait on them.
// Whatever waited on one still waits on the other, so losing one unties nothing.
func (s *solver) strikeWhileTied(knot []*contender) {
	candidates := s.mayBeStruck(knot)
	slices.SortFunc(candidates, func(a, b *contender) int { return s.compareWeakness(b, a) })
	likenesses, twins := make([]string, len(candidates)), map[string]int{}
	for i, c := range candidates {
		likenesses[i] = s.likeness(c)
		twins[likenesses[i]]++
	}
	for i, c := range candidates {
		hasTwin := likenesses[i] != "" && twins[likenesses[i]] > 1
		if i > 0 && !hasTwin {
			return
		}
		twins[likenesses[i]]--
		if s.strike(c) > 1 || !hasTwin {
			return
		}
	}
}

// strike returns how many ops were decided as a result, or now wait on less than they did.
func (s *solver) strike(c *contender) (changed int) {
	c.rival = s.rival(c)
	c.struck = true
	s.wake(c)
	return s.decideAll()
}

// likeness is the same for twins. It is empty for an op that can have none.
func (s *solver) likeness(c *contender) string {
	if !s.node(c.op).action.IsRemoval() || len(s.vouches[c.op]) > 0 {
		return ""
	}
	key := binary.AppendUvarint(nil, uint64(len(c.met)))
	for _, gate := range slices.Concat(c.met, s.watched[c.op]) {
		key = append(binary.AppendUvarint(key, uint64(gate.grant)), byte(gate.need))
	}
	return string(key)
}

// mayBeStruck notes each op's part in a knot. It leaves out the ops whose only answer
// is void already, since striking them would change nothing. Some op always remains:
// such an op waits on a vouch, which nothing can vouch for.
func (s *solver) mayBeStruck(knot []*contender) (candidates []*contender) {
	for _, c := range knot {
		c.inKnot = true
		if !c.mayStand {
			continue
		}
		c.contested = slices.MaxFunc(c.met, func(a, b *gate) int { return s.compareSeniority(a.grant, b.grant) }).grant
		c.rival = s.rival(c)
		candidates = append(candidates, c)
	}
	return candidates
}

func (s *solver) compareWeakness(a, b *contender) int {
	if order := s.compareSeniority(a.contested, b.contested); order != 0 {
		return order
	}
	return s.compareRank(a.op, b.op)
}

// rival returns an undecided op that a contender waits on at its contested grant, to name in an explanation.
func (s *solver) rival(c *contender) opRef {
	at := c.steps[slices.IndexFunc(c.steps, func(at step) bool { return at.grant == c.contested })]
	for _, cursor := range []int{at.firstVoiding, at.firstKeeping} {
		if cursor < len(at.cuts) {
			return at.cuts[cursor]
		}
	}
	return at.grant
}

func (s *solver) compareSeniority(a, b opRef) int {
	if a == b {
		return 0
	}
	if s.seniorities == nil {
		s.seniorities = map[opRef]opRef{}
	}
	of := func(grant opRef) opRef {
		if s.seniorities[grant] == 0 {
			s.seniorities[grant] = s.seniority(grant)
		}
		return s.seniorities[grant]
	}
	return s.compareRank(of(a), of(b))
}

// compareRank orders ops by depth and then id.
func (v *View) compareRank(a, b opRef) int {
	x, y := v.node(a), v.node(b)
	if x.depth != y.depth {
		return cmp.Compare(x.depth, y.depth)
	}
	return x.id.Compare(y.id)
}

// seniority returns the grant whose depth and id are this grant's seniority.
func (v *View) seniority(grant opRef) opRef {
	senior := grant
	if n := v.node(grant); n.action == authop.Add {
		for r := n.prevGrant; r != 0; r = v.node(r).prevGrant {
			if addedByManager(v.node(r)) && v.inPast(r, grant) && v.compareRank(r, senior) < 0 {
				senior = r
			}
		}
	}
	return senior
}

// A vertex is an op or a gate in the graph of what waits on what.
type vertex struct {
	visit, order, low int32
	onStack           bool
}

// A frame is a vertex being visited: exactly one of op and gate is set.
type frame struct {
	*vertex
	op   *contender
	gate *gate
	next int
}

// successor returns the next thing that the frame's vertex waits on.
func (s *solver) successor(f *frame) (frame, bool) {
	for {
		i := f.next
		f.next++
		var op opRef
		switch {
		case f.gate != nil && i < len(f.gate.cuts):
			op = f.gate.cuts[i]
		case f.gate != nil && i == len(f.gate.cuts):
			op = f.gate.grant
		case f.gate != nil:
			return frame{}, false
		case i < len(f.op.met):
			if f.op.mayStand {
				return frame{vertex: &f.op.met[i].vertex, gate: f.op.met[i]}, true
			}
			continue
		case i-len(f.op.met) < len(s.vouches[f.op.op]):
			op = s.vouches[f.op.op][i-len(f.op.met)]
		default:
			return frame{}, false
		}
		if s.undecided(op) {
			c := s.ops[op]
			return frame{vertex: &c.vertex, op: c}, true
		}
	}
}

// components splits ops into strongly connected parts, each after those that
// it waits on. It is Tarjan's algorithm, without recursion.
func (s *solver) components(ops []*contender) (parts [][]*contender) {
	s.visits++
	var calls, open []frame
	var order int32
	enter := func(f frame) {
		order++
		*f.vertex = vertex{s.visits, order, order, true}
		calls, open = append(calls, f), append(open, f)
	}
	for _, root := range ops {
		if root.visit != s.visits {
			enter(frame{vertex: &root.vertex, op: root})
		}
		for len(calls) > 0 {
			f := &calls[len(calls)-1]
			if next, found := s.successor(f); found {
				if next.visit != s.visits {
					enter(next)
				} else if next.onStack {
					f.low = min(f.low, next.order)
				}
				continue
			}
			calls = calls[:len(calls)-1]
			if len(calls) > 0 {
				caller := calls[len(calls)-1]
				caller.low = min(caller.low, f.low)
			}
			if f.low != f.order {
				continue
			}
			var part []*contender
			for f.onStack {
				member := open[len(open)-1]
				open, member.onStack = open[:len(open)-1], false
				if member.op != nil {
					part = append(part, member.op)
				}
			}
			if part != nil {
				parts = append(parts, part)
			}
		}
	}
	return parts
}
