package postgres

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	neturl "net/url"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/kith/kith/internal/test/testenv"
	"github.com/kith/kith/store"
)

// A relay carries connections to the test's database. When its allowance is
// spent it holds the client's bytes back and keeps the sockets open, which is
// how a frozen node or a cut cable looks.
type relay struct {
	url       string
	allowance atomic.Int64
}

func (r *relay) freezeAfter(bytes int64) { r.allowance.Store(bytes) }
func (r *relay) thaw()                   { r.allowance.Store(math.MaxInt64) }

func newRelay(t *testing.T, url string) *relay {
	target, err := neturl.Parse(url)
	must(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	database := target.Host
	target.Host = listener.Addr().String()
	r := &relay{url: target.String()}
	r.thaw()
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go r.carry(t.Context(), client, database)
		}
	}()
	return r
}

func (r *relay) carry(ctx context.Context, client net.Conn, database string) {
	defer func() { _ = client.Close() }()
	server, err := net.Dial("tcp", database)
	if err != nil {
		return
	}
	defer func() { _ = server.Close() }()
	go func() {
		_, _ = io.Copy(client, server)
		_ = client.Close()
	}()
	buffer := make([]byte, 4096)
	for {
		n, err := client.Read(buffer)
		for r.allowance.Load() <= 0 && ctx.Err() == nil {
			time.Sleep(5 * time.Millisecond)
		}
		r.allowance.Add(-int64(n))
		if _, writeErr := server.Write(buffer[:n]); err != nil || writeErr != nil {
			return
		}
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// watch returns a function that gives the last report.
func watch(t *testing.T, s *Store) func() sighting {
	var last atomic.Pointer[sighting]
	last.Store(&sighting{})
	go s.Watch(t.Context(), func(head uint64, err error) { last.Store(&sighting{head: head, err: err}) })
	return func() sighting { return *last.Load() }
}

const shortSilence = 2 * time.Second

func testSlowWriter(t *testing.T, url string) {
	slow, other := mustOpen(t, url, shortSilence), mustOpen(t, url, shortSilence)
	tx, err := slow.Begin(t.Context())
	must(t, err)
	waiter := make(chan error, 1)
	go func() { waiter <- add(t.Context(), other, named("second")) }()
	time.Sleep(shortSilence * 3 / 2)
	must(t, tx.Commit(t.Context(), []store.Record{named("first")}, nil))
	must(t, <-waiter)
	if got := names(t, slow); !slices.Equal(got, []string{"first", "second"}) {
		t.Errorf("the log is %q", got)
	}
}

func testFrozenWriter(t *testing.T, url string) {
	testFreeze(t, url, func(r *relay, commit func() error, takeOver func()) error {
		r.freezeAfter(0)
		takeOver()
		return commit()
	})
}

func testWriterFrozenInMidMessage(t *testing.T, url string) {
	testFreeze(t, url, func(r *relay, commit func() error, takeOver func()) error {
		// The first statement of the commit gets through, and half of the second.
		r.freezeAfter(chunkBytes * 3 / 2)
		result := make(chan error, 1)
		go func() { result <- commit() }()
		takeOver()
		return <-result
	})
}

func testFreeze(t *testing.T, url string, freeze func(r *relay, commit func() error, takeOver func()) error) {
	r := newRelay(t, url)
	// Only the other's impatience can end this writer's turn in time.
	frozen, other := mustOpen(t, r.url, time.Hour), mustOpen(t, url, shortSilence)
	tx, err := frozen.Begin(t.Context())
	must(t, err)
	large := store.Record{Data: make([]byte, chunkBytes)}
	err = freeze(r, func() error { return tx.Commit(t.Context(), []store.Record{large, large}, nil) }, func() {
		ctx, cancel := context.WithTimeout(t.Context(), statementTimeout-5*time.Second)
		defer cancel()
		must(t, add(ctx, other, named("other")))
		r.thaw()
	})
	if !errors.Is(err, store.ErrUnreachable) {
		t.Errorf("the frozen writer's commit gives %v", err)
	}
	must(t, add(t.Context(), frozen, named("thawed")))
	if got := names(t, other); !slices.Equal(got, []string{"other", "thawed"}) {
		t.Errorf("the log is %.10q", got)
	}
}

func testSilence(t *testing.T, url string) {
	r := newRelay(t, url)
	last, other := watch(t, mustOpen(t, r.url, maxSilence)), mustOpen(t, url, maxSilence)
	must(t, add(t.Context(), other, named("a")))
	eventually(t, "the commit is seen", func() bool { return last() == sighting{head: 1} })
	r.freezeAfter(0)
	eventually(t, "contact is lost", func() bool { return errors.Is(last().err, store.ErrUnreachable) })
	must(t, add(t.Context(), other, named("b")))
	r.thaw()
	eventually(t, "contact is back", func() bool { return last() == sighting{head: 2} })
}

func TestCrashOfTheDatabaseLosesNothingAcknowledged(t *testing.T) {
	t.Parallel()
	cluster := testenv.Postgres(t)
	url := cluster.NewDatabase() + "&synchronous_commit=off"
	var (
		stop    atomic.Bool
		count   atomic.Int64
		writers sync.WaitGroup
		acked   sync.Map
	)
	defer writers.Wait()
	defer stop.Store(true)
	for node := range 3 {
		s := mustOpen(t, url, maxSilence)
		writers.Go(func() {
			for i := 0; !stop.Load(); i++ {
				name := fmt.Sprint(node, "-", i)
				switch err := add(t.Context(), s, named(name)); {
				case err == nil:
					acked.Store(name, true)
					count.Add(1)
				case errors.Is(err, store.ErrUnreachable):
					time.Sleep(20 * time.Millisecond)
				default:
					t.Error(err)
					return
				}
			}
		})
	}
	s := mustOpen(t, url, maxSilence)
	last := watch(t, s)
	progress := func() {
		goal := count.Load() + 50
		eventually(t, "commits go on", func() bool { return count.Load() > goal && last().err == nil })
	}
	progress()
	fresh, err := s.ClaimNonce(t.Context(), []byte("n"), time.Now().Add(time.Hour))
	if err != nil || !fresh {
		t.Fatalf("a new nonce gives %v, %v", fresh, err)
	}
	for _, halt := range []func(){cluster.Crash, cluster.Stop} {
		halt()
		eventually(t, "contact is lost", func() bool { return errors.Is(last().err, store.ErrUnreachable) })
		cluster.Start()
		progress()
	}
	stop.Store(true)
	writers.Wait()

	if fresh, err := s.ClaimNonce(t.Context(), []byte("n"), time.Now().Add(time.Hour)); err != nil || fresh {
		t.Errorf("a nonce used before the crash gives %v, %v", fresh, err)
	}
	log := names(t, s)
	for _, name := range log {
		acked.Delete(name)
	}
	for name := range acked.Range {
		t.Errorf("record %s was acknowledged and lost", name)
	}
	eventually(t, "the watcher has caught up", func() bool { return last() == sighting{head: uint64(len(log))} })
}
