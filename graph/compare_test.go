package graph_test

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/cli/scenario"
	"github.com/kith/kith/internal/test/model"
)

// agents lists everyone whom the history names, and a newcomer.
func (h *history) agents() []string {
	names := []string{"newcomer"}
	for _, op := range h.ops {
		names = append(names, op.By, op.In, op.Subject, op.Scope)
	}
	slices.Sort(names)
	return slices.DeleteFunc(slices.Compact(names), func(name string) bool { return name == "" })
}

// question picks the circumstances of a question, in both forms.
func (h *history) question(occasion string) (model.Question, graph.Query) {
	q := model.Question{Granted: h.dice("granted", occasion, 4) == 0, Context: model.Context{
		Time:     int64(h.dice("time", occasion, 20)),
		Values:   sampleContexts[h.dice("context", occasion, len(sampleContexts))],
		TimeOnly: h.dice("time only", occasion, 5) == 0,
	}}
	context, _ := scenario.Context(q.Context.Values)
	context.Time, context.TimeOnly = q.Context.Time, q.Context.TimeOnly
	return q, graph.Query{Context: context, Granted: q.Granted}
}

// pair is a target and another agent.
type pair struct{ target, holder string }

func (h *history) access(d *model.Outcome, q model.Question) map[pair]scenario.Rights {
	access := map[pair]scenario.Rights{}
	for _, q.Target = range d.Groups() {
		for holder, rights := range d.Holders(q) {
			if holder != q.Target {
				access[pair{q.Target, holder}] = rights
			}
		}
	}
	return access
}

// compare checks all that the view can say against the model.
func (h *history) compare(v *graph.View, d *model.Outcome, occasion string) error {
	err := errors.Join(h.compareOps(v, d), h.compareAccess(v, d, occasion))
	if err != nil {
		return fmt.Errorf("after %s: %w", occasion, err)
	}
	return nil
}

func (h *history) compareOps(v *graph.View, d *model.Outcome) error {
	if v.Len() != len(d.Ops) {
		return fmt.Errorf("the engine has %d ops and the model %d", v.Len(), len(d.Ops))
	}
	var voids []int
	for _, o := range d.Ops {
		id := h.cast.ID(o.Name)
		info, _ := v.Op(id)
		if standing := v.Standing(id); info.Stands != d.Stands(o) || standing.Stands != d.Stands(o) || info.Depth != o.Depth {
			return fmt.Errorf("%s is at depth %d with %+v; the model has depth %d, stands %v", o.Name, info.Depth, standing, o.Depth, d.Stands(o))
		}
		if standing := v.Standing(id); !h.causeIsTrue(standing, d, o) {
			return fmt.Errorf("%s is said to be %s, at %s and by %s", o.Name, standing.Cause, h.names[standing.Grant], h.names[standing.By])
		}
		if !info.Stands {
			voids = append(voids, info.Index)
		}
	}
	if slices.Sort(voids); !slices.Equal(v.Voids(), voids) {
		return fmt.Errorf("View.Voids gives %v, want %v", v.Voids(), voids)
	}
	for _, group := range d.Groups() {
		for log := range 3 {
			got, want := h.namesOf(v.Heads(h.cast.Agent(group), authop.Log(log))), namesOf(d.Heads(group, log))
			if !sameSet(got, want) {
				return fmt.Errorf("View.Heads of log %d of %s gives %v, want %v", log, group, got, want)
			}
		}
	}
	return nil
}

func (h *history) causeIsTrue(standing graph.Standing, d *model.Outcome, o *model.Op) bool {
	grant, by := d.Op(h.names[standing.Grant]), d.Op(h.names[standing.By])
	cuts := func(removal *model.Op) bool {
		return removal != o && d.Stands(removal) && !model.Covers(removal.Keep, o.Need)
	}
	isCut := slices.Contains(o.Path, grant) && slices.Contains(d.HitBy[grant], by) && cuts(by)
	switch standing.Cause {
	case graph.Authorized:
		return d.Stands(o) && model.All(o.Path, func(g *model.Op) bool { return d.Stands(g) && !slices.ContainsFunc(d.HitBy[g], cuts) })
	case graph.Kept:
		return d.Stands(o) && isCut && d.Keeps(by, o)
	case graph.Vouched:
		return d.Carried(o) && slices.Contains(d.Vouches[o], by) && d.Stands(by)
	case graph.RestsOnVoid:
		return !d.Stands(o) && slices.Contains(o.Path, grant) && !d.Stands(grant)
	case graph.Unseen, graph.Dropped:
		return !d.Stands(o) && isCut && !d.Keeps(by, o) && slices.Contains(by.Drop, o.Name) == (standing.Cause == graph.Dropped)
	}
	return standing.Cause == graph.Struck && d.Struck(o)
}

