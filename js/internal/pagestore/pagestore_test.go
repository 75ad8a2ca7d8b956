package pagestore

import (
	"bytes"
	"errors"
	"maps"
	"slices"
	"sync"
	"testing"

	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/storetest"
)

// The real blobs run the same suite in js/test/stores.test.ts. These let it run with Go alone.
type memoryBlobs struct {
	mu     sync.Mutex
	values map[string][]byte
	full   error
}

func newBlobs() *memoryBlobs { return &memoryBlobs{values: map[string][]byte{}} }

func (b *memoryBlobs) Names() ([]string, error) { return slices.Collect(maps.Keys(b.values)), nil }
func (b *memoryBlobs) Reclaim() error           { return nil }
func (b *memoryBlobs) Close() error             { return nil }

func (b *memoryBlobs) Read(names []string) (values [][]byte, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, name := range names {
		values = append(values, bytes.Clone(b.values[name]))
	}
	return values, nil
}

func (b *memoryBlobs) Write(changes map[string][]byte) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.full != nil {
		return b.full
	}
	for name, value := range changes {
		if b.values[name] = bytes.Clone(value); value == nil {
			delete(b.values, name)
		}
	}
	return nil
}

func TestConformance(t *testing.T) {
	storetest.RunDurable(t, func(*testing.T) storetest.Opener {
		blobs := newBlobs()
		return func() (store.Store, error) { return Open(blobs) }
	})
}

func appendOne(t *testing.T, s *Store) error {
	tx := rig.Sure(s.Begin(t.Context()))
	return tx.Commit(t.Context(), []store.Record{{StoredAt: int64(tx.Head()) + 1, Data: make([]byte, 400)}}, nil)
}

func countInOrder(t *testing.T, blobs Blobs) (count int64, err error) {
	s, err := Open(blobs)
	if err != nil {
		return 0, err
	}
	err = s.Scan(t.Context(), 0, func(r store.Record) error {
		if count++; r.StoredAt != count {
			t.Fatalf("record %d is at %d", r.StoredAt, count)
		}
		return nil
	})
	return count, err
}

func TestSmallCommitsAreJoinedAndFailedOnesLeaveNothing(t *testing.T) {
	blobs := newBlobs()
	s := rig.Sure(Open(blobs))
	for i := range 2000 {
		if blobs.full = errors.New("full"); appendOne(t, s) == nil {
			t.Fatal("a commit that was not written passed")
		}
		blobs.full = nil
		if rig.Must(t, appendOne(t, s)); i%37 == 0 {
			s = rig.Sure(Open(blobs))
		}
	}
	if count := rig.Sure(countInOrder(t, blobs)); count != 2000 || len(blobs.values) > 30 {
		t.Errorf("%d records are in %d blobs", count, len(blobs.values))
	}

	names := withPrefix(slices.Sorted(maps.Keys(blobs.values)), pagePrefix)
	for _, name := range append(names[:len(names)-1], formatName) {
		damaged := &memoryBlobs{values: maps.Clone(blobs.values)}
		delete(damaged.values, name)
		if _, err := countInOrder(t, damaged); !errors.Is(err, store.ErrDamaged) {
			t.Errorf("without %s: %v", name, err)
		}
	}
	blobs.values[formatName] = []byte("2")
	if _, err := Open(blobs); !errors.Is(err, store.ErrNewerFormat) {
		t.Errorf("a later format: %v", err)
	}
}

func FuzzDecodePage(f *testing.F) {
	f.Add(encodePage([]store.Record{{}, {StoredAt: 1, Data: []byte("op")}}))
	f.Fuzz(func(t *testing.T, raw []byte) {
		if records, err := decodePage(raw); err == nil && len(rig.Sure(decodePage(encodePage(records)))) != len(records) {
			t.Error("a page does not come back as it was")
		}
	})
}
