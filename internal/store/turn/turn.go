// Package turn queues the goroutines of one process for a store's only writer.
package turn

import (
	"context"

	"github.com/kith/kith/store"
)

// A Lock is a first-come mutex whose waiters can give up.
type Lock chan struct{}

// New returns a free Lock.
func New() Lock { return make(Lock, 1) }

// Take waits for the lock, until ctx ends or closed is closed.
func (l Lock) Take(ctx context.Context, closed <-chan struct{}) error {
	select {
	case <-closed:
		return store.ErrClosed
	case <-ctx.Done():
		return ctx.Err()
	default:
	}
	select {
	case l <- struct{}{}:
		return nil
	case <-closed:
		return store.ErrClosed
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Release frees the lock.
func (l Lock) Release() { <-l }
