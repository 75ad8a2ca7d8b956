package kith

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/verify"
	"github.com/kith/kith/store"
)

// Fsck checks the whole store as if a stranger had sent it: every op's encoding,
// id, signature and admission. It then works out from nothing which ops stand,
// and compares. It returns the number of ops; a fault is an [ErrBadLog] that
// names the first op at fault. progress may be nil.
func (r *Replica) Fsck(ctx context.Context, progress func(done, total int)) (int, error) {
	var ids []OpID
	var void []int
	err := r.Inspect(ctx, func(view *graph.View) error {
		for index := range view.Len() {
			ids = append(ids, view.IDAt(index))
		}
		void = view.Voids()
		return nil
	})
	if err != nil {
		return 0, err
	}
	fresh, done := graph.New(), 0
	err = verify.All(ctx, len(ids), r.storedOps(ctx, len(ids)), func(ops []verify.Result) error {
		for _, c := range ops {
			if c.Err == nil && c.Op.ID != ids[done] {
				c.Err = errors.New("its id is not its hash")
			}
			if c.Err == nil {
				c.Err = fresh.Admit(c.Op.ID, &c.Op.Op)
			}
			if c.Err != nil {
				return fmt.Errorf("%w: op %d (%s): %w", ErrBadLog, done+1, ids[done].Short(), c.Err)
			}
			done++
		}
		if progress != nil {
			progress(done, len(ids))
		}
		return nil
	})
	if err != nil {
		return done, err
	}
	if fresh.Apply(); !slices.Equal(fresh.Voids(), void) {
		return done, fmt.Errorf("%w: the ops that stand are not those that stood in memory", ErrBadLog)
	}
	return done, nil
}

// storedOps returns a function that gives the first count stored ops, and then io.EOF.
func (r *Replica) storedOps(ctx context.Context, count int) func() ([]byte, error) {
	var fetched []store.Record
	next := 0
	return func() (data []byte, err error) {
		if len(fetched) == 0 {
			var seqs []uint64
			for ; next < count && len(seqs) < fetchOps; next++ {
				seqs = append(seqs, uint64(next)+1)
			}
			if len(seqs) == 0 {
				return nil, io.EOF
			}
			if fetched, err = r.store.Get(ctx, seqs); err != nil {
				return nil, err
			}
		}
		data, fetched = fetched[0].Data, fetched[1:]
		return data, nil
	}
}
