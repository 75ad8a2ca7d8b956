package kith

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"unicode/utf8"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/keys"
	"github.com/kith/kith/internal/label"
	"github.com/kith/kith/store"
)

// announcementSpace holds, for each recovery key made here, an op that publishes its
// post-quantum key. The op must be signed while the recovery key is at hand, but it is
// large, so it stays out of the log until a post-quantum document needs it.
const announcementSpace = "keys/announcements"

// WithEncryptionSecret gives a device whose signer is not an [*agent.Key], such
// as a hardware module, the secret that its encryption keys are derived from:
// at least 32 random bytes, the same at every Open. Without one such a device
// can write but cannot read. A P-256 or secp256k1 key needs one as well to read
// post-quantum documents.
func WithEncryptionSecret(secret []byte) Option {
	return func(s *settings) { s.encryptionSecret = append([]byte{}, secret...) }
}

// Named gives a new document a name that its readers can see and its relays
// cannot; see [Replica.Names]. A plain group has no key to hide a name
// with, and records none.
func Named(name string) CreateOption {
	return func(c *creation) {
		c.then = append(c.then, func(b *Batch, c *creation) error {
			if c.init.Kind != authop.Document || name == "" {
				return nil
			}
			if len(name) > keys.MaxNameSize || !utf8.ValidString(name) {
				return invalidContent("a name is at most %d bytes of UTF-8", keys.MaxNameSize)
			}
			ring, err := b.ring()
			if err != nil {
				return err
			}
			return ring.SuggestName(b.keyWriter(c.root), keys.NewIdentity(c.root, nil), name, b.now.Unix())
		})
	}
}

// SuggestedName returns what a document's creator called it, or "" if it gave no
// name or this device cannot read it. The name is the creator's text: it proves
// nothing, and must be escaped before it is shown.
//
// Deprecated: Use [Replica.Names], which gives this name until the document is renamed.
func (r *Replica) SuggestedName(ctx context.Context, doc ID) (name string, err error) {
	err = r.withRing(ctx, func(ring *keys.Ring, logs keys.Logs) error {
		name, err = ring.SuggestedName(logs, doc, r.clock().Unix())
		return err
	})
	return name, err
}

// ReadersWithoutKeys returns the readers of a document, other than groups, to
// whom nothing can be sealed yet. Such a device publishes its key when it first
// syncs, and the next reader to hear of that gives it the history.
func (r *Replica) ReadersWithoutKeys(ctx context.Context, doc ID) (readers []ID, err error) {
	err = r.withRing(ctx, func(ring *keys.Ring, logs keys.Logs) error {
		if err := knownDocument(logs.View(), doc); err != nil {
			return err
		}
		readers, err = ring.Keyless(logs, doc, r.clock().Unix())
		return err
	})
	return readers, err
}

// ErrNothingToRotate is returned by [Replica.Rotate] on a device that may neither read nor write.
var ErrNothingToRotate = keys.ErrNothingToRotate

// Rotate replaces this device's encryption keys. Whoever has stolen the old ones,
// or the secret of [WithEncryptionSecret], cannot open what is written by a
// replica that has heard of it. It is no cure for a stolen signing key: remove
// the device instead.
//
// The new keys take fresh randomness, which is kept in the store and not in any
// op. Back the store up again afterwards. A device that is restored without it
// reads later entries only once another reader has synced with it.
func (r *Replica) Rotate(ctx context.Context) error {
	return r.Batch(ctx, func(b *Batch) error {
		ring, err := b.ring()
		if err != nil {
			return err
		}
		return ring.Rotate(b.keyWriter(), b.now.Unix())
	})
}

// A keyring guards the ring. Whoever uses the ring holds the replica's mu, so
// this lock is only ever contested among readers.
type keyring struct {
	mu     sync.Mutex
	ring   *keys.Ring
	labels label.Index
}

func (r *Replica) openRing() (*keys.Ring, error) {
	const minSecretSize = 32
	if r.encryptionSecret != nil && len(r.encryptionSecret) < minSecretSize {
		return nil, invalidContent("an encryption secret has at least %d bytes", minSecretSize)
	}
	if r.keyring.ring == nil {
		r.keyring.ring = keys.NewRing(keys.NewIdentity(r.signer, r.encryptionSecret))
	}
	return r.keyring.ring, nil
}

// withRing runs a step that adds no op.
func (r *Replica) withRing(ctx context.Context, use func(*keys.Ring, keys.Logs) error) error {
	return r.Inspect(ctx, func(view *graph.View) error {
		r.keyring.mu.Lock()
		defer r.keyring.mu.Unlock()
		ring, err := r.openRing()
		if err != nil {
			return err
		}
		return use(ring, storedLogs{ctx, r, view})
	})
}

