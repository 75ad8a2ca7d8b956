package kith

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/fxamacker/cbor/v2"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/keys"
	"github.com/kith/kith/internal/label"
	"github.com/kith/kith/internal/linknote"
	"github.com/kith/kith/internal/role"
	"github.com/kith/kith/internal/safetext"
)

// A Name is what a group, a person or a device is called. It is encrypted, so
// nodes never see it. It is only a claim: grant nothing to a name.
type Name struct {
	Kind NameKind `json:"kind"`
	// Text has at most 256 bytes and no control character. It is empty if there is no name that this device can read.
	Text string `json:"text"`
	// Owner is the person whose device a label is of.
	Owner ID `json:"owner,omitzero"`
}

// A NameKind says what is named.
type NameKind string

// The kinds of name.
const (
	// Title is of a team or a document. Whoever may read and write there can set it.
	Title NameKind = "title"
	// DisplayName is of a person, and only that person's devices can set it.
	DisplayName NameKind = "display-name"
	// DeviceLabel is of a device, and is set by its person's devices.
	DeviceLabel NameKind = "device-label"
)

// nameKinds is in the order in which to look for an agent's name.
var nameKinds = []struct {
	kind  NameKind
	label label.Kind
	need  Rights
}{{DisplayName, label.DisplayName, Manager}, {Title, label.Title, Writer}, {DeviceLabel, label.DeviceLabel, Manager}}

// ValidName reports whether text can be a name: 1 to 256 bytes of UTF-8, with no control character.
func ValidName(text string) bool {
	return text != "" && len(text) <= keys.MaxNameSize && utf8.ValidString(text) && !strings.ContainsFunc(text, safetext.IsControl)
}

// Rename sets a name: the display name if the subject is [Replica.Self], a title if
// it is any other group, and else the label of one of this person's devices. It
// costs one op, however widely the subject is shared. Call [Batch.ShareNames] after it.
func (b *Batch) Rename(subject ID, text string) (id OpID, err error) {
	if text = strings.TrimSpace(text); !ValidName(text) {
		return id, fmt.Errorf("%w: a name has 1 to %d bytes of UTF-8, and no control character", ErrInvalid, keys.MaxNameSize)
	}
	err = b.try(func() error {
		self := b.r.Self()
		switch _, isGroup := b.view().Group(subject); {
		case isGroup && subject == self:
			id, err = b.addName(self, Manager, label.New(label.DisplayName, self), []byte(text))
		case isGroup:
			id, err = b.addName(subject, Writer, label.New(label.Title, subject), []byte(text))
		case len(b.view().Grants(self, subject)) > 0:
			id, err = b.addName(self, Manager, label.New(label.DeviceLabel, subject), []byte(text))
		default:
			err = fmt.Errorf("%w: %s is neither a group that is here nor a device of yours", ErrInvalid, subject)
		}
		return err
	})
	return id, err
}

// Names returns the names of some agents, in the same order. Renames that were made
// at the same time come out the same on every replica. It reads no entry of any document.
func (r *Replica) Names(ctx context.Context, agents ...ID) ([]Name, error) {
	names := make([]Name, len(agents))
	err := r.readLabels(ctx, func(l *labelReader) {
		for i, id := range agents {
			names[i] = l.nameOf(id)
		}
	})
	return names, err
}

// Renamed returns the agents whose names were set by the ops from an index on.
func (r *Replica) Renamed(ctx context.Context, from int) (agents []ID, err error) {
	err = r.readLabels(ctx, func(l *labelReader) {
		for _, e := range l.Names() {
			if e.Index >= from {
				agents = append(agents, e.Subject)
			}
		}
	})
	slices.SortFunc(agents, ID.Compare)
	return slices.Compact(agents), err
}

func (l *labelReader) nameOf(id ID) Name {
	for _, k := range nameKinds {
		candidates := slices.DeleteFunc(slices.Clone(l.About(k.label, id)), func(e *label.Entry) bool {
			if k.kind == DeviceLabel {
				return !l.isDeviceOf(e.Op.Group, id)
			}
			return e.Op.Group != id
		})
		slices.SortFunc(candidates, label.Later)
		for _, e := range candidates {
			if !l.view.StandsWith(e.Index, k.need) {
				continue
			}
			if text, opened := l.open(e); opened && ValidName(string(text)) {
				name := Name{Kind: k.kind, Text: string(text)}
				if k.kind == DeviceLabel {
					name.Owner = e.Op.Group
				}
				return name
			}
		}
	}
	if knownDocument(l.view, id) == nil {
		if text, _ := l.ring.SuggestedName(l.logs, id, l.now); ValidName(text) {
			return Name{Kind: Title, Text: text}
		}
	}
	return Name{}
}

// isDeviceOf reports whether a key has itself acted for a person. Anybody can add
// any key to a group of their own, and must not get to label it that way.
func (l *labelReader) isDeviceOf(person, key ID) bool {
	signed := func(index int) bool { return l.view.OutlineAt(index, nil).Author == key }
	return slices.ContainsFunc(l.view.Log(person, authop.KeyLog), signed) || slices.ContainsFunc(l.view.Log(person, authop.AuthLog), signed)
}

