// Package waiting holds the ops that a replica cannot judge yet, because they
// depend on an op that has not come or are of a newer version. Anybody can make
// such ops, so each source gets only so much room.
package waiting

import (
	"bytes"
	"container/list"
	"iter"
	"maps"
	"time"

	"github.com/kith/kith/authop"
)

// The room for one source and for all. Past a limit, the source with the most loses its oldest.
const (
	MaxOpsPerSource   = 16_384
	maxBytesPerSource = 16 << 20
	maxOps            = 131_072
	maxBytes          = 64 << 20
)

// A Waiter is an op in the room.
type Waiter struct {
	ID     authop.ID // for an op of a newer version, a hash of its bytes
	Data   []byte
	Op     *authop.Signed // nil for an op of a newer version
	Source string
	Since  time.Time
	Stored bool
	// Call identifies the import that brought it, while that lasts. Until then it
	// is neither stored nor counted, since the rest of a bundle may free it.
	Call any

	missing []authop.ID   // the waiter is listed under the first of these
	slot    int           // its position in that list
	place   *list.Element // in its source's queue, once it is counted
}

// Unjudged reports whether the op still lacks a dependency, or is of a newer version.
func (w *Waiter) Unjudged() bool { return w.Op == nil || len(w.missing) > 0 }

// Detach gives the waiter its own bytes. Those that it came with may be a small
// part of a large buffer, which it would keep alive uncounted.
func (w *Waiter) Detach() error {
	if w.Data = bytes.Clone(w.Data); w.Op == nil {
		return nil
	}
	op, err := authop.Decode(w.Data)
	if err == nil {
		w.Op = op
	}
	return err
}

type sourceQueue struct {
	waiters list.List // oldest first
	bytes   int
}

// A Room holds the waiters. It is for one goroutine at a time.
type Room struct {
	ops       map[authop.ID]*Waiter
	byMissing map[authop.ID][]*Waiter
	ready     []*Waiter // to be looked at again
	taken     []*Waiter // looked at by the transaction under way

	sources      map[string]*sourceQueue
	count, bytes int
}

// NewRoom returns an empty room.
func NewRoom() *Room {
	return &Room{ops: map[authop.ID]*Waiter{}, byMissing: map[authop.ID][]*Waiter{}, sources: map[string]*sourceQueue{}}
}

// Add lets a waiter in. It does not count against its source before [Room.Charge].
func (room *Room) Add(w *Waiter) { room.ops[w.ID] = w }

// Find returns the waiter with an id, or nil.
func (room *Room) Find(id authop.ID) *Waiter { return room.ops[id] }

// Has reports whether this very waiter is in the room.
func (room *Room) Has(w *Waiter) bool { return room.ops[w.ID] == w }

// All yields the waiters, in no order.
func (room *Room) All() iter.Seq[*Waiter] { return maps.Values(room.ops) }

// Await makes a waiter wait for ops. With none, it is ready at once.
func (room *Room) Await(w *Waiter, missing []authop.ID) {
	if len(missing) == 0 {
		room.ready = append(room.ready, w)
		return
	}
	w.missing, w.slot = missing, len(room.byMissing[missing[0]])
	room.byMissing[missing[0]] = append(room.byMissing[missing[0]], w)
}

// Arrived readies the waiters listed under an op that has been admitted or rejected.
func (room *Room) Arrived(id authop.ID) {
	if len(room.byMissing) == 0 {
		return
	}
	room.ready = append(room.ready, room.byMissing[id]...)
	delete(room.byMissing, id)
}

// AnyReady reports whether [Room.TakeReady] may have a waiter to give.
func (room *Room) AnyReady() bool { return len(room.ready) > 0 }

// TakeReady returns a waiter to look at again and what it was missing, or nil.
// The caller must then call [Room.Await] or [Room.Forget] for it.
func (room *Room) TakeReady() (w *Waiter, missing []authop.ID) {
	for len(room.ready) > 0 {
		last := len(room.ready) - 1
		w, room.ready = room.ready[last], room.ready[:last]
		if room.Has(w) {
			room.taken, missing = append(room.taken, w), w.missing
			room.unlist(w)
			return w, missing
		}
	}
	return nil, nil
}

// Committed says that what was decided about the waiters taken is final.
func (room *Room) Committed() { room.taken = nil }

// RolledBack readies the waiters taken again: what freed them may be gone.
func (room *Room) RolledBack() {
	for _, w := range room.taken {
		room.unlist(w)
	}
	room.ready, room.taken = append(room.ready, room.taken...), nil
}

func (room *Room) unlist(w *Waiter) {
	if len(w.missing) == 0 {
		return
	}
	id := w.missing[0]
	if listed := room.byMissing[id]; w.slot < len(listed) && listed[w.slot] == w {
		last := listed[len(listed)-1]
		listed[w.slot], last.slot = last, w.slot
		if room.byMissing[id] = listed[:len(listed)-1]; len(listed) == 1 {
			delete(room.byMissing, id)
		}
	}
	w.missing = nil
}

// Charge counts a waiter against its source, unless it is counted already.
func (room *Room) Charge(w *Waiter) {
	if w.place != nil {
		return
	}
	queue := room.sources[w.Source]
	if queue == nil {
		queue = &sourceQueue{}
		room.sources[w.Source] = queue
	}
	w.place = queue.waiters.PushBack(w)
	queue.bytes, room.bytes, room.count = queue.bytes+len(w.Data), room.bytes+len(w.Data), room.count+1
}

func (room *Room) discharge(w *Waiter) {
	if w.place == nil {
		return
	}
	queue := room.sources[w.Source]
	queue.waiters.Remove(w.place)
	queue.bytes, room.bytes, room.count = queue.bytes-len(w.Data), room.bytes-len(w.Data), room.count-1
	if w.place = nil; queue.waiters.Len() == 0 {
		delete(room.sources, w.Source)
	}
}

// Forget takes a waiter out of the room.
func (room *Room) Forget(w *Waiter) {
	if room.Has(w) {
		delete(room.ops, w.ID)
		room.unlist(w)
		room.discharge(w)
	}
}

// Surplus returns a waiter that must go for the room to be within its limits,
// now that the source has added to it.
func (room *Room) Surplus(source string) *Waiter {
	queue := room.sources[source]
	if queue == nil || queue.waiters.Len() <= MaxOpsPerSource && queue.bytes <= maxBytesPerSource {
		size := func(q *sourceQueue) int { return q.bytes }
		if room.count > maxOps {
			size = func(q *sourceQueue) int { return q.waiters.Len() }
		} else if room.bytes <= maxBytes {
			return nil
		}
		for _, other := range room.sources {
			if queue == nil || size(other) > size(queue) {
				queue = other
			}
		}
	}
	return queue.waiters.Front().Value.(*Waiter)
}
