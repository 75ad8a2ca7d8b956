package kith

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/follow"
	"github.com/kith/kith/internal/history"
)

// entriesPerLoad bounds the ops that reading holds at once.
const entriesPerLoad = 64

// A ReadOption changes what [Replica.Read] and [Replica.Follow] deliver.
type ReadOption func(*entryReader)

// Since leaves out the given entries and all that they follow, which the caller
// has seen before. [Replica.Follow] still says when one of them turns void or
// stands again, even if that happened before the call. It cannot know just when
// the caller last looked, so it may repeat such a notice. [Resume] suits most apps better.
func Since(entries ...OpID) ReadOption {
	return func(e *entryReader) { e.since = append(e.since, entries...) }
}

// Resume goes on from where [Entry.Cursor] was taken. It first tells of the
// earlier entries that have turned void, been withdrawn or come back since.
func Resume(cursors ...Cursor) ReadOption {
	return func(e *entryReader) { e.cursors, e.follows = append(e.cursors, cursors...), true }
}

// FromSnapshot starts from the document's latest snapshot, if it has one. Without
// this option a snapshot is delivered only if the entries that it covers are not all here.
func FromSnapshot() ReadOption { return func(e *entryReader) { e.fromSnapshot = true } }

// History delivers the entries that are still here, covered or not, and no snapshot.
func History() ReadOption { return func(e *entryReader) { e.history = true } }

// CaughtUp has [Replica.Follow] call done once, when it has delivered all that was there at the start.
func CaughtUp(done func()) ReadOption { return func(e *entryReader) { e.caughtUp = done } }

// Together also delivers the entries of other documents, each after those that it
// follows in any of them; see [Follows]. It leaves out the documents that this
// device may not read. [Resume] then takes a cursor for each, in the same order.
func Together(docs ...ID) ReadOption {
	return func(e *entryReader) { e.docs = append(e.docs, docs...) }
}

// Read delivers a document's standing entries in causal order: each after those
// that it follows, and in the same order on all replicas that hold the same ops.
//
// An entry that does not open comes with a [*ContentError], and the loop goes on.
// Any other error is the last thing delivered. The loop may use the replica.
func (r *Replica) Read(ctx context.Context, doc ID, options ...ReadOption) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		e := r.newEntryReader(ctx, doc, options, yield)
		e.end(e.deliver(true))
	}
}

// Follow is [Replica.Read], and then waits for more until ctx ends or the replica
// closes. It also says when an entry turns void or stands again; see [Notice].
// An entry that was delivered with an error is delivered again once it opens,
// and so may come after entries that follow it.
func (r *Replica) Follow(ctx context.Context, doc ID, options ...ReadOption) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		e := r.newEntryReader(ctx, doc, options, yield)
		e.follows, e.live = true, true
		for {
			err := e.follow()
			if errors.Is(err, ErrNotReady) {
				select { // It recovers by itself, and no op need come to say so.
				case <-time.After(follow.MaxLag / 4):
				case <-ctx.Done():
				}
			} else if !errors.Is(err, ErrLagged) {
				e.end(err)
				return
			}
		}
	}
}

type entryReader struct {
	r     *Replica
	ctx   context.Context
	yield func(Entry, error) bool

	docs                  []ID
	cursors               []Cursor
	since                 []OpID
	fromSnapshot, history bool
	caughtUp              func()
	// follows says that the reader wants to hear of changes to what it was told, and live that it stays for more.
	follows, live bool

	// sinceLength is the least that the log held when the caller saw the entries in since.
	sinceLength int
	progress    []*progress
	// awaitsEntry says that some entry is held back for one of another document.
	awaitsEntry bool
}

var (
	errStopped   = errors.New("the caller left the loop")
	errLookAgain = errors.New("what was due has changed")
)

func (r *Replica) newEntryReader(ctx context.Context, doc ID, options []ReadOption, yield func(Entry, error) bool) *entryReader {
	e := &entryReader{r: r, ctx: ctx, docs: []ID{doc}, yield: yield}
	for _, option := range options {
		option(e)
	}
	return e
}

func (e *entryReader) end(err error) {
	if err != nil && !errors.Is(err, errStopped) {
		e.yield(Entry{}, err)
	}
}

