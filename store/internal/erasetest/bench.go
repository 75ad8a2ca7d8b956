package erasetest

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/kith/kith/store"
)

// Benchmark erases the older half of a million records. It reports how long the
// commit and Reclaim take, and the longest that a read and a write wait for
// Reclaim. open returns a new store twice, as two processes would have it.
func Benchmark(b *testing.B, open func() (pruner, other store.Eraser)) {
	const total, perCommit = 1_000_000, 10_000
	for b.Loop() {
		pruner, other := open()
		for range total / perCommit {
			MustCommit(b, pruner, nil, perCommit)
		}
		start := time.Now()
		MustCommit(b, pruner, func(seq uint64) bool { return seq <= total/2 }, 1)
		b.ReportMetric(time.Since(start).Seconds(), "s/commit")

		var (
			others  sync.WaitGroup
			longest time.Duration
		)
		busy, stop := context.WithCancel(b.Context())
		others.Go(func() {
			for ; busy.Err() == nil; time.Sleep(10 * time.Millisecond) {
				asked := time.Now()
				head, err := Commit(b.Context(), other, nil, 1)
				if err == nil {
					_, err = other.Get(b.Context(), []uint64{head})
				}
				if err != nil {
					b.Error(err)
					return
				}
				longest = max(longest, time.Since(asked))
			}
		})
		start = time.Now()
		err := pruner.Reclaim(b.Context())
		b.ReportMetric(time.Since(start).Seconds(), "s/reclaim")
		stop()
		others.Wait()
		must(b, err)
		b.ReportMetric(longest.Seconds(), "s/longest-wait")

		start = time.Now()
		must(b, pruner.Reclaim(b.Context()))
		b.ReportMetric(time.Since(start).Seconds(), "s/idle-reclaim")
	}
}
