package kith_test

import (
	"bytes"
	"context"
	"errors"
	"sync/atomic"
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/memory"
)

// A rig is a replica whose calls fail the test on an error.
type rig struct {
	*kith.Replica
	t   testing.TB
	ctx context.Context
}

func newRig(t testing.TB, options ...kith.Option) rig {
	return rigOn(t, memory.New(), agent.Generate(), options...)
}

func rigOn(t testing.TB, st store.Store, key agent.Signer, options ...kith.Option) rig {
	t.Helper()
	r, err := kith.Open(t.Context(), st, key, options...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = r.Close() })
	return rig{r, t, t.Context()}
}

// sure panics on an error, which fails the test with the line that caused it.
func sure[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func someID() kith.ID { return agent.Generate().ID() }

func (r rig) bundle(options ...kith.ExportOption) []byte {
	var out bytes.Buffer
	sure(r.Export(r.ctx, &out, options...))
	return out.Bytes()
}

func (r rig) learn(from ...rig) {
	r.t.Helper()
	for _, other := range from {
		if report := sure(r.Import(r.ctx, bytes.NewReader(other.bundle()))); report.Failed+report.Waiting > 0 {
			r.t.Fatalf("import: %+v", report)
		}
	}
}

func (r rig) count() int { return sure(r.Status(r.ctx)).Ops }

func (r rig) encoded() [][]byte {
	indexes := make([]int, r.count())
	for i := range indexes {
		indexes[i] = i
	}
	return sure(r.EncodedAt(r.ctx, indexes))
}

func (r rig) wantRights(target, holder kith.ID, want kith.Rights, options ...kith.QueryOption) {
	r.t.Helper()
	if got := sure(r.Rights(r.ctx, target, holder, options...)); got != want {
		r.t.Errorf("holds %s, want %s", got, want)
	}
}

func (r rig) wantError(err, want error) {
	r.t.Helper()
	if !errors.Is(err, want) {
		r.t.Errorf("got error %v, want %v", err, want)
	}
}

func (r rig) sign(op authop.Op) *authop.Signed { return sure(authop.Sign(r.ctx, op, r.Signer())) }

var errDiskFull = errors.New("disk full")

// A brittleStore fails its commits on demand.
type brittleStore struct {
	store.Store
	broken       atomic.Bool
	beforeCommit func()
}

type brittleTx struct {
	store.Tx
	of *brittleStore
}

func (s *brittleStore) Begin(ctx context.Context) (store.Tx, error) {
	tx, err := s.Store.Begin(ctx)
	return brittleTx{tx, s}, err
}

func (tx brittleTx) Commit(ctx context.Context, records []store.Record, entries []store.Entry) error {
	if tx.of.beforeCommit != nil {
		tx.of.beforeCommit()
	}
	if tx.of.broken.Load() {
		return errDiskFull
	}
	return tx.Tx.Commit(ctx, records, entries)
}
