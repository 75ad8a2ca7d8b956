package directory

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/store/memory"
)

// A target is a Kith group that a test mirrors into.
type target struct {
	*testing.T
	replica *kith.Replica
	Mirror
}

func newTarget(t *testing.T, from string) *target {
	replica := must(kith.Open(t.Context(), memory.New(), agent.Generate()))(t)
	t.Cleanup(func() { _ = replica.Close() })
	return &target{t, replica, Mirror{From: from, To: must(replica.Create(t.Context()))(t), Rights: kith.Writer}}
}

// apply runs the mirror, and then wants exactly these direct members beside the creator.
func (g *target) apply(d *Directory, want ...string) Report {
	g.Helper()
	report := must(d.Apply(g.Context(), g.replica, g.Mirror))(g)
	var got []agent.ID
	for _, member := range must(g.replica.Roster(g.Context(), g.To))(g) {
		if member.Granted != kith.None && member.Agent != g.replica.Self() {
			got = append(got, member.Agent)
		}
	}
	if slices.SortFunc(got, agent.ID.Compare); !slices.Equal(got, ids(want...)) {
		g.Fatalf("the members are %v, want %v; %+v", got, want, report)
	}
	return report
}

func (g *target) ops() (count int) {
	if err := g.replica.Inspect(g.Context(), func(v *graph.View) error { count = v.Len(); return nil }); err != nil {
		g.Fatal(err)
	}
	return count
}

func (g *target) wantSkips(report Report, count int, reason string) {
	g.Helper()
	other := func(s Skip) bool { return !strings.Contains(s.Reason, reason) }
	if len(report.Skipped) != count || slices.ContainsFunc(report.Skipped, other) {
		g.Fatalf("skipped %v, want %d for %q", report.Skipped, count, reason)
	}
}

func team(t *testing.T, members ...string) *Directory {
	return load(t, "groups: {team: ["+strings.Join(members, ", ")+"]}")
}

func TestApplyCutsOnlyItsOwnGrants(t *testing.T) {
	g := newTarget(t, "team")
	must(g.replica.Add(t.Context(), g.To, id(bbb), kith.Writer))(t)
	must(g.replica.Add(t.Context(), g.To, id(ccc), kith.Reader))(t)
	syncs := 0
	g.BeforeRemoval = func(context.Context) { syncs++ }
	if report := g.apply(team(t, aaa, bbb, ccc), aaa, bbb, ccc); len(report.Changes) != 2 {
		t.Errorf("got %+v", report)
	}
	before := g.ops()
	if report := g.apply(team(t, aaa, bbb, ccc), aaa, bbb, ccc); len(report.Changes) > 0 || g.ops() != before || syncs > 0 {
		t.Errorf("a second run did %+v", report)
	}

	g.Label = "another file"
	g.apply(team(t, ddd), aaa, bbb, ccc, ddd)
	g.Label = ""
	want := []Change{{Agent: id(ccc), Before: kith.Writer, Remaining: kith.Reader}, {Agent: id(aaa), Before: kith.Writer}}
	if report := g.apply(team(t), bbb, ccc, ddd); !slices.Equal(report.Changes, want) || syncs != 1 {
		t.Errorf("got %+v after %d syncs, want %+v", report.Changes, syncs, want)
	}
	g.apply(team(t, aaa), aaa, bbb, ccc, ddd)
}

func TestApplyFollowsAChangeOfRights(t *testing.T) {
	g := newTarget(t, "team")
	for _, g.Rights = range []kith.Rights{kith.Reader, kith.Writer, kith.Puller, kith.Manager, kith.Reader.With(kith.Admit), kith.Reader} {
		report := g.apply(team(t, aaa), aaa)
		if got := must(g.replica.Rights(t.Context(), g.To, id(aaa)))(t); got != g.Rights || len(report.Changes) != 1 {
			t.Errorf("holds %s, want %s; %+v", got, g.Rights, report)
		}
	}
	g.apply(team(t))
}

func TestDryRunChangesNothing(t *testing.T) {
	g := newTarget(t, "team")
	g.apply(team(t, aaa), aaa)
	before := g.ops()
	g.DryRun = true
	planned := g.apply(team(t, bbb), aaa)
	if report := must(team(t, bbb).Apply(t.Context(), g.replica, Mirror{From: "team", Rights: kith.Reader, DryRun: true}))(t); !report.Group.IsZero() || g.ops() != before {
		t.Errorf("got %+v, and %d ops from %d", report, g.ops(), before)
	}
	g.DryRun = false
	if done := g.apply(team(t, bbb), bbb); len(done.Changes) != 2 || !slices.Equal(done.Changes, planned.Changes) {
		t.Errorf("did %+v, planned %+v", done, planned)
	}
}

