// Package cast makes the replicas that the tests of sync play with.
package cast

import (
	"bytes"
	"context"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/memory"
)

// An Actor is a replica whose methods fail the test instead of returning errors.
type Actor struct {
	*kith.Replica
	T   testing.TB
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
	t.Cleanup(func() { Must(t, r.Close()) })
	return &Actor{r, t, &Log{}}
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

// Eventually waits for a condition.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// Make creates a group.
func (a *Actor) Make(options ...kith.CreateOption) kith.ID {
	a.T.Helper()
	id, err := a.Create(a.T.Context(), options...)
	Must(a.T, err)
	return id
}

// Documents creates n documents in which member has rights.
func (a *Actor) Documents(n int, member kith.ID, rights kith.Rights) (docs []kith.ID) {
	a.T.Helper()
	Must(a.T, a.Batch(a.T.Context(), func(b *kith.Batch) error {
		for range n {
			doc, err := b.Create(kith.Document())
			if err != nil {
				return err
			}
			if _, err := b.Add(doc, member, rights); err != nil {
				return err
			}
			docs = append(docs, doc)
		}
		return nil
	}))
	return docs
}

// Grant adds a member.
func (a *Actor) Grant(group, member kith.ID, rights kith.Rights, options ...kith.GrantOption) kith.OpID {
	a.T.Helper()
	id, err := a.Add(a.T.Context(), group, member, rights, options...)
	Must(a.T, err)
	return id
}

// Expel removes a member.
func (a *Actor) Expel(group, member kith.ID, options ...kith.RemoveOption) kith.OpID {
	a.T.Helper()
	removal, err := a.Remove(a.T.Context(), group, member, options...)
	Must(a.T, err)
	return removal.Op
}

// Post writes n ops of so many bytes each. Sync never looks inside a payload, so they are not encrypted.
func (a *Actor) Post(doc kith.ID, n, size int) (last kith.OpID) {
	a.T.Helper()
	Must(a.T, a.Batch(a.T.Context(), func(b *kith.Batch) (err error) {
		for range n {
			if last, err = a.Write(b, doc, size); err != nil {
				break
			}
		}
		return err
	}))
	return last
}

// Write adds a payload of zeros to a document.
func (a *Actor) Write(b *kith.Batch, doc kith.ID, size int) (kith.OpID, error) {
	op, err := b.View().Draft(authop.Op{Action: authop.Write, Group: doc, Author: a.Device(), Time: a.Now().Unix(), Payload: make([]byte, size)})
	if err != nil {
		return kith.OpID{}, err
	}
	return b.Submit(op)
}

// Look reads the graph.
func (a *Actor) Look(look func(*graph.View)) {
	a.T.Helper()
	Must(a.T, a.Inspect(context.Background(), func(v *graph.View) error { look(v); return nil }))
}

// Has reports whether the op is here.
func (a *Actor) Has(id kith.OpID) (held bool) {
	a.Look(func(v *graph.View) { _, held = v.Index(id) })
	return held
}

// Stands reports whether the op is here and stands.
func (a *Actor) Stands(id kith.OpID) (stands bool) {
	a.Look(func(v *graph.View) { stands = v.Standing(id).Stands })
	return stands
}

// Knows reports whether the group is here.
func (a *Actor) Knows(group kith.ID) (held bool) {
	a.Look(func(v *graph.View) { _, held = v.Group(group) })
	return held
}

// Len counts the ops.
func (a *Actor) Len() (n int) {
	a.Look(func(v *graph.View) { n = v.Len() })
	return n
}

// Can reports whether holder has a right on the target now.
func (a *Actor) Can(target, holder kith.ID, right kith.Right) bool {
	a.T.Helper()
	allowed, err := a.Check(context.Background(), target, holder, right)
	return err == nil && allowed
}

// Hand gives ops to another actor in a bundle.
func (a *Actor) Hand(to *Actor, options ...kith.ExportOption) {
	a.T.Helper()
	var bundle bytes.Buffer
	_, err := a.Export(a.T.Context(), &bundle, options...)
	Must(a.T, err)
	report, err := to.Import(a.T.Context(), &bundle)
	Must(a.T, err)
	if report.Failed+report.Waiting > 0 {
		a.T.Fatalf("a bundle did not stand alone: %+v", report)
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
