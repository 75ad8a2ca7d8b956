package kith

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/store"
)

// A transaction is the one way in for ops, whether signed here, imported or
// synced: admit, store, apply, notify.
type transaction struct {
	r   *Replica
	ctx context.Context
	now time.Time

	base     int // the number of ops before it
	ops      []*authop.Signed
	entries  []store.Entry
	onCommit []func()
	// signed holds the ops made here. They are verified together, before they are stored.
	signed []*authop.Signed
	// signers holds the keys given to Batch.As.
	signers []agent.Signer
	// tending says that the transaction runs the replica's duties, as in Tend. Then
	// completed names the sources that have sent all they had.
	tending   bool
	completed []string
	// changed lists the groups in which rights may have changed since the duties last ran.
	changed []ID

	// exclusive is set once ops are applied before they are durable. Readers are
	// then kept out to the end.
	exclusive bool
	ended     bool
}

// update runs change in a transaction. If it fails, store and memory are as they were.
func (r *Replica) update(ctx context.Context, change func(*transaction) error) error {
	return notReadyIfUnreachable(r.transact(ctx, change))
}

func notReadyIfUnreachable(err error) error {
	if errors.Is(err, store.ErrUnreachable) {
		return fmt.Errorf("%w: %w", ErrNotReady, err)
	}
	return err
}

func (r *Replica) transact(ctx context.Context, change func(*transaction) error) error {
	if r.closed.Load() {
		return errReplicaClosed
	}
	tx, err := r.store.Begin(ctx)
	if err != nil {
		return err
	}
	defer tx.Rollback()
	r.writing.Lock()
	defer r.writing.Unlock()
	if r.closed.Load() {
		return errReplicaClosed
	}
	if int(tx.Head()) < r.graph.Len() {
		return fmt.Errorf("%w: the store has %d ops but had %d; if it was restored from a backup, open it again", ErrBadLog, tx.Head(), r.graph.Len())
	}
	if err := r.catchUp(ctx, tx.Head()); err != nil {
		return err
	}

	t := &transaction{r: r, ctx: ctx, now: r.clock(), base: r.graph.Len()}
	mark := r.graph.Begin()
	defer r.graph.Commit()
	defer func() {
		if !t.ended { // An error, or a panic in the caller's code.
			t.lock()
			r.graph.Rollback(mark)
			t.end()
			r.waiting.RolledBack()
		}
	}()
	if err := change(t); err != nil {
		return err
	}
	t.releaseWaiting(nil)
	if err := t.store(tx); err != nil {
		return err
	}
	t.lock()
	r.graph.ForgoRollback()
	r.graph.Apply()
	for range t.ops {
		r.storedAt = append(r.storedAt, t.now.UnixNano())
	}
	t.end()
	r.waiting.Committed()
	for _, done := range t.onCommit {
		done()
	}
	r.announce(mark, t.base)
	return nil
}

func (t *transaction) store(tx store.Tx) error {
	if len(t.ops)+len(t.entries) == 0 {
		return nil
	}
	if err := errors.Join(authop.VerifyAll(t.signed)...); err != nil {
		return err
	}
	records := make([]store.Record, len(t.ops))
	for i, op := range t.ops {
		records[i] = store.Record{ID: op.ID, StoredAt: t.now.UnixNano(), Data: op.Bytes}
	}
	return tx.Commit(t.ctx, records, t.entries)
}

func (t *transaction) lock() {
	if !t.exclusive {
		t.r.mu.Lock()
		t.exclusive = true
	}
}

func (t *transaction) end() {
	t.ended = true
	t.r.mu.Unlock()
}

// admit stages an op whose signature is good, or will be checked before it is stored.
func (t *transaction) admit(op *authop.Signed) error {
	if !t.exclusive {
		t.r.mu.Lock()
		defer t.r.mu.Unlock()
	}
	if t.r.graph.RestsOnEvicted(&op.Op) {
		return ErrEvicted
	}
	if err := t.r.graph.Admit(op.ID, &op.Op); err != nil {
		return err
	}
	t.ops = append(t.ops, op)
	t.r.waiting.Arrived(op.ID)
	return nil
}

// view returns the graph with the transaction's ops applied.
func (t *transaction) view() *graph.View {
	if t.r.graph.Len() < t.base+len(t.ops) {
		t.lock()
		t.r.graph.Apply()
	}
	return &t.r.graph.View
}

// try runs a step, and takes back all that it did if it fails.
func (t *transaction) try(step func() error) error {
	if t.ended {
		return fmt.Errorf("the batch is %w", ErrClosed)
	}
	t.view()
	mark, before := t.r.graph.Begin(), *t
	err := step()
	if err != nil && len(t.ops) > len(before.ops) {
		t.lock()
		t.r.graph.Rollback(mark)
	}
	if err != nil {
		t.ops, t.entries, t.onCommit, t.signed = before.ops, before.entries, before.onCommit, before.signed
	}
	return err
}

// load returns ops by index, those of this transaction included.
func (t *transaction) load(indexes []int) ([]*authop.Signed, error) {
	ops := make([]*authop.Signed, len(indexes))
	var stored, places []int
	for i, index := range indexes {
		if index >= t.base {
			ops[i] = t.ops[index-t.base]
		} else {
			stored, places = append(stored, index), append(places, i)
		}
	}
	loaded, err := t.r.decodeAt(t.ctx, stored)
	for i, op := range loaded {
		ops[places[i]] = op
	}
	return ops, err
}
