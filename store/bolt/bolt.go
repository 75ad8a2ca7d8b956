// Package bolt keeps a store in one bbolt file.
//
// Every record and entry has a checksum, and opening checks the file's
// structure, so damage gives [store.ErrDamaged] and never a wrong answer.
// [Salvage] rescues what is left.
package bolt

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"go.etcd.io/bbolt"

	"github.com/kith/kith/internal/store/turn"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/bolt/internal/pages"
)

// Store implements [store.Eraser] and [store.Nonces] in a file.
type Store struct {
	log    file
	nonces nonces
	writer turn.Lock
	locks  *lockFiles // nil unless shared
	known  atomic.Pointer[position]
	close  func() error
}

// A position is where the log stood when the file had a given stamp.
type position struct {
	stamp  pages.Stamp
	head   uint64
	lastID [32]byte
}

// Open opens the store at path for this process alone, creating it with mode
// 0600 if there is none. Its folder must exist.
func Open(path string) (*Store, error) { return open(path, false) }

func open(path string, shared bool) (*Store, error) {
	if err := createIfAbsent(path, writeEmptyStore); err != nil {
		return nil, err
	}
	// Every process must find the same lock files, and find them again after
	// a change of working directory.
	path, err := filepath.Abs(path)
	if err == nil {
		path, err = filepath.EvalSymlinks(path)
	}
	if err != nil {
		return nil, err
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s cannot be a store: it is not a regular file", path)
	}

	life, end := context.WithCancel(context.Background())
	s := &Store{writer: turn.New()}
	s.log = file{
		path: path, life: life, turn: turn.New(), opened: s.locate,
		hint: "restore a backup, or rescue what is left with: kith salvage",
	}
	s.nonces.file = file{
		path: path + ".nonces", life: life, turn: turn.New(), opened: checkNonceFile,
		hint: "it holds only the nonces of recent requests: stop the node, wait until those have expired, and delete it",
	}
	s.nonces.claims.Write = s.nonces.write
	s.close = sync.OnceValue(func() error {
		end()
		return errors.Join(s.log.close(), s.nonces.file.close(), s.locks.close())
	})
	if shared {
		if s.locks, err = openLockFiles(path + ".locks"); err != nil {
			return nil, errors.Join(err, s.Close())
		}
		s.log.queue, s.nonces.file.queue = s.locks.logQueue, s.locks.nonceQueue
	}
	if err := s.log.view(life, checkContents); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// locate notes where the log stands, and that it still holds what it held.
func (s *Store) locate(tx *bbolt.Tx) error {
	stamp, err := readStamp(s.log.handle)
	if err != nil {
		return err
	}
	if err := stamp.Check(); err != nil {
		return err
	}
	totals, err := readTotals(tx)
	if err != nil {
		return err
	}
	if known := s.known.Load(); known != nil {
		id, erased, err := recordID(tx, min(known.head, totals.records))
		if err != nil {
			return err
		}
		if totals.records < known.head || id != known.lastID && !erased {
			return fmt.Errorf("%s was replaced by another copy while in use\nhint: restart this process", s.log.path)
		}
	}
	id, _, err := recordID(tx, totals.records)
	if err == nil {
		s.known.Store(&position{stamp: stamp, head: totals.records, lastID: id})
	}
	return err
}

// Head implements [store.Store].
func (s *Store) Head(ctx context.Context) (uint64, error) {
	if s.log.life.Err() != nil {
		return 0, store.ErrClosed
	}
	err := ctx.Err()
	if err == nil && s.locks != nil && s.changed() {
		err = s.log.view(ctx, s.locate)
	}
	if err != nil {
		return 0, err
	}
	return s.known.Load().head, nil
}

// changed reports whether the file may differ from when it was last read.
func (s *Store) changed() bool {
	stamp, err := s.log.peek()
	return err != nil || stamp != s.known.Load().stamp
}

// Scan implements [store.Store]. It copies records out a chunk at a time, so
// a slow visit keeps nobody waiting.
func (s *Store) Scan(ctx context.Context, after uint64, visit func(store.Record) error) error {
	head, err := s.Head(ctx)
	if err != nil {
		return err
	}
	var chunk chunk
	for after < head {
		if err := s.log.view(ctx, func(tx *bbolt.Tx) error { return chunk.read(tx, after, head) }); err != nil {
			return err
		}
		if chunk.hasErased {
			// The commit that erased them may have come after the scan began.
			head = s.known.Load().head
		}
		for _, record := range chunk.records {
			if err := visit(record); err != nil {
				return err
			}
		}
		after += uint64(len(chunk.records))
	}
	return nil
}

// Get implements [store.Store].
func (s *Store) Get(ctx context.Context, seqs []uint64) ([]store.Record, error) {
	records := make([]store.Record, len(seqs))
	err := s.log.view(ctx, func(tx *bbolt.Tx) error {
		head, log := s.known.Load().head, newLogReader(tx)
		for i, seq := range seqs {
			if seq == 0 || seq > head {
				return fmt.Errorf("%w: %d", store.ErrNotFound, seq)
			}
			record, _, err := log.read(seq)
			if err != nil {
				return err
			}
			record.Data = bytes.Clone(record.Data)
			records[i] = record
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return records, nil
}

// Entries implements [store.Store].
func (s *Store) Entries(ctx context.Context, space string) ([]store.Entry, error) {
	var entries []store.Entry
	err := s.log.view(ctx, func(tx *bbolt.Tx) error {
		prefix, cursor := entryKey(space, nil), tx.Bucket(entryBucket).Cursor()
		for key, value := cursor.Seek(prefix); bytes.HasPrefix(key, prefix); key, value = cursor.Next() {
			entry, _, ok := decodeEntry(key, value)
			if !ok {
				return errBadEntry
			}
			entries = append(entries, store.Entry{Space: space, Key: bytes.Clone(entry.Key), Value: bytes.Clone(entry.Value)})
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return entries, nil
}

// Close implements [store.Store].
func (s *Store) Close() error { return s.close() }
