package graph_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/cli/scenario"
	"github.com/kith/kith/internal/test/model"
)

// These tests hold the engine's drafts to rule 8, on top of dishonest histories.

// adopt gives a name to an op that the engine drafted, and spells it for the
// model. The op must have no caveats or context.
func (h *history) adopt(signed *authop.Signed) scenario.Op {
	name := h.cast.Name
	op := scenario.Op{
		Name: fmt.Sprint("honest-", signed.Action, "-", signed.ID.Short()), By: name(signed.Author), In: name(signed.Group), Do: signed.Action.String(),
		After: h.namesOf(signed.After), Route: h.namesOf(signed.Route), Heads: h.namesOf(signed.Heads), Time: signed.Time,
		Subject: name(signed.Subject), Scope: name(signed.Scope), Rights: scenario.Rights(signed.Rights), Keep: scenario.Rights(signed.Keep), Ban: signed.Ban,
		Drop: h.namesOf(signed.Drop), Grant: h.names[signed.Grant], Ops: h.namesOf(signed.Ops), Locks: map[string][]string{},
	}
	for _, lock := range signed.Locks {
		op.Locks[name(lock.Group)] = h.namesOf(lock.Heads)
	}
	if _, err := h.cast.Sign(context.Background(), op); err != nil || h.cast.ID(op.Name) != signed.ID {
		panic(fmt.Sprintf("%+v is not how to spell %+v: %v", op, signed.Op, err))
	}
	h.signed[op.Name], h.names[signed.ID] = signed, op.Name
	return op
}

// try applies a drafted op, lets check look at the result, and takes the op back.
func (t *trial) try(draft authop.Op, check func(o *model.Op, before, after *model.Outcome) error) error {
	signed, err := authop.Sign(context.Background(), draft, t.cast.Key(t.cast.Name(draft.Author)))
	if err != nil {
		return err
	}
	op, before, mark := t.adopt(signed), t.outcome, t.graph.Begin()
	if err = t.apply(op); err == nil && t.model.Op(op.Name) == nil {
		err = errors.New("it is rejected")
	}
	if err == nil {
		err = check(t.model.Op(op.Name), before, t.outcome)
	}
	t.graph.Rollback(mark)
	t.model, t.outcome = before.Clone(), before
	if err != nil {
		return fmt.Errorf("the draft %+v: %w", op, err)
	}
	return nil
}

// now is later than any generated op, so that no draft repeats one.
const now = 20

// liveRoutes lists the paths of all routes without a loop on which the need is left.
func liveRoutes(d *model.Outcome, q model.Question, holder string, need scenario.Rights) (paths [][]*model.Op) {
	var descend func(visited []string, path []*model.Op)
	descend = func(visited []string, path []*model.Op) {
		at := visited[len(visited)-1]
		if at == holder {
			paths = append(paths, path)
			return
		}
		for _, grant := range d.Where(func(o *model.Op) bool { return o.IsGrant() && o.In == at && !slices.Contains(visited, o.Subject) }) {
			if !model.Covers(d.Left(grant, q), need) {
				continue
			}
			longer := slices.Clone(path)
			if grant.Do == "delegate" {
				longer = append(longer, grant.Path...)
			}
			descend(append(slices.Clip(visited), grant.Subject), append(longer, grant))
		}
	}
	descend([]string{q.Target}, nil)
	return paths
}

// followsTheHeads checks that the op has all that stands in its past, and has a
// void predecessor only where admission demands one, or to end one of some lapses.
func followsTheHeads(o *model.Op, before *model.Outcome, lapsed ...string) error {
	for _, head := range before.Heads(o.In, o.Log) {
		if !o.Past[head] {
			return fmt.Errorf("%s is not in its past", head.Name)
		}
	}
	for _, p := range before.Resolve(o.After) {
		demanded := slices.Contains(o.Ops, p.Name) || o.Grant == p.Name || p.IsGrant() && p.Subject == o.Subject
		if !before.Stands(p) && !demanded && !slices.Contains(lapsed, p.Name) {
			return fmt.Errorf("it follows %s, which is void", p.Name)
		}
	}
	return nil
}

func eachDraftingAgent(t *testing.T, share uint64, test func(t *trial, group, author string) error) {
	forHistories(t, share, func(h *history) error {
		h = signHistory(h.seed, h.ops)
		trial, err := load(h, h.ops)
		for _, group := range trial.model.Groups() {
			for _, author := range h.agents() {
				if err == nil && h.dice("author", group+author, 2) == 0 {
					err = test(trial, group, author)
				}
			}
		}
		return err
	})
}

func TestDraftsTakeTheShortestLiveRouteAndStand(t *testing.T) {
	eachDraftingAgent(t, 5, func(t *trial, group, author string) error {
		op := authop.Op{Action: authop.Keys, Group: t.cast.Agent(group), Author: t.cast.Agent(author), Time: now}
		q, need := model.Question{Target: group, Context: model.Context{Time: now, TimeOnly: true}}, read
		switch info, _ := t.graph.Group(op.Group); t.dice("action", group+author, 3) {
		case 0:
			op.Action, op.Subject, op.Rights, need = authop.Delegate, t.cast.Agent("newcomer"), capability.Writer, pull|read|write
		case 1:
			if info.Kind == authop.Document {
				op.Action, need, q.Context.TimeOnly = authop.Write, write, false
			}
		}
		routes := liveRoutes(t.outcome, q, author, need)
		draft, err := t.graph.Draft(op)
		if len(routes) == 0 && errors.Is(err, graph.ErrDenied) {
			return nil
		} else if len(routes) == 0 || err != nil {
			return fmt.Errorf("%s has %d routes for a %s in %s, and drafting gives %w", author, len(routes), op.Action, group, err)
		}
		return t.try(draft, func(o *model.Op, before, after *model.Outcome) error {
			if !after.Stands(o) || slices.ContainsFunc(routes, func(path []*model.Op) bool { return len(path) < len(o.Path) }) {
				return errors.New("it is void, or there is a shorter route")
			}
			return followsTheHeads(o, before)
		})
	})
}

