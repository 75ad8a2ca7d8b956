// Package storetest checks that an implementation of [store.Store] keeps the
// interface's promises.
package storetest

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"testing"
	"time"

	"github.com/kith/kith/store"
)

// An Opener opens one and the same storage each time that it is called.
type Opener func() (store.Store, error)

// Run tests a store whose contents end with it. create returns the opener of
// new, empty storage. If the store implements [store.Nonces] or [store.Eraser],
// that is tested too. Whether Reclaim leaves bytes behind is for the store's own tests.
func Run(t *testing.T, create func(*testing.T) Opener) { run(t, create, basic, erasing) }

// RunDurable is like [Run], and also tests that contents outlast Close. If the
// store implements [store.Shared], it tests several open at once.
func RunDurable(t *testing.T, create func(*testing.T) Opener) {
	run(t, create, basic, erasing, durable, shared, durableErasing)
}

type check struct {
	name string
	run  func(*fixture)
}

func run(t *testing.T, create func(*testing.T) Opener, lists ...[]check) {
	for _, list := range lists {
		for _, check := range list {
			t.Run(check.name, func(t *testing.T) {
				ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
				defer cancel()
				f := &fixture{T: t, ctx: ctx, opener: create(t), erased: map[uint64]bool{}}
				f.store = f.open()
				check.run(f)
			})
		}
	}
}

type fixture struct {
	*testing.T
	ctx    context.Context
	opener Opener
	store  store.Store
	erased map[uint64]bool // what the test has erased
}

func (f *fixture) open() store.Store {
	f.Helper()
	s, err := f.opener()
	f.must(err)
	f.Cleanup(func() { f.must(s.Close()) })
	return s
}

func (f *fixture) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f *fixture) wantError(what string, got, want error) {
	f.Helper()
	if !errors.Is(got, want) {
		f.Errorf("%s: got error %v, want %v", what, got, want)
	}
}

// record returns the record that belongs at seq.
func record(seq uint64) store.Record {
	r := store.Record{StoredAt: int64(seq)*1_000_000_007 - 5e9, Data: bytes.Repeat([]byte{byte(seq), 0}, int(seq%200))}
	binary.BigEndian.PutUint64(r.ID[24:], seq)
	return r
}

// expected returns what the store should give for seq.
func (f *fixture) expected(seq uint64) store.Record {
	if f.erased[seq] {
		return store.Record{}
	}
	return record(seq)
}

func records(after uint64, count int) []store.Record {
	list := make([]store.Record, count)
	for i := range list {
		list[i] = record(after + uint64(i) + 1)
	}
	return list
}

func sameRecord(a, b store.Record) bool {
	return a.ID == b.ID && a.StoredAt == b.StoredAt && bytes.Equal(a.Data, b.Data)
}

func entry(space, key, value string) store.Entry {
	return store.Entry{Space: space, Key: []byte(key), Value: []byte(value)}
}

func (f *fixture) begin(s store.Store) store.Tx {
	f.Helper()
	tx, err := s.Begin(f.ctx)
	f.must(err)
	f.Cleanup(tx.Rollback)
	return tx
}

// commit appends the next count records.
func (f *fixture) commit(s store.Store, count int, entries ...store.Entry) {
	f.Helper()
	tx := f.begin(s)
	f.must(tx.Commit(f.ctx, records(tx.Head(), count), entries))
}

// wantLog checks the head, and the records that follow after.
func (f *fixture) wantLog(s store.Store, after, head uint64) {
	f.Helper()
	got, err := s.Head(f.ctx)
	f.must(err)
	seq := after
	f.must(s.Scan(f.ctx, after, func(r store.Record) error {
		if seq++; !sameRecord(r, f.expected(seq)) {
			f.Errorf("record %d is not as written", seq)
		}
		return nil
	}))
	if got != head || seq != max(head, after) {
		f.Fatalf("the head is %d and a scan after %d ends at %d, want %d", got, after, seq, head)
	}
}

func (f *fixture) wantEntries(s store.Store, space string, want ...store.Entry) {
	f.Helper()
	got, err := s.Entries(f.ctx, space)
	f.must(err)
	if len(got) != len(want) {
		f.Fatalf("space %q has %d entries, want %d", space, len(got), len(want))
	}
	for i, e := range got {
		if e.Space != space || !bytes.Equal(e.Key, want[i].Key) || !bytes.Equal(e.Value, want[i].Value) || e.Value == nil {
			f.Fatalf("entry %d of space %q is %.40q, want %.40q", i, space, e, want[i])
		}
	}
}

// wantBusy checks that Begin waits, and gives up when told to.
func (f *fixture) wantBusy(s store.Store) {
	f.Helper()
	ctx, cancel := context.WithTimeout(f.ctx, 50*time.Millisecond)
	defer cancel()
	tx, err := s.Begin(ctx)
	if err == nil {
		tx.Rollback()
	}
	f.wantError("a second Begin", err, context.DeadlineExceeded)
}
