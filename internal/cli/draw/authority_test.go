package draw

import (
	"fmt"
	"io"
	"slices"
	"testing"
	"testing/cryptotest"
	"time"

	"pgregory.net/rapid"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/words"
	"github.com/kith/kith/store/memory"
)

// A sketch is a replica whose agents go by name. Roots sign unless a test says otherwise.
type sketch struct {
	t       *testing.T
	replica *kith.Replica
	keys    map[string]*agent.Key
	names   map[agent.ID]string
}

func newSketch(t *testing.T) *sketch {
	s := &sketch{t: t, keys: map[string]*agent.Key{}, names: map[agent.ID]string{}}
	var err error
	s.replica, err = kith.Open(t.Context(), memory.New(), agent.Generate())
	s.must(nil, err)
	t.Cleanup(func() { s.must(nil, s.replica.Close()) })
	return s
}

func (s *sketch) must(_ any, err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *sketch) id(name string) agent.ID {
	if name == "" {
		return agent.ID{}
	}
	if s.keys[name] == nil {
		s.keys[name] = agent.Generate()
		s.names[s.keys[name].ID()] = name
	}
	return s.keys[name].ID()
}

func (s *sketch) as(signer string, change func(*kith.Batch) (any, error)) {
	s.t.Helper()
	s.id(signer)
	s.must(nil, s.replica.Batch(s.t.Context(), func(b *kith.Batch) error {
		_, err := change(b.As(s.keys[signer]))
		return err
	}))
}

func (s *sketch) add(group, member string, rights kith.Rights, options ...kith.GrantOption) {
	s.t.Helper()
	s.as(group, func(b *kith.Batch) (any, error) {
		if _, started := b.View().Group(s.id(group)); !started {
			s.must(b.Submit(authop.Op{Action: authop.Init, Group: s.id(group)}))
		}
		return b.Add(s.id(group), s.id(member), rights, options...)
	})
}

func (s *sketch) draw(in time.Duration, draw func(Source) *Diagram) (d *Diagram) {
	s.must(nil, s.replica.Inspect(s.t.Context(), func(view *graph.View) error {
		d = draw(Source{words.Teller{View: view, Alias: func(id agent.ID) string { return s.names[id] }}, time.Now().Add(in)})
		return nil
	}))
	return d
}

func (s *sketch) authority(focus string, limit int) *Diagram {
	return s.draw(0, func(source Source) *Diagram { return source.Authority(s.id(focus), limit, nil) })
}

