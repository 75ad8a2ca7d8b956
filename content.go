package kith

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/internal/keys"
	"github.com/kith/kith/internal/parallel"
)

// The reasons that a [*ContentError] gives. Test for them with errors.Is.
var (
	// ErrNoKey means that this device may not read the entry, or that no reader
	// has shared its key yet.
	ErrNoKey = keys.ErrNoKey
	// ErrBadSeal means that the entry's key was sealed wrongly. The error holds a
	// [*SealError] that says by whom. The replica asks other readers for the
	// key, so the entry may open after the next syncs.
	ErrBadSeal = keys.ErrBadSeal
	// ErrBadContent means that the entry's author signed something that does not decrypt.
	ErrBadContent = keys.ErrBadContent
	// ErrNoSecret means that the device needs [WithEncryptionSecret].
	ErrNoSecret = keys.ErrNoSecret
	// ErrBadSnapshot means that a snapshot is passed over, and the entries that it would have covered follow.
	ErrBadSnapshot = errors.New("the snapshot cannot be used")
	// ErrAwaitsEntry means that the entry follows one of another document that has yet to arrive.
	ErrAwaitsEntry = errors.New("it follows an entry that has yet to arrive")
)

// A SealError names, by its fields Op and Author, the op that sealed a key wrongly.
type SealError = keys.SealError

// A ContentError says that one op cannot be read. The rest of the document can.
type ContentError struct {
	Op     OpID
	Author ID
	Err    error
}

func (e *ContentError) Error() string {
	return fmt.Sprintf("cannot read op %s by %s: %v", e.Op.Short(), e.Author, e.Err)
}

// Unwrap returns the reason.
func (e *ContentError) Unwrap() error { return e.Err }

// A Notice says why an entry is delivered.
type Notice string

// The notices. [Voided] and [Restored] come only from [Replica.Follow], or with [Resume].
const (
	// Written: the entry stands, and is delivered for the first time.
	Written Notice = "written"
	// Voided: an entry that was delivered has turned void, since its author had
	// lost the right to write, or was withdrawn. Take it out of the app's state. It
	// has no content. If it is a snapshot, drop the whole state: all is delivered afresh.
	Voided Notice = "voided"
	// Restored: an entry that was voided stands again.
	Restored Notice = "restored"
	// Snapshot: the content is the app's whole state, in place of all that was
	// delivered before. The entries that it does not cover follow, seen before or not.
	Snapshot Notice = "snapshot"
	// Merged: a second snapshot, made at the same time as the one just delivered.
	// Each holds something that the other lacks, so the app must combine them.
	Merged Notice = "merged"
)

// An Entry is one piece of content that was written to a document.
type Entry struct {
	ID     OpID      `json:"id"`
	Notice Notice    `json:"notice"`
	Author ID        `json:"author"`
	Time   time.Time `json:"time"` // as the author claims
	// Parents are the entries that it follows. Some may be void.
	Parents []OpID                      `json:"parents"`
	Context map[string]capability.Value `json:"context,omitempty"`

	Document ID `json:"-"`
	// Follows lists the entries of other documents that it follows.
	Follows []OpID `json:"follows,omitempty"`
	// CarriedFrom is set if its author wrote it again after a snapshot. It is the id
	// that the entry had first, by its author's word. A reader gets only one of the two.
	CarriedFrom OpID `json:"carried_from,omitzero"`
	IsSnapshot  bool `json:"snapshot,omitempty"`
	// Withdrawn says that it is [Voided] because someone took it back.
	Withdrawn bool `json:"withdrawn,omitempty"`

	r        *Replica
	envelope *keys.Envelope
	last     []byte // the content of its own op, which follows that of its parts
	packed   bool
	changes  [][]byte

	// It is the number-th of its delivery, and so many had failed by then.
	delivery         *delivery
	number, failures int
}

// checkContent makes sure of what could otherwise fail after the entry is
// delivered: that its changes unpack, and that all of a snapshot opens.
func (e *Entry) checkContent(ctx context.Context) (err error) {
	switch parts := len(e.envelope.Parts); {
	case e.packed && parts > 0 || e.IsSnapshot && parts > maxSnapshotSize/keys.ChunkSize:
		err = fmt.Errorf("%w: it is too large for its kind", ErrBadContent)
	case e.packed:
		e.changes, err = unpack(e.last)
	case e.IsSnapshot && parts > 0:
		if e.last, err = e.Bytes(ctx); err != nil {
			return err
		}
		e.envelope = nil
	}
	if err != nil {
		return &ContentError{e.ID, e.Author, err}
	}
	return nil
}

