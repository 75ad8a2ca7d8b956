package graph

// A log's tips are its newest standing ops, which an honest author names as the
// predecessors of its next op. An op is called accepted if it stands or is in the
// past of one that stands. A tip is then a standing op with no accepted successor.
//
// In the log A ← B ← C, with B void, C is the only tip and all three are accepted.
// If C turns void too, neither B nor C is accepted, and A becomes the tip.

// updateTips brings the tips up to date after an op's status has changed.
func (g *Graph) updateTips(changed opRef) {
	j, l := &g.journal, g.log(g.node(changed))
	pending := append(g.round.stack[:0], changed)
	for len(pending) > 0 {
		r := pending[len(pending)-1]
		pending = pending[:len(pending)-1]
		n := g.node(r)
		g.setTip(l, r, n.status == stands && n.acceptedSuccessors == 0)
		accepted := n.status == stands || n.acceptedSuccessors > 0
		if accepted == n.accepted {
			continue
		}
		set(j, &n.accepted, accepted)
		change := int32(-1)
		if accepted {
			change = 1
		}
		for _, pred := range g.preds(n) {
			set(j, &g.node(pred).acceptedSuccessors, g.node(pred).acceptedSuccessors+change)
			pending = append(pending, pred)
		}
	}
	g.round.stack = pending
}

func (g *Graph) setTip(l *log, r opRef, isTip bool) {
	j, n := &g.journal, g.node(r)
	switch {
	case isTip && n.positionAsTip == 0:
		push(j, &l.tips, r)
		set(j, &n.positionAsTip, int32(len(l.tips)))
	case !isTip && n.positionAsTip != 0:
		last := len(l.tips) - 1
		if moved := l.tips[last]; moved != r {
			set(j, &l.tips[n.positionAsTip-1], moved)
			set(j, &g.node(moved).positionAsTip, n.positionAsTip)
		}
		// The slot that falls off the end may be written before a rollback.
		set(j, &l.tips[last], 0)
		set(j, &l.tips, l.tips[:last])
		set(j, &n.positionAsTip, 0)
	}
}
