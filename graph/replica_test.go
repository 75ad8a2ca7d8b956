package graph_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/cli/scenario"
	"github.com/kith/kith/internal/test/model"
	"github.com/kith/kith/store/bolt"
)

// withReplica opens the file, lets use work on it, and closes it.
func withReplica(ctx context.Context, path string, use func(*kith.Replica) error) error {
	st, err := bolt.Open(path)
	if err != nil {
		return err
	}
	replica, err := kith.Open(ctx, st, agent.Generate())
	if err != nil {
		return errors.Join(err, st.Close())
	}
	return errors.Join(use(replica), replica.Close())
}

// modelOf gives a model those of the history's ops that have been sent.
func (h *history) modelOf(sent map[string]bool) *model.Outcome {
	m := model.New()
	for _, op := range h.ops {
		if sent[op.Name] {
			m.Offer(op, h.cast.ID(op.Name).String())
		}
	}
	return m.Decide()
}

// Ops come in any order at all, some twice. The replica is closed and opened
// again between batches, while some ops still wait for others.
func TestAnyDeliveryOrderAndReopeningGiveTheSameAnswers(t *testing.T) {
	ctx, path := t.Context(), filepath.Join(t.TempDir(), "ops.db")
	forHistories(t, 10, func(h *history) error {
		defer func() { _ = os.Remove(path) }()
		order := h.shuffled()
		order = slices.Concat(order[:len(order)/2], h.ops[:len(order)/3], order[len(order)/2:])
		sent := map[string]bool{}
		// The last round sends nothing, and only reopens.
		for round, batch := range append(h.batches(order, 12), []scenario.Op{}) {
			err := withReplica(ctx, path, func(replica *kith.Replica) error {
				check := func(occasion string) error {
					return replica.Inspect(ctx, func(v *graph.View) error { return h.compare(v, h.modelOf(sent), fmt.Sprint(occasion, round)) })
				}
				if err := check("reopening for batch "); err != nil {
					return err
				}
				var encoded [][]byte
				for _, op := range batch {
					encoded, sent[op.Name] = append(encoded, h.signed[op.Name].Bytes), true
				}
				_, err := replica.Ingest(ctx, "a peer", encoded)
				return cmp.Or(err, check("batch "))
			})
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// Rule 3.4 allows a path of 256 grants, which no random history reaches.
func TestTheLongestPath(t *testing.T) {
	ops := []scenario.Op{{Name: "0", By: "0", In: "0", Do: "init", Kind: "group"}}
	for i := 1; i <= model.MaxPath+2; i++ {
		previous := fmt.Sprint(i - 1)
		op := scenario.Op{Name: fmt.Sprint(i), By: previous, In: "0", Do: "delegate", After: []string{previous}, Subject: fmt.Sprint(i), Rights: pull}
		if i > 1 {
			op.Route = []string{previous}
		}
		ops = append(ops, op)
	}
	trial, err := load(signHistory(0, ops), ops)
	if err != nil {
		t.Fatal(err)
	}
	if last := trial.model.Ops[len(trial.model.Ops)-1]; len(last.Path) != model.MaxPath {
		t.Errorf("the last op admitted has a path of %d", len(last.Path))
	}
}
