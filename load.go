package kith

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/history"
	"github.com/kith/kith/store"
)

// A storedOp is a record of the log, decoded.
type storedOp struct {
	authop.Op
	id       OpID
	storedAt int64
	// isHole says that the record holds no op: it has been erased, or is an erasure.
	isHole  bool
	erasure *erasure
}

func (op *storedOp) decode(record []byte, index int) (err error) {
	if op.isHole, op.erasure = len(record) == 0 || history.IsErasureRecord(record), nil; !op.isHole {
		return authop.DecodeStored(&op.Op, record)
	}
	if len(record) > 0 {
		op.erasure, err = decodeErasure(record, index)
	}
	return err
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
			if err := op.decode(record.Data, next); err != nil {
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
		if chunk[i].isHole {
			g.AdmitHole()
		} else if err := g.Admit(chunk[i].id, &chunk[i].Op); err != nil {
			// Not wrapped: a caller must not take this for a verdict on its own op.
			return fmt.Errorf("%w: op %s: %s", ErrBadLog, chunk[i].id.Short(), err.Error())
		}
	}
	return nil
}

// admitErasing is admitStored that also carries out erasures, and applies all before each.
// While a store is being read, another process may erase what was read a moment ago.
func (r *Replica) admitErasing(chunk []storedOp) error {
	for len(chunk) > 0 {
		end := slices.IndexFunc(chunk, func(op storedOp) bool { return op.erasure != nil })
		if end < 0 {
			return admitStored(r.graph, chunk)
		}
		if err := admitStored(r.graph, chunk[:end+1]); err != nil {
			return err
		}
		r.applyErasure(chunk[end].erasure)
		chunk = chunk[end+1:]
	}
	return nil
}

func (r *Replica) applyErasure(e *erasure) {
	r.graph.Apply()
	r.graph.Erase(e.indexes())
	r.erasures.note(e)
	r.past.Store(nil)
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
		return r.admitErasing(chunk)
	})
	if err != nil {
		return err
	}
	r.graph.Apply()
	r.loadedOps = r.graph.Len()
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

// catchUp applies what others have written. The caller holds r.writing.
func (r *Replica) catchUp(ctx context.Context, head uint64) (err error) {
	for r.graph.Len() < int(head) && err == nil {
		err = r.catchUpToErasure(ctx, head)
	}
	return err
}

// catchUpToErasure applies ops all at once. It stops after an erasure, which cannot be rolled back.
func (r *Replica) catchUpToErasure(ctx context.Context, head uint64) error {
	from := r.graph.Len()
	mark := r.graph.Begin()
	defer r.graph.Commit()
	var storedAt []int64
	var erased *erasure
	err := replay(ctx, r.store, from, int(head), func(chunk []storedOp) error {
		if end := slices.IndexFunc(chunk, func(op storedOp) bool { return op.erasure != nil }); end >= 0 {
			chunk, erased = chunk[:end+1], chunk[end].erasure
		}
		for i := range chunk {
			storedAt = append(storedAt, chunk[i].storedAt)
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		if err := admitStored(r.graph, chunk); err != nil || erased == nil {
			return err
		}
		return errEnough
	})
	r.mu.Lock()
	if err != nil && !errors.Is(err, errEnough) {
		r.graph.Rollback(mark)
		r.mu.Unlock()
		return err
	}
	r.graph.ForgoRollback()
	if r.graph.Apply(); erased != nil {
		r.applyErasure(erased)
	}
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