// ring returns the key ring for a batch to change. Readers must wait from here to the end of the batch.
func (b *Batch) ring() (*keys.Ring, error) {
	b.lock()
	return b.r.openRing()
}

// tendKeys also opens keys with every signer that was given to [Batch.As], which
// is how an invitation's key or a recovery key hands the history to this device.
func (b *Batch) tendKeys() error {
	ring, err := b.ring()
	if err != nil {
		return err
	}
	w := b.keyWriter(b.signers...)
	var borrowed []keys.Identity
	for _, id := range slices.SortedFunc(maps.Keys(w.signers), ID.Compare) {
		if id != b.r.Device() && id != agent.Anyone().ID() {
			borrowed = append(borrowed, keys.NewIdentity(w.signers[id], nil))
		}
	}
	if b.tending {
		return ring.Tend(w, b.now.Unix(), borrowed...)
	}
	return ring.TendChange(w, b.base, b.now.Unix(), borrowed...)
}

func (b *Batch) keepAnnouncement(c *creation) error {
	if !c.kept {
		return nil
	}
	payload := keys.NewIdentity(c.root, nil).Announcement()
	if payload == nil {
		return nil
	}
	asRoot := &Batch{b.transaction, c.root}
	op := authop.Op{Action: authop.Keys, Group: c.root.ID(), Payload: payload}
	if c.root.ID().Scheme() != agent.Ed25519 {
		// No key can be derived from its id, so every document will need this.
		_, err := asRoot.draftAndSubmit(op)
		return err
	}
	op, err := b.view().Draft(asRoot.stamp(op))
	if err != nil {
		return err
	}
	signed, err := authop.Sign(b.ctx, op, c.root)
	if err != nil {
		return err
	}
	b.entries = append(b.entries, store.Entry{Space: announcementSpace, Key: c.root.ID().Bytes(), Value: signed.Bytes})
	return nil
}

type storedLogs struct {
	ctx  context.Context
	r    *Replica
	view *graph.View
}

func (l storedLogs) View() *graph.View { return l.view }

func (l storedLogs) Load(ids []OpID) ([]*authop.Signed, error) {
	return l.r.decodeAt(l.ctx, heldIndexes(l.view, ids))
}

// A keyWriter lets the ring read and add ops within a batch.
type keyWriter struct {
	*transaction
	signers map[ID]agent.Signer
	// context is what a write that carries keys needs, to pass its author's caveats.
	context map[string]capability.Value

	announcements []store.Entry // nil until they are read
}

func (b *Batch) keyWriter(others ...agent.Signer) *keyWriter {
	w := &keyWriter{transaction: b.transaction, signers: map[ID]agent.Signer{b.r.Device(): b.r.signer}}
	for _, signer := range others {
		w.signers[signer.ID()] = signer
	}
	return w
}

func (w *keyWriter) View() *graph.View { return w.view() }

func (w *keyWriter) Load(ids []OpID) ([]*authop.Signed, error) {
	return w.load(heldIndexes(w.view(), ids))
}

func (w *keyWriter) Append(op authop.Op, payload func(*authop.Op) []byte) (OpID, error) {
	b := &Batch{w.transaction, w.signers[op.Author]}
	if op.Action == authop.Write {
		maps.Copy(op.Context, w.context)
	}
	op, err := w.view().Draft(b.stamp(op))
	if err != nil {
		return OpID{}, err
	}
	if op.Action == authop.Write {
		op.After = nil // Entries in any part of the log may need these keys, so they belong to none.
	}
	op.Payload = payload(&op)
	defer w.view() // The ring expects to see the op.
	return b.Submit(op)
}

func (w *keyWriter) Announce(wanted func(root ID) bool) error {
	if w.announcements == nil {
		stored, err := w.r.store.Entries(w.ctx, announcementSpace)
		if err != nil {
			return err
		}
		w.announcements = append([]store.Entry{}, slices.Concat(stored, w.entries)...)
	}
	for _, entry := range w.announcements {
		root, err := agent.FromBytes(entry.Key)
		if entry.Space != announcementSpace || entry.Value == nil || err != nil || !wanted(root) {
			continue
		}
		signed, err := authop.Decode(bytes.Clone(entry.Value))
		if err == nil {
			err = signed.Verify()
		}
		if err == nil {
			err = w.admit(signed)
		}
		if err != nil && !errors.Is(err, graph.ErrDuplicate) {
			w.r.logger.Warn("the post-quantum key of a recovery key cannot be published", "group", root, "error", err)
		}
		w.view()
	}
	return nil
}