func TestDraftedAddsAndConsentsTakeEffect(t *testing.T) {
	eachDraftingAgent(t, 8, func(t *trial, group, author string) error {
		agents := t.agents()
		subject := agents[t.dice("subject", group+author, len(agents))]
		op := authop.Op{Action: authop.Add, Group: t.cast.Agent(group), Author: t.cast.Agent(author), Time: now, Subject: t.cast.Agent(subject), Rights: capability.Reader}
		if author != anyone && len(t.graph.Grants(op.Group, op.Author)) > 0 && t.dice("consent", group+author, 3) == 0 {
			op.Action, op.Subject, subject = authop.Consent, op.Author, author
		}
		draft, err := t.graph.Draft(op)
		if subject == group || errors.Is(err, graph.ErrDenied) {
			return nil
		} else if err != nil {
			return err
		}
		var lapsed []string
		for _, lapse := range t.graph.Lapses() {
			if op.Action == authop.Add && slices.ContainsFunc(lapse.Grants, func(g graph.OpInfo) bool { return g.Group == op.Group && g.Subject == op.Subject }) {
				lapsed = append(lapsed, t.names[lapse.Removal.ID])
			}
		}
		return t.try(draft, func(o *model.Op, before, after *model.Outcome) error {
			banned := o.Need != manage && slices.ContainsFunc(after.HitBy[o], func(r *model.Op) bool { return r.Ban && after.Stands(r) })
			got := after.Left(o, model.Question{Target: group, Granted: true})
			if o.Do == "consent" {
				got = after.Consent(group, subject)
			}
			if got != o.Rights && !banned {
				return fmt.Errorf("it comes to %v", got.Names())
			}
			for _, name := range lapsed {
				if !o.Past[after.Op(name)] {
					return fmt.Errorf("it does not follow %s, and so leaves that lapse", name)
				}
			}
			return followsTheHeads(o, before, lapsed...)
		})
	})
}

// standingIsUnchanged is the first promise of rule 9: a removal that has seen
// everything voids nothing and revives nothing. A duel can go either way.
func standingIsUnchanged(before, after *model.Outcome) error {
	for _, o := range before.Ops {
		if before.Stands(o) != after.Stands(o) && len(before.Knots)+len(after.Knots) == 0 {
			return fmt.Errorf("%s went from stands=%v to %v", o.Name, before.Stands(o), after.Stands(o))
		}
	}
	return nil
}

func TestDraftedRemovalsCutTheSubjectAndKeepAllWork(t *testing.T) {
	eachDraftingAgent(t, 2, func(t *trial, group, author string) error {
		grants := t.model.Where(func(o *model.Op) bool { return o.IsGrant() && o.In == group })
		routes := liveRoutes(t.outcome, model.Question{Target: group}, author, manage)
		if len(grants) == 0 {
			return nil
		}
		grant := grants[t.dice("grant", group+author, len(grants))]
		op := authop.Op{Action: authop.Remove, Group: t.cast.Agent(group), Author: t.cast.Agent(author), Time: now, Subject: t.cast.Agent(grant.Subject)}
		switch t.dice("kind", group+author, 4) {
		case 0:
			if grant.By != author {
				op = authop.Op{Action: authop.Revoke, Group: op.Group, Author: op.Author, Time: now, Grant: t.cast.ID(grant.Name)}
			}
		case 1:
			op.Keep = capability.Writer
		}
		draft, err := t.graph.DraftRemoval(op, graph.RemovalOptions{})
		if len(routes) == 0 && errors.Is(err, graph.ErrDenied) {
			return nil
		} else if len(routes) == 0 || err != nil {
			return fmt.Errorf("%s has %d routes for a removal in %s, and drafting gives %w", author, len(routes), group, err)
		}
		return t.try(draft.Ops[0], func(o *model.Op, before, after *model.Outcome) error {
			if slices.ContainsFunc(routes, func(path []*model.Op) bool {
				return model.CompareDepthAndID(before.MostJunior(path), before.MostJunior(o.Path)) < 0
			}) {
				return errors.New("there is a more senior route")
			}
			if !after.Stands(o) && len(after.Knots) == 0 {
				return errors.New("it is void, and lost no duel")
			}
			if left := after.Left(grant, model.Question{Target: group}); after.Stands(o) && !model.Covers(o.Keep, left) {
				return fmt.Errorf("%s still gives %v", grant.Name, left.Names())
			}
			for _, work := range before.Ops {
				isCut := slices.ContainsFunc(work.Path, func(g *model.Op) bool { return after.Hits(o, g) })
				if isCut && after.Keeps(o, work) != before.Stands(work) && !slices.Contains(o.Drop, work.Name) {
					return fmt.Errorf("%s had stands=%v, and is not kept or dropped to match", work.Name, before.Stands(work))
				}
			}
			return cmp.Or(followsTheHeads(o, before), standingIsUnchanged(before, after))
		})
	})
}
