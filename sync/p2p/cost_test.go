package p2p

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/store/bolt"
	"github.com/kith/kith/sync"
)

// A collection is many documents that two devices share through a team.
type collection struct {
	alice, bob *site
	docs       []kith.ID
	first      sync.Stats
}

func newCollection(t testing.TB, documents int) *collection {
	c := &collection{alice: listening(rig.Person(t)), bob: listening(rig.Person(t))}
	team := c.alice.Make()
	c.alice.Grant(team, c.bob.Self(), kith.Writer)
	c.docs = c.alice.Documents(documents, team, kith.Writer)
	if c.first = c.bob.sync(c.alice); c.first.RoundTrips != 1 || c.bob.Len() != c.alice.Len() {
		t.Fatalf("the first sync took %+v", c.first)
	}
	return c
}

// An exchange may or may not use what the peers remember of the last.
var costCases = []struct {
	name                 string
	changed              int
	options              []sync.Option
	roundTrips, overhead int64
}{
	{"idle", 0, nil, 1, 1000},
	{"idle-first-meeting", 0, []sync.Option{sync.Full()}, 1, 1000},
	{"ten-changed", 10, nil, 3, 8000},
	{"ten-changed-first-meeting", 10, []sync.Option{sync.Full()}, 3, 8000},
}

// change writes to some documents, half on each side, and returns the size of the new ops.
func (c *collection) change(documents int) (size int64) {
	for i, doc := range c.docs[:documents] {
		s := []*site{c.alice, c.bob}[i%2]
		ops, err := s.Ops(s.T.Context(), s.Post(doc, 1, 100))
		rig.Must(s.T, err)
		size += int64(len(ops[0].Bytes))
	}
	return size
}

func (c *collection) measure(t testing.TB, index int) (roundTrips, overhead int64) {
	want := costCases[index]
	size := c.change(want.changed)
	stats := c.bob.sync(c.alice, want.options...)
	roundTrips, overhead = int64(stats.RoundTrips), stats.BytesSent+stats.BytesReceived-size
	if roundTrips > want.roundTrips || overhead > want.overhead || stats.OpsSent+stats.OpsReceived != want.changed {
		t.Fatalf("%s: %d bytes beyond the ops, %+v", want.name, overhead, stats)
	}
	return roundTrips, overhead
}

func TestCostFollowsTheDifference(t *testing.T) {
	documents := 500
	if os.Getenv("KITH_LONG") != "" {
		documents = 10_000
	}
	c := newCollection(t, documents)
	for i := range costCases {
		c.measure(t, i)
	}
}

// BenchmarkTenThousandDocuments fails if an exchange costs more than docs/sync.md promises.
func BenchmarkTenThousandDocuments(b *testing.B) {
	c := newCollection(b, 10_000)
	b.Logf("first sync: %+v", c.first)
	for i, want := range costCases {
		b.Run(want.name, func(b *testing.B) {
			var roundTrips, overhead int64
			for b.Loop() {
				// A syncer lets one peer start only so many exchanges a second.
				b.StopTimer()
				time.Sleep(100 * time.Millisecond)
				b.StartTimer()
				trips, bytes := c.measure(b, i)
				roundTrips, overhead = max(roundTrips, trips), max(overhead, bytes)
			}
			b.ReportMetric(float64(roundTrips), "round-trips")
			b.ReportMetric(float64(overhead), "bytes-beyond-ops")
		})
	}
}

// BenchmarkFirstSync compares fetching 100,000 ops over TCP with importing them, each into a new file.
func BenchmarkFirstSync(b *testing.B) {
	onDisk := func(key agent.Signer) *rig.Actor {
		s, err := bolt.Open(filepath.Join(b.TempDir(), "ops"))
		rig.Must(b, err)
		return rig.Open(b, s, key)
	}
	key, alice := agent.Generate(), listening(onDisk(agent.Generate()))
	team := alice.Make()
	alice.Grant(team, key.ID(), kith.Reader)
	for _, doc := range alice.Documents(100, team, kith.Reader) {
		rig.Must(b, alice.Batch(b.Context(), func(batch *kith.Batch) (err error) {
			for i := 0; i < 997 && err == nil; i++ {
				_, err = batch.Add(doc, agent.Generate().ID(), kith.Reader)
			}
			return err
		}))
	}
	var bundle bytes.Buffer
	_, err := alice.Export(b.Context(), &bundle)
	rig.Must(b, err)

	var importing, syncing time.Duration
	for b.Loop() {
		local, remote := onDisk(key), start(onDisk(key), Config{})
		began := time.Now()
		_, err := local.Import(b.Context(), bytes.NewReader(bundle.Bytes()))
		importing += time.Since(began)
		rig.Must(b, err)
		began = time.Now()
		remote.sync(alice)
		syncing += time.Since(began)
		if remote.Len() != alice.Len() || local.Len() != alice.Len() {
			b.Fatalf("%d and %d ops of %d", local.Len(), remote.Len(), alice.Len())
		}
		rig.Must(b, remote.node.Close())
	}
	b.ReportMetric(float64(b.N*alice.Len())/syncing.Seconds(), "ops/s")
	b.ReportMetric(float64(importing)/float64(syncing), "of-import-rate")
}
