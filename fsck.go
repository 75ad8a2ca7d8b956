package kith

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/verify"
)

// Fsck checks the whole store as if a stranger had sent it: every op's encoding,
// id, signature and admission. It then works out from nothing which ops stand,
// and compares. It returns the number of ops; a fault is an [ErrBadLog] that
// names the first op at fault. progress may be nil.
func (r *Replica) Fsck(ctx context.Context, progress func(done, total int)) (int, error) {
	var ids []OpID
	var indexes []int
	var void []OpID
	err := r.Inspect(ctx, func(view *graph.View) error {
		for index := range view.Len() {
			if id := view.IDAt(index); !id.IsZero() {
				ids, indexes = append(ids, id), append(indexes, index)
			}
		}
		void = idsAt(view, view.Voids())
		return nil
	})
	if err != nil {
		return 0, err
	}
	fresh, done := graph.New(), 0
	err = verify.All(ctx, len(ids), r.storedOps(ctx, indexes), func(ops []verify.Result) error {
		for _, c := range ops {
			if c.Err == nil && c.Op.ID != ids[done] {
				c.Err = errors.New("its id is not its hash")
			}
			if c.Err == nil {
				c.Err = fresh.Admit(c.Op.ID, &c.Op.Op)
			}
			if c.Err != nil {
				return fmt.Errorf("%w: op %d (%s): %w", ErrBadLog, indexes[done]+1, ids[done].Short(), c.Err)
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
	if fresh.Apply(); !slices.Equal(idsAt(&fresh.View, fresh.Voids()), void) {
		return done, fmt.Errorf("%w: the ops that stand are not those that stood in memory", ErrBadLog)
	}
	return done, nil
}

// storedOps returns a function that gives the ops at some indexes, and then io.EOF.
func (r *Replica) storedOps(ctx context.Context, indexes []int) func() ([]byte, error) {
	var fetched [][]byte
	return func() (data []byte, err error) {
		if len(fetched) == 0 {
			if len(indexes) == 0 {
				return nil, io.EOF
			}
			count := min(len(indexes), fetchOps)
			if fetched, err = r.EncodedAt(ctx, indexes[:count]); err != nil {
				return nil, err
			}
			indexes = indexes[count:]
		}
		if data, fetched = fetched[0], fetched[1:]; data == nil {
			return nil, fmt.Errorf("%w, by a pruning during the check; run the check again", errErased)
		}
		return data, nil
	}
}