func wantEdges(t *testing.T, d *Diagram, want ...string) {
	t.Helper()
	var got []string
	places := d.positions()
	for _, edge := range d.Edges {
		got = append(got, fmt.Sprintf("%s -[%s]- %s", d.Nodes[places[edge.From]].Label, edge.Label, d.Nodes[places[edge.To]].Label))
	}
	slices.Sort(got)
	if slices.Sort(want); !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestOnlyWhatIsLeftIsDrawn(t *testing.T) {
	s := newSketch(t)
	end := time.Now().Add(time.Hour)
	s.add("plan", "team", kith.Writer)
	s.add("other", "bob", kith.Reader)
	s.add("team", "bob", kith.Writer)
	s.add("team", "bob", kith.Writer)
	s.add("team", "carol", kith.Writer)
	s.add("team", "guest", kith.Reader, kith.Until(end))
	s.add("team", "shy", kith.Writer, kith.Scope(s.id("team")))
	s.as("shy", func(b *kith.Batch) (any, error) { return b.Consent(s.id("team"), s.id("shy"), kith.Puller) })
	s.as("bob", func(b *kith.Batch) (any, error) { return b.Delegate(s.id("team"), s.id("app"), kith.Reader) })
	wantEdges(t, s.authority("plan", 0), "plan -[write]- team", "team -[write]- bob", "team -[write]- carol", "team -[read]- app",
		"team -[write, only for team, accepts pull]- shy", "team -[read, until "+words.Teller{}.Time(end.Unix())+"]- guest")
	wantEdges(t, s.authority("bob", 0), "plan -[write]- team", "team -[write]- bob", "other -[read]- bob")

	s.as("team", func(b *kith.Batch) (any, error) { return b.Remove(s.id("team"), s.id("bob")) })
	s.as("team", func(b *kith.Batch) (any, error) { return b.Remove(s.id("team"), s.id("shy")) })
	s.as("team", func(b *kith.Batch) (any, error) { return b.Remove(s.id("team"), s.id("carol"), kith.Keep(kith.Reader)) })
	later := func(holder string) *Diagram {
		return s.draw(2*time.Hour, func(source Source) *Diagram {
			return source.Authority(s.id("plan"), 0, new(source.View.Explain(s.id("plan"), s.id(holder), source.Query())))
		})
	}
	wantEdges(t, later("carol"), "plan -[write]- team", "team -[read]- carol")
	for holder, edge := range map[string]string{"bob": "write, removed", "app": "read, lost by its author", "guest": "read, not at this time"} {
		wantEdges(t, later(holder), "plan -[write]- team", "team -[read]- carol", "team -["+edge+"]- "+holder)
	}
}

func TestCrowdsFold(t *testing.T) {
	s := newSketch(t)
	s.add("plan", "staff", kith.Reader)
	s.add("staff", "leads", kith.Manager)
	s.add("leads", "ann", kith.Manager)
	for i := range 30 {
		s.add("staff", fmt.Sprint("person", i), kith.Writer)
	}
	d := s.authority("plan", 10)
	wantEdges(t, d, "plan -[read]- staff", "staff -[manage]- leads", "leads -[manage]- ann", "staff -[write]- 30 more keys")
	if d.Omitted != 30 {
		t.Errorf("%d are omitted, want 30", d.Omitted)
	}
	d = s.draw(0, func(source Source) *Diagram {
		return source.Authority(s.id("plan"), 10, new(source.View.Explain(s.id("plan"), s.id("person7"), source.Query())))
	})
	wantEdges(t, d, "plan -[read]- staff", "staff -[manage]- leads", "leads -[manage]- ann", "staff -[write]- person7", "staff -[write]- 29 more keys")
}

// Whatever the graph and the limit, a diagram keeps to the limit, accounts for
// every agent that the engine finds, and can be laid out.
func TestAnyGraphFits(t *testing.T) {
	cryptotest.SetGlobalRandom(t, 1) // Keys decide ids, and ids break ties.
	rapid.Check(t, func(r *rapid.T) {
		s := newSketch(t)
		s.add("0", "1", kith.Reader)
		for range rapid.IntRange(0, 30).Draw(r, "grants") {
			if group, member := rapid.IntRange(0, 7).Draw(r, "group"), rapid.IntRange(0, 20).Draw(r, "member"); group != member {
				s.add(fmt.Sprint(group), fmt.Sprint(member), kith.Reader)
			}
		}
		focus, limit := s.id(rapid.SampledFrom([]string{"", "0", "1"}).Draw(r, "focus")), rapid.IntRange(1, 15).Draw(r, "limit")
		var related []agent.ID
		d := s.draw(0, func(source Source) *Diagram {
			if related = slices.Concat(source.View.Above(focus), source.View.Below(focus)); focus.IsZero() {
				related = source.View.Agents()
			}
			return source.Authority(focus, limit, nil)
		})
		slices.SortFunc(related, agent.ID.Compare)
		agents := len(slices.DeleteFunc(slices.Clone(d.Nodes), func(n Node) bool { return n.Kind == Fold }))
		if want := len(slices.Compact(related)); len(d.Nodes) > limit || agents+d.Omitted != want {
			r.Fatalf("%d boxes show %d agents and omit %d, of %d", len(d.Nodes), agents, d.Omitted, want)
		}
		places := d.positions()
		for _, edge := range d.Edges {
			if d.Nodes[places[edge.From]].ID != edge.From || d.Nodes[places[edge.To]].ID != edge.To {
				r.Fatalf("%v has a loose end", edge)
			}
		}
		if err := d.Write(io.Discard, "svg"); err != nil {
			r.Fatal(err)
		}
	})
}

func TestOpsWindow(t *testing.T) {
	s := newSketch(t)
	for _, member := range []string{"ann", "bob", "cy", "dee"} {
		s.add("team", member, kith.Reader)
	}
	s.add("other", "bob", kith.Writer)
	window := func(focus string, from, to int) *Diagram {
		return s.draw(0, func(source Source) *Diagram {
			return source.Ops(source.Log(s.id(focus), authop.AuthLog), from, to, true, authop.ID{})
		})
	}
	d := window("team", 2, 4)
	wantEdges(t, d, "2 earlier ops -[]- add bob · read", "add bob · read -[]- add cy · read")
	if d.Omitted != 3 {
		t.Errorf("%d are omitted, want 3", d.Omitted)
	}
	if d = window("bob", 0, 2); d.Omitted != 0 || d.Nodes[1].Label != "add bob · write" {
		t.Errorf("the ops about a key are %v", d)
	}
}
