package graph

// A log's tips are its newest standing ops. An op supports its predecessors if
// it stands or is itself covered, and an op's covers count the successors that
// support it. A tip stands and has none.

// retip brings the tips up to date after an op's status has changed.
func (g *Graph) retip(changed opRef) {
	j, l := &g.journal, g.log(g.node(changed))
	pending := append(g.round.stack[:0], changed)
	for len(pending) > 0 {
		r := pending[len(pending)-1]
		pending = pending[:len(pending)-1]
		n := g.node(r)
		g.setTip(l, r, n.status == stands && n.covers == 0)
		supports := n.status == stands || n.covers > 0
		if supports == n.supports {
			continue
		}
		set(j, &n.supports, supports)
		change := int32(-1)
		if supports {
			change = 1
		}
		for _, pred := range g.preds(n) {
			set(j, &g.node(pred).covers, g.node(pred).covers+change)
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
