package cli

import (
	"context"
	"maps"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
)

// A stock is taken before and after an import or a sync, to say what it changed.
type stock struct {
	ops   int
	reach map[kith.ID]kith.Rights
	void  map[int]bool
}

func takeStock(ctx context.Context, r *kith.Replica) (stock, error) {
	s := stock{reach: map[kith.ID]kith.Rights{}, void: map[int]bool{}}
	err := surveyAt(ctx, r, r.Now(), func(view *graph.View, q graph.Query) error {
		s.ops = view.Len()
		for _, access := range view.Reach(r.Device(), q) {
			s.reach[access.Target] = access.Rights
		}
		for _, index := range view.Voids() {
			if _, log := view.LogAt(index); log != authop.KeyLog {
				s.void[index] = true
			}
		}
		return nil
	})
	return s, err
}

func (s stock) changesSince(before stock, device kith.ID) (changes []graph.Change) {
	either := maps.Clone(before.reach)
	maps.Copy(either, s.reach)
	for target := range either {
		if was, is := before.reach[target], s.reach[target]; was != is {
			changes = append(changes, graph.Change{Target: target, Agent: device, Before: was, After: is})
		}
	}
	return changes
}
