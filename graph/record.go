package graph

import (
	"slices"

	"github.com/kith/kith/authop"
)

// record keeps an admitted op, and as much about it as the admission of later
// ops looks at. The rest is left to index.
func (g *Graph) record(id authop.ID, c *candidate) {
	j := &g.journal
	if c.group == 0 {
		c.group = g.internAgent(c.Group)
	}
	if c.pathRef == 0 && len(c.route) > 0 {
		c.pathRef = g.paths.add(*c.path)
		put(j, g.pathRefs, string(c.routeKey), c.pathRef)
	}
	r := g.nodes.add(node{
		id: id, time: c.Time, action: c.Action, rights: c.Rights | c.Keep, need: c.need,
		group: c.group, subject: g.internAgent(c.Subject), path: c.pathRef, detail: g.recordDetail(c.Op),
		links: int32(len(g.links)), nPreds: uint16(len(c.preds)), nHeads: uint16(len(c.heads)), nOps: uint16(len(c.named)),
		inDocument: c.Kind == authop.Document || g.anyInDocument(c.preds),
	})
	g.opTable.insert(hashOf(id), r)
	g.links = append(append(append(g.links, c.preds...), c.heads...), c.named...)

	n := g.node(r)
	if len(c.route) > 0 {
		n.author = g.node(c.route[len(c.route)-1]).subject
	} else {
		n.author = g.internAgent(c.Author)
	}
	for _, pred := range c.preds {
		n.depth = max(n.depth, g.node(pred).depth+1)
	}

	switch c.Action {
	case authop.Init:
		state := g.agent(n.group)
		if state.group == 0 {
			set(j, &state.group, g.groups.add(group{agent: n.group}))
		}
		push(j, &g.groups.at(state.group).inits, r)
	case authop.Add, authop.Delegate:
		n.edge = g.internEdge(n.group, n.subject)
		n.conditional = c.Action == authop.Delegate || !c.Scope.IsZero() || len(c.Caveats) > 0
		n.prevGrant = g.edge(n.edge).lastGrant
		set(j, &g.edge(n.edge).lastGrant, r)
	case authop.Remove:
		if c.Ban || g.grantedBehind(c) {
			n.edge = g.internEdge(n.group, n.subject)
		}
	case authop.Revoke:
		n.subject, n.edge = g.node(c.named[0]).subject, g.node(c.named[0]).edge
	case authop.Consent:
		n.edge = g.findEdge(n.group, n.subject)
	}
	g.placeInLog(r)
}

func (g *Graph) recordDetail(op *authop.Op) detailRef {
	if op.Action != authop.Init && op.Scope.IsZero() && !op.Ban &&
		len(op.Note)+len(op.Caveats)+len(op.Context)+len(op.Locks)+len(op.Drop) == 0 {
		return 0
	}
	d := detail{
		scope: g.internAgent(op.Scope), witness: g.internAgent(op.Witness), kind: op.Kind, suite: op.Suite,
		ban: op.Ban, note: op.Note, caveats: op.Caveats, context: op.Context, locks: op.Locks,
		drop: slices.SortedFunc(slices.Values(op.Drop), authop.ID.Compare),
	}
	if len(op.Locks) > 0 {
		d.locked = map[*log]clock{}
	}
	return g.details.add(d)
}

// index enters an op in the lists that the View and the settling of standing read.
func (g *Graph) index(r opRef) {
	j, n := &g.journal, g.node(r)
	push(j, &g.log(n).ops, r)
	if n.path != 0 {
		g.indexUser(r)
	}
	if n.edge != 0 && !g.edge(n.edge).linked {
		g.link(n.edge)
	}
	if isClosingOp(n) && !g.isClosed(n.group) {
		set(j, &g.agent(n.group).closedBy, r)
		push(j, &g.closedGroups, n.group)
	}
	switch {
	case n.action.IsRemoval():
		g.indexRemoval(r)
		g.markDuelist(r)
	case n.action.IsVouch():
		for _, named := range g.named(n) {
			put(j, g.vouches, named, append(g.vouches[named], r))
		}
		g.markDuelist(r)
	case n.action == authop.Write && n.detail != 0:
		g.noteRole(n)
	case n.action == authop.Consent:
		push(j, &g.editHistory(g.edge(n.edge)).consents, r)
	case n.action.IsGrant() && len(g.detail(n).note)+len(g.detail(n).caveats) > 0:
		push(j, &g.groups.at(g.agent(n.group).group).annotated, r)
		if g.isSelfScoped(r) {
			set(j, &g.groups.at(g.agent(n.group).group).hasSelfScoped, true)
		}
	}
	for t := range g.touchesOf(r) {
		set(j, g.lastOp(t), r)
	}
	if len(g.awaited) > 0 {
		g.lockHeadCame(r)
	}
}

// link enters an edge in its agents' lists. Edges stay there when their grants
// are cut, since the cut can turn void.
func (g *Graph) link(r edgeRef) {
	j, e := &g.journal, g.edge(r)
	set(j, &e.linked, true)
	if e.group == e.subject {
		return // A ban of the root, which means nothing.
	}
	group, subject := g.agent(e.group), g.agent(e.subject)
	if subject.up == 0 {
		for below := subject.down; below != 0; below = g.edge(below).nextDown {
			g.linkUpInner(below)
		}
	}
	if group.down == 0 {
		for above := group.up; above != 0; above = g.edge(above).nextUp {
			g.linkDownInner(above)
		}
	}
	prepend(j, &subject.up, &e.nextUp, r)
	prepend(j, &group.down, &e.nextDown, r)
	if group.up != 0 {
		g.linkUpInner(r)
	}
	if subject.down != 0 {
		g.linkDownInner(r)
	}
}

func (g *Graph) linkUpInner(r edgeRef) {
	prepend(&g.journal, &g.agent(g.edge(r).subject).upInner, &g.edge(r).nextUpInner, r)
}

func (g *Graph) linkDownInner(r edgeRef) {
	prepend(&g.journal, &g.agent(g.edge(r).group).downInner, &g.edge(r).nextDownInner, r)
}

// prepend puts r, whose link is next, at the front of a list that it is not in.
func prepend[R ~int32](j *journal, first, next *R, r R) {
	*next = *first
	set(j, first, r)
}