func (h *history) namesOf(ids []authop.ID) (names []string) {
	for _, id := range ids {
		names = append(names, h.names[id])
	}
	return names
}

func sameSet(a, b []string) bool {
	return slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
}

// comparePasts checks InPast between each of the given ops and every op.
func (h *history) comparePasts(v *graph.View, d *model.Outcome, ops []*model.Op) error {
	for _, a := range ops {
		for _, b := range d.Ops {
			idA, idB := h.cast.ID(a.Name), h.cast.ID(b.Name)
			if v.InPast(idA, idB) != b.Past[a] || v.InPast(idB, idA) != a.Past[b] {
				return fmt.Errorf("View.InPast is wrong between %s and %s", a.Name, b.Name)
			}
		}
	}
	return nil
}

func (h *history) compareAccess(v *graph.View, d *model.Outcome, occasion string) error {
	question, query := h.question(occasion)
	want, agents := h.access(d, question), h.agents()
	var members, reach []graph.Access
	for _, target := range agents {
		t := h.cast.Agent(target)
		members, reach = append(members, v.Members(t, query)...), append(reach, v.Reach(t, query)...)
		for _, holder := range agents {
			a, rights := h.cast.Agent(holder), capability.Rights(want[pair{target, holder}])
			if holder == target {
				rights = capability.Manager
			}
			if got := v.Rights(t, a, query); got != rights {
				return fmt.Errorf("View.Rights of %s on %s gives %s, want %s, in %+v", holder, target, got, rights, question)
			}
			for _, right := range capability.Manager.List() {
				if v.Holds(t, a, right, query) != rights.Has(right) {
					return fmt.Errorf("View.Holds is wrong about %s of %s on %s, in %+v", right, holder, target, question)
				}
			}
		}
	}
	for call, list := range map[string][]graph.Access{"Members": members, "Reach": reach} {
		got := map[pair]scenario.Rights{}
		for _, access := range list {
			got[h.pair(access.Target, access.Agent)] = scenario.Rights(access.Rights)
		}
		if len(list) != len(want) || !maps.Equal(got, want) {
			return fmt.Errorf("%s gives %d entries %v, want %v, in %+v", call, len(list), got, want, question)
		}
	}
	return nil
}

func (h *history) pair(target, holder agent.ID) pair {
	return pair{h.cast.Name(target), h.cast.Name(holder)}
}

// compareEffects checks what the engine reports as having changed since the mark.
func (h *history) compareEffects(g *graph.Graph, since graph.Mark, before, after *model.Outcome, occasion string) error {
	var want []graph.Flip
	for _, o := range after.Ops {
		isNew := before.Op(o.Name) == nil
		if after.Stands(o) != (isNew || before.Stands(o)) {
			want = append(want, graph.Flip{Op: h.cast.ID(o.Name), Group: h.cast.Agent(o.In), Stands: after.Stands(o), New: isNew})
		}
	}
	if got := g.Flips(since); !slices.Equal(got, want) {
		return fmt.Errorf("after %s: Flips gives %v, want %v", occasion, got, want)
	}
	question, query := h.question("changes of " + occasion)
	access := h.access(before, question)
	for _, change := range g.Changes(since, query) {
		p := h.pair(change.Target, change.Agent)
		if scenario.Rights(change.Before) != access[p] || change.Before == change.After {
			return fmt.Errorf("after %s: Changes has %v going from %s to %s, but it held %v", occasion, p, change.Before, change.After, access[p].Names())
		}
		if access[p] = scenario.Rights(change.After); access[p] == 0 {
			delete(access, p)
		}
	}
	if want := h.access(after, question); !maps.Equal(access, want) {
		return fmt.Errorf("after %s: Changes leads to %v, want %v, in %+v", occasion, access, want, question)
	}
	return nil
}

// compareExplanations checks that the routes shown add up to the rights held.
func (h *history) compareExplanations(v *graph.View, d *model.Outcome) error {
	question, query := h.question("the end")
	for p, want := range h.access(d, question) {
		var shown scenario.Rights
		question.Target = p.target
		for _, route := range v.Explain(h.cast.Agent(p.target), h.cast.Agent(p.holder), query).Routes {
			at, conveys := p.target, everything
			for _, step := range route.Steps {
				grant := d.Op(h.names[step.Grant.ID])
				if conveys &= d.Left(grant, question); grant.In != at {
					conveys = 0
				}
				at = grant.Subject
			}
			if shown |= conveys; at != p.holder || conveys != scenario.Rights(route.Rights) {
				return fmt.Errorf("View.Explain has a false route for %v: %+v", p, route)
			}
		}
		if shown != want {
			return fmt.Errorf("View.Explain shows %v for %v, want %v", shown.Names(), p, want.Names())
		}
	}
	return nil
}
