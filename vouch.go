package kith

import (
	"context"
	"fmt"
	"slices"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/role"
)

// opsPerVouch leaves room among a vouch's predecessors for the log's tips.
const opsPerVouch = authop.MaxRefs / 2

// Vouch takes responsibility for adds, removals and writes, so that they stand
// even if their authors' rights were cut. The signer needs what each op needed.
// It returns the vouches: at least one for each log.
func (r *Replica) Vouch(ctx context.Context, ops ...OpID) ([]OpID, error) {
	return batchOf(ctx, r, func(b *Batch) ([]OpID, error) { return b.Vouch(ops...) })
}

// Vouch is [Replica.Vouch] within the batch.
func (b *Batch) Vouch(ops ...OpID) (vouches []OpID, err error) {
	err = b.try(func() error {
		drafts, err := vouchesFor(b.view(), ops)
		if err != nil {
			return err
		}
		for _, draft := range drafts {
			for named := range slices.Chunk(draft.Ops, opsPerVouch) {
				id, err := b.draftAndSubmit(authop.Op{Action: draft.Action, Group: draft.Group, Ops: named})
				if err != nil {
					return err
				}
				vouches = append(vouches, id)
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return vouches, nil
}

// vouchesFor sorts ops by their logs, into vouches that have yet to be drafted.
func vouchesFor(view *graph.View, ops []OpID) (vouches []*authop.Op, err error) {
	type log struct {
		group  ID
		action authop.Action
		// A vouch for markers must outlast the entries, so it names none of those.
		markers bool
	}
	byLog := map[log]*authop.Op{}
	for _, id := range ops {
		op, err := knownOp(view, id)
		if err != nil {
			return nil, err
		}
		key := log{op.Group, authop.Vouch, role.Of(op.Context).IsMarker()}
		if op.Action == authop.Write {
			key.action = authop.VouchContent
		} else if op.Action != authop.Add && !op.Action.IsRemoval() {
			return nil, fmt.Errorf("%w: op %s is a %s; only adds, removals and writes can be vouched for", ErrInvalid, id.Short(), op.Action)
		}
		if byLog[key] == nil {
			byLog[key] = &authop.Op{Action: key.action, Group: key.group}
			vouches = append(vouches, byLog[key])
		}
		byLog[key].Ops = append(byLog[key].Ops, id)
	}
	return vouches, nil
}
