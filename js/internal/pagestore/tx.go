package pagestore

import (
	"context"

	"github.com/kith/kith/internal/store/limits"
	"github.com/kith/kith/store"
)

// Begin implements [store.Store].
func (s *Store) Begin(ctx context.Context) (store.Tx, error) { return s.BeginErasing(ctx) }

// BeginErasing implements [store.Eraser].
func (s *Store) BeginErasing(ctx context.Context) (store.ErasingTx, error) {
	if err := s.writer.Take(ctx, s.closed); err != nil {
		return nil, err
	}
	// Only the writer changes the log, so it reads it without the lock.
	return &tx{store: s, head: s.log.head()}, nil
}

type tx struct {
	store *Store
	head  uint64
	erase []uint64
	ended bool
}

func (t *tx) Head() uint64 { return t.head }

func (t *tx) Erase(seqs ...uint64) { t.erase = append(t.erase, seqs...) }

func (t *tx) Commit(ctx context.Context, records []store.Record, entries []store.Entry) error {
	if t.ended {
		return store.ErrClosed
	}
	defer t.Rollback()
	s := t.store
	if err := s.usable(ctx); err != nil {
		return err
	}
	if err := limits.Check(records, entries); err != nil {
		return err
	}
	changes := map[string][]byte{}
	next, err := s.log.changed(s.blobs, t.erase, records, changes)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		changes[entryName(entry)] = entry.Value
	}
	// Erasing rewrites pages that others may be reading. Appending does not, so reads go on meanwhile.
	erases := len(t.erase) > 0
	if erases {
		s.mu.Lock()
	}
	err = s.blobs.Write(changes)
	if !erases {
		s.mu.Lock()
	}
	defer s.mu.Unlock()
	if err != nil {
		return err
	}
	s.log = next
	for _, entry := range entries {
		s.spaces.Set(entry)
	}
	return nil
}

func (t *tx) Rollback() {
	if !t.ended {
		t.ended = true
		t.store.writer.Release()
	}
}
