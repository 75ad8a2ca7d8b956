package graph

import (
	"container/heap"

	"github.com/kith/kith/authop"
)

// A round is the state of one Apply. Its buffers are used again by the next.
//
// Most ops take their standing from earlier ops, so one pass in order settles
// them. The exception is a duel: if Bob and Carol remove each other, each removal
// stands only if the other does not. The ops that can take part in one are called
// duelists. They are the removals, the vouches, and the grants on their paths.
//
// A round first reopens the duelists that the new ops may affect, which makes them
// undecided again, and solves those together (section 6). Any other op is then
// looked at again only if a grant or a removal that it rests on has changed.
type round struct {
	number uint64
	first  opRef // the first op that is new

	reopened []oldStatus
	// keepingMore lists the removals that keep more than they did, because an op
	// that their locks name has come.
	keepingMore []opRef
	// changedRemoves has the edges on which a remove came, or changed its standing.
	// Only the grants after the op given there can be affected.
	changedRemoves map[edgeRef]opRef
	// queue has the old ops, other than duelists, whose standing may have changed.
	queue opHeap
	// staleGrants and staleConsents are those whose rights must be worked out again.
	staleGrants   []opRef
	staleConsents map[edgeRef]bool

	// Scratch space.
	stack, refs []opRef
	key         []byte
}

type oldStatus struct {
	op  opRef
	was status
}

// Apply makes every admitted op visible and settles what stands. Applying many
// ops at once gives the same answers as one at a time, sooner.
func (g *Graph) Apply() {
	if g.applied == g.nodes.last {
		return
	}
	s, before := &g.round, g.trail
	s.number++
	s.first = g.applied + 1
	for r := s.first; r <= g.nodes.last; r++ {
		if !g.node(r).isHole() {
			g.index(r)
		}
	}
	set(&g.journal, &g.applied, g.nodes.last)

	g.settleDuelists()
	for e, after := range s.changedRemoves {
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
		if n := g.node(r); !n.isDuelist && !n.isHole() {
			g.settle(r)
		}
	}
	g.updateEdges()
	g.addRevision(before)
	s.reopened, s.keepingMore, s.staleGrants = s.reopened[:0], s.keepingMore[:0], s.staleGrants[:0]
	s.changedRemoves, s.staleConsents = nil, nil
}

// markDuelist makes a duelist of an op, and so of every grant that it rests on.
func (g *Graph) markDuelist(op opRef) {
	for pending := []opRef{op}; len(pending) > 0; {
		r := pending[len(pending)-1]
		pending = pending[:len(pending)-1]
		n := g.node(r)
		if n.isDuelist {
			continue
		}
		set(&g.journal, &n.isDuelist, true)
		if n.action.IsGrant() {
			push(&g.journal, &g.editHistory(g.edge(n.edge)).duelists, r)
		}
		if r >= g.round.first {
			g.reopen(r)
		}
		if n.path == 0 {
			continue
		}
		p := g.path(n)
		if len(p.duelists) == 0 {
			pending = append(pending, p.grants...)
		}
		push(&g.journal, &p.duelists, r)
	}
}

func (g *Graph) reopen(r opRef) {
	if n := g.node(r); n.isDuelist && !n.queued {
		n.queued = true
		g.round.reopened = append(g.round.reopened, oldStatus{r, n.status})
	}
}

// reopenDependents reopens the duelists whose standing depends on this op's.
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
		for _, grant := range g.history(g.edge(n.edge)).duelists {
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
			for _, r := range p.duelists {
				g.reopen(r)
			}
		}
	}
}

// settleDuelists reopens every duelist that the new ops can reach, and decides them all.
func (g *Graph) settleDuelists() {
	s := &g.round
	for _, r := range s.keepingMore {
		g.reopen(r)
		if n := g.node(r); n.action == authop.Revoke {
			g.grantChanged(g.named(n)[0])
		} else {
			g.updateRepeatsAround(r)
			g.noteChangedRemoves(n.edge, 0)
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

// statusChanged queues whatever depends on an op that has just been decided, or has flipped.
func (g *Graph) statusChanged(r opRef, was status) {
	s, n := &g.round, g.node(r)
	g.updateTips(r)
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
		push(&g.journal, &g.trail.statuses, oldStatus{r, was})
	}
	switch {
	case n.action.IsGrant():
		s.staleGrants = append(s.staleGrants, r)
		g.queueUsers(r)
	case n.action.IsVouch():
		for _, named := range g.named(n) {
			g.enqueue(named)
		}
	case n.action == authop.Revoke:
		g.grantChanged(g.named(n)[0])
	case n.action == authop.Remove && n.edge != 0:
		// The grants before a standing remove that this one repeats have lost it all already.
		earlier := g.repeated(r)
		if earlier != 0 && g.node(earlier).status != stands {
			earlier = 0
		}
		g.noteChangedRemoves(n.edge, earlier)
	case n.action == authop.Consent:
		if s.staleConsents == nil {
			s.staleConsents = map[edgeRef]bool{}
		}
		s.staleConsents[n.edge] = true
	}
}

func (g *Graph) noteChangedRemoves(e edgeRef, after opRef) {
	if g.round.changedRemoves == nil {
		g.round.changedRemoves = map[edgeRef]opRef{}
	}
	if known, found := g.round.changedRemoves[e]; !found || after < known {
		g.round.changedRemoves[e] = after
	}
}

// grantChanged queues a grant whose cuts have changed, and its users. A new grant
// needs neither, since every new op is settled at the end of the round.
func (g *Graph) grantChanged(r opRef) {
	if r < g.round.first {
		g.round.staleGrants = append(g.round.staleGrants, r)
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
	if n := g.node(r); r < g.round.first && !n.isDuelist && !n.queued {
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