// Bytes returns all of the entry's content. It can fail only for an entry of
// over 256 KiB, whose parts are read as they are needed. An entry can have up to
// 4 GiB, so use [Entry.Reader] if its author might be careless or hostile.
func (e Entry) Bytes(ctx context.Context) ([]byte, error) {
	if e.packed {
		return bytes.Join(e.changes, nil), nil
	}
	if e.envelope == nil || len(e.envelope.Parts) == 0 {
		return bytes.Clone(e.last), nil
	}
	content, err := io.ReadAll(e.Reader(ctx))
	if err != nil {
		return nil, err
	}
	return content, nil
}

// Reader streams the entry's content. Each part is authenticated before any of it
// is returned; a bad one ends the stream with a [*ContentError].
func (e Entry) Reader(ctx context.Context) io.Reader {
	if e.packed {
		return bytes.NewReader(bytes.Join(e.changes, nil))
	}
	if e.envelope == nil || len(e.envelope.Parts) == 0 {
		return bytes.NewReader(e.last)
	}
	return io.MultiReader(&partReader{ctx: ctx, entry: e, parts: e.envelope.Parts}, bytes.NewReader(e.last))
}

type partReader struct {
	ctx     context.Context
	entry   Entry
	parts   []OpID
	pending []byte
}

func (p *partReader) Read(into []byte) (int, error) {
	for len(p.pending) == 0 {
		if len(p.parts) == 0 {
			return 0, io.EOF
		}
		ops, err := p.entry.r.Ops(p.ctx, p.parts[0])
		if err != nil {
			return 0, err
		}
		opened, err := p.entry.r.decrypt(p.ctx, ops)
		if err != nil {
			return 0, err
		}
		if opened[0].err != nil {
			return 0, opened[0].err
		}
		p.pending, p.parts = opened[0].plaintext, p.parts[1:]
	}
	n := copy(into, p.pending)
	p.pending = p.pending[n:]
	return n, nil
}

type decrypted struct {
	envelope  *keys.Envelope
	cipher    *keys.Cipher
	plaintext []byte
	err       error // a *ContentError
}

// decrypt opens writes. It fails only if the replica does.
func (r *Replica) decrypt(ctx context.Context, ops []*authop.Signed) ([]decrypted, error) {
	results := make([]decrypted, len(ops))
	for i, op := range ops {
		results[i].envelope, results[i].err = keys.ParseWrite(&op.Op)
	}
	var needsUpkeep bool
	err := r.withRing(ctx, func(ring *keys.Ring, logs keys.Logs) error {
		now := r.clock().Unix()
		var last *decrypted // that has a cipher, which most entries share with their neighbours
		for i, op := range ops {
			d := &results[i]
			if d.err == nil {
				d.err = d.envelope.CheckParts(logs.View(), op.ID)
			}
			if d.err != nil {
				continue
			}
			if last != nil && d.envelope.SameKey(last.envelope) {
				d.cipher = last.cipher
			} else if d.cipher, d.err = ring.Decrypter(logs, d.envelope, now); d.err == nil {
				last = d
			} else if !isAboutContent(d.err) {
				return d.err
			}
		}
		needsUpkeep = ring.NeedsUpkeep()
		return nil
	})
	if err != nil {
		return nil, err
	}
	size := 0
	for _, op := range ops {
		size += len(op.Bytes)
	}
	parallel.For(len(ops), opsPerStep(len(ops), size), func(i int) {
		d := &results[i]
		if d.err == nil {
			d.plaintext, d.err = d.cipher.Decrypt(d.envelope)
		}
		if d.err != nil {
			d.err = &ContentError{ops[i].ID, ops[i].Author, d.err}
		}
	})
	if needsUpkeep {
		if err := r.update(ctx, func(t *transaction) error { return (&Batch{t, r.signer}).tendKeys() }); err != nil {
			r.logger.Warn("cannot ask for a key to be sealed again", "error", err)
		}
	}
	return results, nil
}

func isAboutContent(err error) bool {
	return errors.Is(err, ErrNoKey) || errors.Is(err, ErrBadSeal) || errors.Is(err, ErrBadContent) || errors.Is(err, ErrNoSecret)
}
