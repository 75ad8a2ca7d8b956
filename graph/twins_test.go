package graph_test

import (
	"fmt"
	"slices"
	"testing"
)

// The solver strikes like removals in a row without looking for the knots again.
// Random histories seldom repeat a removal, so here each is signed several times.
func TestKnotsOfRepeatedRemovalsEqualTheModel(t *testing.T) {
	struck := 0
	forHistories(t, 2, func(h *history) error {
		ops := slices.Clone(h.ops)
		for _, op := range h.ops {
			if op.Do != "remove" && op.Do != "revoke" {
				continue
			}
			for again := range h.dice("repeats", op.Name, 4) {
				twin := op
				twin.Name, twin.Time = fmt.Sprint(op.Name, "-again-", again), op.Time+100*int64(again+1)
				ops = append(ops, twin)
			}
		}
		if h = signHistory(h.seed, ops); h == nil {
			return nil
		}
		trial, err := load(h, h.ops)
		if err != nil {
			return err
		}
		for _, op := range ops[len(ops)/2:] {
			if duel := trial.graph.Standing(h.signed[op.Name].ID).Duel; duel != nil && duel.Struck {
				struck++
			}
		}
		return trial.compare(&trial.graph.View, trial.outcome, "all ops")
	})
	if struck < 50 {
		t.Errorf("only %d ops were struck", struck)
	}
}
