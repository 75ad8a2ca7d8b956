package graph_test

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/cli/scenario"
	"github.com/kith/kith/internal/test/model"
)

// A trial feeds the same ops to the engine and to the model.
type trial struct {
	*history
	graph   *graph.Graph
	model   *model.Model
	outcome *model.Outcome // as of the last apply
}

func newTrial(h *history) *trial { return &trial{h, graph.New(), model.New(), model.New().Decide()} }

// admit checks that both give each op the same verdict.
func (t *trial) admit(ops ...scenario.Op) error {
	for _, op := range ops {
		signed := t.signed[op.Name]
		err, want := t.graph.Admit(signed.ID, &signed.Op), t.model.Offer(op, signed.ID.String())
		var missing *graph.MissingError
		if (err == nil) != (want == model.Admitted) || errors.As(err, &missing) != (want == model.Waits) {
			return fmt.Errorf("admitting %s gives %w; the model says %s", op.Name, err, want)
		}
	}
	return nil
}

// apply admits a batch, applies it, and checks the view and the reported effects.
func (t *trial) apply(batch ...scenario.Op) error {
	occasion := fmt.Sprintf("%d ops up to %s", len(batch), batch[len(batch)-1].Name)
	before, mark := t.outcome, t.graph.Begin()
	if err := t.admit(batch...); err != nil {
		return err
	}
	if len(batch) > 1 {
		if err := t.compare(&t.graph.View, before, "admitting, but not applying, "+occasion); err != nil {
			return err
		}
	}
	t.graph.Apply()
	t.outcome = t.model.Decide()
	return cmp.Or(
		t.compare(&t.graph.View, t.outcome, occasion),
		t.comparePasts(&t.graph.View, t.outcome, t.outcome.Ops[len(before.Ops):]),
		t.compareEffects(t.graph, mark, before, t.outcome, occasion),
	)
}

// batches cuts the ops at random, into pieces of about the given size.
func (h *history) batches(ops []scenario.Op, size int) (batches [][]scenario.Op) {
	start := 0
	for i, op := range ops {
		if i == len(ops)-1 || h.dice("batch", op.Name, size) == 0 {
			batches, start = append(batches, ops[start:i+1]), i+1
		}
	}
	return batches
}

// load gives the engine and the model all the ops at once.
func load(h *history, ops []scenario.Op) (*trial, error) {
	t := newTrial(h)
	err := t.admit(ops...)
	t.graph.Apply()
	t.outcome = t.model.Decide()
	return t, err
}

func TestEngineEqualsModelAfterEveryOp(t *testing.T) {
	forHistories(t, 1, func(h *history) error {
		trial := newTrial(h)
		for _, op := range h.delivery() {
			if err := trial.apply(op); err != nil {
				return err
			}
			trial.graph.Commit()
		}
		return h.compareExplanations(&trial.graph.View, trial.outcome)
	})
}

func TestEngineEqualsModelAfterBatchesOfAnySize(t *testing.T) {
	forHistories(t, 1, func(h *history) error {
		trial := newTrial(h)
		for _, batch := range h.batches(h.delivery(), []int{3, 6, 15, 1000}[h.dice("size", "", 4)]) {
			if err := trial.apply(batch...); err != nil {
				return err
			}
			trial.graph.Commit()
		}
		return h.comparePasts(&trial.graph.View, trial.outcome, trial.outcome.Ops)
	})
}

// Before each batch the engine takes a detour through other ops, in another
// order, and is rolled back.
func TestRollbackLeavesNoTrace(t *testing.T) {
	forHistories(t, 3, func(h *history) error {
		trial, other := newTrial(h), *h
		for _, batch := range h.batches(h.delivery(), 8) {
			other.seed = h.seed ^ uint64(h.dice("detour", batch[0].Name, 1<<30))
			rest := slices.DeleteFunc(other.delivery(), func(op scenario.Op) bool { return trial.model.Op(op.Name) != nil })
			if err := cmp.Or(trial.detour(other.batches(rest, 6), 3), trial.apply(batch...)); err != nil {
				return err
			}
			if h.dice("commit", batch[0].Name, 2) == 0 {
				trial.graph.Commit()
			}
		}
		return nil
	})
}

// detour applies up to depth batches under nested marks, admits one more
// without applying it, and rolls each back.
func (t *trial) detour(batches [][]scenario.Op, depth int) (err error) {
	if len(batches) == 0 {
		return nil
	}
	before, mark := t.outcome, t.graph.Begin()
	if depth == 0 {
		err = t.admit(batches[0]...)
	} else {
		err = cmp.Or(t.apply(batches[0]...), t.detour(batches[1:], depth-1), t.compareEffects(t.graph, mark, before, t.outcome, "an inner rollback"))
	}
	t.graph.Rollback(mark)
	t.model, t.outcome = before.Clone(), before
	return cmp.Or(err, t.compare(&t.graph.View, before, "rolling back to before "+batches[0][0].Name))
}

func TestEffectsAddUpOverManyApplies(t *testing.T) {
	forHistories(t, 3, func(h *history) error {
		trial := newTrial(h)
		for _, span := range h.batches(h.delivery(), 12) {
			before, mark := trial.outcome, trial.graph.Begin()
			for _, op := range span {
				if err := trial.admit(op); err != nil {
					return err
				}
				trial.graph.Apply()
			}
			trial.outcome = trial.model.Decide()
			if err := h.compareEffects(trial.graph, mark, before, trial.outcome, "the ops from "+span[0].Name); err != nil {
				return err
			}
			trial.graph.Commit()
		}
		return nil
	})
}

func TestAnswersNeedOnlyTheGroupsBelow(t *testing.T) {
	leftOut := 0
	forHistories(t, 2, func(h *history) error {
		whole, err := load(h, h.ops)
		if err != nil {
			return err
		}
		for _, group := range whole.model.Groups() {
			var below []string
			for _, id := range whole.graph.Below(h.cast.Agent(group)) {
				below = append(below, h.cast.Name(id))
			}
			if want := whole.model.Below(group); !sameSet(below, want) {
				return fmt.Errorf("below %s are %v, want %v", group, below, want)
			}
			ops := slices.DeleteFunc(h.delivery(), func(op scenario.Op) bool { return !slices.Contains(below, op.In) })
			if len(ops) == len(h.ops) {
				continue
			}
			leftOut++
			part, err := load(h, ops)
			if err = cmp.Or(err, h.compare(&part.graph.View, part.outcome, "loading what is below "+group)); err != nil {
				return err
			}
			for _, o := range whole.model.Where(func(o *model.Op) bool { return slices.Contains(below, o.In) }) {
				if alone := part.model.Op(o.Name); alone == nil || part.outcome.Stands(alone) != whole.outcome.Stands(o) {
					return fmt.Errorf("%s fares otherwise with only the groups below %s", o.Name, group)
				}
			}
			q, _ := h.question(group)
			if q.Target = group; !maps.Equal(part.outcome.Holders(q), whole.outcome.Holders(q)) {
				return fmt.Errorf("%s has other members with only the groups below it", group)
			}
		}
		return nil
	})
	if leftOut == 0 {
		t.Error("no history had a group that could be left out")
	}
}
