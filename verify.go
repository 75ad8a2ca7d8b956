package kith

import (
	"context"
	"errors"
	"io"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/kith/kith/authop"
)

// A checked is an op whose encoding and signature have been judged.
type checked struct {
	data []byte
	op   *authop.Signed
	err  error
}

const (
	// Ops are verified in lots, on all cores.
	lotOps, lotBytes = 1024, 1 << 20
	minLotOps        = 32
	// Lots are stored in runs, to share the cost of a flush.
	runOps, runBytes = 8192, 16 << 20
	lotsAhead        = 2 * runOps / lotOps
)

type lot struct {
	ops   []checked
	bytes int
	done  chan struct{}
}

func (l *lot) check() {
	defer close(l.done)
	var decoded []*authop.Signed
	var places []*checked
	for i := range l.ops {
		c := &l.ops[i]
		if c.op, c.err = authop.Decode(c.data); c.err == nil {
			decoded, places = append(decoded, c.op), append(places, c)
		}
	}
	for i, verdict := range authop.VerifyAll(decoded) {
		places[i].err = verdict
	}
}

// checkAll decodes and verifies the ops that next returns until io.EOF, about
// total of them, and hands them to use in order, in runs. Reading, verifying
// and using overlap.
func checkAll(ctx context.Context, total int, next func() ([]byte, error), use func([]checked) error) error {
	cores := runtime.GOMAXPROCS(0)
	size := min(max(total/cores+1, minLotOps), lotOps)
	tasks, ctx := errgroup.WithContext(ctx)
	ordered, unchecked := make(chan *lot, lotsAhead), make(chan *lot, lotsAhead+1)
	tasks.Go(func() error {
		defer close(ordered)
		defer close(unchecked)
		for {
			l, err := readLot(next, size)
			if len(l.ops) > 0 {
				select {
				case ordered <- l:
					unchecked <- l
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
			for l := range unchecked {
				l.check()
				// Let the goroutine that stores, and those that ask, have a core at once.
				runtime.Gosched()
			}
			return nil
		})
	}
	tasks.Go(func() error { return useInRuns(ordered, use) })
	return tasks.Wait()
}

func readLot(next func() ([]byte, error), size int) (*lot, error) {
	l := &lot{done: make(chan struct{})}
	for len(l.ops) < size && l.bytes < lotBytes {
		data, err := next()
		if err != nil {
			return l, err
		}
		l.ops, l.bytes = append(l.ops, checked{data: data}), l.bytes+len(data)
	}
	return l, nil
}

func useInRuns(lots <-chan *lot, use func([]checked) error) error {
	var run []checked
	bytes := 0
	for l := range lots {
		<-l.done
		if run, bytes = append(run, l.ops...), bytes+l.bytes; len(run) < runOps && bytes < runBytes {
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
