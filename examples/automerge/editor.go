package main

import (
	"context"
	"errors"
	"iter"
	"slices"

	"github.com/automerge/automerge-go"

	"github.com/kith/kith"
)

// An editor keeps an Automerge document equal to the entries that a Kith
// document delivers. Each entry is one Automerge change. It is for one goroutine.
type editor struct {
	replica *kith.Replica
	id      kith.ID
	next    func() (kith.Entry, error, bool)
	stop    func()

	changes []change // those that count
	doc     *automerge.Doc
	// applied has the entries that were applied since the last edit, which the next builds on.
	applied []kith.OpID
}

type change struct {
	entry kith.OpID
	data  []byte
}

// errSkipped marks an entry that is left out, while the rest still count.
var errSkipped = errors.New("skipped an entry")

func newEditor(ctx context.Context, replica *kith.Replica, id kith.ID) *editor {
	e := &editor{replica: replica, id: id, doc: automerge.New()}
	e.next, e.stop = iter.Pull2(replica.Follow(ctx, id))
	return e
}

// edit writes a change. It shows once step has met it, like anyone else's, so
// the document never holds what Kith refused.
//
// The fork has an actor id of its own. One actor's changes must form an unbroken
// chain, and a void change would leave a gap or have its number used twice.
//
// Automerge cannot apply a change without those before it. BuildsOn tells Kith so,
// and every replica then delivers those for as long as this one stands, void or not.
func (e *editor) edit(ctx context.Context, modify func(*automerge.Doc) error) (kith.OpID, error) {
	draft, err := e.doc.Fork()
	if err != nil {
		return kith.OpID{}, err
	}
	if err := modify(draft); err != nil {
		return kith.OpID{}, err
	}
	hash, err := draft.Commit("")
	if err != nil {
		return kith.OpID{}, err
	}
	made, err := draft.Change(hash)
	if err != nil {
		return kith.OpID{}, err
	}
	entry, err := e.replica.Write(ctx, e.id, made.Save(), kith.BuildsOn(e.applied...))
	if err == nil {
		e.applied = nil
	}
	return entry, err
}

// step waits for the next notice and applies it. An app calls it in a loop.
func (e *editor) step(ctx context.Context) (kith.Notice, error) {
	entry, err, more := e.next()
	if _, unreadable := errors.AsType[*kith.ContentError](err); unreadable {
		return "", errors.Join(errSkipped, err)
	} else if err != nil {
		return "", err
	} else if !more {
		return "", kith.ErrClosed
	}

	if entry.Notice == kith.Voided {
		e.changes = slices.DeleteFunc(e.changes, func(c change) bool { return c.entry == entry.ID })
		e.applied = slices.DeleteFunc(e.applied, func(id kith.OpID) bool { return id == entry.ID })
		return entry.Notice, e.rebuild()
	}
	// Written and Restored are alike: a CRDT takes a change in at any time.
	data, err := entry.Bytes(ctx)
	if err == nil {
		err = e.doc.LoadIncremental(data)
	}
	if err != nil {
		return "", errors.Join(errSkipped, err)
	}
	e.changes = append(e.changes, change{entry.ID, data})
	e.applied = append(e.applied, entry.ID)
	return entry.Notice, nil
}

// rebuild starts afresh, since Automerge cannot take a change out.
func (e *editor) rebuild() error {
	doc := automerge.New()
	for _, c := range e.changes {
		if err := doc.LoadIncremental(c.data); err != nil {
			return err
		}
	}
	e.doc = doc
	return nil
}

func (e *editor) text() (string, error) { return e.doc.Path("text").Text().Get() }
