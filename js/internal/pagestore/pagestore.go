// Package pagestore builds a store on the least that a JavaScript host can offer:
// named blobs that are written together or not at all. IndexedDB and a folder under
// Node.js then differ only in how they keep those.
//
// Each entry is a blob, and all are also kept in memory. The log is cut into pages,
// which are read as they are needed. One process at a time may have the blobs open.
package pagestore

import (
	"context"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/kith/kith/internal/store/local"
	"github.com/kith/kith/internal/store/turn"
	"github.com/kith/kith/store"
)

// Blobs is the host's storage.
type Blobs interface {
	// Names lists all the blobs, in any order.
	Names() ([]string, error)
	// Read returns the blobs of some names, with nil for one that is not there.
	Read(names []string) ([][]byte, error)
	// Write is atomic and durable. A nil value deletes its name.
	Write(changes map[string][]byte) error
	// Reclaim lets go of the bytes of blobs that were replaced or deleted.
	Reclaim() error
	Close() error
}

const (
	formatName, format = "format", "1"
	entryPrefix        = "entry/"
)

// Store implements [store.Eraser].
type Store struct {
	blobs  Blobs
	writer turn.Lock
	closed chan struct{}
	close  func() error

	mu     sync.RWMutex
	log    log
	spaces local.Spaces
}

// Open takes over the blobs, and closes them with the store.
func Open(blobs Blobs) (*Store, error) {
	s := &Store{blobs: blobs, writer: turn.New(), closed: make(chan struct{}), spaces: local.Spaces{}}
	s.close = sync.OnceValue(func() error {
		close(s.closed)
		return blobs.Close()
	})
	names, err := blobs.Names()
	if err != nil {
		return nil, err
	}
	if len(names) == 0 {
		if err := blobs.Write(map[string][]byte{formatName: []byte(format)}); err != nil {
			return nil, err
		}
	}
	slices.Sort(names)
	if err := s.loadEntries(names); err != nil {
		return nil, err
	}
	return s, s.log.load(blobs, names)
}

func (s *Store) loadEntries(all []string) error {
	names := append([]string{formatName}, withPrefix(all, entryPrefix)...)
	values, err := s.blobs.Read(names)
	switch {
	case err != nil:
		return err
	case values[0] == nil:
		return fmt.Errorf("%w: it does not say its format", store.ErrDamaged)
	case string(values[0]) != format:
		return store.ErrNewerFormat
	}
	for i := 1; i < len(names); i++ {
		raw, err := hex.DecodeString(strings.TrimPrefix(names[i], entryPrefix))
		if err != nil || len(raw) == 0 || int(raw[0]) >= len(raw) || values[i] == nil {
			return fmt.Errorf("%w: an entry cannot be read", store.ErrDamaged)
		}
		endOfSpace := 1 + int(raw[0])
		s.spaces.Set(store.Entry{Space: string(raw[1:endOfSpace]), Key: raw[endOfSpace:], Value: values[i]})
	}
	return nil
}

func withPrefix(names []string, prefix string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !strings.HasPrefix(name, prefix) })
}

func entryName(e store.Entry) string {
	return entryPrefix + hex.EncodeToString(slices.Concat([]byte{byte(len(e.Space))}, []byte(e.Space), e.Key))
}

func (s *Store) usable(ctx context.Context) error {
	select {
	case <-s.closed:
		return store.ErrClosed
	default:
		return ctx.Err()
	}
}

// Head implements [store.Store].
func (s *Store) Head(ctx context.Context) (uint64, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.log.head(), s.usable(ctx)
}

// Scan implements [store.Store]. It goes on until it finds nothing more, so it ends with a whole commit.
func (s *Store) Scan(ctx context.Context, after uint64, visit func(store.Record) error) error {
	for {
		if err := s.usable(ctx); err != nil {
			return err
		}
		s.mu.RLock()
		records, err := s.log.after(s.blobs, after)
		s.mu.RUnlock()
		if err != nil || len(records) == 0 {
			return err
		}
		for _, record := range records {
			if err := visit(record); err != nil {
				return err
			}
		}
		after += uint64(len(records))
	}
}

// Get implements [store.Store].
func (s *Store) Get(ctx context.Context, seqs []uint64) ([]store.Record, error) {
	if err := s.usable(ctx); err != nil {
		return nil, err
	}
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.log.get(s.blobs, seqs)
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

// Reclaim implements [store.Eraser].
func (s *Store) Reclaim(ctx context.Context) error {
	if err := s.writer.Take(ctx, s.closed); err != nil {
		return err
	}
	defer s.writer.Release()
	return s.blobs.Reclaim()
}

// Close implements [store.Store].
func (s *Store) Close() error { return s.close() }
