package storetest

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/kith/kith/store"
)

var erasing = []check{
	{"Erase", testErase},
	{"EraseAtRandom", testEraseAtRandom},
	{"FailedEraseChangesNothing", testFailedErase},
	{"ScanReachesTheErasingCommit", func(f *fixture) { testScanDuringErase(f, f.store) }},
	{"ReclaimBesideOthers", func(f *fixture) { testReclaimBesideOthers(f, f.store) }},
}

var durableErasing = []check{
	{"ErasedAfterReopen", testErasedAfterReopen},
	{"SharedErase", testSharedErase},
	{"SharedScanReachesTheErasingCommit", func(f *fixture) { testScanDuringErase(f, f.another()) }},
	{"SharedReclaimBesideOthers", func(f *fixture) { testReclaimBesideOthers(f, f.another()) }},
}

func (f *fixture) eraser(s store.Store) store.Eraser {
	eraser, ok := s.(store.Eraser)
	if !ok {
		f.Skip("the store does not erase")
	}
	return eraser
}

func (f *fixture) beginErasing(s store.Store, seqs ...uint64) store.ErasingTx {
	f.Helper()
	tx, err := f.eraser(s).BeginErasing(f.ctx)
	f.must(err)
	f.Cleanup(tx.Rollback)
	tx.Erase(seqs...)
	return tx
}

// erase erases records in a commit that appends the next count.
func (f *fixture) erase(s store.Store, seqs []uint64, count int, entries ...store.Entry) {
	f.Helper()
	tx := f.beginErasing(s, seqs...)
	f.must(tx.Commit(f.ctx, records(tx.Head(), count), entries))
	for _, seq := range seqs {
		f.erased[seq] = true
	}
}

func span(first, last uint64) (seqs []uint64) {
	for seq := first; seq <= last; seq++ {
		seqs = append(seqs, seq)
	}
	return seqs
}

func isErased(r store.Record) bool { return sameRecord(r, store.Record{}) }

func (f *fixture) wantGet(s store.Store, seqs ...uint64) {
	f.Helper()
	got, err := s.Get(f.ctx, seqs)
	f.must(err)
	if !slices.EqualFunc(got, seqs, func(r store.Record, seq uint64) bool { return sameRecord(r, f.expected(seq)) }) {
		f.Errorf("Get(%v) returned other records", seqs)
	}
}

func testErase(f *fixture) {
	s := f.eraser(f.store)
	f.must(s.Reclaim(f.ctx))
	f.commit(s, 9000, entry("s", "kept", "v"), entry("s", "deleted", "v"))
	f.erase(s, append(span(100, 8500), 7, 1, 7, 8502), 1, entry("s", "new", "v"), store.Entry{Space: "s", Key: []byte("deleted")})
	f.wantLog(s, 0, 9001)

	// The last record, some again, and one that joins two runs.
	f.erase(s, []uint64{9001, 9000, 7, 200, 8501}, 0)
	f.erase(s, []uint64{7}, 0)
	f.erase(s, nil, 0)
	for range 2 {
		for _, after := range []uint64{0, 1, 4000, 8999, 9000, 9001} {
			f.wantLog(s, after, 9001)
		}
		f.wantGet(s, 9001, 1, 2, 7, 7, 8, 99, 100, 101, 5000, 8502, 8503, 6, 9000)
		for _, seq := range []uint64{0, 9002, math.MaxUint64} {
			_, err := s.Get(f.ctx, []uint64{1, seq})
			f.wantError(fmt.Sprint("Get of ", seq), err, store.ErrNotFound)
		}
		f.wantEntries(s, "s", entry("s", "kept", "v"), entry("s", "new", "v"))
		f.must(s.Reclaim(f.ctx))
	}

	f.erase(s, span(1, 9001), 0)
	f.must(s.Reclaim(f.ctx))
	f.commit(s, 2)
	f.wantLog(s, 0, 9003)

	f.must(s.Close())
	f.wantError("Reclaim", s.Reclaim(f.ctx), store.ErrClosed)
	_, err := s.BeginErasing(f.ctx)
	f.wantError("BeginErasing", err, store.ErrClosed)
}

func testEraseAtRandom(f *fixture) {
	s, r := f.eraser(f.store), rand.New(rand.NewPCG(1, 1))
	head := uint64(300)
	f.commit(s, int(head))
	for round := range 20 {
		var seqs []uint64
		for range r.IntN(12) {
			first := 1 + r.Uint64N(head)
			seqs = append(seqs, span(first, min(head, first+r.Uint64N(1<<r.IntN(7))))...)
		}
		count := r.IntN(3) * r.IntN(100)
		f.erase(s, seqs, count)
		head += uint64(count)
		if round%10 == 5 {
			f.must(s.Reclaim(f.ctx))
		}
		f.wantLog(s, 0, head)
		f.wantGet(s, 1+r.Uint64N(head), 1+r.Uint64N(head), head)
	}
}

