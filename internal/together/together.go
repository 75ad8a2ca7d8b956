// Package together lets the calls that arrive during one commit share the next.
//
// A flush of the disk takes as long for two hundred ops as for one. So each call
// puts its job in a queue, and whichever caller finds the way free commits the
// waiting jobs for all. A call that is alone waits for nobody, and no goroutine runs.
package together

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
)

// A Queue holds the jobs that wait for a commit.
type Queue[Job any] struct {
	commit Commit[Job]
	// leading is full while some caller is committing.
	leading chan struct{}

	mu      sync.Mutex
	waiting []*call[Job]
}

// A Commit stores some jobs, all or none. It should first wait for the store, with
// the context of the caller that runs it, and only then take the jobs, so as to get
// all that came meanwhile.
type Commit[Job any] func(ctx context.Context, take Take[Job]) error

// A Take removes from the queue the jobs that fit, which it offers oldest first. The
// oldest must fit. The context that it returns ends once all their callers have given up.
type Take[Job any] func(fits func(Job) bool) (context.Context, []Job)

type call[Job any] struct {
	ctx  context.Context
	job  Job
	done chan error
}

// NewQueue returns an empty queue.
func NewQueue[Job any](commit Commit[Job]) *Queue[Job] {
	return &Queue[Job]{commit: commit, leading: make(chan struct{}, 1)}
}

// Do returns the outcome of the commit that took the job. If ctx ends before any
// has, the job is dropped. After that, Do waits for the outcome whatever ctx does.
func (q *Queue[Job]) Do(ctx context.Context, job Job) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	c := &call[Job]{ctx, job, make(chan error, 1)}
	q.mu.Lock()
	q.waiting = append(q.waiting, c)
	q.mu.Unlock()
	// A panic in the commit must not leave this job behind.
	defer q.remove(func(other *call[Job]) bool { return other == c })
	for ctx.Err() == nil {
		select {
		case err := <-c.done:
			return err
		case q.leading <- struct{}{}:
			q.lead(c)
		case <-ctx.Done():
		}
	}
	if len(q.remove(func(other *call[Job]) bool { return other == c })) > 0 {
		return ctx.Err()
	}
	return <-c.done
}

var errPanicked = errors.New("a change that shared this commit panicked")

func (q *Queue[Job]) lead(leader *call[Job]) {
	defer func() { <-q.leading }()
	if len(leader.done) > 0 {
		return
	}
	var taken []*call[Job]
	err, release := errPanicked, func() {}
	defer func() {
		release()
		for _, c := range taken {
			c.done <- err
		}
	}()
	err = q.commit(leader.ctx, func(fits func(Job) bool) (ctx context.Context, jobs []Job) {
		taken = q.remove(func(c *call[Job]) bool { return fits(c.job) })
		for _, c := range taken {
			jobs = append(jobs, c.job)
		}
		ctx, release = whileAnyWaits(leader.ctx, taken)
		return ctx, jobs
	})
	if taken == nil && err != nil && leader.ctx.Err() == nil {
		// The store is out of reach. Each caller need not wait in turn to find that out.
		taken = q.remove(func(*call[Job]) bool { return true })
	}
}

func (q *Queue[Job]) remove(chosen func(*call[Job]) bool) (removed []*call[Job]) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.waiting = slices.DeleteFunc(q.waiting, func(c *call[Job]) bool {
		if !chosen(c) {
			return false
		}
		removed = append(removed, c)
		return true
	})
	return removed
}

// whileAnyWaits returns a context that ends when those of all the calls have.
func whileAnyWaits[Job any](parent context.Context, calls []*call[Job]) (_ context.Context, release func()) {
	if len(calls) == 1 {
		return calls[0].ctx, func() {}
	}
	ctx, cancel := context.WithCancel(context.WithoutCancel(parent))
	var gone atomic.Int64
	stops := make([]func() bool, len(calls))
	for i, c := range calls {
		stops[i] = context.AfterFunc(c.ctx, func() {
			if gone.Add(1) == int64(len(calls)) {
				cancel()
			}
		})
	}
	return ctx, func() {
		for _, stop := range stops {
			stop()
		}
		cancel()
	}
}
