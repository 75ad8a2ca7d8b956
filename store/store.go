// Package store defines where a replica keeps its ops: an append-only log,
// and a little local state that commits together with it.
//
// The packages memory, bolt and postgres below this one implement it, and
// storetest checks that an implementation keeps every promise made here.
package store

import (
	"context"
	"errors"
	"time"
)

var (
	// ErrClosed is returned by a store after Close, and by a transaction
	// after Commit or Rollback.
	ErrClosed = errors.New("the store or transaction is closed")
	// ErrNotFound is returned by Get for a number that is not in the log.
	ErrNotFound = errors.New("no such record")
	// ErrDamaged is returned when what a store reads is not what it wrote.
	ErrDamaged = errors.New("the store is damaged")
	// ErrUnreachable is returned when a store's server does not answer. The
	// same call may succeed later.
	ErrUnreachable = errors.New("cannot reach the store")
	// ErrUnknownOutcome is returned by Commit when the commit may have
	// happened. If it has, its records arrive like another writer's, so look
	// before making the same change again.
	ErrUnknownOutcome = errors.New("it is not known whether the change was stored")
	// ErrNewerFormat is returned when a later version of Kith wrote the store.
	ErrNewerFormat = errors.New("the store needs a newer Kith")
)

// A Record is one op in the log. A store does not look inside it.
type Record struct {
	ID       [32]byte
	StoredAt int64 // Unix nanoseconds
	Data     []byte
}

// An Entry is local state kept beside the log, such as a waiting op or a
// peer's address. In a commit, a nil Value deletes the key; an empty one
// does not.
type Entry struct {
	Space      string
	Key, Value []byte
}

// A Store is a log of records, numbered from 1 without gaps, and a set of
// entries. It is safe for concurrent use, and readers see only whole commits.
type Store interface {
	// Head returns the number of the last record, or 0 if there is none.
	Head(ctx context.Context) (uint64, error)
	// Scan visits, in order, the records numbered above after, at least up to
	// the head at the time of the call. It stops at visit's first error and
	// returns it. Data is valid only during the visit and must not be changed.
	// visit may read from the store but must not write to it or close it.
	Scan(ctx context.Context, after uint64, visit func(Record) error) error
	// Get returns the records with the given numbers, in the order asked.
	Get(ctx context.Context, seqs []uint64) ([]Record, error)
	// Entries returns the entries of one space, sorted by key.
	Entries(ctx context.Context, space string) ([]Entry, error)
	// Begin waits until the caller is the only writer among all processes
	// that use the store. Anyone, the caller too, may read meanwhile. The
	// caller must end the transaction with Commit or Rollback.
	Begin(ctx context.Context) (Tx, error)
	// Close releases the store. An open transaction can no longer commit.
	Close() error
}

// A Tx is the right to append to the log once. It is for one goroutine.
type Tx interface {
	// Head returns the number of the last record, which cannot change until
	// the transaction ends.
	Head() uint64
	// Commit appends the records and applies the entries in order, atomically
	// and durably, and ends the transaction whether or not it succeeds. It
	// keeps none of the caller's slices. If contact with a Shared store is
	// lost during the call, the commit may have happened despite the error,
	// which is then ErrUnknownOutcome.
	Commit(ctx context.Context, records []Record, entries []Entry) error
	// Rollback ends the transaction. After Commit it does nothing.
	Rollback()
}

// Shared is a Store that other processes write to as well.
type Shared interface {
	Store
	// Watch calls report with the head: at once, whenever the log grows, and
	// at least every 250 ms. While the store is out of reach it reports an
	// error instead. Calls come one at a time, and report may use the store.
	// Watch returns when ctx ends or the store is closed.
	Watch(ctx context.Context, report func(head uint64, err error))
}

// An Eraser is a Store that can erase records. An erased record keeps its
// number: Scan and Get give it as a Record with no Data and a zero ID and
// StoredAt, and Head does not go down.
//
// A Scan that overlaps an erasing commit may give some of its records whole and
// others erased. If it gives any of them erased, it also goes on to the records
// which that commit appended.
type Eraser interface {
	Store
	// BeginErasing is Begin for a transaction whose Commit also erases.
	BeginErasing(ctx context.Context) (ErasingTx, error)
	// Reclaim makes sure that no byte of an erased record is left in the store's
	// files, nor the value of a deleted entry, and gives the room back. It is cheap
	// when there is nothing to do, and finishes the work of a process that was
	// killed. It may wait for the writer, so the caller must not have a
	// transaction open. If it fails, the records stay erased: call it again later.
	Reclaim(ctx context.Context) error
}

// An ErasingTx is a Tx that can also erase records.
type ErasingTx interface {
	Tx
	// Erase marks records to be erased by Commit, atomically with what it
	// appends. Erasing one again does nothing. If a number is 0 or above Head,
	// Commit fails with ErrNotFound.
	Erase(seqs ...uint64)
}

// Nonces remembers values that may be used only once.
type Nonces interface {
	// ClaimNonce reports whether this is the first claim of key, among all
	// processes that share the store and across restarts. The key is
	// remembered until expires and forgotten some time after, so the caller
	// must itself refuse whatever has expired.
	ClaimNonce(ctx context.Context, key []byte, expires time.Time) (fresh bool, err error)
}
