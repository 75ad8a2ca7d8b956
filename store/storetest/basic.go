package storetest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/kith/kith/internal/store/limits"
	"github.com/kith/kith/store"
)

var basic = []check{
	{"Log", testLog},
	{"Get", testGet},
	{"ScanStopsAndNests", testScanStopsAndNests},
	{"Entries", testEntries},
	{"LargeValues", testLargeValues},
	{"KeepsNoSlices", testKeepsNoSlices},
	{"FailedCommitChangesNothing", testFailedCommit},
	{"OneWriter", func(f *fixture) { testOneWriter(f, f.store) }},
	{"ConcurrentWriters", func(f *fixture) { testConcurrentWriters(f, f.store, f.store, f.store) }},
	{"Close", testClose},
	{"Nonces", func(f *fixture) { testNonces(f, f.store) }},
}

func testLog(f *fixture) {
	f.wantLog(f.store, 0, 0)
	f.commit(f.store, 0)
	f.wantLog(f.store, 0, 0)
	for _, count := range []int{1, 2, 9000, 1} {
		f.commit(f.store, count)
	}
	for _, after := range []uint64{0, 1, 4000, 9003, 9004, 9005, math.MaxUint64} {
		f.wantLog(f.store, after, 9004)
	}
}

func testGet(f *fixture) {
	f.commit(f.store, 300)
	for _, seqs := range [][]uint64{nil, {1}, {300, 200, 1, 2, 3, 3, 299, 300}} {
		got, err := f.store.Get(f.ctx, seqs)
		f.must(err)
		if !slices.EqualFunc(got, seqs, func(r store.Record, seq uint64) bool { return sameRecord(r, record(seq)) }) {
			f.Errorf("Get(%v) returned other records", seqs)
		}
	}
	for _, seq := range []uint64{0, 301, math.MaxUint64} {
		_, err := f.store.Get(f.ctx, []uint64{300, seq})
		f.wantError(fmt.Sprint("Get of ", seq), err, store.ErrNotFound)
	}
}

func testScanStopsAndNests(f *fixture) {
	f.commit(f.store, 10, entry("s", "k", "v"))
	enough, visits := errors.New("enough"), 0
	err := f.store.Scan(f.ctx, 0, func(r store.Record) error {
		f.wantLog(f.store, 5, 10)
		f.wantEntries(f.store, "s", entry("s", "k", "v"))
		if visits++; !sameRecord(r, record(uint64(visits))) {
			f.Error("a read inside a visit changed its record")
		}
		if visits == 3 {
			return enough
		}
		return nil
	})
	if f.wantError("Scan", err, enough); visits != 3 {
		f.Errorf("%d visits, want 3", visits)
	}
	cancelled, cancel := context.WithCancel(f.ctx)
	cancel()
	f.wantError("a cancelled Scan", f.store.Scan(cancelled, 0, func(store.Record) error { return nil }), context.Canceled)
}

func testEntries(f *fixture) {
	const odd = "\x00\xff'; --"
	gone := func(space, key string) store.Entry { return store.Entry{Space: space, Key: []byte(key)} }
	f.commit(f.store, 0, entry("a", "b", "1"), entry("a", "\xff", "2"), entry("a", "B", "3"), entry("a", "empty", ""),
		store.Entry{Space: "a", Value: []byte("no key")}, entry("ab", "", "4"), entry("", "ab", "5"), entry(odd, odd, odd))
	f.wantEntries(f.store, "a", entry("a", "", "no key"), entry("a", "B", "3"), entry("a", "b", "1"), entry("a", "empty", ""), entry("a", "\xff", "2"))

	// Within a commit, the last word on a key counts.
	f.commit(f.store, 1, gone("a", ""), gone("a", "absent"), gone("a", "b"), entry("a", "b", "back"),
		entry("a", "B", "x"), gone("a", "B"), entry("a", "\xff", "y"), entry("a", "\xff", "z"))
	f.wantEntries(f.store, "a", entry("a", "b", "back"), entry("a", "empty", ""), entry("a", "\xff", "z"))
	f.wantEntries(f.store, "ab", entry("ab", "", "4"))
	f.wantEntries(f.store, "", entry("", "ab", "5"))
	f.wantEntries(f.store, odd, entry(odd, odd, odd))
	f.wantEntries(f.store, "unused")
}

func testLargeValues(f *fixture) {
	// Bytes that do not compress, as that would hide a limit.
	large, state := make([]byte, 5<<20), uint32(1)
	for i := range large {
		state = state*1664525 + 1013904223
		large[i] = byte(state >> 24)
	}
	widest := store.Entry{Space: string(large[:limits.MaxSpace]), Key: large[1000:][:limits.MaxKey], Value: large}
	want := []store.Record{record(1), {Data: large}, {}, {Data: large[1:]}, record(5)}
	f.must(f.begin(f.store).Commit(f.ctx, want, []store.Entry{widest}))
	f.wantEntries(f.store, widest.Space, widest)
	var got []store.Record
	f.must(f.store.Scan(f.ctx, 0, func(r store.Record) error {
		r.Data = bytes.Clone(r.Data)
		got = append(got, r)
		return nil
	}))
	if !slices.EqualFunc(got, want, sameRecord) {
		f.Error("large and empty records are not as written")
	}
}

