// Package erasetest is for the tests of the stores that keep files. It fills
// a store with records that a search of those files' bytes can find.
package erasetest

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"testing"

	"github.com/kith/kith/store"
)

// Record returns the record that belongs at seq. Most are small, and a few span
// several pages. Its number is in its id and all through its data, between bytes
// that do not compress.
func Record(seq uint64) store.Record {
	size := 200
	if seq%500 == 0 || seq%500 == 77 {
		size = 20_000
	}
	return store.Record{ID: [32]byte(Marked(seq, 32)), StoredAt: int64(seq), Data: Marked(seq, size)}
}

// Marked returns size bytes by which [WantOnly] recognises seq.
func Marked(seq uint64, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(seq), byte(seq >> 8), byte(seq >> 16)}).Read(data)
	mark := fmt.Sprintf("<secret %d>", seq)
	for at := 0; at+len(mark) <= size; at += 500 {
		copy(data[at:], mark)
	}
	return data
}

var mark = regexp.MustCompile(`<secret (\d+)>`)

// Search returns the numbers that are marked in files, in order.
func Search(files []byte) []uint64 {
	found := map[uint64]bool{}
	for _, match := range mark.FindAllSubmatch(files, -1) {
		seq, _ := strconv.ParseUint(string(match[1]), 10, 64)
		found[seq] = true
	}
	return slices.Sorted(maps.Keys(found))
}

// WantOnly checks that files hold the bytes of the records kept, and nothing else that is marked.
func WantOnly(t testing.TB, files []byte, kept []uint64) {
	t.Helper()
	if found := Search(files); !slices.Equal(found, kept) {
		extra := slices.DeleteFunc(slices.Clone(found), func(seq uint64) bool { return slices.Contains(kept, seq) })
		t.Errorf("the files hold %d marks, want %d; among those too many: %v", len(found), len(kept), extra[:min(len(extra), 10)])
	}
}

// Commit erases the records for which doomed is true, and appends count more.
// doomed may be nil. It returns the new head.
func Commit(ctx context.Context, s store.Eraser, doomed func(seq uint64) bool, count int, entries ...store.Entry) (uint64, error) {
	tx, err := s.BeginErasing(ctx)
	if err != nil {
		return 0, err
	}
	for seq := uint64(1); doomed != nil && seq <= tx.Head(); seq++ {
		if doomed(seq) {
			tx.Erase(seq)
		}
	}
	records := make([]store.Record, count)
	for i := range records {
		records[i] = Record(tx.Head() + uint64(i) + 1)
	}
	return tx.Head() + uint64(count), tx.Commit(ctx, records, entries)
}

// MustCommit is [Commit] that fails the test.
func MustCommit(t testing.TB, s store.Eraser, doomed func(seq uint64) bool, count int, entries ...store.Entry) {
	t.Helper()
	_, err := Commit(t.Context(), s, doomed, count, entries...)
	must(t, err)
}

// Kept returns the numbers of the records that are not erased and the size of
// their data, having checked each.
func Kept(t testing.TB, s store.Store) (kept []uint64, size int) {
	t.Helper()
	seq := uint64(0)
	must(t, s.Scan(t.Context(), 0, func(r store.Record) error {
		seq++
		var want store.Record
		if len(r.Data) > 0 {
			want, kept, size = Record(seq), append(kept, seq), size+len(r.Data)
		}
		if r.ID != want.ID || r.StoredAt != want.StoredAt || !bytes.Equal(r.Data, want.Data) {
			return fmt.Errorf("record %d is not as written", seq)
		}
		return nil
	}))
	return kept, size
}

// Prune appends count records, and then erases all but every keep-th, with a
// deleted entry and a replaced one. It does not reclaim.
func Prune(t testing.TB, s store.Eraser, count int, keep uint64) {
	t.Helper()
	const neverARecord = 1 << 40
	entry := func(key string, value []byte) store.Entry {
		return store.Entry{Space: "s", Key: []byte(key), Value: value}
	}
	MustCommit(t, s, nil, 0, entry("small", Marked(neverARecord, 100)), entry("large", Marked(neverARecord+1, 30_000)), entry("replaced", Marked(neverARecord+2, 100)))
	for ; count > 0; count -= 10_000 {
		MustCommit(t, s, nil, min(count, 10_000))
	}
	MustCommit(t, s, func(seq uint64) bool { return seq%keep != 1 }, 1, entry("small", nil), entry("large", nil), entry("replaced", []byte("new")))
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
