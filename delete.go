package kith

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/history"
	"github.com/kith/kith/internal/role"
)

// ErrDeleted means that a manager has deleted the document.
var ErrDeleted = errors.New("deleted")

func deleted(doc ID) error { return fmt.Errorf("%s is %w", doc, ErrDeleted) }

// Delete hides a document at once: reading and writing fail with [ErrDeleted].
// Each replica may erase its content after a grace period; see [Replica.Prune].
// Its membership stays. It takes a manager, and deleting again changes nothing.
func (r *Replica) Delete(ctx context.Context, doc ID) (OpID, error) {
	return batchOf(ctx, r, func(b *Batch) (OpID, error) {
		deletions, err := b.deletions(doc)
		if err != nil {
			return OpID{}, err
		} else if len(deletions) > 0 {
			return deletions[0], nil
		}
		// A deletion may be taken back within the second, and this must not be the same op again.
		var unique OpID
		_, _ = rand.Read(unique[:]) // It never fails.
		return b.submitMark(doc, history.Marker(role.Delete, unique), Manager)
	})
}

// Restore takes back a document's deletion. Any manager may. What replicas have
// erased meanwhile comes back only from one that still holds it.
func (r *Replica) Restore(ctx context.Context, doc ID) (OpID, error) {
	return batchOf(ctx, r, func(b *Batch) (id OpID, err error) {
		deletions, err := b.deletions(doc)
		if err == nil && len(deletions) == 0 {
			err = invalidContent("%s is not deleted", doc)
		}
		for i := 0; i < len(deletions) && err == nil; i++ {
			id, err = b.submitMark(doc, history.Marker(role.Restore, deletions[i]), Manager)
		}
		return id, err
	})
}

func (b *Batch) deletions(doc ID) (ids []OpID, err error) {
	view := b.view()
	err = b.r.withPlan(view, doc, nil, func(log *history.Log, plan *history.Plan) error {
		for _, place := range plan.Deletions {
			ids = append(ids, view.IDAt(log.Ops[place].Index))
		}
		return nil
	})
	return ids, err
}

// Withdraw takes one entry out of a document, for its author, another device of
// the same person, or a manager. Followers get it as [Voided].
//
// If a manager withdraws one that nothing follows, pruning erases it. Otherwise later
// entries depend on its bytes, which stay until a manager's snapshot covers them.
// If a snapshot holds the entry already, it takes a new one to get it out.
func (r *Replica) Withdraw(ctx context.Context, entry OpID) (OpID, error) {
	return batchOf(ctx, r, func(b *Batch) (OpID, error) {
		op, err := knownOp(b.view(), entry)
		if err != nil {
			return OpID{}, err
		}
		if op.Action != authop.Write || !role.Of(op.Context).IsEntry() {
			return OpID{}, invalidContent("op %s is not an entry", entry.Short())
		}
		if from, isCopy := history.CarriedFrom(op.Context); isCopy {
			// Anybody can claim to carry another's entry, which must not go with the copy.
			if original, _ := b.view().Op(from.Entry); !original.Stands || original.Author == op.Author {
				entry = from.Entry
			}
		}
		context, need := history.Marker(role.Withdraw, entry), Manager
		if !b.view().Holds(op.Group, b.signer.ID(), Manage, b.query()) {
			// The values that let the entry past its author's caveats let this past too.
			for key, value := range history.AppsOwn(op.Context) {
				context[key] = value
			}
			need = None
		}
		_ = b.r.withPlan(b.view(), op.Group, nil, func(_ *history.Log, plan *history.Plan) error { // It has an entry, so it is a document.
			if !plan.HasDependents(b.view(), op.ID) {
				history.MarkLast(context)
			}
			return nil
		})
		id, err := b.submitMark(op.Group, context, need)
		if err != nil {
			return id, err
		}
		if marker, _ := b.view().Op(id); !history.MayWithdraw(b.view(), marker, op) {
			return id, fmt.Errorf("%w: only its author or a manager can withdraw an entry", ErrDenied)
		}
		return id, nil
	})
}

// withdrawsOwnWork reports whether an op is a withdrawal that holds without a manager's word.
func withdrawsOwnWork(view *graph.View, marker graph.OpInfo) bool {
	entry, held := view.Op(history.Subject(marker.Context))
	return held && role.Of(marker.Context) == role.Withdraw && history.MayWithdraw(view, marker, entry)
}
