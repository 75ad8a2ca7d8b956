package intake

import (
	"context"
	"slices"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
)

// A full quota must not keep a removal from the node, or the removed member would
// go on being sent new content. So each peer has a reserve beyond its quota. It
// pays for removals, for the keys that are made with them, and for the earlier ops
// that those depend on. Nothing else can use it up.

// takesRightsAway reports whether an op can shut someone out.
func takesRightsAway(action authop.Action) bool {
	return action.IsRemoval() || action == authop.Consent || action == authop.Vouch
}

// isUrgent reports whether an op may draw on the reserve.
func (in *Intake) isUrgent(v *graph.View, op *authop.Signed) bool {
	if takesRightsAway(op.Action) || in.needed[op.ID] {
		return true
	}
	// The view may lack a removal that came in the same batch.
	return op.Action == authop.Keys && slices.ContainsFunc(op.Heads, func(head authop.ID) bool {
		index, found := v.Index(head)
		return in.removals[head] || found && takesRightsAway(v.ActionAt(index))
	})
}

// noteNeeds marks the refused ops that an urgent one among ops is waiting for.
func (in *Intake) noteNeeds(ctx context.Context, ops [][]byte, ids []authop.ID) error {
	if in.refusedBytes[false] == 0 {
		return nil
	}
	var unadmitted [][]byte
	err := in.replica.Inspect(ctx, func(v *graph.View) error {
		for i, id := range ids {
			if _, admitted := v.Index(id); !admitted && !id.IsZero() {
				unadmitted = append(unadmitted, ops[i])
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	// Decoding is slow, and every change waits while the graph is being read.
	var decoded []*authop.Signed
	for _, data := range unadmitted {
		if op, err := authop.Decode(data); err == nil {
			decoded = append(decoded, op)
		}
	}
	wanted := map[authop.ID]bool{}
	err = in.replica.Inspect(ctx, func(v *graph.View) error {
		above := v.Above(in.keys...)
		for _, op := range decoded {
			if in.isUrgent(v, op) && slices.Contains(above, op.Group) {
				for _, dependency := range op.Dependencies() {
					wanted[dependency] = true
				}
			}
		}
		return nil
	})
	// They came in causal order, so one pass from the end finds all.
	for _, refused := range slices.Backward(in.refusedOps) {
		if wanted[refused.op.ID] {
			in.needed[refused.op.ID] = true
			for _, dependency := range refused.op.Dependencies() {
				wanted[dependency] = true
			}
		}
	}
	return err
}
