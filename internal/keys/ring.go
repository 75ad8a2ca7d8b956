package keys

import (
	"errors"
	"slices"
	"unicode/utf8"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
)

// Logs gives a [Ring] the ops of a replica.
type Logs interface {
	// View returns the graph, which must not change during a call of the ring
	// other than through a [Writer].
	View() *graph.View
	// Load returns ops that the view holds, with their payloads, in order.
	Load(ids []authop.ID) ([]*authop.Signed, error)
	// Salts returns, by generation, all that [Writer.KeepSalt] was given. The ring may change the map.
	Salts() (map[uint64]Salt, error)
}

// A Writer also lets a [Ring] add ops. Each must be in the view when the call
// that added it returns. If they are later rolled back, the ring notices.
type Writer interface {
	Logs
	// Append drafts op, sets its payload from the draft, and signs it as its author.
	Append(op authop.Op, payload func(draft *authop.Op) []byte) (authop.ID, error)
	// Announce adds the [Identity.Announcement] of each root that is wanted, if
	// the replica has kept one.
	Announce(wanted func(root agent.ID) bool) error
	// KeepSalt stores a rotation's randomness together with the ops, and never sends it anywhere.
	KeepSalt(generation uint64, salt Salt)
}

// A Ring is one device's knowledge of the key graph. All of it comes from the
// logs, which it follows by itself. It is for one goroutine at a time.
type Ring struct {
	self    Identity
	secrets map[keyID]*pair
	ownKeys map[ownKeyName]wireKey
	// rollbacks shows when ops that state rests on are gone.
	rollbacks graph.Bookmark
	state
}

// NewRing returns the ring of a device. It reads nothing until it is used.
func NewRing(self Identity) *Ring {
	return &Ring{self: self, secrets: map[keyID]*pair{}, ownKeys: map[ownKeyName]wireKey{}}
}

// Encrypter returns the cipher for a document's next content, and first adds
// whatever keys and seals that takes. Only the document's readers can open it,
// and each of them that has an encryption key can. The cipher is good until the
// view or the time changes.
func (r *Ring) Encrypter(w Writer, doc agent.ID, now int64) (*Cipher, error) {
	return r.begin(w, now, nil).encrypter(doc)
}

func (p *pass) encrypter(doc agent.ID) (*Cipher, error) {
	if err := p.follow(); err != nil {
		return nil, err
	}
	if known, found := p.ciphers[doc]; found && known.stamp == p.stamp(doc) {
		return known.value, nil
	}
	info, _ := p.view.Group(doc)
	line := lineage{doc, contentKey, info.Suite}
	if err := p.publish(p.self, doc, info.Suite); err != nil {
		return nil, err
	}
	choose, a := p.writerKey, p.readers(doc)
	if !p.author(a).IsZero() {
		choose = p.contentKey
	}
	k, err := choose(line, a)
	if err != nil {
		return nil, err
	}
	cipher := p.secrets[k.id].cipherFor(k.id)
	p.ciphers[doc] = stamped[*Cipher]{p.stamp(doc), cipher}
	return cipher, nil
}

// Decrypter returns the cipher that an envelope names. If the key should open
// and does not, [Ring.NeedsUpkeep] turns true, and [Ring.Tend] asks for it again.
func (r *Ring) Decrypter(logs Logs, e *Envelope, now int64) (*Cipher, error) {
	p := r.begin(logs, now, nil)
	if err := p.follow(); err != nil {
		return nil, err
	}
	return p.cipher(e)
}

// NeedsUpkeep reports whether reading has found something for [Ring.Tend] to do.
func (r *Ring) NeedsUpkeep() bool { return len(r.wanted) > 0 }

// Keyless returns a document's readers, other than groups, that have no key
// of its suite.
func (r *Ring) Keyless(logs Logs, doc agent.ID, now int64) (readers []agent.ID, err error) {
	p := r.begin(logs, now, nil)
	if err := p.follow(); err != nil {
		return nil, err
	}
	info, _ := p.view.Group(doc)
	a := p.readers(doc)
	if a.has(anyone().id) {
		return nil, nil
	}
	for _, id := range p.inOrder(a) {
		if _, isGroup := p.view.Group(id); !isGroup && len(p.appendDeviceKeys(nil, id, info.Suite)) == 0 {
			readers = append(readers, id)
		}
	}
	return readers, nil
}

// SuggestName records what a document's readers might call it. It is signed by
// the document's root, and so by its creator alone. Readers ignore a name that is
// not UTF-8 or is longer than [MaxNameSize].
func (r *Ring) SuggestName(w Writer, root Identity, name string, now int64) error {
	p := r.begin(w, now, []Identity{root})
	cipher, err := p.encrypter(root.id)
	if err != nil {
		return err
	}
	if !p.mayRead(root.id, r.self.id) {
		// The key was made in the root's name, and is not this device's to keep.
		delete(r.secrets, cipher.key)
		delete(r.ciphers, root.id)
	}
	_, err = w.Append(authop.Op{Action: authop.Keys, Group: root.id, Author: root.id}, func(op *authop.Op) []byte {
		return encode(&keyPayload{Version: formatVersion, Name: cipher.Encrypt(op, nil, []byte(name))})
	})
	return err
}

// SuggestedName returns the name that a document's creator gave it, or "" if
// there is none that this device can read. It may be any UTF-8 text.
func (r *Ring) SuggestedName(logs Logs, doc agent.ID, now int64) (string, error) {
	p := r.begin(logs, now, nil)
	if !p.hasKeyOps[doc] {
		return "", nil
	}
	if err := p.follow(); err != nil {
		return "", err
	}
	// A root can sign several. Every replica takes the same one.
	for _, op := range slices.SortedFunc(slices.Values(p.log(doc).names), func(a, b *authop.Signed) int { return a.ID.Compare(b.ID) }) {
		if name, err := p.openName(&op.Op); err == nil {
			return name, nil
		}
	}
	return "", nil
}

func (p *pass) openName(op *authop.Op) (string, error) {
	envelope, err := ParseWrite(op)
	if err != nil {
		return "", err
	}
	cipher, err := p.cipher(envelope)
	if err != nil {
		return "", err
	}
	name, err := cipher.Decrypt(envelope)
	if err == nil && (len(name) > MaxNameSize || !utf8.Valid(name)) {
		err = errors.New("invalid name")
	}
	return string(name), err
}
