package kith

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/internal/waiting"
	"github.com/kith/kith/store"
)

const (
	waitingSpace = "waiting"
	// waitingVersionSpace has one entry, which changes when a waiter is stored,
	// so that those who share a store need not read them all to find out.
	waitingVersionSpace = "waiting-version"
)

// A storedWaiter is the value of an entry whose key is the waiter's id.
type storedWaiter struct {
	Op       []byte `cbor:"1,keyasint"`
	Source   []byte `cbor:"2,keyasint"`
	Since    int64  `cbor:"3,keyasint"` // Unix nanoseconds
	Verified bool   `cbor:"4,keyasint"`
}

func (t *transaction) storeWaiters(waiters []*waiting.Waiter) error {
	if len(waiters) == 0 {
		return nil
	}
	for _, w := range waiters {
		value, err := cbor.Marshal(storedWaiter{w.Data, []byte(w.Source), w.Since.UnixNano(), w.Op != nil})
		if err != nil {
			return err
		}
		t.entries = append(t.entries, store.Entry{Space: waitingSpace, Key: w.ID[:], Value: value})
	}
	t.entries = append(t.entries, store.Entry{Space: waitingVersionSpace, Key: []byte{0}, Value: []byte(rand.Text())})
	t.onCommit = append(t.onCommit, func() {
		for _, w := range waiters {
			w.Stored, w.Call = true, nil
		}
	})
	return nil
}

// dismiss takes a waiter out of the room and the store, if the transaction commits.
func (t *transaction) dismiss(w *waiting.Waiter) {
	if w.Stored {
		t.entries = append(t.entries, store.Entry{Space: waitingSpace, Key: w.ID[:]})
	}
	t.onCommit = append(t.onCommit, func() { t.r.waiting.Forget(w) })
}

// loadWaiting makes the room match the store. The caller holds r.writing.
func (r *Replica) loadWaiting(ctx context.Context) error {
	room := r.waiting
	version, err := r.store.Entries(ctx, waitingVersionSpace)
	if err != nil || len(version) == 0 || bytes.Equal(version[0].Value, r.waitingVersion) {
		return err
	}
	entries, err := r.store.Entries(ctx, waitingSpace)
	if err != nil {
		return err
	}
	present := map[OpID]bool{}
	var fresh []*waiting.Waiter
	for _, entry := range entries {
		if len(entry.Key) != len(OpID{}) {
			continue
		}
		id := OpID(entry.Key)
		if present[id] = true; room.Find(id) != nil {
			continue
		}
		if w, err := readWaiter(id, entry.Value); err != nil {
			r.logger.Warn("a waiting op cannot be read", "op", id, "error", err)
		} else {
			fresh = append(fresh, w)
		}
	}
	for w := range room.All() {
		if w.Stored && !present[w.ID] {
			room.Forget(w)
		}
	}
	slices.SortStableFunc(fresh, func(a, b *waiting.Waiter) int { return cmp.Compare(a.Since.UnixNano(), b.Since.UnixNano()) })
	for _, w := range fresh {
		room.Add(w)
		room.Charge(w)
		if w.Op != nil {
			room.Await(w, slices.DeleteFunc(w.Op.Dependencies(), r.graph.Admitted))
		}
	}
	r.waitingVersion = version[0].Value
	return nil
}

func readWaiter(id OpID, value []byte) (*waiting.Waiter, error) {
	var read storedWaiter
	if err := cbor.Unmarshal(value, &read); err != nil {
		return nil, err
	}
	w := &waiting.Waiter{ID: id, Data: read.Op, Source: string(read.Source), Since: time.Unix(0, read.Since), Stored: true}
	op, err := authop.Decode(read.Op)
	if errors.Is(err, authop.ErrNewerVersion) {
		return w, nil
	}
	if err == nil && !read.Verified { // An older Kith set it aside.
		err = op.Verify()
	}
	w.Op = op
	return w, err
}

// admitWaiting admits the waiters whose dependencies came by another way than this replica.
func (r *Replica) admitWaiting(ctx context.Context) {
	r.writing.Lock()
	due := r.waiting.AnyReady()
	r.writing.Unlock()
	if !due {
		return
	}
	if err := r.update(ctx, func(*transaction) error { return nil }); err != nil && ctx.Err() == nil {
		r.logger.Warn("cannot admit waiting ops", "error", err)
	}
}
