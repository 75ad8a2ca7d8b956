package graph

import (
	"cmp"
	"slices"

	"github.com/kith/kith/capability"
)

// This file and knot.go are section 6: deciding ops whose standing may be circular.

// A solver decides a set of undecided ops. Whatever else they depend on is decided already.
type solver struct {
	*Graph
	ops     map[opRef]*contender
	gates   map[gateKey]*gate
	watched map[opRef][]*gate // the gates that an undecided grant or removal is part of
	pending []*contender

	seniorities map[opRef]opRef
	visits      int32
}

// A contender is an op being decided.
type contender struct {
	vertex
	op      opRef
	steps   []step
	struck  bool // it lost in a knot, so only a vouch can make it stand
	pending bool // it is in the solver's list of ops to judge again

	// What its last walk found: the answers that are still possible, and the
	// gates at which it met an undecided grant or cut.
	mayStand, mayBeVoid bool
	met                 []*gate

	inKnot    bool
	contested opRef // the most junior grant that it met, as of the last strike in its knot
	rival     opRef // an op that it waited on there
}

type gateKey struct {
	grant opRef
	need  capability.Rights
}

// A gate is a grant that an op must get through, together with the removals that
// cut it. All ops that use the grant and need the same rights share one gate.
//
// Say that Bob and Carol each remove the other n times. Every removal by Bob waits
// on every one by Carol, which would be n² links. With a gate for Bob's grant, his
// removals wait on the gate and the gate waits on hers, which is 2n.
type gate struct {
	vertex
	gateKey
	cuts       []opRef // not void when the gate was made
	standing   []opRef // those of them that stand, in the order found
	contenders []*contender
}

// A step is one op's progress through one gate. Cuts only ever leave the
// undecided state, so the cursors only move forward.
type step struct {
	*gate
	// firstKeeping is the position in cuts of the first undecided one that keeps the op.
	firstKeeping int
	// firstVoiding is that of the first undecided one that does not.
	firstVoiding int
	// standingSeen counts the gate's standing cuts that have been looked at.
	standingSeen int
	// kept says that one of those settles the op, and voided that one does not keep it.
	kept, voided bool
}

func (g *Graph) solve(open []oldStatus) {
	s := solver{Graph: g}
	var all []*contender
	for _, o := range open {
		if s.decideAlone(o.op) {
			continue
		}
		if all == nil {
			s.ops, s.gates, s.watched = map[opRef]*contender{}, map[gateKey]*gate{}, map[opRef][]*gate{}
		}
		s.ops[o.op] = &contender{op: o.op}
		all = append(all, s.ops[o.op])
	}
	// Oldest first, so that a grant is judged before the ops that rest on it.
	slices.SortFunc(all, func(a, b *contender) int { return cmp.Compare(a.op, b.op) })
	for _, c := range all {
		s.wake(c)
	}
	s.decideAll()
	s.untie(all)
}

// decideAlone handles the usual case: an op whose grants all stand and were never hit.
func (s *solver) decideAlone(op opRef) bool {
	for _, grant := range s.path(s.node(op)).grants {
		n := s.node(grant)
		if n.status != stands || s.history(s.edge(n.edge)).hasRemoves() || s.revokes[grant] != nil {
			return false
		}
	}
	set(&s.journal, &s.node(op).status, stands)
	return true
}

func (s *solver) gate(grant opRef, need capability.Rights) *gate {
	key := gateKey{grant, need}
	if known := s.gates[key]; known != nil {
		return known
	}
	made := &gate{gateKey: key}
	s.gates[key] = made
	if s.undecided(grant) {
		s.watched[grant] = append(s.watched[grant], made)
	}
	for cut := range s.hitting(grant) {
		switch n := s.node(cut); {
		case n.rights.Covers(need):
		case n.status == stands:
			made.standing = append(made.standing, cut)
		case n.status == undecided:
			made.cuts = append(made.cuts, cut)
			s.watched[cut] = append(s.watched[cut], made)
		}
	}
	return made
}

func (s *solver) undecided(r opRef) bool { return s.node(r).status == undecided }

// wake has an op judged again, because something that it waits on was decided.
func (s *solver) wake(c *contender) {
	if c != nil && !c.pending && s.undecided(c.op) {
		c.pending = true
		s.pending = append(s.pending, c)
	}
}

// decideAll goes on until nothing more can be decided. It returns how many times an
// op was decided, or came to wait on less than it did.
func (s *solver) decideAll() (changes int) {
	for i := 0; i < len(s.pending); i++ {
		c := s.pending[i]
		c.pending = false
		met, mayStand := len(c.met), c.mayStand
		verdict := s.judge(c)
		if verdict != undecided {
			s.decide(c.op, verdict)
		}
		if verdict != undecided || len(c.met) != met || c.mayStand != mayStand {
			changes++
		}
	}
	s.pending = s.pending[:0]
	return changes
}

func (s *solver) decide(op opRef, verdict status) {
	n := s.node(op)
	set(&s.journal, &n.status, verdict)
	for _, gate := range s.watched[op] {
		if verdict == stands && n.action.IsRemoval() {
			gate.standing = append(gate.standing, op)
		}
		for _, c := range gate.contenders {
			s.wake(c)
		}
	}
	if n.action.IsVouch() {
		for _, named := range s.named(n) {
			s.wake(s.ops[named])
		}
	}
}

func (s *solver) judge(c *contender) status {
	s.walkUndecided(c)
	switch {
	case !c.mayBeVoid || s.standingVouch(c.op) != 0:
		return stands
	case !c.mayStand && !slices.ContainsFunc(s.vouches[c.op], s.undecided):
		return void
	}
	return undecided
}

// walkUndecided is the walk of section 6: it collects the answers still possible.
func (s *solver) walkUndecided(c *contender) {
	c.mayStand, c.mayBeVoid, c.met = false, c.struck, c.met[:0]
	if c.struck {
		return
	}
	n := s.node(c.op)
	for i, grant := range s.path(n).grants {
		if s.node(grant).status == void {
			c.mayBeVoid = true
			return
		}
		// A gate costs as much as its cuts, so it is made only when a walk gets there.
		if i == len(c.steps) {
			gate := s.gate(grant, n.need)
			gate.contenders = append(gate.contenders, c)
			c.steps = append(c.steps, step{gate: gate})
		}
		at := &c.steps[i]
		s.advance(at, c.op)
		if at.voided {
			c.mayBeVoid = true
			return
		}
		grantUndecided := s.undecided(at.grant)
		mayKeep, mayCut := at.firstKeeping < len(at.cuts), at.firstVoiding < len(at.cuts)
		c.mayBeVoid = c.mayBeVoid || grantUndecided || mayCut
		c.mayStand = c.mayStand || mayKeep || at.kept
		if grantUndecided || mayKeep || mayCut {
			c.met = append(c.met, at.gate)
		}
		if at.kept {
			return
		}
	}
	c.mayStand = true
}

// advance moves a step past the cuts that have been decided since it last looked.
func (s *solver) advance(at *step, op opRef) {
	for ; at.standingSeen < len(at.standing) && !at.voided; at.standingSeen++ {
		if cut := at.standing[at.standingSeen]; cut != op {
			at.kept, at.voided = true, !s.keeps(cut, op)
		}
	}
	skip := func(cursor *int, keeping bool) {
		for ; *cursor < len(at.cuts); *cursor++ {
			if cut := at.cuts[*cursor]; cut != op && s.undecided(cut) && s.keeps(cut, op) == keeping {
				return
			}
		}
	}
	skip(&at.firstKeeping, true)
	skip(&at.firstVoiding, false)
}
