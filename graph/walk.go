package graph

import (
	"sync"

	"github.com/kith/kith/capability"
)

// A list is one of the four lists of edges that an agent has.
type list uint8

const (
	up list = iota
	down
	upInner
	downInner
)

func (l list) first(a *agentState) edgeRef {
	return [...]edgeRef{a.up, a.down, a.upInner, a.downInner}[l]
}

// follow returns the agent that an edge leads to, and the list's next edge.
func (l list) follow(e *edge) (far agentRef, next edgeRef) {
	switch l {
	case up:
		return e.group, e.nextUp
	case down:
		return e.subject, e.nextDown
	case upInner:
		return e.group, e.nextUpInner
	}
	return e.subject, e.nextDownInner
}

// A walk spreads rights from one agent along one kind of list, an edge at a time.
type walk struct {
	along       list
	rights      []capability.Rights // by agent; all none between uses
	found       []agentRef
	queue       []agentRef        // an agent comes again when it gains more
	done        int               // how much of the queue has been taken
	carrying    capability.Rights // those of the agent whose edges are being followed
	next        edgeRef
	conditional []edgeRef // those met that may have scoped grants
}

var walks = sync.Pool{New: func() any { return new(walk) }}

func (v *View) startWalk(from agentRef, along list, rights capability.Rights) *walk {
	w := walks.Get().(*walk)
	if size := int(v.agents.last) + 1; len(w.rights) < size {
		w.rights = make([]capability.Rights, 2*size)
	}
	w.along = along
	w.gain(from, rights)
	return w
}

func (w *walk) release() {
	for _, a := range w.found {
		w.rights[a] = capability.None
	}
	w.found, w.queue, w.conditional, w.done, w.next = w.found[:0], w.queue[:0], w.conditional[:0], 0, 0
	walks.Put(w)
}

func (w *walk) gain(a agentRef, rights capability.Rights) capability.Rights {
	had := w.rights[a]
	if had.Covers(rights) {
		return capability.None
	}
	if had == capability.None {
		w.found = append(w.found, a)
	}
	w.rights[a] = had | rights
	w.queue = append(w.queue, a)
	return rights &^ had
}

// step follows one edge, and returns where it led and the rights new there.
func (w *walk) step(v *View, target agentRef, q *Query) (at agentRef, gained capability.Rights, more bool) {
	for w.next == 0 {
		if w.done == len(w.queue) {
			return 0, capability.None, false
		}
		from := w.queue[w.done]
		w.done++
		w.carrying, w.next = w.rights[from], w.along.first(v.agent(from))
	}
	r := w.next
	e := v.edge(r)
	if target == 0 && (e.conditional || q.before != nil) {
		w.conditional = append(w.conditional, r)
	}
	at, w.next = w.along.follow(e)
	return at, w.gain(at, w.carrying&v.conveys(r, target, q)), true
}

func (w *walk) finish(v *View, target agentRef, q *Query) *walk {
	for more := true; more; {
		_, _, more = w.step(v, target, q)
	}
	return w
}
