package graph_test

import (
	"fmt"
	"testing"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/cli/scenario"
)

// A follower looks again only at the ops that its bookmark names.
type follower struct {
	bookmark graph.Bookmark
	seen     []opState
}

type opState struct {
	stands bool
	left   capability.Rights
}

func (f *follower) follow(v *graph.View, wantKnown bool) (revised []int, err error) {
	q := v.WithoutLapses(graph.Query{Context: capability.Context{Time: 10, TimeOnly: true}})
	stateOf := func(index int) opState {
		op := v.OpAt(index)
		return opState{op.Stands && op.Action.Log() == authop.AuthLog, v.LeftAt(index, op.Group, q)}
	}
	revised, known := v.Revised(&f.bookmark, q)
	if known != wantKnown {
		return nil, fmt.Errorf("at %d ops, the changes are known: %t", v.Len(), known)
	}
	if !known {
		f.seen = nil
	}
	for len(f.seen) < v.Len() {
		f.seen = append(f.seen, stateOf(len(f.seen)))
	}
	for _, index := range revised {
		f.seen[index] = stateOf(index)
	}
	for index, seen := range f.seen {
		if now := stateOf(index); now != seen {
			return nil, fmt.Errorf("op %d went from %+v to %+v, and the bookmark did not say so", index, seen, now)
		}
	}
	return revised, nil
}

func TestABookmarkMissesNoChange(t *testing.T) {
	revisions := 0
	forHistories(t, 1, func(h *history) error {
		g, f, wantKnown := graph.New(), new(follower), false
		apply := func(batch []scenario.Op) {
			for _, op := range batch {
				_ = g.Admit(h.signed[op.Name].ID, &h.signed[op.Name].Op) // Histories have invalid ops too.
			}
			g.Apply()
		}
		for _, batch := range h.batches(h.delivery(), 3) {
			mark, before := g.Begin(), g.Len()
			apply(batch)
			// A rollback matters only to a follower who has seen what it undoes, even if the same ops come again.
			if h.dice("peek", batch[0].Name, 6) == 0 {
				if _, err := f.follow(&g.View, wantKnown); err != nil {
					return err
				}
				wantKnown = g.Len() == before
			}
			g.Rollback(mark)
			if h.dice("unrecorded", batch[0].Name, 20) == 0 {
				g.Commit()
				apply(batch)
				wantKnown = wantKnown && g.Len() == before
			} else {
				apply(batch)
				g.Commit()
			}
			if h.dice("follow", batch[0].Name, 2) == 0 {
				revised, err := f.follow(&g.View, wantKnown)
				if err != nil {
					return err
				}
				revisions, wantKnown = revisions+len(revised), true
			}
		}
		return nil
	})
	if revisions == 0 {
		t.Error("no history revised an op")
	}
}
