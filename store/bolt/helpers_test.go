package bolt

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"testing"

	"go.etcd.io/bbolt"

	"github.com/kith/kith/store"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func mustOpen(t testing.TB, path string, shared bool) *Store {
	t.Helper()
	s, err := open(path, shared)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

// sampleRecord is the record that belongs at seq. A few span several pages.
func sampleRecord(seq uint64) store.Record {
	r := store.Record{StoredAt: int64(seq), Data: fmt.Appendf(nil, "<record %d>", seq)}
	copy(r.ID[:], fmt.Sprint("id", seq))
	size := 200
	if seq%100 == 50 {
		size = 9000
	}
	r.Data = append(r.Data, bytes.Repeat([]byte{byte(seq)}, size)...)
	return r
}

func isSample(r store.Record, seq uint64) bool {
	want := sampleRecord(seq)
	return r.ID == want.ID && r.StoredAt == want.StoredAt && bytes.Equal(r.Data, want.Data)
}

func add(ctx context.Context, s store.Store, count int, entries ...store.Entry) error {
	tx, err := s.Begin(ctx)
	if err != nil {
		return err
	}
	records := make([]store.Record, count)
	for i := range records {
		records[i] = sampleRecord(tx.Head() + uint64(i) + 1)
	}
	return tx.Commit(ctx, records, entries)
}

// A sample is a store's file with what it holds.
type sample struct {
	file    []byte
	records uint64
	entries map[string]string // in the space "s"
}

// newSample makes a store with branch, overflow and free pages, in which
// entries have been replaced and deleted.
func newSample(t testing.TB, commits int) sample {
	path := filepath.Join(t.TempDir(), "store")
	s := mustOpen(t, path, false)
	want := sample{entries: map[string]string{}}
	for i := range commits {
		key, value, gone := fmt.Sprint("key", i%20), fmt.Sprintf("<value %d>%0300d", i, 0), fmt.Sprint("key", i*7%23)
		must(t, add(t.Context(), s, i%9, store.Entry{Space: "s", Key: []byte(gone)}, store.Entry{Space: "s", Key: []byte(key), Value: []byte(value)}))
		delete(want.entries, gone)
		want.entries[key] = value
		want.records += uint64(i % 9)
	}
	var size int64
	must(t, s.log.view(t.Context(), func(tx *bbolt.Tx) error {
		size = tx.Size()
		return nil
	}))
	must(t, s.Close())
	file, err := os.ReadFile(path)
	must(t, err)
	want.file = file[:size] // The rest has never been used.
	return want
}

func writeFile(t testing.TB, content []byte) string {
	path := filepath.Join(t.TempDir(), "store")
	must(t, os.WriteFile(path, content, 0o600))
	return path
}

// contents reads all of a store, and fails the test if a record is wrong.
func contents(t testing.TB, s store.Store) (got sample, err error) {
	t.Helper()
	err = s.Scan(t.Context(), 0, func(r store.Record) error {
		if got.records++; !isSample(r, got.records) {
			t.Errorf("record %d is not as written", got.records)
		}
		return nil
	})
	if err != nil {
		return got, err
	}
	entries, err := s.Entries(t.Context(), "s")
	got.entries = map[string]string{}
	for _, entry := range entries {
		got.entries[string(entry.Key)] = string(entry.Value)
	}
	return got, err
}

func (s sample) holdsSame(other sample) bool {
	return s.records == other.records && maps.Equal(s.entries, other.entries)
}
