package kith

import (
	"bytes"
	"container/list"
	"time"

	"github.com/kith/kith/authop"
)

// A waiter is an op that cannot be judged yet: it lacks a dependency, or is of
// a newer version.
type waiter struct {
	id     OpID // for a newer op, a hash of its bytes
	data   []byte
	op     *authop.Signed // nil for a newer op
	source string
	since  time.Time

	missing []OpID // it is listed under the first
	slot    int    // at this position
	stored  bool
	// intake is the call that brought it, while that lasts. Until then it is
	// neither stored nor counted, since the rest of a bundle may free it.
	intake *intake
	place  *list.Element // in its source's queue, once it is counted
}

// detach gives the waiter its own bytes. Those that it came with may be a small
// part of a large buffer, which it would keep alive uncounted.
func (w *waiter) detach() error {
	if w.data = bytes.Clone(w.data); w.op == nil {
		return nil
	}
	op, err := authop.Decode(w.data)
	if err == nil {
		w.op = op
	}
	return err
}

type sourceQueue struct {
	waiters list.List // oldest first
	bytes   int
}

// A waitingRoom holds the waiters. It is guarded by Replica.writing.
type waitingRoom struct {
	ops       map[OpID]*waiter
	byMissing map[OpID][]*waiter
	ready     []*waiter // to be looked at again
	// disturbed holds those that the transaction under way has looked at.
	disturbed []*waiter

	sources      map[string]*sourceQueue
	count, bytes int
	version      []byte // of the store's waiters, when they were last read
}

func newWaitingRoom() *waitingRoom {
	return &waitingRoom{ops: map[OpID]*waiter{}, byMissing: map[OpID][]*waiter{}, sources: map[string]*sourceQueue{}}
}

func (room *waitingRoom) holds(w *waiter) bool { return room.ops[w.id] == w }

func (room *waitingRoom) await(w *waiter, missing []OpID) {
	w.missing, w.slot = missing, len(room.byMissing[missing[0]])
	room.byMissing[missing[0]] = append(room.byMissing[missing[0]], w)
}

// arrived readies the waiters listed under an op that has been admitted or rejected.
func (room *waitingRoom) arrived(id OpID) {
	if len(room.byMissing) == 0 {
		return
	}
	room.ready = append(room.ready, room.byMissing[id]...)
	delete(room.byMissing, id)
}

// retryDisturbed is for a failed transaction: what it freed may be waiting still.
func (room *waitingRoom) retryDisturbed() {
	for _, w := range room.disturbed {
		room.unlist(w)
	}
	room.ready, room.disturbed = append(room.ready, room.disturbed...), nil
}

func (room *waitingRoom) unlist(w *waiter) {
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

// charge counts a waiter against its source.
func (room *waitingRoom) charge(w *waiter) {
	queue := room.sources[w.source]
	if queue == nil {
		queue = &sourceQueue{}
		room.sources[w.source] = queue
	}
	w.place = queue.waiters.PushBack(w)
	queue.bytes, room.bytes, room.count = queue.bytes+len(w.data), room.bytes+len(w.data), room.count+1
}

func (room *waitingRoom) discharge(w *waiter) {
	if w.place == nil {
		return
	}
	queue := room.sources[w.source]
	queue.waiters.Remove(w.place)
	queue.bytes, room.bytes, room.count = queue.bytes-len(w.data), room.bytes-len(w.data), room.count-1
	if w.place = nil; queue.waiters.Len() == 0 {
		delete(room.sources, w.source)
	}
}

func (room *waitingRoom) forget(w *waiter) {
	if room.holds(w) {
		delete(room.ops, w.id)
		room.unlist(w)
		room.discharge(w)
	}
}

// surplus returns a waiter that must go for the room to be within its limits,
// now that the source has added to it.
func (room *waitingRoom) surplus(source string) *waiter {
	queue := room.sources[source]
	if queue == nil || queue.waiters.Len() <= maxWaitingOpsPerSource && queue.bytes <= maxWaitingBytesPerSource {
		size := func(q *sourceQueue) int { return q.bytes }
		if room.count > maxWaitingOps {
			size = func(q *sourceQueue) int { return q.waiters.Len() }
		} else if room.bytes <= maxWaitingBytes {
			return nil
		}
		for _, other := range room.sources {
			if queue == nil || size(other) > size(queue) {
				queue = other
			}
		}
	}
	return queue.waiters.Front().Value.(*waiter)
}