func (e *entryReader) follow() error {
	events := e.r.Subscribe(OpsOnly())
	defer events.Close()
	for everything := true; ; {
		if err := e.deliver(everything); err != nil {
			return err
		}
		if e.caughtUp != nil {
			e.caughtUp()
			e.caughtUp = nil
		}
		event, err := e.nextEvent(events)
		if err != nil {
			return err
		}
		everything = slices.ContainsFunc(event.Flips, func(flip graph.Flip) bool { return !flip.New && slices.Contains(e.docs, flip.Group) })
	}
}

// nextEvent returns an empty event now and then while an entry is held back, since that wait has an end.
func (e *entryReader) nextEvent(events *Subscription) (Event, error) {
	if !e.awaitsEntry {
		return events.Next(e.ctx)
	}
	ctx, cancel := context.WithTimeout(e.ctx, time.Minute)
	defer cancel()
	event, err := events.Next(ctx)
	if errors.Is(err, context.DeadlineExceeded) {
		err = e.ctx.Err()
	}
	return event, err
}

// start reads the options that need a view.
func (e *entryReader) start(view *graph.View) error {
	if len(e.cursors) > len(e.docs) {
		return fmt.Errorf("%w: more cursors than documents", ErrInvalid)
	}
	for _, id := range e.since {
		op, err := knownOp(view, id)
		if err != nil {
			return err
		}
		e.sinceLength = max(e.sinceLength, op.Index+1)
	}
	var all []*progress
	for i, doc := range e.docs {
		var cursor Cursor
		if i < len(e.cursors) {
			cursor = e.cursors[i]
		}
		at, err := parseCursor(view, doc, cursor)
		if err != nil {
			return err
		}
		p := &progress{doc: doc, at: at, reported: map[OpID]bool{}, unreadable: map[OpID]bool{}}
		if e.live {
			p.told = map[history.Origin]toldEntry{}
		}
		if !slices.Contains(e.docs[:i], doc) {
			all = append(all, p)
		}
	}
	e.progress = all
	return nil
}

// deliver tells the caller all that is new.
func (e *entryReader) deliver(everything bool) error {
	for {
		var deliveries []*delivery
		err := e.r.Inspect(e.ctx, func(view *graph.View) (err error) {
			deliveries, err = e.surveyAll(view, everything)
			return err
		})
		if err == nil {
			err = e.send(deliveries)
		}
		if !errors.Is(err, errLookAgain) {
			return err
		}
		everything = true
	}
}

// surveyAll returns a delivery for each document, which is nil if that is left out.
func (e *entryReader) surveyAll(view *graph.View, everything bool) ([]*delivery, error) {
	if e.progress == nil {
		if err := e.start(view); err != nil {
			return nil, err
		}
	}
	deliveries := make([]*delivery, len(e.progress))
	e.awaitsEntry = false
	for i, p := range e.progress {
		if i > 0 && !view.Holds(p.doc, e.r.Device(), Read, queryAt(e.r.clock())) {
			continue
		}
		if len(p.unreadable) > 0 && mayOpenNow(view, p.triedAt) {
			clear(p.unreadable)
		}
		p.triedAt = view.Len()
		d, err := e.survey(view, p, everything)
		if i > 0 && errors.Is(err, ErrDeleted) {
			continue
		} else if err != nil {
			return nil, err
		}
		for n := d.firstInOrder; n < len(d.due); n++ {
			if due := &d.due[n]; len(due.follows) > 0 {
				due.err = e.awaitedDependency(view, due)
				e.awaitsEntry = e.awaitsEntry || due.err != nil
			}
		}
		deliveries[i] = d
	}
	return deliveries, nil
}

// A turn is one of the entries due in one of the documents.
type turn struct{ doc, number int }

func (e *entryReader) send(deliveries []*delivery) error {
	for turns := range slices.Chunk(sendingOrder(deliveries), entriesPerLoad) {
		if err := e.sendSome(deliveries, turns); err != nil {
			return err
		}
	}
	for i, d := range deliveries {
		if p := e.progress[i]; d != nil {
			p.at = d.positionAfter(len(d.due), len(d.failed))
		}
	}
	e.since = nil
	return nil
}

