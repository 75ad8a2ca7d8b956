package sync

import (
	"context"
	"errors"
	"time"

	"github.com/kith/kith/graph"
	"github.com/kith/kith/store"
)

// awaitStored waits until the replica has read all that other processes have
// put in its store. It follows them with a small lag, in which an exchange would
// leave out an op, or overlook a removal, whose command has already returned.
func (s *Syncer) awaitStored(ctx context.Context) error {
	shared, isShared := s.replica.Store().(store.Shared)
	if !isShared {
		return nil
	}
	// Asking a store that is known to be gone would only wait for a timeout.
	if err := s.replica.Ready(); errors.Is(err, store.ErrUnreachable) {
		return err
	}
	head, err := shared.Head(ctx)
	for level := false; err == nil; {
		changed := s.replica.Changed()
		err = s.replica.Inspect(ctx, func(v *graph.View) error {
			level = uint64(v.Len()) >= head
			return nil
		})
		if err != nil || level {
			break
		}
		select {
		case <-changed:
		case <-ctx.Done():
		case <-time.After(readinessInterval): // Inspect fails once the replica has given up.
		}
	}
	return err
}
