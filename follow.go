package kith

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/kith/kith/store"
)

// A follower keeps a replica level with a store that others write to.
type follower struct {
	have  atomic.Uint64         // the number of ops applied
	stale atomic.Pointer[error] // set while the replica must not answer

	started time.Time    // zero if there is nothing to follow
	heardAt atomic.Int64 // the time from then to the store's last report

	mu      sync.Mutex
	head    uint64
	lost    error     // what the store last said, if it was a failure
	owed    uint64    // a head that has not been reached yet
	owedFor time.Time // and when it was first seen

	cancel  context.CancelFunc
	running sync.WaitGroup
}

// waitingPoll is how often a follower looks for ops that others have left waiting.
const waitingPoll = 2 * time.Second

// catchUpPoll is how often a question that is held back looks again.
const catchUpPoll = 10 * time.Millisecond

func (r *Replica) startFollowing(shared store.Shared) {
	f := &r.follower
	ctx, cancel := context.WithCancel(context.Background())
	f.cancel, f.started = cancel, time.Now()
	behind := make(chan struct{}, 1)
	// Watching never waits for catching up, so that a loss of contact is noticed at once.
	f.running.Go(func() {
		shared.Watch(ctx, func(head uint64, err error) {
			if ctx.Err() == nil && f.heard(head, err) {
				select {
				case behind <- struct{}{}:
				default:
				}
			}
		})
	})
	f.running.Go(func() {
		poll := time.NewTicker(waitingPoll)
		defer poll.Stop()
		for {
			step := r.followLog
			select {
			case <-ctx.Done():
				return
			case <-behind:
			case <-poll.C:
				step = r.loadWaiting
			}
			r.writing.Lock()
			err := step(ctx)
			r.writing.Unlock()
			if err == nil {
				r.admitWaiting(ctx)
			} else if ctx.Err() == nil {
				r.logger.Warn("cannot follow the store", "error", err)
			}
		}
	})
}

func (r *Replica) followLog(ctx context.Context) error {
	f := &r.follower
	f.mu.Lock()
	head := f.head
	f.mu.Unlock()
	err := r.catchUp(ctx, head)
	f.mu.Lock()
	defer f.mu.Unlock()
	if err != nil {
		f.refuse(err)
	} else {
		f.judge()
	}
	return err
}

// heard takes a report from the store, and says whether there is more to read.
func (f *follower) heard(head uint64, err error) (behind bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.overdue() && head > f.have.Load() {
		// After a silence there is no telling for how long it has been behind.
		f.refuse(errBehind)
	}
	f.heardAt.Store(int64(time.Since(f.started)))
	if f.lost = err; err == nil {
		f.head = head
	}
	f.judge()
	return err == nil && head > f.have.Load()
}

// overdue reports whether the store's reports have stopped, as they do while
// the process is suspended.
func (f *follower) overdue() bool {
	return !f.started.IsZero() && time.Since(f.started)-time.Duration(f.heardAt.Load()) > maxLag
}

// askStore stands in for an overdue report.
func (r *Replica) askStore() error {
	ctx, cancel := context.WithTimeout(context.Background(), maxHeadWait)
	defer cancel()
	head, err := r.store.Head(ctx)
	if err == nil && head > r.follower.have.Load() {
		err = errBehind
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrNotReady, err)
	}
	return nil
}

var errBehind = errors.New("still reading what others have stored")

// awaitCatchUp holds a question back while the replica is only behind, as it is
// for a moment beside a large import or on a busy machine.
func (r *Replica) awaitCatchUp(ctx context.Context) error {
	for deadline := time.Now().Add(maxHeadWait); ; time.Sleep(catchUpPoll) {
		if err := r.Ready(); !errors.Is(err, errBehind) || time.Now().After(deadline) {
			return err
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
}

// judge decides whether the replica may answer. Once it has stopped, it starts
// again only when it holds all that it was owed.
func (f *follower) judge() {
	have := f.have.Load()
	switch {
	case f.lost != nil:
		f.owed = 0
		f.refuse(f.lost)
	case have >= f.head:
		f.owed = 0
		f.stale.Store(nil)
	case have >= f.owed:
		if f.owed != 0 && time.Since(f.owedFor) <= maxLag {
			f.stale.Store(nil)
		}
		f.owed, f.owedFor = f.head, time.Now()
	case time.Since(f.owedFor) > maxLag && f.stale.Load() == nil:
		f.refuse(errBehind)
	}
}

func (f *follower) refuse(cause error) {
	err := fmt.Errorf("%w: %w", ErrNotReady, cause)
	f.stale.Store(&err)
}

func (f *follower) stop() {
	if f.cancel != nil {
		f.cancel()
		f.running.Wait()
	}
}