func testKeepsNoSlices(f *fixture) {
	written, entries := records(0, 1), []store.Entry{entry("s", "k", "v")}
	f.must(f.begin(f.store).Commit(f.ctx, written, entries))
	read, err := f.store.Get(f.ctx, []uint64{1})
	f.must(err)
	readEntries, err := f.store.Entries(f.ctx, "s")
	f.must(err)
	for _, slice := range [][]byte{written[0].Data, entries[0].Key, entries[0].Value, read[0].Data, readEntries[0].Key, readEntries[0].Value} {
		clear(slice)
	}
	f.wantLog(f.store, 0, 1)
	f.wantEntries(f.store, "s", entry("s", "k", "v"))
}

func testFailedCommit(f *fixture) {
	good := entry("s", "k", "v")
	for _, bad := range []store.Entry{entry("s", strings.Repeat("k", limits.MaxKey+1), ""), entry(strings.Repeat("s", limits.MaxSpace+1), "k", "")} {
		if f.begin(f.store).Commit(f.ctx, records(0, 2), []store.Entry{good, bad}) == nil {
			f.Error("a commit over the limits passed")
		}
	}
	cancelled, cancel := context.WithCancel(f.ctx)
	cancel()
	f.wantError("a cancelled Commit", f.begin(f.store).Commit(cancelled, records(0, 2), []store.Entry{good}), context.Canceled)
	tx := f.begin(f.store)
	tx.Rollback()
	f.wantError("Commit after Rollback", tx.Commit(f.ctx, records(0, 2), []store.Entry{good}), store.ErrClosed)
	f.wantLog(f.store, 0, 0)
	f.wantEntries(f.store, "s")

	f.commit(f.store, 1)
	f.wantLog(f.store, 0, 1)
}

func testOneWriter(f *fixture, other store.Store) {
	// A transaction outlives the context of its Begin.
	ctx, cancel := context.WithCancel(f.ctx)
	first, err := f.store.Begin(ctx)
	cancel()
	f.must(err)
	f.wantBusy(other)
	f.must(first.Commit(f.ctx, records(0, 2), []store.Entry{entry("s", "k", "v")}))
	f.wantError("a second Commit", first.Commit(f.ctx, records(2, 1), nil), store.ErrClosed)

	second := f.begin(other)
	if second.Head() != 2 {
		f.Errorf("the next writer starts at %d, want 2", second.Head())
	}
	first.Rollback() // It must not free the lock that second holds.
	f.wantBusy(f.store)
	for _, s := range []store.Store{f.store, other} {
		f.wantLog(s, 0, 2)
		f.wantEntries(s, "s", entry("s", "k", "v"))
	}
	second.Rollback()
	f.commit(f.store, 1)
}

// testConcurrentWriters has writers read and raise a counter, which only works
// one at a time, while readers look for half a commit.
func testConcurrentWriters(f *fixture, stores ...store.Store) {
	const rounds, size = 15, 3
	write := func(s store.Store) error {
		tx, err := s.Begin(f.ctx)
		if err != nil {
			return err
		}
		defer tx.Rollback()
		counter, err := s.Entries(f.ctx, "counter")
		if err != nil {
			return err
		}
		if len(counter) != 1 || string(counter[0].Value) != strconv.FormatUint(tx.Head(), 10) {
			return fmt.Errorf("at head %d the counter is %q", tx.Head(), counter)
		}
		return tx.Commit(f.ctx, records(tx.Head(), size), []store.Entry{entry("counter", "", strconv.FormatUint(tx.Head()+size, 10))})
	}
	read := func(s store.Store) error {
		seq := uint64(0)
		err := s.Scan(f.ctx, 0, func(r store.Record) error {
			if seq++; !sameRecord(r, record(seq)) {
				return fmt.Errorf("record %d is not as written", seq)
			}
			return nil
		})
		if err == nil && seq%size != 0 {
			err = fmt.Errorf("a scan ended inside a commit, at %d", seq)
		}
		return err
	}
	f.commit(f.store, 0, entry("counter", "", "0"))
	var group sync.WaitGroup
	for _, s := range stores {
		for _, step := range []func(store.Store) error{write, read} {
			group.Go(func() {
				for range rounds {
					if err := step(s); err != nil {
						f.Error(err)
						return
					}
				}
			})
		}
	}
	group.Wait()
	for _, s := range stores {
		f.wantLog(s, 0, uint64(len(stores)*rounds*size))
	}
}

func testClose(f *fixture) {
	f.commit(f.store, 1)
	tx := f.begin(f.store)
	waiter := make(chan error)
	go func() {
		_, err := f.store.Begin(f.ctx)
		waiter <- err
	}()
	f.must(f.store.Close())
	f.wantError("a waiting Begin", <-waiter, store.ErrClosed)
	f.wantError("Commit", tx.Commit(f.ctx, records(1, 1), nil), store.ErrClosed)
	_, err := f.store.Head(f.ctx)
	f.wantError("Head", err, store.ErrClosed)
	_, err = f.store.Get(f.ctx, []uint64{1})
	f.wantError("Get", err, store.ErrClosed)
	_, err = f.store.Entries(f.ctx, "s")
	f.wantError("Entries", err, store.ErrClosed)
	f.wantError("Scan", f.store.Scan(f.ctx, 0, func(store.Record) error { return nil }), store.ErrClosed)
}
