package bolt

import (
	"context"
	"errors"
	"fmt"

	"go.etcd.io/bbolt"

	"github.com/kith/kith/internal/store/limits"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/bolt/internal/filelock"
	"github.com/kith/kith/store/internal/batch"
	"github.com/kith/kith/store/internal/runs"
)

// A tx holds the writer's lock but not the file, which stays free for readers
// until the commit.
type tx struct {
	store *Store
	head  uint64
	erase []uint64
	ended bool
}

// Begin implements [store.Store].
func (s *Store) Begin(ctx context.Context) (store.Tx, error) { return s.BeginErasing(ctx) }

// BeginErasing implements [store.Eraser]. Once a record has been erased, the
// file has format 2, which versions of Kith that cannot erase refuse.
func (s *Store) BeginErasing(ctx context.Context) (store.ErasingTx, error) {
	err := s.writer.Take(ctx, s.log.life.Done())
	if err != nil {
		return nil, err
	}
	t := &tx{store: s}
	if s.locks != nil {
		err = s.log.wait(ctx, s.locks.writerQueue, func() (bool, error) { return filelock.Try(s.locks.writer) })
	}
	if err == nil {
		t.head, err = s.Head(ctx)
	}
	if err != nil {
		t.Rollback()
		return nil, err
	}
	return t, nil
}

func (t *tx) Head() uint64 { return t.head }

func (t *tx) Erase(seqs ...uint64) { t.erase = append(t.erase, seqs...) }

func (t *tx) Rollback() {
	if t.ended {
		return
	}
	t.ended = true
	if t.store.locks != nil {
		filelock.Unlock(t.store.locks.writer)
	}
	t.store.writer.Release()
}

func (t *tx) Commit(ctx context.Context, records []store.Record, entries []store.Entry) error {
	if t.ended {
		return store.ErrClosed
	}
	defer t.Rollback()
	if err := limits.Check(records, entries); err != nil {
		return err
	}
	erased, err := runs.Of(t.erase, t.head)
	if err != nil {
		return err
	}
	if len(records) == 0 && len(entries) == 0 && len(erased) == 0 {
		_, err := t.store.Head(ctx)
		return err
	}
	return t.store.update(ctx, func(tx *bbolt.Tx, totals *totals) error {
		if totals.records != t.head {
			return errOvertaken
		}
		if err := writeRecords(tx.Bucket(logBucket), totals, records); err != nil {
			return err
		}
		if err := erase(tx, totals, erased); err != nil {
			return err
		}
		return writeEntries(tx.Bucket(entryBucket), totals, entries)
	})
}

// update commits a change, and the totals as it leaves them.
func (s *Store) update(ctx context.Context, change func(*bbolt.Tx, *totals) error) error {
	return s.log.use(ctx, true, func() error {
		before := s.known.Load()
		after, changed := *before, false
		err := s.log.db.Update(func(tx *bbolt.Tx) error {
			totals, err := readTotals(tx)
			if err != nil {
				return err
			}
			totals.commit++
			if err := change(tx, &totals); err != nil {
				return err
			}
			if after.head = totals.records; after.head != before.head {
				if after.lastID, _, err = recordID(tx, after.head); err != nil {
					return err
				}
			}
			changed = true
			return tx.Bucket(metaBucket).Put(totalsKey, totals.encode())
		})
		if err != nil && changed {
			return s.failedCommit(before, err)
		}
		if err != nil {
			return err
		}
		// The commit stands even if this fails: a wrong stamp only costs a read.
		after.stamp, _ = readStamp(s.log.handle)
		s.known.Store(&after)
		return nil
	})
}

// failedCommit explains a failure. If it came in the last flush, the commit
// may be in the file though not on disk, and the file is not to be built on.
func (s *Store) failedCommit(before *position, cause error) error {
	if stamp, err := readStamp(s.log.handle); err != nil || !stamp.SameCommit(before.stamp) {
		s.log.broken = fmt.Errorf("cannot tell whether a write to %s reached the disk: %w\nhint: check the disk, then restart this process", s.log.path, cause)
		return s.log.broken
	}
	return fmt.Errorf("cannot write to the store: %w\nhint: nothing was changed; if the disk is full, free some space and try again", cause)
}

var errOvertaken = errors.New("another process wrote to the store without taking its lock\nhint: nothing was changed; every process must open the store as shared")

func writeRecords(log *bbolt.Bucket, totals *totals, records []store.Record) error {
	log.FillPercent = 1 // Nothing is ever inserted between records.
	size := 0
	for i := range records {
		size += seqSize + recordHeaderSize + len(records[i].Data) + checksumSize
	}
	buffer := make([]byte, 0, size)
	for i := range records {
		start := len(buffer)
		totals.records++
		buffer = appendRecord(buffer, totals.records, &records[i])
		if err := log.Put(buffer[start:start+seqSize], buffer[start+seqSize:]); err != nil {
			return err
		}
	}
	return nil
}

func writeEntries(bucket *bbolt.Bucket, totals *totals, entries []store.Entry) error {
	// bbolt splits a page only at the commit, so inserts out of order would
	// take quadratic time.
	for _, entry := range batch.Final(entries) {
		key := entryKey(entry.Space, entry.Key)
		if bucket.Get(key) != nil {
			totals.entries--
		}
		var err error
		if entry.Value == nil {
			err = bucket.Delete(key)
		} else {
			totals.entries++
			err = bucket.Put(key, encodeEntry(key, totals.commit, entry.Value))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