func TestApplyTrustsTheCheckOverTheListAndTheCache(t *testing.T) {
	g, company := newTarget(t, "company"), newAPI(t, aaa, bbb)
	d := load(t, company.config())
	wantAnswer(t, d, "company", bbb, true)
	company.change(func() { company.members[id(bbb)] = false })
	g.wantSkips(g.apply(d, aaa), 1, "does not confirm")

	company.change(func() { company.unlisted = ids(aaa, ccc); delete(company.members, id(aaa)) })
	g.apply(d, aaa)
	g.Candidates = ids(ccc, ddd)
	g.apply(d, aaa, ccc)
	company.change(func() { company.unlisted = nil })
	g.apply(d)
}

func TestFailingSourceRemovesNobody(t *testing.T) {
	g, company := newTarget(t, "company"), newAPI(t, aaa, bbb)
	g.apply(load(t, company.config()), aaa, bbb)
	company.change(func() { clear(company.members) })
	for _, c := range []struct{ onList, onCheck http.HandlerFunc }{
		{replyWith(500, ""), replyWith(500, "")},
		{nil, replyWith(404, "")},
		{nil, replyWith(200, `{}`)},
		{replyWith(503, ""), nil},
	} {
		company.change(func() { company.onList, company.onCheck = c.onList, c.onCheck })
		report := g.apply(load(t, company.config()), aaa, bbb)
		if g.wantSkips(report, 2, "not removed while a source fails"); len(report.Failures) != 1 {
			t.Errorf("failures: %v", report.Failures)
		}
	}
	company.Close()
	g.apply(load(t, company.config()+"member = $C"), aaa, bbb, ccc) // the file still counts
}

func TestApplyGivesUpOnADeadSource(t *testing.T) {
	g, company := newTarget(t, "company"), newAPI(t)
	company.onList, company.onCheck = replyWith(404, ""), hang
	for i := range 500 {
		g.Candidates = append(g.Candidates, id(fmt.Sprintf("0x%040x", i+1)))
	}
	g.wantSkips(g.apply(load(t, company.config(), WithTimeout(20*time.Millisecond))), 500, "while a source fails")
	if asked := len(company.seen()); asked > 1+maxTimeouts+maxParallelCalls {
		t.Errorf("asked %d times", asked)
	}
}

func TestApplyLiftsNoBanAndOpensNoGroup(t *testing.T) {
	g := newTarget(t, "team")
	g.apply(team(t, aaa), aaa)
	must(g.replica.Remove(t.Context(), g.To, id(aaa), kith.Ban()))(t)
	g.wantSkips(g.apply(team(t, aaa)), 1, "banned")
	g.wantSkips(g.apply(team(t, agent.Anyone().String(), g.To.String())), 1, "public")
}

func TestApplyKeepsTheLastManager(t *testing.T) {
	g := newTarget(t, "team")
	g.Rights = kith.Manager
	self := g.replica.Self()
	first := must(g.replica.Roster(t.Context(), g.To))(t)[0].Grants[0].ID
	must(g.replica.Add(t.Context(), g.To, self, kith.Manager, kith.Note("directory:team")))(t)
	must(g.replica.Revoke(t.Context(), first))(t)
	g.apply(team(t, self.String(), aaa), aaa)
	g.wantSkips(g.apply(team(t)), 1, "last manager")
}

func TestApplyNeedsAuthority(t *testing.T) {
	g := newTarget(t, "team")
	g.To = must(g.replica.Create(t.Context(), kith.ManagedBy(id(ddd))))(t)
	if _, err := team(t, aaa).Apply(t.Context(), g.replica, g.Mirror); !errors.Is(err, kith.ErrDenied) {
		t.Errorf("got %v", err)
	}
}

func BenchmarkApply1000(b *testing.B) {
	company := newAPI(b)
	for i := range 1000 {
		company.members[id(fmt.Sprintf("0x%040x", i+1))] = true
	}
	for b.Loop() {
		replica := must(kith.Open(b.Context(), memory.New(), agent.Generate()))(b)
		must(load(b, company.config()).Apply(b.Context(), replica, Mirror{From: "company", Rights: kith.Reader}))(b)
		_ = replica.Close()
	}
}
