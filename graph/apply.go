package graph

import (
	"container/heap"

	"github.com/kith/kith/authop"
)

// A round is the state of one Apply. Its buffers are used again by the next.
//
// Standing can be circular only among pivotal ops: removals, vouches, and the
// grants on their paths. Those that a change may reach are reopened and solved
// together (section 6). Every other op follows from earlier ones and from
// pivotal ones, so it is looked at again only if one of its inputs did change.
type round struct {
	number uint64
	first  opRef // the first op that is new

	reopened []reopened
	relocked []opRef // removals that now keep more
	// recut holds edges whose removes changed, each with the op after which
	// its grants may be affected.
	recut    map[edgeRef]opRef
	queue    opHeap
	regrade  []opRef
	consents map[edgeRef]bool

	stack, refs []opRef
	key         []byte
}

type reopened struct {
	op  opRef
	was status
}

// Apply makes every admitted op visible and settles what stands. Applying many
// ops at once gives the same answers as one at a time, sooner.
func (g *Graph) Apply() {
	s := &g.round
	s.number++
	s.first = g.applied + 1
	for r := s.first; r <= g.nodes.last; r++ {
		g.index(r)
	}
	set(&g.journal, &g.applied, g.nodes.last)

	g.settlePivotal()
	for e, after := range s.recut {
		for r := g.edge(e).lastGrant; r > after; r = g.node(r).prevGrant {
			g.grantChanged(r)
		}
	}
	for len(s.queue) > 0 {
		r := heap.Pop(&s.queue).(opRef)
		g.node(r).queued = false
		g.settle(r)
	}
	for r := s.first; r <= g.applied; r++ {
		if !g.node(r).pivotal {
			g.settle(r)
		}
	}
	g.updateEdges()
	s.reopened, s.relocked, s.regrade, s.recut, s.consents = s.reopened[:0], s.relocked[:0], s.regrade[:0], nil, nil
}

func (g *Graph) markPivotal(op opRef) {
	for pending := []opRef{op}; len(pending) > 0; {
		r := pending[len(pending)-1]
		pending = pending[:len(pending)-1]
		n := g.node(r)
		if n.pivotal {
			continue
		}
		set(&g.journal, &n.pivotal, true)
		if n.action.IsGrant() {
			push(&g.journal, &g.editHistory(g.edge(n.edge)).pivotal, r)
		}
		if r >= g.round.first {
			g.reopen(r)
		}
		if n.path == 0 {
			continue
		}
		p := g.path(n)
		if len(p.pivotal) == 0 {
			pending = append(pending, p.grants...)
		}
		push(&g.journal, &p.pivotal, r)
	}
}

func (g *Graph) reopen(r opRef) {
	if n := g.node(r); n.pivotal && !n.queued {
		n.queued = true
		g.round.reopened = append(g.round.reopened, reopened{r, n.status})
	}
}

// reopenDependents reopens the pivotal ops whose standing reads this one.
func (g *Graph) reopenDependents(r opRef) {
	switch n := g.node(r); {
	case n.action.IsGrant():
		g.reopenUsers(r)
	case n.action.IsVouch():
		for _, named := range g.named(n) {
			g.reopen(named)
		}
	case n.action == authop.Revoke:
		g.reopenUsers(g.named(n)[0])
	case n.edge != 0:
		for _, grant := range g.history(g.edge(n.edge)).pivotal {
			if g.hits(r, grant) {
				g.reopenUsers(grant)
			}
		}
	}
}

func (g *Graph) reopenUsers(grant opRef) {
	for _, ref := range g.pathsThrough[grant] {
		if p := g.paths.at(ref); p.reopenedIn != g.round.number {
			p.reopenedIn = g.round.number
			for _, r := range p.pivotal {
				g.reopen(r)
			}
		}
	}
}

