package together

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
)

// A desk is a store that commits when it is told to.
type desk struct {
	free      chan error
	committed [][]int
}

func (d *desk) commit(ctx context.Context, take Take[int]) error {
	select {
	case err := <-d.free:
		if err != nil {
			return err
		}
	case <-ctx.Done():
		return ctx.Err()
	}
	_, jobs := take(func(int) bool { return true })
	if slices.Contains(jobs, -1) {
		panic("a bad job")
	}
	d.committed = append(d.committed, jobs)
	return nil
}

func start(ctx context.Context, q *Queue[int], job int) <-chan error {
	outcome := make(chan error, 1)
	go func() {
		defer func() {
			if recover() != nil {
				outcome <- errPanicked
			}
		}()
		outcome <- q.Do(ctx, job)
	}()
	synctest.Wait()
	return outcome
}

func TestALeaderWhoGivesUpTakesOnlyItsOwnJobAway(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := &desk{free: make(chan error)}
		q := NewQueue(d.commit)
		impatient, giveUp := context.WithCancel(t.Context())
		first, second, third := start(impatient, q, 1), start(t.Context(), q, 2), start(t.Context(), q, 3)
		giveUp()
		if err := <-first; !errors.Is(err, context.Canceled) {
			t.Errorf("the first got %v", err)
		}
		d.free <- nil
		if err := errors.Join(<-second, <-third); err != nil || len(d.committed) != 1 || !slices.Equal(d.committed[0], []int{2, 3}) {
			t.Errorf("committed %v: %v", d.committed, err)
		}
	})
}

func TestAllWhoWaitHearOfAFailureAndTheQueueGoesOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := &desk{free: make(chan error)}
		q, errAway := NewQueue(d.commit), errors.New("the store is away")
		first, second := start(t.Context(), q, 1), start(t.Context(), q, 2)
		d.free <- errAway
		if !errors.Is(<-first, errAway) || !errors.Is(<-second, errAway) {
			t.Error("not both heard that the store is away")
		}
		first, second = start(t.Context(), q, 3), start(t.Context(), q, -1)
		d.free <- nil
		if !errors.Is(<-first, errPanicked) || !errors.Is(<-second, errPanicked) {
			t.Error("not both heard of the panic")
		}
		last := start(t.Context(), q, 4)
		d.free <- nil
		if err := <-last; err != nil || len(d.committed) != 1 || !slices.Equal(d.committed[0], []int{4}) {
			t.Errorf("committed %v: %v", d.committed, err)
		}
	})
}
