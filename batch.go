package kith

import (
	"context"
	"errors"
	"time"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/share"
	"github.com/kith/kith/store"
)

// A Batch makes several changes that are stored together or not at all. Each
// sees those before it, and one that fails leaves the others as they were. A
// Batch is for one goroutine, and only until its function returns.
type Batch struct {
	*transaction
	signer agent.Signer
}

// Batch calls change, and stores all that it did if it returns nil. Other calls
// on the replica wait meanwhile, so change must use the Batch and never the Replica.
func (r *Replica) Batch(ctx context.Context, change func(*Batch) error) error {
	return r.update(ctx, func(t *transaction) error {
		b := &Batch{t, r.signer}
		if err := change(b); err != nil {
			return err
		}
		if len(t.ops)+len(t.signers) > 0 {
			b.runDuties()
		}
		return nil
	})
}

// batchOf runs one change in a batch of its own.
func batchOf[T any](ctx context.Context, r *Replica, change func(*Batch) (T, error)) (result T, err error) {
	err = r.Batch(ctx, func(b *Batch) (err error) {
		result, err = change(b)
		return err
	})
	if err != nil {
		var none T
		return none, err
	}
	return result, nil
}

// As returns the same batch, signing with another key: a recovery key, an
// invitation's, or [agent.Anyone].
func (b *Batch) As(signer agent.Signer) *Batch {
	b.signers = append(b.signers, signer)
	return &Batch{b.transaction, signer}
}

// View returns the graph with the batch's changes so far. It is good until the
// next change, and must not be kept after the batch.
func (b *Batch) View() *graph.View { return b.view() }

// Keep commits local entries of the store together with the batch. An app's
// spaces should start with its name and a slash.
func (b *Batch) Keep(entries ...store.Entry) { b.entries = append(b.entries, entries...) }

// Submit signs an op exactly as given, if it is admitted. It is for ops drafted
// on the [Batch.View]; the other methods do that for the caller.
func (b *Batch) Submit(op authop.Op) (id OpID, err error) {
	err = b.try(func() error {
		signed, err := authop.Sign(b.ctx, op, b.signer)
		if err != nil {
			return err
		}
		id = signed.ID
		if err := b.admit(signed); errors.Is(err, graph.ErrDuplicate) {
			return nil
		} else if err != nil {
			return err
		}
		b.signed = append(b.signed, signed)
		return nil
	})
	return id, err
}

// stamp gives an op this batch's author and time.
func (b *Batch) stamp(op authop.Op) authop.Op {
	op.Author, op.Time = b.signer.ID(), b.now.Unix()
	return op
}

// draftAndSubmit completes an op as an honest replica does, and signs it.
func (b *Batch) draftAndSubmit(op authop.Op) (id OpID, err error) {
	err = b.try(func() error {
		if op, err = b.view().Draft(b.stamp(op)); err == nil {
			id, err = b.Submit(op)
		}
		return err
	})
	return id, err
}

// query asks about the present. Rights limited to some paths still count as held.
func (b *Batch) query() graph.Query { return queryAt(b.now) }

func queryAt(now time.Time) graph.Query { return share.Query(now.Unix()) }
