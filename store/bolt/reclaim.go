package bolt

import (
	"context"
	"errors"
	"os"

	"go.etcd.io/bbolt"

	"github.com/kith/kith/store/bolt/internal/pages"
)

// Reclaim implements [store.Eraser]. It moves what is at the end of the file
// into free pages, cuts the end off, and fills the free pages that are left with
// zeros. It works in place and in short steps, between which others read and write.
//
// Cutting the file means closing it for an instant. If another process is just
// then trying to open a store that is not shared, it may get it, and this one
// then gets the error that the file is in use.
func (s *Store) Reclaim(ctx context.Context) error {
	var (
		start   totals
		surplus int
	)
	err := s.log.view(ctx, func(tx *bbolt.Tx) error {
		space, err := pages.ReadSpace(s.log.handle)
		if err == nil {
			surplus = space.Surplus()
			start, err = readTotals(tx)
		}
		return err
	})
	if err != nil {
		return err
	}
	unreclaimed := start.reclaimed < start.erased
	if unreclaimed || surplus > maxSurplus {
		err = s.shrink(ctx, surplus)
	}
	// A full disk may stop the shrinking, but need not leave erased bytes behind.
	if wipeErr := s.wipe(ctx); err == nil {
		err = wipeErr
	}
	// Twice, because Salvage falls back on the commit before the last.
	for i := 0; i < 2 && unreclaimed && err == nil; i++ {
		err = s.update(ctx, func(_ *bbolt.Tx, totals *totals) error {
			totals.reclaimed = max(totals.reclaimed, start.erased)
			return nil
		})
	}
	return err
}

var errNothingToMove = errors.New("nothing to move")

func (s *Store) shrink(ctx context.Context, surplus int) error {
	// A large node may have to move more than once, as room opens below it. The
	// budget ends the work even if other writers keep making more.
	for budget := 3 * surplus; budget > 0; {
		err := s.update(ctx, func(tx *bbolt.Tx, _ *totals) error {
			moved, err := moveDown(tx, s.log.handle)
			budget -= moved
			return err
		})
		if errors.Is(err, errNothingToMove) {
			break
		}
		if err != nil {
			return err
		}
	}
	return s.log.useUnmapped(ctx, func(handle *os.File) error {
		space, err := pages.ReadSpace(handle)
		if err != nil {
			return err
		}
		return space.Shrink()
	})
}

// moveDown has bbolt write some of the file's last pages anew, and returns how many.
func moveDown(tx *bbolt.Tx, handle *os.File) (int, error) {
	space, err := pages.ReadSpace(handle)
	if err != nil {
		return 0, err
	}
	keys, moved, err := space.Movable(reclaimStep)
	if err != nil {
		return 0, err
	}
	if moved == 0 {
		return 0, errNothingToMove
	}
	// A page does not say which bucket it belongs to.
	return moved, tx.ForEach(func(_ []byte, bucket *bbolt.Bucket) error {
		bucket.FillPercent = 1
		for _, key := range keys {
			if value := bucket.Get(key); value != nil {
				if err := bucket.Put(key, value); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

// wipe needs only one pass. A page that a commit takes meanwhile is overwritten whole.
func (s *Store) wipe(ctx context.Context) error {
	for next := uint64(1); next != 0; {
		err := s.log.use(ctx, true, func() error {
			space, err := pages.ReadSpace(s.log.handle)
			if err == nil {
				next, err = space.Wipe(next, reclaimStep)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
