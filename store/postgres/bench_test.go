package postgres

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/testenv"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/internal/erasetest"
)

// nodes opens replicas of one device on a new database, with a group in it.
func nodes(b *testing.B, cluster *testenv.Cluster, count int) (replicas []*kith.Replica, group kith.ID) {
	url, key := cluster.NewDatabase(), agent.Generate()
	for i := range count {
		r, err := kith.Open(b.Context(), mustOpen(b, url, maxSilence), key)
		must(b, err)
		b.Cleanup(func() { must(b, r.Close()) })
		if replicas = append(replicas, r); i == 0 {
			group, err = r.Create(b.Context())
			must(b, err)
		}
	}
	return replicas, group
}

// share does b.N steps between so many workers, and reports the rate of units.
func share(b *testing.B, workers, unitsPerStep int, unit string, step func(worker int) error) {
	var (
		taken atomic.Int64
		group sync.WaitGroup
	)
	b.ResetTimer()
	for worker := range workers {
		group.Go(func() {
			for taken.Add(1) <= int64(b.N) {
				if err := step(worker); err != nil {
					b.Error(err)
					return
				}
			}
		})
	}
	group.Wait()
	b.ReportMetric(float64(b.N*unitsPerStep)/b.Elapsed().Seconds(), unit)
}

// BenchmarkWrite has every node sign grants at once, and apply those of all others.
func BenchmarkWrite(b *testing.B) {
	cluster := testenv.Postgres(b)
	for _, count := range []int{1, 3, 10} {
		for _, perCommit := range []int{1, 100} {
			b.Run(fmt.Sprintf("nodes=%d/batch=%d", count, perCommit), func(b *testing.B) {
				replicas, group := nodes(b, cluster, count)
				share(b, count, perCommit, "ops/s", func(node int) error {
					members := make([]kith.ID, perCommit)
					for i := range members {
						members[i] = agent.Generate().ID()
					}
					return replicas[node].Batch(b.Context(), func(batch *kith.Batch) (err error) {
						for i := 0; i < perCommit && err == nil; i++ {
							_, err = batch.Add(group, members[i], kith.Reader)
						}
						return err
					})
				})
			})
		}
	}
}

// BenchmarkRemovalReachesAll times a removal from its call on one node until
// the last node denies.
func BenchmarkRemovalReachesAll(b *testing.B) {
	cluster := testenv.Postgres(b)
	for _, count := range []int{3, 10, 30} {
		b.Run(fmt.Sprint("nodes=", count), func(b *testing.B) {
			replicas, group := nodes(b, cluster, count)
			await := func(member kith.ID, want bool) {
				for _, r := range replicas {
					for {
						changed := r.Changed()
						if allowed, err := r.Check(b.Context(), group, member, kith.Read); err == nil && allowed == want {
							break
						}
						select {
						case <-changed:
						case <-time.After(100 * time.Millisecond):
						}
					}
				}
			}
			var delays []time.Duration
			for b.Loop() {
				member := agent.Generate().ID()
				_, err := replicas[0].Add(b.Context(), group, member, kith.Reader)
				must(b, err)
				await(member, true)
				start := time.Now()
				_, err = replicas[0].Remove(b.Context(), group, member)
				must(b, err)
				await(member, false)
				delays = append(delays, time.Since(start))
			}
			slices.Sort(delays)
			b.ReportMetric(delays[len(delays)/2].Seconds()*1000, "median-ms")
			b.ReportMetric(delays[len(delays)-1].Seconds()*1000, "worst-ms")
		})
	}
}

// BenchmarkNonces gives the ceiling on signed requests, each of which claims one.
func BenchmarkNonces(b *testing.B) {
	cluster := testenv.Postgres(b)
	for _, callers := range []int{1, 96} {
		b.Run(fmt.Sprint("nodes=3/callers=", callers), func(b *testing.B) {
			url := cluster.NewDatabase()
			stores := []*Store{mustOpen(b, url, maxSilence), mustOpen(b, url, maxSilence), mustOpen(b, url, maxSilence)}
			share(b, callers, 1, "claims/s", func(caller int) error {
				_, err := stores[caller%len(stores)].ClaimNonce(b.Context(), []byte(rand.Text()), time.Now().Add(time.Minute))
				return err
			})
		})
	}
}

// BenchmarkScanMillion is the database's share of starting a node.
func BenchmarkScanMillion(b *testing.B) {
	const total, opSize = 1_000_000, 256
	s := mustOpen(b, testenv.Postgres(b).NewDatabase(), maxSilence)
	must(b, add(b.Context(), s, slices.Repeat([]store.Record{{Data: make([]byte, opSize)}}, total)...))
	for b.Loop() {
		must(b, s.Scan(b.Context(), 0, func(store.Record) error { return nil }))
	}
	var size float64
	must(b, s.pool.QueryRow(context.Background(), `SELECT pg_total_relation_size('kith_log')`).Scan(&size))
	b.ReportMetric(size/total, "table-B/record")
}

func BenchmarkPrune(b *testing.B) {
	cluster := testenv.Postgres(b)
	erasetest.Benchmark(b, func() (pruner, other store.Eraser) {
		url := cluster.NewDatabase()
		return mustOpen(b, url, maxSilence), mustOpen(b, url, maxSilence)
	})
}
