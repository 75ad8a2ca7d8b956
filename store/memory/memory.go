// Package memory is a store that lasts as long as its process: for tests,
// for browsers, and for looking at a bundle without keeping it.
package memory

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/kith/kith/internal/store/limits"
	"github.com/kith/kith/internal/store/local"
	"github.com/kith/kith/internal/store/turn"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/internal/runs"
)

// Store implements [store.Eraser] and [store.Nonces] in memory.
type Store struct {
	writer    turn.Lock
	closed    chan struct{}
	closeOnce sync.Once

	mu     sync.RWMutex
	log    log
	spaces local.Spaces

	nonceMu  sync.Mutex
	nonces   map[string]time.Time
	prunedAt time.Time
}

// New returns an empty store.
func New() *Store {
	return &Store{
		writer: turn.New(),
		closed: make(chan struct{}),
		spaces: local.Spaces{},
		nonces: map[string]time.Time{},
	}
}

func (s *Store) usable(ctx context.Context) error {
	select {
	case <-s.closed:
		return store.ErrClosed
	default:
		return ctx.Err()
	}
}

// snapshot returns the log as it stands, which needs no lock to read.
func (s *Store) snapshot(ctx context.Context) (log, error) {
	if err := s.usable(ctx); err != nil {
		return log{}, err
	}
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.log, nil
}

// Head implements [store.Store].
func (s *Store) Head(ctx context.Context) (uint64, error) {
	log, err := s.snapshot(ctx)
	return log.head, err
}

// Scan implements [store.Store].
func (s *Store) Scan(ctx context.Context, after uint64, visit func(store.Record) error) error {
	log, err := s.snapshot(ctx)
	if err != nil {
		return err
	}
	for ; after < log.head; after++ {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := visit(log.record(after + 1)); err != nil {
			return err
		}
	}
	return nil
}

// Get implements [store.Store].
func (s *Store) Get(ctx context.Context, seqs []uint64) ([]store.Record, error) {
	log, err := s.snapshot(ctx)
	if err != nil {
		return nil, err
	}
	records := make([]store.Record, len(seqs))
	for i, seq := range seqs {
		if seq == 0 || seq > log.head {
			return nil, fmt.Errorf("%w: %d", store.ErrNotFound, seq)
		}
		records[i] = log.record(seq)
		records[i].Data = bytes.Clone(records[i].Data)
	}
	return records, nil
}

// Entries implements [store.Store].
func (s *Store) Entries(ctx context.Context, space string) ([]store.Entry, error) {
	if err := s.usable(ctx); err != nil {
		return nil, err
	}
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.spaces.In(space), nil
}

// Begin implements [store.Store].
func (s *Store) Begin(ctx context.Context) (store.Tx, error) { return s.BeginErasing(ctx) }

// BeginErasing implements [store.Eraser].
func (s *Store) BeginErasing(ctx context.Context) (store.ErasingTx, error) {
	if err := s.writer.Take(ctx, s.closed); err != nil {
		return nil, err
	}
	// Only the writer changes the log, so it reads it without the lock.
	return &tx{store: s, head: s.log.head}, nil
}

// Reclaim implements [store.Eraser]. A commit lets go of what it erases, so
// the garbage collector does all the work.
func (s *Store) Reclaim(ctx context.Context) error { return s.usable(ctx) }

// ClaimNonce implements [store.Nonces].
func (s *Store) ClaimNonce(ctx context.Context, key []byte, expires time.Time) (bool, error) {
	if err := s.usable(ctx); err != nil {
		return false, err
	}
	s.nonceMu.Lock()
	defer s.nonceMu.Unlock()
	if now := time.Now(); now.Sub(s.prunedAt) > limits.NoncePruneInterval {
		s.prunedAt = now
		maps.DeleteFunc(s.nonces, func(_ string, expires time.Time) bool {
			return now.Sub(expires) > limits.NonceGrace
		})
	}
	if _, seen := s.nonces[string(key)]; seen {
		return false, nil
	}
	s.nonces[string(key)] = expires
	return true, nil
}

// Close implements [store.Store].
func (s *Store) Close() error {
	s.closeOnce.Do(func() { close(s.closed) })
	return nil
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
	erased, err := runs.Of(t.erase, t.head)
	if err != nil {
		return err
	}
	log := s.log.without(erased).with(records)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.log = log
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