func testFailedErase(f *fixture) {
	f.commit(f.eraser(f.store), 3)
	good := []store.Entry{entry("s", "k", "v")}
	for _, seq := range []uint64{0, 4, math.MaxUint64} {
		f.wantError(fmt.Sprint("erasing ", seq), f.beginErasing(f.store, 1, seq).Commit(f.ctx, records(3, 1), good), store.ErrNotFound)
	}
	cancelled, cancel := context.WithCancel(f.ctx)
	cancel()
	f.wantError("a cancelled Commit", f.beginErasing(f.store, 1).Commit(cancelled, nil, nil), context.Canceled)

	tx := f.beginErasing(f.store, 1)
	f.wantBusy(f.store)
	f.wantLog(f.store, 0, 3)
	tx.Rollback()
	f.wantError("Commit after Rollback", tx.Commit(f.ctx, nil, nil), store.ErrClosed)
	f.commit(f.store, 1)
	f.wantLog(f.store, 0, 4)
	f.wantEntries(f.store, "s")
}

func testScanDuringErase(f *fixture, writer store.Store) {
	const head = 9000 // more than a store is likely to read at a time
	f.commit(f.eraser(writer), head)
	seq, sawErased := uint64(0), false
	f.must(f.store.Scan(f.ctx, 0, func(r store.Record) error {
		if seq++; seq == 1 {
			var other sync.WaitGroup
			other.Go(func() {
				if err := eraseAndAppend(f.ctx, writer.(store.Eraser), func(uint64) []uint64 { return span(2, head) }, 1); err != nil {
					f.Error(err)
				}
			})
			other.Wait()
		}
		if sawErased = sawErased || isErased(r); !isErased(r) && !sameRecord(r, record(seq)) {
			f.Errorf("record %d is not as written", seq)
		}
		return nil
	}))
	if seq < head || sawErased && seq != head+1 {
		f.Errorf("the scan ended at %d; it gave erased records: %v", seq, sawErased)
	}
}

func eraseAndAppend(ctx context.Context, s store.Eraser, choose func(head uint64) []uint64, count int) error {
	tx, err := s.BeginErasing(ctx)
	if err != nil {
		return err
	}
	tx.Erase(choose(tx.Head())...)
	return tx.Commit(ctx, records(tx.Head(), count), nil)
}

// testReclaimBesideOthers has two prune the store while others read and write.
func testReclaimBesideOthers(f *fixture, other store.Store) {
	const rounds, size = 3, 600
	doomed := func(seq uint64) bool { return seq%100 != 0 }
	allDoomed := func(head uint64) []uint64 {
		return slices.DeleteFunc(span(1, head), func(seq uint64) bool { return !doomed(seq) })
	}
	read := func(s store.Store) error {
		seq := uint64(0)
		return s.Scan(f.ctx, 0, func(r store.Record) error {
			if seq++; !sameRecord(r, record(seq)) && (!isErased(r) || !doomed(seq)) {
				return fmt.Errorf("record %d is not as written", seq)
			}
			return nil
		})
	}
	stores := []store.Eraser{f.eraser(f.store), f.eraser(other)}
	busy, stop := context.WithCancel(f.ctx)
	defer stop()
	var (
		pruners, others sync.WaitGroup
		written         [2]uint64
	)
	for i, s := range stores {
		pruners.Go(func() {
			for range rounds {
				err := eraseAndAppend(f.ctx, s, allDoomed, size)
				if err == nil {
					err = s.Reclaim(f.ctx)
				}
				if err != nil {
					f.Error(err)
				}
			}
		})
		others.Go(func() {
			for ; busy.Err() == nil; written[i]++ {
				err := eraseAndAppend(f.ctx, s, func(uint64) []uint64 { return nil }, 1)
				if err == nil {
					err = read(s)
				}
				if err != nil {
					f.Error(err)
					return
				}
			}
		})
	}
	pruners.Wait()
	stop()
	others.Wait()
	head := 2*rounds*size + written[0] + written[1]
	f.erase(f.store, allDoomed(head), 0)
	f.wantLog(other, 0, head)
}

func testErasedAfterReopen(f *fixture) {
	s := f.eraser(f.store)
	f.commit(s, 500, entry("s", "k", "v"))
	f.erase(s, append(span(2, 400), 500), 0)
	for range 2 {
		f.must(s.Close())
		s = f.eraser(f.open())
		f.wantLog(s, 0, 500)
		f.wantEntries(s, "s", entry("s", "k", "v"))
		f.must(s.Reclaim(f.ctx))
	}
	f.commit(s, 1)
	f.wantLog(s, 0, 501)
}

// testSharedErase erases the last record that another has seen, which must not
// look to that one like a store that was swapped for an older copy.
func testSharedErase(f *fixture) {
	other := f.eraser(f.another())
	f.commit(other, 500)
	f.erase(f.store, span(400, 500), 0)
	f.wantGet(other, 500, 399)
	f.wantLog(other, 0, 500)
	f.commit(other, 1)
	f.erase(f.store, []uint64{501}, 1)
	f.must(f.eraser(f.store).Reclaim(f.ctx))
	f.commit(other, 1)
	f.wantLog(other, 0, 503)
	f.wantLog(f.store, 0, 503)
}
