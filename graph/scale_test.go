package graph_test

import (
	"fmt"
	"path/filepath"
	"runtime/debug"
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/cli/scenario"
)

// A site is a history too large for the model, whose answers are plain from its shape.
type site struct {
	*testing.T
	cast    *scenario.Cast
	path    string
	pending [][]byte
}

func newSite(t *testing.T) *site {
	// Recursion as deep as one of these histories would overflow this stack.
	previous := debug.SetMaxStack(256 << 10)
	t.Cleanup(func() { debug.SetMaxStack(previous) })
	return &site{T: t, cast: scenario.NewCast(), path: filepath.Join(t.TempDir(), "ops.db")}
}

func (s *site) sign(op scenario.Op) {
	signed, err := s.cast.Sign(s.Context(), op)
	if err != nil {
		s.Fatal(err)
	}
	s.pending = append(s.pending, signed.Bytes)
}

// then opens the stored ops, sends those signed since, and looks at the result.
func (s *site) then(look func(*graph.View)) {
	s.Helper()
	err := withReplica(s.Context(), s.path, func(replica *kith.Replica) error {
		if report, err := replica.Ingest(s.Context(), "a peer", s.pending); err != nil || report.Added != len(s.pending) {
			return fmt.Errorf("added %d of %d ops: %v, %w", report.Added, len(s.pending), report.Failures, err)
		}
		return replica.Inspect(s.Context(), func(v *graph.View) error { look(v); return nil })
	})
	if s.pending = nil; err != nil {
		s.Fatal(err)
	}
}

func (s *site) wantRights(v *graph.View, target, holder string, want kith.Rights) {
	s.Helper()
	t, h := s.cast.Agent(target), s.cast.Agent(holder)
	explained := v.Explain(t, h, graph.Query{})
	if got := v.Rights(t, h, graph.Query{}); got != want || (len(explained.Routes) > 0) != (want != kith.None) {
		s.Errorf("%s holds %s on %s by %d routes, want %s", holder, got, target, len(explained.Routes), want)
	}
}

func (s *site) wantCount(what string, got, want int) {
	s.Helper()
	if got != want {
		s.Errorf("%d %s, want %d", got, what, want)
	}
}

func named(prefix string, i int) string { return fmt.Sprint(prefix, i) }

// Each op rests on the one before, as both its predecessor and its route, so
// one removal at the start voids the whole chain and one vouch restores it.
func TestAChainOf100000Ops(t *testing.T) {
	const length, members = 100_000, 1000
	s := newSite(t)
	s.sign(scenario.Op{Name: "op0", By: "g", In: "g", Do: "init"})
	s.sign(scenario.Op{Name: "op1", By: "g", In: "g", Do: "add", After: []string{"op0"}, Subject: "first", Rights: everything})
	author := "first"
	for i := 2; i < length; i++ {
		previous, subject := []string{named("op", i-1)}, named("m", i%members)
		s.sign(scenario.Op{Name: named("op", i), By: author, In: "g", Do: "add", After: previous, Route: previous, Subject: subject, Rights: everything})
		author = subject
	}
	g, last := s.cast.Agent("g"), s.cast.ID(named("op", length-1))
	s.then(func(v *graph.View) {
		s.wantRights(v, "g", author, kith.Manager)
		s.wantCount("members", len(v.Members(g, graph.Query{})), members+1)
		if heads := v.Heads(g, authop.AuthLog); len(heads) != 1 || heads[0] != last || !v.InPast(s.cast.ID("op0"), last) {
			t.Errorf("the heads are %v, want %s with the init in its past", heads, last)
		}
	})
	s.sign(scenario.Op{Name: "cut", By: "g", In: "g", Do: "remove", After: []string{"op1"}, Subject: "first"})
	s.then(func(v *graph.View) {
		s.wantRights(v, "g", author, kith.None)
		s.wantCount("void ops", len(v.Voids()), length-2)
	})
	s.sign(scenario.Op{Name: "vouch", By: "g", In: "g", Do: "vouch", After: []string{"cut", "op2"}, Ops: []string{"op2"}})
	s.then(func(v *graph.View) {
		s.wantCount("members", len(v.Members(g, graph.Query{})), members)
		s.wantCount("void ops", len(v.Voids()), 0)
	})
}

// nest makes each of n groups a member of the one before, and "leaf" a writer in the last.
func (s *site) nest(n int) {
	for i := range n {
		group, subject, rights := named("g", i), named("g", i+1), everything
		if i == n-1 {
			subject, rights = "leaf", pull|read|write
		}
		s.sign(scenario.Op{Name: named("init", i), By: group, In: group, Do: "init"})
		s.sign(scenario.Op{Name: named("add", i), By: group, In: group, Do: "add", After: []string{named("init", i)}, Subject: subject, Rights: rights})
	}
}

func (s *site) unlink(i int) {
	group := named("g", i)
	s.sign(scenario.Op{Name: "cut", By: group, In: group, Do: "remove", After: []string{named("add", i)}, Subject: named("g", i+1)})
}

func TestANestingOf10000Groups(t *testing.T) {
	const depth = 10_000
	s := newSite(t)
	s.nest(depth)
	top, leaf := s.cast.Agent("g0"), s.cast.Agent("leaf")
	s.then(func(v *graph.View) {
		s.wantRights(v, "g0", "leaf", kith.Writer)
		s.wantCount("members", len(v.Members(top, graph.Query{})), depth)
		s.wantCount("groups reached", len(v.Reach(leaf, graph.Query{})), depth)
	})
	s.unlink(depth/2 - 1)
	s.then(func(v *graph.View) {
		s.wantRights(v, "g0", "leaf", kith.None)
		s.wantCount("groups reached", len(v.Reach(leaf, graph.Query{})), depth/2)
		s.wantCount("agents below", len(v.Below(top)), depth+1)
	})
}

func TestACycleOf1000Groups(t *testing.T) {
	const size = 1000
	s, last := newSite(t), named("g", size-1)
	s.nest(size)
	s.sign(scenario.Op{Name: "close", By: last, In: last, Do: "add", After: []string{named("add", size-1)}, Subject: "g0", Rights: everything})
	s.then(func(v *graph.View) {
		s.wantRights(v, "g1", "g0", kith.Manager)
		s.wantRights(v, "g0", "leaf", kith.Writer)
		s.wantRights(v, "g0", "stranger", kith.None)
		for i := 0; i < size; i += 37 {
			s.wantCount("members", len(v.Members(s.cast.Agent(named("g", i)), graph.Query{})), size)
			s.wantCount("groups reached", len(v.Reach(s.cast.Agent(named("g", i)), graph.Query{})), size-1)
		}
	})
	s.unlink(size / 2)
	s.then(func(v *graph.View) {
		s.wantRights(v, "g1", "g0", kith.None)
		s.wantRights(v, last, "g1", kith.Manager)
	})
}
