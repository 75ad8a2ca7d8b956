// Package follow decides whether a replica may answer while other processes
// write to its store. It may lag behind them for a moment. If it lags for longer,
// or loses contact, it must refuse: its answers could miss a removal.
package follow

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/kith/kith/store"
)

const (
	// MaxLag is how long a replica answers while it is behind.
	MaxLag = time.Second
	// maxWait is how long a question waits for a store that has gone quiet, or
	// for the replica to catch up with it.
	maxWait = 5 * time.Second
	// catchUpPoll is how often a question that is held back looks again.
	catchUpPoll = 10 * time.Millisecond
)

var (
	// ErrNotReady means that the replica must not answer.
	ErrNotReady = errors.New("not ready")

	errBehind = errors.New("still reading what others have stored")
)

// A Follower compares what a replica has applied with what its store holds. The
// zero value is for a store that nobody else writes to, and is always ready.
type Follower struct {
	applied atomic.Uint64
	stale   atomic.Pointer[error] // set while the replica must not answer

	store   store.Shared
	started time.Time
	heardAt atomic.Int64 // the time from started to the store's last report

	mu        sync.Mutex
	head      uint64
	lost      error     // what the store last said, if it was a failure
	owed      uint64    // a head that has not been reached yet
	owedSince time.Time // when that head was first seen

	cancel  context.CancelFunc
	running sync.WaitGroup
}

// Work is what a [Follower] has the replica do. The calls come one at a time.
type Work struct {
	// CatchUp applies the store's ops up to head.
	CatchUp func(ctx context.Context, head uint64) error
	// Poll is called every PollInterval, for what the store does not announce.
	Poll         func(ctx context.Context)
	PollInterval time.Duration
}

// Start watches the store until [Follower.Stop].
func (f *Follower) Start(shared store.Shared, work Work) {
	ctx, cancel := context.WithCancel(context.Background())
	f.store, f.cancel, f.started = shared, cancel, time.Now()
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
		poll := time.NewTicker(work.PollInterval)
		defer poll.Stop()
		for {
			select {
			case <-ctx.Done():
				return
			case <-behind:
				f.catchUp(ctx, work)
			case <-poll.C:
				work.Poll(ctx)
			}
		}
	})
}

// Stop ends the watching, and waits for work under way.
func (f *Follower) Stop() {
	if f.cancel != nil {
		f.cancel()
		f.running.Wait()
	}
}

// Applied records how many ops the replica has applied.
func (f *Follower) Applied(count int) { f.applied.Store(uint64(count)) }

// Ready returns nil if the replica may answer, and otherwise an [ErrNotReady].
func (f *Follower) Ready() error {
	// In this order, since a late report marks the replica stale before it ends the silence.
	overdue := f.overdue()
	if stale := f.stale.Load(); stale != nil {
		return *stale
	}
	if overdue {
		return f.askStore()
	}
	return nil
}

// Await is Ready, but waits while the replica is only behind, as it is for a
// moment beside a large import or on a busy machine.
func (f *Follower) Await(ctx context.Context) error {
	err := f.Ready()
	if !errors.Is(err, errBehind) {
		return err
	}
	for deadline := time.Now().Add(maxWait); errors.Is(err, errBehind) && time.Now().Before(deadline); err = f.Ready() {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		time.Sleep(catchUpPoll)
	}
	return err
}

func (f *Follower) catchUp(ctx context.Context, work Work) {
	f.mu.Lock()
	head := f.head
	f.mu.Unlock()
	err := work.CatchUp(ctx, head)
	f.mu.Lock()
	defer f.mu.Unlock()
	if err != nil {
		f.refuse(err)
	} else {
		f.judge()
	}
}

// askStore stands in for an overdue report.
func (f *Follower) askStore() error {
	ctx, cancel := context.WithTimeout(context.Background(), maxWait)
	defer cancel()
	head, err := f.store.Head(ctx)
	if err == nil && head > f.applied.Load() {
		err = errBehind
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrNotReady, err)
	}
	return nil
}

// heard takes a report from the store, and says whether there is more to read.
func (f *Follower) heard(head uint64, err error) (behind bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.overdue() && head > f.applied.Load() {
		// After a silence there is no telling for how long it has been behind.
		f.refuse(errBehind)
	}
	f.heardAt.Store(int64(time.Since(f.started)))
	if f.lost = err; err == nil {
		f.head = head
	}
	f.judge()
	return err == nil && head > f.applied.Load()
}

// overdue reports whether the store's reports have stopped, as they do while
// the process is suspended.
func (f *Follower) overdue() bool {
	return !f.started.IsZero() && time.Since(f.started)-time.Duration(f.heardAt.Load()) > MaxLag
}

// judge decides whether the replica may answer. Once it has stopped, it starts
// again only when it holds all that it was owed.
func (f *Follower) judge() {
	have := f.applied.Load()
	switch {
	case f.lost != nil:
		f.owed = 0
		f.refuse(f.lost)
	case have >= f.head:
		f.owed = 0
		f.stale.Store(nil)
	case have >= f.owed:
		if f.owed != 0 && time.Since(f.owedSince) <= MaxLag {
			f.stale.Store(nil)
		}
		f.owed, f.owedSince = f.head, time.Now()
	case time.Since(f.owedSince) > MaxLag && f.stale.Load() == nil:
		f.refuse(errBehind)
	}
}

func (f *Follower) refuse(cause error) {
	err := fmt.Errorf("%w: %w", ErrNotReady, cause)
	f.stale.Store(&err)
}
