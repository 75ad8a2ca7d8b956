package client

import (
	"context"
	"encoding/binary"
	"errors"
	"iter"
	"time"

	"github.com/kith/kith"
)

// Following says how [Document.Follow] starts, and whether it takes snapshots.
type Following struct {
	// From is where an earlier run had got to; see [Entry.Cursor].
	From kith.Cursor
	// State, if set, returns the app's whole state: all that the loop has been given
	// so far. It is called between turns of the loop, when a snapshot would pay. The
	// app gets such a state back as an entry with the notice [kith.Snapshot]. An app whose
	// state is ahead of the loop, by changes of its own, returns [kith.ErrStale] and is asked again soon.
	State func() ([]byte, error)
	// CaughtUp, if set, is called once, when all that was there at the start has been delivered.
	CaughtUp func()
}

// Follow is [Document.Entries], and then waits for more until ctx ends or the client
// closes. This device's own changes come too. It also says when an entry turns void or comes back.
func (d *Document) Follow(ctx context.Context, how Following) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		defer context.AfterFunc(d.client.ctx, cancel)()
		d.client.warn("cannot write the changes that were waiting", d.client.flush(ctx))
		u, s := d.newUnpacker(), d.newSnapshotter(ctx, how)
		defer s.stop()
		u.resumed = how.From
		for arrivals := d.arrivals(ctx, how.From); ; {
			select {
			case a, open := <-arrivals:
				switch {
				case !open:
					return
				case a.caughtUp && how.CaughtUp != nil:
					how.CaughtUp()
				case a.caughtUp:
				case !u.deliver(ctx, a.entry, a.err, func(e Entry, err error) bool { s.note(e, err); return yield(e, err) }):
					return
				}
			case <-s.timer.C:
				s.take(ctx)
			case done := <-s.hurry:
				// Entries may be on their way to this loop, and the state must have them.
				s.hurried = append(s.hurried, done)
				s.take(ctx)
			}
		}
	}
}

type arrival struct {
	entry    kith.Entry
	err      error
	caughtUp bool
}

// arrivals follows the replica in a goroutine, so that the caller can wait for a timer too.
func (d *Document) arrivals(ctx context.Context, from kith.Cursor) <-chan arrival {
	arrivals := make(chan arrival, 256)
	send := func(a arrival) bool {
		select {
		case arrivals <- a:
			return true
		case <-ctx.Done():
			return false
		}
	}
	go func() {
		defer close(arrivals)
		caughtUp := kith.CaughtUp(func() { send(arrival{caughtUp: true}) })
		for entry, err := range d.client.replica.Follow(ctx, d.id, kith.FromSnapshot(), kith.Resume(from), caughtUp) {
			if ctx.Err() != nil || !send(arrival{entry: entry, err: err}) {
				return
			}
		}
	}()
	return arrivals
}

// Snapshot stores the app's whole state now, in place of the entries that went into
// it; see [kith.Replica.Snapshot]. Most apps leave that to [Following.State].
func (d *Document) Snapshot(ctx context.Context, state []byte, through kith.Cursor) error {
	if through == "" {
		if err := d.client.flush(ctx); err != nil {
			return err
		}
	}
	_, err := d.client.replica.Snapshot(ctx, d.id, state, through)
	return err
}

// A snapshotter decides when a follower takes a snapshot.
type snapshotter struct {
	*Document
	state   func() ([]byte, error)
	timer   *time.Timer
	armed   bool
	hurry   chan chan struct{}
	hurried []chan struct{}

	last *kith.Entry
	// weight is that of the entries since the snapshot known, and size that of its state.
	weight, size int
	known        kith.OpID
	wroteLast    bool
}

func (d *Document) newSnapshotter(ctx context.Context, how Following) *snapshotter {
	s := &snapshotter{Document: d, state: how.State, timer: time.NewTimer(time.Hour), hurry: make(chan chan struct{})}
	s.timer.Stop()
	if s.state != nil {
		info, _ := d.client.replica.Document(ctx, d.id) // Following says what is wrong.
		s.known = info.Snapshot
		d.client.snapshotters.Store(s.hurry, true)
	}
	return s
}

func (s *snapshotter) stop() {
	s.client.snapshotters.Delete(s.hurry)
	s.timer.Stop()
	s.release()
}

func (s *snapshotter) release() {
	for _, done := range s.hurried {
		close(done)
	}
	s.hurried = nil
}

func (s *snapshotter) note(e Entry, err error) {
	if s.state == nil || err != nil {
		return
	}
	if e.Notice == kith.Snapshot {
		s.weight, s.size, s.known = 0, len(e.Bytes), e.ID
	} else {
		s.weight += len(e.Bytes) + 1
	}
	if !e.isLast {
		return
	}
	s.weight, s.last, s.wroteLast = s.weight+entryOverhead, &e.Whole, e.Author.Device == s.client.replica.Device()
	if !s.armed && s.pays(1) {
		s.arm()
	}
}

func (s *snapshotter) pays(factor int) bool {
	return s.weight >= factor*max(minSnapshotWeight, s.size/2)
}

// arm starts the wait. Every device that follows the document gets here at about
// the same time, so they wait for different times, and the first spares the others.
func (s *snapshotter) arm() {
	pause := snapshotPause
	if !s.wroteLast && len(s.hurried) == 0 {
		device := s.client.replica.Device().Bytes()
		pause = othersPause + time.Duration(binary.BigEndian.Uint64(device[len(device)-8:])%uint64(othersSpread))
	}
	s.armed = true
	s.timer.Reset(pause)
}

func (s *snapshotter) take(ctx context.Context) {
	s.armed = false
	if err := s.takeIfDue(ctx); errors.Is(err, kith.ErrStale) {
		s.arm()
	} else {
		s.client.warn("cannot take a snapshot", err)
		s.release()
	}
}

func (s *snapshotter) takeIfDue(ctx context.Context) error {
	if !s.pays(1) {
		return nil
	}
	rights, err := s.client.replica.Rights(ctx, s.id, s.client.replica.Device())
	if err != nil || !rights.Covers(kith.Writer) {
		return err
	}
	info, err := s.client.replica.Document(ctx, s.id)
	if err != nil {
		return err
	}
	// Only a manager's snapshot lets history be erased, so a manager does not rest on another's,
	// and another waits to see whether a manager is about.
	manages := rights.Has(kith.Manage)
	if info.Snapshot != s.known && (info.ByManager || !manages) {
		s.known, s.weight = info.Snapshot, 0
	}
	if !s.pays(1) || !manages && !s.pays(2) {
		return nil
	}
	defer s.client.pausePacking()()
	cursor := s.last.Cursor()
	state, err := s.state()
	if err != nil {
		if !errors.Is(err, kith.ErrStale) {
			s.weight = 0
		}
		return err
	}
	id, err := s.client.replica.Snapshot(ctx, s.id, state, cursor)
	if !errors.Is(err, kith.ErrStale) {
		s.known, s.weight, s.size = id, 0, len(state)
	}
	return err
}

// hurrySnapshots has the followers take the snapshots that are due, so that those go
// out too. It does not wait long, since the caller may be inside one of their loops.
func (c *Client) hurrySnapshots(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, snapshotPatience)
	defer cancel()
	c.snapshotters.Range(func(hurry, _ any) bool {
		done := make(chan struct{})
		select {
		case hurry.(chan chan struct{}) <- done:
			select {
			case <-done:
			case <-ctx.Done():
			}
		case <-ctx.Done():
		}
		return ctx.Err() == nil
	})
}
