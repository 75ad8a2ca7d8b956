// Package verify decodes ops and checks their signatures on all cores, while
// the caller is storing earlier ones.
package verify

import (
	"context"
	"errors"
	"io"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/kith/kith/authop"
)

// A Result is an op whose encoding and signature have been judged.
type Result struct {
	Data []byte
	Op   *authop.Signed
	Err  error
}

const (
	// Ops are verified in batches, on all cores.
	batchOps, batchBytes = 1024, 1 << 20
	minBatchOps          = 32
	sparingBatchOps      = 256
	// Batches are stored in runs, to share the cost of a flush.
	runOps, runBytes = 8192, 16 << 20
	batchesAhead     = 2 * runOps / batchOps
)

type batch struct {
	ops   []Result
	bytes int
	done  chan struct{}
}

func (b *batch) check() {
	defer close(b.done)
	var decoded []*authop.Signed
	var places []*Result
	for i := range b.ops {
		c := &b.ops[i]
		if c.Op, c.Err = authop.Decode(c.Data); c.Err == nil {
			decoded, places = append(decoded, c.Op), append(places, c)
		}
	}
	for i, verdict := range authop.VerifyAll(decoded) {
		places[i].Err = verdict
	}
}

// All decodes and verifies the ops that next returns until io.EOF, about
// total of them, and hands them to use in order, in runs. Reading, verifying
// and using overlap.
func All(ctx context.Context, total int, next func() ([]byte, error), use func([]Result) error) error {
	return all(ctx, total, next, use, batchOps, (*batch).check)
}

// AllSparingACore is [All] for a process in which others are waiting for an answer.
// However many call it at once, their large runs of ops leave one core free.
func AllSparingACore(ctx context.Context, total int, next func() ([]byte, error), use func([]Result) error) error {
	return all(ctx, total, next, use, sparingBatchOps, func(b *batch) {
		sparingCores <- struct{}{}
		defer func() { <-sparingCores }()
		b.check()
	})
}

var sparingCores = make(chan struct{}, max(runtime.GOMAXPROCS(0)-1, 1))

func all(ctx context.Context, total int, next func() ([]byte, error), use func([]Result) error, maxBatch int, check func(*batch)) error {
	if total < minBatchOps {
		return few(next, use)
	}
	cores := runtime.GOMAXPROCS(0)
	size := min(max(total/cores+1, minBatchOps), maxBatch)
	tasks, ctx := errgroup.WithContext(ctx)
	ordered, unchecked := make(chan *batch, batchesAhead), make(chan *batch, batchesAhead+1)
	tasks.Go(func() error {
		defer close(ordered)
		defer close(unchecked)
		for {
			b, err := readBatch(next, size)
			if len(b.ops) > 0 {
				select {
				case ordered <- b:
					unchecked <- b
				case <-ctx.Done():
					return ctx.Err()
				}
			}
			if errors.Is(err, io.EOF) {
				return nil
			} else if err != nil {
				return err
			}
		}
	})
	for range min(cores, total/size+1) {
		tasks.Go(func() error {
			for b := range unchecked {
				check(b)
				// Let the goroutine that stores, and those that ask, have a core at once.
				runtime.Gosched()
			}
			return nil
		})
	}
	tasks.Go(func() error { return useInRuns(ordered, use) })
	return tasks.Wait()
}

// few does without the goroutines, which would cost more than a few signatures do.
func few(next func() ([]byte, error), use func([]Result) error) error {
	for {
		b, readErr := readBatch(next, minBatchOps)
		if readErr != nil && !errors.Is(readErr, io.EOF) {
			return readErr
		}
		if len(b.ops) > 0 {
			b.check()
			if err := use(b.ops); err != nil {
				return err
			}
		}
		if readErr != nil {
			return nil
		}
	}
}

func readBatch(next func() ([]byte, error), size int) (*batch, error) {
	b := &batch{done: make(chan struct{})}
	for len(b.ops) < size && b.bytes < batchBytes {
		data, err := next()
		if err != nil {
			return b, err
		}
		b.ops, b.bytes = append(b.ops, Result{Data: data}), b.bytes+len(data)
	}
	return b, nil
}

func useInRuns(batches <-chan *batch, use func([]Result) error) error {
	var run []Result
	bytes := 0
	for b := range batches {
		<-b.done
		if run, bytes = append(run, b.ops...), bytes+b.bytes; len(run) < runOps && bytes < runBytes {
			continue
		}
		if err := use(run); err != nil {
			return err
		}
		run, bytes = run[:0], 0
	}
	if len(run) == 0 {
		return nil
	}
	return use(run)
}
