package kith_test

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/kith/kith/store"
)

var errDiskFull = errors.New("disk full")

// A brittleStore fails its commits on demand.
type brittleStore struct {
	store.Store
	broken       atomic.Bool
	beforeCommit func()
}

type brittleTx struct {
	store.Tx
	of *brittleStore
}

func (s *brittleStore) Begin(ctx context.Context) (store.Tx, error) {
	tx, err := s.Store.Begin(ctx)
	return brittleTx{tx, s}, err
}

func (tx brittleTx) Commit(ctx context.Context, records []store.Record, entries []store.Entry) error {
	if tx.of.beforeCommit != nil {
		tx.of.beforeCommit()
	}
	if tx.of.broken.Load() {
		return errDiskFull
	}
	return tx.Tx.Commit(ctx, records, entries)
}
