package graph

import (
	"slices"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

// This file finds the evidence for an op's standing: the few ops that make it
// stand or be void. A replica that has the evidence gives the same answer as
// this one, whatever else it has or lacks.

// A reason is one piece of evidence.
type reason struct {
	op opRef
	// needed says that the op itself must be there. A void removal need not be:
	// it is enough to show why it is void, for a replica that happens to have it.
	needed bool
	// judged says that the op's own standing matters, and so needs evidence too.
	judged bool
	// answers is the removal that this reason protects against, if there is one.
	answers opRef
}

// reasons returns the direct evidence for an op's standing.
func (v *View) reasons(op opRef) (all []reason) {
	n := v.node(op)
	if n.path == 0 {
		return nil
	}
	if vouch := v.finalVouch(op); vouch != 0 {
		return []reason{{op: vouch, needed: true}}
	}
	if _, inKnot := v.duels[op]; inKnot {
		return v.reasonsInKnot(op)
	}
	found := v.walk(op)
	if n.status == stands && !found.stands() {
		return []reason{{op: v.standingVouch(op), needed: true, judged: true}}
	}
	if n.status == void {
		for _, vouch := range v.vouches[op] {
			all = append(all, reason{op: vouch, judged: true})
		}
	}
	grants := v.path(n).grants
	for i, grant := range grants {
		all = append(all, reason{op: grant, judged: true})
		for cut := range v.cutting(grant, op) {
			switch isVoid, keeps := v.node(cut).status == void, v.keeps(cut, op); {
			case cut == found.by && !keeps:
				all = append(all, reason{op: cut, needed: true, judged: true})
			case isVoid && keeps != (n.status == stands):
				all = append(all, reason{op: cut, judged: true})
			case !isVoid && keeps && n.status == stands:
				all = append(all, v.reasonsKept(op, cut, grants[i+1:])...)
			}
		}
		if grant == found.grant {
			break
		}
	}
	return all
}

// reasonsInKnot returns all that an op's standing reads. Which op of a knot is
// struck turns on every other, the void ones too.
func (v *View) reasonsInKnot(op opRef) (all []reason) {
	inputs := slices.Clone(v.vouches[op])
	for _, grant := range v.path(v.node(op)).grants {
		inputs = append(inputs, grant)
		for cut := range v.cutting(grant, op) {
			if inputs = append(inputs, cut); v.lockHeadOver(cut, op) != 0 {
				all = append(all, reason{op: v.lockHeadOver(cut, op), needed: true})
			}
		}
	}
	for _, input := range inputs {
		all = append(all, reason{op: input, needed: true, judged: true})
	}
	return all
}

// reasonsKept is for an op that a standing removal keeps. That settles the
// matter, so the grants further down its path are not looked at.
func (v *View) reasonsKept(op, cut opRef, further []opRef) (all []reason) {
	if head := v.lockHeadOver(cut, op); head != 0 && head != op {
		all = append(all, reason{op: head, needed: true, answers: cut})
	}
	for _, grant := range further {
		if v.node(grant).status == void {
			return append(all, reason{op: cut, needed: true, judged: true})
		}
		for other := range v.cutting(grant, op) {
			if !v.keeps(other, op) {
				return append(all, reason{op: cut, needed: true, judged: true, answers: other})
			}
		}
	}
	return all
}

// lockHeadOver returns the earliest op that a removal's locks name and that keeps op.
func (v *View) lockHeadOver(removal, op opRef) (earliest opRef) {
	if sameLog(v.node(removal), v.node(op)) {
		return 0
	}
	group := v.agentID(v.node(op).group)
	for _, lock := range v.detail(v.node(removal)).locks {
		if lock.Group != group {
			continue
		}
		for _, id := range lock.Heads {
			if head := v.find(id); (head == op || head != 0 && v.inPast(op, head)) && (earliest == 0 || head < earliest) {
				earliest = head
			}
		}
	}
	return earliest
}

// finalVouch returns a vouch for the op by the root or a witness. Nothing can make one void.
func (v *View) finalVouch(op opRef) opRef {
	vouches := v.vouches[op]
	if i := slices.IndexFunc(vouches, func(r opRef) bool { return v.node(r).path == 0 }); i >= 0 {
		return vouches[i]
	}
	return 0
}

// evidence gathers the ops that some verdicts rest on.
type evidence struct {
	*View
	ops       []opRef
	explained map[opRef]bool
}

// show adds an op, and the evidence for its standing.
func (e *evidence) show(op opRef) {
	e.ops = append(e.ops, op)
	e.explain(op)
}

// explain adds the evidence for an op's standing.
func (e *evidence) explain(op opRef) {
	for pending := []opRef{op}; len(pending) > 0; {
		next := pending[len(pending)-1]
		pending = pending[:len(pending)-1]
		if e.explained[next] {
			continue
		}
		e.explained[next] = true
		for _, r := range e.reasons(next) {
			if r.needed {
				e.ops = append(e.ops, r.op)
			}
			if r.judged {
				pending = append(pending, r.op)
			}
		}
	}
}

// MayHaveFlipped returns a test of whether an op may have turned void, or come
// back, since the view had only length ops. It misses no such op, and now and
// then passes one that did not. The test is good for as long as the view is.
func (v *View) MayHaveFlipped(length int) func(authop.ID) bool {
	known := map[opRef]opRef{}
	// flippedBy returns the last op to arrive that may have changed this one's standing.
	var flippedBy func(op opRef) opRef
	flippedBy = func(op opRef) (last opRef) {
		if last, found := known[op]; found {
			return last
		}
		known[op] = 0 // The ops of a duel are evidence for each other.
		for _, r := range v.reasons(op) {
			var at opRef
			if r.needed {
				at = r.op
			}
			if r.judged {
				at = max(at, flippedBy(r.op))
			}
			// What came before the op, or before the danger to it, changed nothing.
			if at > max(op, r.answers) {
				last = max(last, at)
			}
		}
		known[op] = last
		return last
	}
	return func(id authop.ID) bool {
		r := v.find(id)
		return r != 0 && int(flippedBy(r)) > length
	}
}

// SettledAt returns the index of the last op to arrive that may have decided whether the
// op at an index has a manager's word; see [View.StandsWith]. That is the op itself if
// nothing has. Void ops count only in a knot, or a former member could move it for ever.
func (v *View) SettledAt(index int) int {
	first := opRef(index + 1)
	if !v.conveysFreely(v.path(v.node(first)), capability.Manager) {
		return index
	}
	last, seen, cutsSeen := first, map[opRef]bool{}, map[opRef]bool{}
	for queue := []opRef{first}; len(queue) > 0; queue = queue[1:] {
		op := queue[0]
		if seen[op] {
			continue
		}
		if _, inKnot := v.duels[op]; inKnot || v.node(op).status == stands {
			last = max(last, op)
		}
		seen[op], queue = true, append(queue, v.vouches[op]...)
		for _, grant := range v.path(v.node(op)).grants {
			if queue = append(queue, grant); !cutsSeen[grant] {
				cutsSeen[grant], queue = true, slices.AppendSeq(queue, v.hitting(grant))
			}
			ends := v.node(grant).status == void
			for cut := range v.standingCuts(grant) {
				last = max(last, v.lockHeadOver(cut, op))
				ends = ends || v.node(cut).rights == capability.None || op == first && !v.keeps(cut, op)
			}
			if ends {
				break
			}
		}
	}
	return int(last) - 1
}
