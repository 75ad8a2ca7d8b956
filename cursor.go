package kith

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/fxamacker/cbor/v2"

	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/pasted"
)

// A Cursor marks how far an app has read one document on one replica. Store it
// together with the app's state, and give it to [Resume]. The empty cursor is the start.
type Cursor string

const cursorPrefix = "kith-cursor:1:"

// ErrBadCursor means that a cursor is damaged, or is of another document or
// store. Drop the state that went with it, and read from the start.
var ErrBadCursor = fmt.Errorf("%w: the cursor is not of this document in this store", ErrInvalid)

// A position is what a cursor holds.
type position struct {
	_   struct{} `cbor:",toarray"`
	Doc []byte
	// Whole is a length of the log. The reader was told all there was to tell of
	// the ops before it. Last is the id of the op just before, which ties it to one store.
	Whole int
	Last  []byte
	// Steps holds the deliveries that were broken off since.
	Steps []step
	// Taken holds the snapshots that the reader's state came from, and Passed
	// those that it did not need because it was given all that they cover.
	Taken, Passed []OpID
	// Retry holds the indexes of the ops that could not be delivered.
	Retry []int
}

// A step is a delivery, of the ops before Length, that got as far as one entry in reading order.
type step struct {
	_      struct{} `cbor:",toarray"`
	Length int
	Rank   int64
	Entry  OpID
}

func (s step) compare(rank int64, entry OpID) int {
	return cmp.Or(cmp.Compare(s.Rank, rank), s.Entry.Compare(entry))
}

// toldAt returns the length that the log had when the reader was told of an entry, or 0.
func (p *position) toldAt(index int, rank int64, entry OpID) int {
	if _, failed := slices.BinarySearch(p.Retry, index); failed {
		return 0
	}
	if index < p.Whole {
		return p.Whole
	}
	for _, s := range p.Steps {
		if index < s.Length && s.compare(rank, entry) >= 0 {
			return s.Length
		}
	}
	return 0
}

func (p *position) cursor() Cursor {
	body, err := cbor.Marshal(p)
	if err != nil {
		panic(fmt.Sprintf("kith: a position holds only integers and bytes, yet: %v", err))
	}
	return Cursor(pasted.Encode(cursorPrefix, body))
}

func parseCursor(view *graph.View, doc ID, c Cursor) (p position, err error) {
	if c == "" {
		return position{Doc: doc.Bytes()}, nil
	}
	body, err := pasted.Decode(cursorPrefix, string(c))
	if err != nil || longListDecoder.Unmarshal(body, &p) != nil ||
		string(p.Doc) != string(doc.Bytes()) || p.Whole < 0 || p.Whole > view.Len() || !slices.IsSorted(p.Retry) {
		return p, ErrBadCursor
	}
	if p.Whole > 0 {
		if last := view.IDAt(p.Whole - 1); !last.IsZero() && string(last[:]) != string(p.Last) {
			return p, ErrBadCursor
		}
	}
	for _, s := range p.Steps {
		if s.Length > view.Len() {
			return p, ErrBadCursor
		}
	}
	return p, nil
}

// A delivery is one look at a document, and what it found for the reader.
type delivery struct {
	// before is the reader's position until it has had the first entry in reading
	// order, and during from then on, but for the steps. after is where it ends.
	before, during, after position
	due                   []dueEntry
	// firstInOrder is where the entries in reading order start, among those due.
	firstInOrder int
	// outOfOrder says that another document made one of them go ahead of its turn.
	outOfOrder bool
	// retried holds the places, among those due, of the ops that had failed before.
	retried []int
	// failed holds the indexes of the ops that have failed so far.
	failed []int
}

// Cursor returns the place just after this entry, from which [Resume] goes on.
// Resuming misses nothing and repeats no [Written] entry. It may repeat a notice
// that an entry is [Voided] or [Restored], so an app must take those twice calmly.
func (e Entry) Cursor() Cursor {
	if e.delivery == nil {
		return ""
	}
	p := e.delivery.positionAfter(e.number, e.failures)
	return p.cursor()
}

// positionAfter returns the position after one of the entries due, when so many had failed.
func (d *delivery) positionAfter(number, failures int) position {
	p := d.during
	switch {
	case d.outOfOrder && number < len(d.due):
		return d.before
	case number >= len(d.due)-1:
		p = d.after
	case number < d.firstInOrder-1:
		return d.before
	case number >= d.firstInOrder:
		due := &d.due[number]
		p.Steps = slices.DeleteFunc(slices.Clone(p.Steps), func(s step) bool { return s.compare(due.rank, due.ID) <= 0 })
		p.Steps = append(p.Steps, step{Length: d.after.Whole, Rank: due.rank, Entry: due.ID})
	}
	p.Retry = slices.Concat(p.Retry, d.failed[:failures])
	for _, later := range d.retried {
		if later > number {
			p.Retry = append(p.Retry, d.due[later].index)
		}
	}
	slices.Sort(p.Retry)
	return p
}
