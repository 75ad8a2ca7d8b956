package kith

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/store"
)

// A storedOp is a record of the log, decoded.
type storedOp struct {
	authop.Op
	id       OpID
	storedAt int64
}

const replayChunk = 256

var errEnough = errors.New("read far enough")

// replay decodes the ops with indexes from from up to until, and hands them to
// use in chunks, while the next are being read. Signatures were checked before
// the ops were stored, and are not checked again.
func replay(ctx context.Context, st store.Store, from, until int, use func([]storedOp) error) error {
	if from >= until {
		return nil
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	const buffers = 4
	full, empty := make(chan []storedOp, buffers), make(chan []storedOp, buffers)
	for range buffers {
		empty <- nil
	}
	next := from
	var scanErr error
	go func() {
		defer close(full)
		chunk := <-empty
		scanErr = st.Scan(ctx, uint64(from), func(record store.Record) error {
			// An op left in the buffer by an earlier chunk lends its lists.
			chunk = slices.Grow(chunk, 1)[:len(chunk)+1]
			op := &chunk[len(chunk)-1]
			op.id, op.storedAt = record.ID, record.StoredAt
			if err := authop.DecodeStored(&op.Op, record.Data); err != nil {
				return fmt.Errorf("%w: op %d: %w", ErrBadLog, next+1, err)
			}
			if next++; next == until {
				full <- chunk
				return errEnough
			}
			if len(chunk) == replayChunk {
				full <- chunk
				chunk = <-empty
			}
			return nil
		})
	}()
	var useErr error
	for chunk := range full {
		if useErr == nil {
			if useErr = use(chunk); useErr != nil {
				cancel()
			}
		}
		empty <- chunk[:0]
	}
	switch {
	case useErr != nil:
		return useErr
	case scanErr == nil:
		return fmt.Errorf("%w: the log ends at op %d of %d", ErrBadLog, next, until)
	case errors.Is(scanErr, errEnough):
		return nil
	}
	return scanErr
}

func admitStored(g *graph.Graph, chunk []storedOp) error {
	for i := range chunk {
		if err := g.Admit(chunk[i].id, &chunk[i].Op); err != nil {
			// Not wrapped: a caller must not take this for a verdict on its own op.
			return fmt.Errorf("%w: op %s: %s", ErrBadLog, chunk[i].id.Short(), err.Error())
		}
	}
	return nil
}

// load fills a new replica from its store.
func (r *Replica) load(ctx context.Context) error {
	head, err := r.store.Head(ctx)
	if err != nil {
		return err
	}
	err = replay(ctx, r.store, 0, int(head), func(chunk []storedOp) error {
		for i := range chunk {
			r.storedAt = append(r.storedAt, chunk[i].storedAt)
		}
		if r.progress != nil {
			r.progress(len(r.storedAt), int(head))
		}
		return admitStored(r.graph, chunk)
	})
	if err != nil {
		return err
	}
	r.graph.Apply()
	r.follower.Applied(r.graph.Len())
	r.untended.flipped, r.untended.ownVoid = map[OpID]bool{}, map[OpID]bool{}
	for _, index := range r.graph.Voids() {
		r.untended.flipped[r.graph.IDAt(index)] = true
	}
	if _, err := r.loadRefusals(ctx); err != nil {
		return err
	}
	if err := r.loadPerson(ctx); err != nil {
		return err
	}
	return r.loadWaiting(ctx)
}

// catchUp applies, all at once, what others have written. The caller holds r.writing.
func (r *Replica) catchUp(ctx context.Context, head uint64) error {
	from := r.graph.Len()
	if int(head) <= from {
		return nil
	}
	mark := r.graph.Begin()
	defer r.graph.Commit()
	var storedAt []int64
	err := replay(ctx, r.store, from, int(head), func(chunk []storedOp) error {
		for i := range chunk {
			storedAt = append(storedAt, chunk[i].storedAt)
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		return admitStored(r.graph, chunk)
	})
	r.mu.Lock()
	if err != nil {
		r.graph.Rollback(mark)
		r.mu.Unlock()
		return err
	}
	r.graph.ForgoRollback()
	r.graph.Apply()
	r.storedAt = append(r.storedAt, storedAt...)
	r.mu.Unlock()
	for index := from; index < r.graph.Len(); index++ {
		id := r.graph.IDAt(index)
		r.waiting.Arrived(id)
		if w := r.waiting.Find(id); w != nil {
			r.waiting.Await(w, nil)
		}
	}
	r.announce(mark, from)
	return nil
}