// sendingOrder keeps each document's order, and puts an entry after those that it follows in others.
func sendingOrder(deliveries []*delivery) (turns []turn) {
	turnOf := map[OpID]turn{}
	for doc, d := range deliveries {
		for number := 0; len(deliveries) > 1 && d != nil && number < len(d.due); number++ {
			turnOf[d.due[number].ID] = turn{doc, number}
		}
	}
	next, busy := make([]int, len(deliveries)), make([]bool, len(deliveries))
	early := map[turn]bool{}
	var advance func(to turn)
	put := func(t turn) {
		due := &deliveries[t.doc].due[t.number]
		for _, id := range due.Follows {
			if first, isDue := turnOf[id]; isDue {
				advance(first)
			}
		}
		turns = append(turns, t)
	}
	advance = func(to turn) {
		d := deliveries[to.doc]
		if !busy[to.doc] {
			for busy[to.doc] = true; next[to.doc] <= to.number; next[to.doc]++ {
				if t := (turn{to.doc, next[to.doc]}); !early[t] {
					put(t)
				}
			}
			busy[to.doc] = false
			return
		}
		// Two documents each wait for the other's order, so this entry goes ahead with only its own past.
		if to.number > next[to.doc] && !early[to] {
			early[to], d.outOfOrder = true, true
			for _, id := range d.due[to.number].Parents {
				if parent, isDue := turnOf[id]; isDue {
					advance(parent)
				}
			}
			put(to)
		}
	}
	for doc, d := range deliveries {
		if d != nil {
			advance(turn{doc, len(d.due) - 1})
		}
	}
	return turns
}

func (e *entryReader) sendSome(deliveries []*delivery, turns []turn) error {
	var indexes []int
	for _, t := range turns {
		if due := &deliveries[t.doc].due[t.number]; due.hasContent() {
			indexes = append(indexes, due.index)
		}
	}
	ops, err := e.r.decodeAt(e.ctx, indexes)
	if errors.Is(err, errErased) && e.live {
		return ErrLagged // It was pruned just now, and a snapshot stands in for it.
	} else if err != nil {
		return err
	}
	results, err := e.r.decrypt(e.ctx, ops)
	if err != nil {
		return err
	}
	for _, t := range turns {
		d := deliveries[t.doc]
		due := &d.due[t.number]
		entry, failure := due.Entry, due.err
		if failure != nil {
			failure = &ContentError{due.ID, due.Author, failure}
		} else if due.hasContent() {
			entry.envelope, entry.last, failure = results[0].envelope, results[0].plaintext, results[0].err
			if results = results[1:]; failure == nil {
				failure = entry.checkContent(e.ctx)
			}
		}
		if err := e.sendOne(e.progress[t.doc], d, t.number, entry, failure); err != nil {
			return err
		}
	}
	return nil
}

func (due *dueEntry) hasContent() bool { return due.err == nil && due.Notice != Voided }

func (e *entryReader) sendOne(p *progress, d *delivery, number int, entry Entry, failure error) error {
	due := &d.due[number]
	if _, isAboutContent := errors.AsType[*ContentError](failure); failure != nil && !isAboutContent {
		return failure
	}
	switch {
	case failure == nil && p.told != nil && !entry.IsSnapshot:
		p.told[due.origin] = toldEntry{entry.ID, entry.Notice != Voided}
	case failure != nil && !entry.IsSnapshot:
		entry.envelope, entry.last, d.failed = nil, nil, append(d.failed, due.index)
	case failure != nil && due.err == nil:
		return e.fallBack(p, entry, failure)
	}
	if failure != nil {
		if p.reported[entry.ID] {
			return nil
		}
		p.reported[entry.ID] = true
	}
	entry.delivery, entry.number, entry.failures = d, number, len(d.failed)
	if !e.yield(entry, failure) {
		return errStopped
	}
	return nil
}

// fallBack gives up on a snapshot that does not open, and turns to the history.
func (e *entryReader) fallBack(p *progress, snapshot Entry, failure error) error {
	p.unreadable[snapshot.ID] = true
	if p.reported[snapshot.ID] {
		return errLookAgain
	}
	p.reported[snapshot.ID] = true
	e.r.doubtSnapshot(e.ctx, snapshot, failure)
	snapshot.envelope, snapshot.last = nil, nil
	if !e.yield(snapshot, &ContentError{snapshot.ID, snapshot.Author, fmt.Errorf("%w: %w", ErrBadSnapshot, errors.Unwrap(failure))}) {
		return errStopped
	}
	return errLookAgain
}
