package kith

import (
	"context"
	"slices"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/keys"
	"github.com/kith/kith/internal/label"
)

// A labelReader opens labels at one moment. Whoever uses one has the ring to itself.
type labelReader struct {
	*label.Index
	ring *keys.Ring
	logs keys.Logs
	view *graph.View
	now  int64

	// nameKeys holds, by group, those that have been looked for. Groups can be in
	// each other, so an entry is there, though empty, while it is being filled.
	nameKeys map[ID][]label.Key
	// err is the first failure that was the replica's, and not a label's.
	err error
}

func (r *Replica) newLabelReader(ring *keys.Ring, logs keys.Logs) (*labelReader, error) {
	view := logs.View()
	err := r.keyring.labels.Update(view, func(indexes []int) ([]*authop.Signed, error) { return logs.Load(idsAt(view, indexes)) })
	return &labelReader{Index: &r.keyring.labels, ring: ring, logs: logs, view: view, now: r.clock().Unix(), nameKeys: map[ID][]label.Key{}}, err
}

// readLabels runs a step that adds no op.
func (r *Replica) readLabels(ctx context.Context, use func(*labelReader)) error {
	return r.withRing(ctx, func(ring *keys.Ring, logs keys.Logs) error {
		labels, err := r.newLabelReader(ring, logs)
		if err != nil {
			return err
		}
		use(labels)
		return labels.err
	})
}

// labels returns a reader that is good until the batch's next change.
func (b *Batch) labels() (*labelReader, error) {
	ring, err := b.ring()
	if err != nil {
		return nil, err
	}
	return b.r.newLabelReader(ring, b.keyWriter())
}

// open returns a label's plaintext, if this device can open it.
func (l *labelReader) open(e *label.Entry) ([]byte, bool) {
	if e.Plaintext != nil {
		return e.Plaintext, true
	}
	var plaintext []byte
	err := ErrNoKey
	if len(e.Key) == 0 {
		plaintext, err = l.openAsContent(e)
	} else if own := l.nameKeysOf(e.Op.Group); slices.ContainsFunc(own, func(k label.Key) bool { return k.Opens(e.Label) }) {
		plaintext, err = own[slices.IndexFunc(own, func(k label.Key) bool { return k.Opens(e.Label) })].Open(e.Label, &e.Op.Op)
	}
	if err != nil {
		return nil, false
	}
	e.Plaintext = append([]byte{}, plaintext...)
	return e.Plaintext, true
}

func (l *labelReader) openAsContent(e *label.Entry) ([]byte, error) {
	op := e.Op.Op
	op.Payload = e.Body
	envelope, err := keys.ParseWrite(&op)
	if err != nil {
		return nil, err
	}
	cipher, err := l.ring.Decrypter(l.logs, envelope, l.now)
	if err != nil {
		if !isAboutContent(err) && l.err == nil {
			l.err = err
		}
		return nil, err
	}
	return cipher.Decrypt(envelope)
}

// nameKeysOf returns the name keys of a group that this device can open. There are
// several if members made one at the same time.
func (l *labelReader) nameKeysOf(group ID) []label.Key {
	if found, looked := l.nameKeys[group]; looked {
		return found
	}
	l.nameKeys[group] = nil
	var found []label.Key
	for _, e := range l.About(label.NameKey, group) {
		// Once the group's own log has given a key, those handed to others add nothing.
		if e.Op.Group != group && len(found) > 0 && len(l.ownNameKeys(group)) <= len(found) {
			continue
		}
		if key, opened := l.nameKeyIn(e); opened && !slices.Contains(found, key) {
			found = append(found, key)
		}
	}
	l.nameKeys[group] = found
	return found
}

// ownNameKeys returns the labels in which a group's own members made its name keys.
func (l *labelReader) ownNameKeys(group ID) []*label.Entry {
	return slices.DeleteFunc(slices.Clone(l.In(label.NameKey, group)), func(e *label.Entry) bool { return e.Subject != group })
}

func (l *labelReader) nameKeyIn(e *label.Entry) (key label.Key, opened bool) {
	plaintext, opened := l.open(e)
	if !opened || len(plaintext) != len(key) {
		return key, false
	}
	return label.Key(plaintext), true
}

// addLabel signs a label on a route that conveys need. seal gives it its body, once the op is drafted.
func (b *Batch) addLabel(group ID, need Rights, seal func(*authop.Op) (label.Label, error)) (id OpID, err error) {
	view := b.view()
	op, err := view.DraftWith(b.stamp(authop.Op{Action: authop.Keys, Group: group}), need)
	if err != nil {
		return id, err
	}
	op.After = view.NewestWithout(view.Heads(group, authop.KeyLog), nil)
	sealed, err := seal(&op)
	if err != nil {
		return id, err
	}
	op.Payload = sealed.Encode()
	return b.Submit(op)
}

// addForReaders adds a label that the group's readers can open, now and later.
func (b *Batch) addForReaders(group ID, need Rights, l label.Label, plaintext []byte) (OpID, error) {
	ring, err := b.ring()
	if err != nil {
		return OpID{}, err
	}
	if _, err := b.view().DraftWith(b.stamp(authop.Op{Action: authop.Keys, Group: group}), need); err != nil {
		return OpID{}, err
	}
	cipher, err := ring.Encrypter(b.keyWriter(), group, b.now.Unix())
	if err != nil {
		return OpID{}, err
	}
	return b.addLabel(group, need, func(op *authop.Op) (label.Label, error) {
		l.Body = cipher.Encrypt(op, nil, plaintext)
		return l, nil
	})
}

// addName adds a label that all who may see a group's names can open. For a
// document those are its readers.
func (b *Batch) addName(group ID, need Rights, l label.Label, plaintext []byte) (OpID, error) {
	if knownDocument(b.view(), group) == nil {
		return b.addForReaders(group, need, l, plaintext)
	}
	key, err := b.nameKey(group)
	if err != nil {
		return OpID{}, err
	}
	return b.addLabel(group, need, func(op *authop.Op) (label.Label, error) { return key.Seal(l, op, plaintext), nil })
}

// nameKey returns a name key that one of the group's present members has made, or makes one.
func (b *Batch) nameKey(group ID) (label.Key, error) {
	labels, err := b.labels()
	if err != nil {
		return label.Key{}, err
	}
	for _, e := range labels.ownNameKeys(group) {
		if key, opened := labels.nameKeyIn(e); opened && b.view().StandsAt(e.Index) {
			return key, nil
		}
	}
	key := label.NewKey()
	_, err = b.addForReaders(group, Reader, label.New(label.NameKey, group), key[:])
	return key, err
}
