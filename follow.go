package kith

import (
	"context"
	"time"

	"github.com/kith/kith/internal/follow"
	"github.com/kith/kith/store"
)

// waitingPoll is how often a replica looks for ops that others have left waiting in its store.
const waitingPoll = 2 * time.Second

// startFollowing keeps the replica level with a store that others write to.
func (r *Replica) startFollowing(shared store.Shared) {
	r.follower.Start(shared, follow.Work{
		CatchUp: func(ctx context.Context, head uint64) error {
			return r.readOthers(ctx, func() error { return r.catchUp(ctx, head) })
		},
		Poll: func(ctx context.Context) {
			_ = r.readOthers(ctx, func() error { return r.loadWaiting(ctx) }) // It is logged, and tried again.
		},
		PollInterval: waitingPoll,
	})
}

// readOthers runs a step that reads what other processes have stored.
func (r *Replica) readOthers(ctx context.Context, step func() error) error {
	// First, since the new ops may be sent as soon as they are applied.
	err := r.LoadEvictions(ctx)
	if err == nil {
		r.writing.Lock()
		err = step()
		r.writing.Unlock()
	}
	if err == nil {
		r.admitWaiting(ctx)
	} else if ctx.Err() == nil {
		r.logger.Warn("cannot follow the store", "error", err)
	}
	return err
}