// ShareNames lets the readers of each group see the names of the people and teams
// that are in it, as far as this device knows them. It adds one op for each
// membership, once: for this person's own, and for those in groups that it manages.
//
// Anybody can add any group to one of their own. So a name other than this person's
// goes only where this person or one of that group's readers has added it, or has written for it.
func (b *Batch) ShareNames() error {
	return b.try(func() error {
		labels, err := b.labels()
		if err != nil {
			return err
		}
		for _, share := range labels.namesToShare(b.r.Device(), b.r.Self(), b.query()) {
			if !b.isThereByChoice(share.parent, share.child) {
				continue
			}
			_, err := b.addName(share.parent, Reader, label.New(label.NameKey, share.child), share.key[:])
			if err != nil && !errors.Is(err, ErrDenied) {
				return err
			}
		}
		return labels.err
	})
}

// isThereByChoice reports whether a group is in another by the wish of someone who may pass on its names.
func (b *Batch) isThereByChoice(parent, child ID) bool {
	view, q, self := b.view(), b.query(), b.r.Self()
	reads := func(op graph.OpInfo) bool { return op.Stands && view.Holds(child, op.Author, Read, q) }
	return child == self || slices.ContainsFunc(view.Grants(parent, child), func(grant graph.OpInfo) bool {
		// A new group's first grants are signed by its root.
		madeHere := grant.Index >= b.base || view.Holds(self, grant.Author, Manage, q)
		// Only an entry shows a wish, since a replica signs other ops unasked.
		return madeHere || reads(grant) || slices.ContainsFunc(view.Through(grant.ID), func(op graph.OpInfo) bool {
			return op.Action == authop.Write && role.Of(op.Context) == role.Entry && reads(op)
		})
	})
}

type nameShare struct {
	parent, child ID
	key           label.Key
}

func (l *labelReader) namesToShare(device, self ID, q graph.Query) (due []nameShare) {
	for _, access := range l.view.Reach(device, q) {
		if !access.Rights.Has(Read) || linknote.IsDeskGroup(l.view, access.Target) {
			continue
		}
		for child, rights := range l.view.Direct(access.Target, q) {
			made := len(l.ownNameKeys(child))
			if made == 0 || rights == Puller || !access.Rights.Has(Manage) && !l.view.Holds(child, device, Read, q) {
				continue
			}
			shared := slices.DeleteFunc(slices.Clone(l.In(label.NameKey, access.Target)), func(e *label.Entry) bool { return e.Subject != child })
			// What this device shared itself, it need not open to believe.
			if len(shared) >= made && !slices.ContainsFunc(shared, func(e *label.Entry) bool { return e.Op.Author != device }) {
				continue
			}
			for _, key := range l.nameKeysOf(child) {
				if !slices.ContainsFunc(shared, func(e *label.Entry) bool {
					// One that does not open yet is probably right, and will be looked at again.
					known, opened := l.nameKeyIn(e)
					return known == key || !opened && child != self
				}) {
					due = append(due, nameShare{access.Target, child, key})
				}
			}
		}
	}
	return due
}

// SetNotes changes this person's private notes, which reach its other devices and
// its recovery key, and nobody else. An empty value deletes a note. Where two
// devices change one note at the same time, all come to agree on one of the values.
func (b *Batch) SetNotes(changes map[string]string) error {
	return b.try(func() error {
		for some := range slices.Chunk(slices.Sorted(maps.Keys(changes)), notesPerOp) {
			share := map[string]string{}
			for _, key := range some {
				if share[key] = changes[key]; len(key)+len(changes[key]) > maxNoteSize || !utf8.ValidString(key+changes[key]) {
					return fmt.Errorf("%w: a note has at most %d bytes of UTF-8", ErrInvalid, maxNoteSize)
				}
			}
			body, err := cbor.Marshal(share)
			if err != nil {
				return err
			}
			if _, err := b.addForReaders(b.r.Self(), Manager, label.New(label.Notes, b.r.Self()), body); err != nil {
				return err
			}
		}
		return nil
	})
}

// Notes returns this person's private notes.
func (r *Replica) Notes(ctx context.Context) (notes map[string]string, err error) {
	err = r.readLabels(ctx, func(l *labelReader) { notes = l.notesOf(r.Self()) })
	return notes, err
}

func (l *labelReader) notesOf(person ID) map[string]string {
	notes := map[string]string{}
	for _, e := range slices.Backward(slices.SortedFunc(slices.Values(l.In(label.Notes, person)), label.Later)) {
		var changes map[string]string
		if body, opened := l.open(e); opened && l.view.StandsWith(e.Index, Manager) && cbor.Unmarshal(body, &changes) == nil {
			maps.Copy(notes, changes)
		}
	}
	maps.DeleteFunc(notes, func(_, value string) bool { return value == "" })
	return notes
}
