// Package rig gives tests real replicas whose calls fail the test on an error.
package rig

import (
	"context"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/memory"
)

// An Actor is a replica whose methods fail the test instead of returning errors.
type Actor struct {
	*kith.Replica
	T   testing.TB
	Ctx context.Context
	Log *Log
}

// New returns a device that acts for itself, in memory.
func New(t testing.TB, options ...kith.Option) *Actor {
	return Open(t, memory.New(), agent.Generate(), options...)
}

// Open returns an actor on any store and key.
func Open(t testing.TB, s store.Store, key agent.Signer, options ...kith.Option) *Actor {
	t.Helper()
	r, err := kith.Open(context.Background(), s, key, options...)
	Must(t, err)
	t.Cleanup(func() {
		Must(t, r.Close())
		r = nil // Package testing keeps this function until the run ends, which may be thousands of seeds later.
	})
	return &Actor{r, t, t.Context(), &Log{}}
}

// Person returns a device that acts for a new group of its own.
func Person(t testing.TB) *Actor {
	t.Helper()
	root := agent.Generate()
	a := New(t, kith.WithPerson(root.ID()))
	a.Make(kith.WithRoot(root), kith.ManagedBy(a.Device()))
	return a
}

// Must fails the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Sure panics on an error, which fails the test with the line that caused it.
func Sure[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// SomeID returns the id of a key that nobody keeps.
func SomeID() kith.ID { return agent.Generate().ID() }

// Eventually waits for a condition.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// Log keeps what a logger wrote.
type Log struct {
	mu   sync.Mutex
	text strings.Builder
}

// Logger returns a logger that writes here.
func (l *Log) Logger() *slog.Logger { return slog.New(slog.NewTextHandler(l, nil)) }

func (l *Log) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *Log) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}