func (g *Graph) settlePivotal() {
	s := &g.round
	for _, r := range s.relocked {
		g.reopen(r)
		if n := g.node(r); n.action == authop.Revoke {
			g.grantChanged(g.named(n)[0])
		} else {
			g.rejudgeRepeats(r)
			g.recut(n.edge, 0)
		}
	}
	for i := 0; i < len(s.reopened); i++ {
		g.reopenDependents(s.reopened[i].op)
	}
	if len(s.reopened) == 0 {
		return
	}
	for _, open := range s.reopened {
		g.node(open.op).queued = false
		set(&g.journal, &g.node(open.op).status, undecided)
		erase(&g.journal, g.duels, open.op)
	}
	g.solve(s.reopened)
	for _, open := range s.reopened {
		if g.node(open.op).status != open.was {
			g.statusChanged(open.op, open.was)
		}
	}
}

// settle decides an op whose inputs are all decided.
func (g *Graph) settle(r opRef) {
	n, now := g.node(r), void
	if g.walk(r).stands() || g.standingVouch(r) != 0 {
		now = stands
	}
	if was := n.status; was != now {
		set(&g.journal, &n.status, now)
		g.statusChanged(r, was)
	}
}

func (g *Graph) statusChanged(r opRef, was status) {
	s, n := &g.round, g.node(r)
	g.retip(r)
	if n.status == void {
		put(&g.journal, g.voids, r, struct{}{})
		if n.action.IsRemoval() && n.edge != 0 {
			put(&g.journal, g.voidRemovals, r, struct{}{})
		}
	} else if was == void {
		erase(&g.journal, g.voids, r)
		erase(&g.journal, g.voidRemovals, r)
	}
	if was == undecided && n.status == void {
		return // It has had no effect, and has none now.
	}
	if was != undecided && g.trail.recording {
		push(&g.journal, &g.trail.flipped, reopened{r, was})
	}
	switch {
	case n.action.IsGrant():
		s.regrade = append(s.regrade, r)
		g.queueUsers(r)
	case n.action.IsVouch():
		for _, named := range g.named(n) {
			g.enqueue(named)
		}
	case n.action == authop.Revoke:
		g.grantChanged(g.named(n)[0])
	case n.action == authop.Remove && n.edge != 0:
		earlier := g.repeated(r)
		if earlier != 0 && g.node(earlier).status != stands {
			earlier = 0
		}
		g.recut(n.edge, earlier)
	case n.action == authop.Consent:
		if s.consents == nil {
			s.consents = map[edgeRef]bool{}
		}
		s.consents[n.edge] = true
	}
}

func (g *Graph) recut(e edgeRef, after opRef) {
	if g.round.recut == nil {
		g.round.recut = map[edgeRef]opRef{}
	}
	if known, found := g.round.recut[e]; !found || after < known {
		g.round.recut[e] = after
	}
}

// grantChanged is for a grant whose cuts changed. A new one is settled anyway.
func (g *Graph) grantChanged(r opRef) {
	if r < g.round.first {
		g.round.regrade = append(g.round.regrade, r)
		g.queueUsers(r)
	}
}

func (g *Graph) queueUsers(grant opRef) {
	if grant >= g.round.first {
		return
	}
	for _, ref := range g.pathsThrough[grant] {
		if p := g.paths.at(ref); p.queuedIn != g.round.number {
			p.queuedIn = g.round.number
			for r := range g.usersOf(p) {
				g.enqueue(r)
			}
		}
	}
}

func (g *Graph) enqueue(r opRef) {
	if n := g.node(r); r < g.round.first && !n.pivotal && !n.queued {
		n.queued = true
		heap.Push(&g.round.queue, r)
	}
}

// opHeap gives the oldest op first, so that a grant is settled before its users.
type opHeap []opRef

func (h opHeap) Len() int           { return len(h) }
func (h opHeap) Less(i, j int) bool { return h[i] < h[j] }
func (h opHeap) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *opHeap) Push(r any)        { *h = append(*h, r.(opRef)) }

func (h *opHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
