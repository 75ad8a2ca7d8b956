package client

import (
	"context"
	"errors"
	"iter"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/graph"
)

// A Document is a handle on a group that has content.
type Document struct{ Group }

// An Entry is one change that an app wrote, or a notice about one.
type Entry struct {
	// ID names the entry. Changes that were packed together share it, and Part counts them from 0.
	ID   kith.OpID `json:"id"`
	Part int       `json:"part"`
	// Notice says what to do with it. A [kith.Voided] one stands for all the parts of its ID.
	Notice kith.Notice `json:"notice"`
	Author Author      `json:"author"`
	Time   time.Time   `json:"time"` // as the author claims
	Bytes  []byte      `json:"bytes"`
	// Whole is the entry as the replica has it, with its parents and all its parts.
	Whole kith.Entry `json:"-"`

	// previous is the entry before, whose cursor holds until this one's last part.
	previous *kith.Entry
	resumed  kith.Cursor
	isLast   bool
}

// Cursor returns the place to go on from with [kith.Resume]. It moves only with the
// last part of an entry, so resuming in the middle of one repeats its earlier parts.
func (e Entry) Cursor() kith.Cursor {
	switch {
	case e.isLast:
		return e.Whole.Cursor()
	case e.previous != nil:
		return e.previous.Cursor()
	}
	return e.resumed
}

// Entries delivers what the document holds now: its latest snapshot, if it has
// one, and the changes that follow in causal order. The options are those of
// [kith.Replica.Read]. An entry that does not open comes with a [*kith.ContentError],
// and the loop goes on; any other error is the last thing delivered.
func (d *Document) Entries(ctx context.Context, options ...kith.ReadOption) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		d.client.warn("cannot write the changes that were waiting", d.client.flush(ctx))
		u := d.newUnpacker()
		for entry, err := range d.client.replica.Read(ctx, d.id, append([]kith.ReadOption{kith.FromSnapshot()}, options...)...) {
			if !u.deliver(ctx, entry, err, yield) {
				return
			}
		}
	}
}

// An unpacker turns a replica's entries into an app's changes.
type unpacker struct {
	*Document
	previous *kith.Entry
	resumed  kith.Cursor
	// authors holds who is behind each device, as of a length of the log.
	authors map[kith.ID]Author
	names   map[kith.ID]string
	seen    int
	asked   time.Time
}

func (d *Document) newUnpacker() *unpacker {
	return &unpacker{Document: d, authors: map[kith.ID]Author{}}
}

func (u *unpacker) deliver(ctx context.Context, whole kith.Entry, err error, yield func(Entry, error) bool) bool {
	changes := [][]byte{nil}
	if err == nil && whole.Notice != kith.Voided {
		if changes, err = whole.Changes(ctx); err != nil {
			changes = [][]byte{nil}
		}
	}
	if errors.Is(err, kith.ErrBadSnapshot) {
		nudge(u.client.network.reread) // The replica has asked for the history.
	}
	entry := Entry{ID: whole.ID, Notice: whole.Notice, Author: u.authorOf(ctx, whole), Time: whole.Time, Whole: whole, previous: u.previous, resumed: u.resumed}
	for part, change := range changes {
		entry.Part, entry.Bytes, entry.isLast = part, change, part == len(changes)-1
		if !yield(entry, err) {
			return false
		}
	}
	u.previous = &whole
	return true
}

func (u *unpacker) authorOf(ctx context.Context, entry kith.Entry) Author {
	return u.author(ctx, entry.Author, func(view *graph.View) kith.ID { return u.client.personBehind(view, entry.ID, entry.Author) })
}

func (u *unpacker) author(ctx context.Context, device kith.ID, findPerson func(*graph.View) kith.ID) Author {
	c := u.client
	// A name can change, or arrive, while a document is followed.
	if time.Since(u.asked) > upkeepPause {
		if u.asked = time.Now(); c.membershipOrKeysChanged(&u.seen) {
			clear(u.authors)
		}
	}
	author, known := u.authors[device]
	if known || device.IsZero() {
		return author
	}
	author = Author{ID: device, Device: device}
	var shown []kith.ID
	// Without an answer the device's id will do, and reading says what is wrong.
	_ = c.replica.Inspect(ctx, func(view *graph.View) error {
		author.ID = findPerson(view)
		// Its name must be told apart from those of all who have ever been members.
		shown = append(view.GroupsBelow(u.id)[1:], author.ID)
		return nil
	})
	if _, named := u.names[author.ID]; !named || len(u.authors) == 0 {
		u.names, _ = c.Names(ctx, shown...)
	}
	author.Name = u.names[author.ID]
	u.authors[device] = author
	return author
}

// Withdraw takes an entry out, with all the changes that were packed into it; see [kith.Replica.Withdraw].
func (d *Document) Withdraw(ctx context.Context, entry kith.OpID) error {
	_, err := d.client.replica.Withdraw(ctx, entry)
	return err
}

// Delete hides the document from everyone at once. Its content is erased after a grace period.
func (d *Document) Delete(ctx context.Context) error {
	d.client.warn("cannot write the changes that were waiting", d.client.flush(ctx))
	_, err := d.client.replica.Delete(ctx, d.id)
	return err
}

// Restore takes a deletion back.
func (d *Document) Restore(ctx context.Context) error {
	_, err := d.client.replica.Restore(ctx, d.id)
	return err
}

// FetchHistory gets the entries that snapshots cover from the peers that still hold
// them. Give [kith.History] to [Document.Entries] to read those.
func (d *Document) FetchHistory(ctx context.Context) error {
	if err := d.client.replica.AskForHistory(ctx, d.id); err != nil {
		return err
	}
	round, err := d.client.Sync(ctx, Via{})
	if err != nil {
		return err
	}
	return round.explain(nil)
}

// Forget erases this device's copy of the content, once the person has left or been removed.
func (g *Group) Forget(ctx context.Context) error {
	_, err := g.client.replica.Forget(ctx, g.id)
	return err
}
