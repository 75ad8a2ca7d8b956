// Package label keeps the small encrypted values that travel in key logs: names,
// a person's private notes, and requests to join. They are key payloads of version
// 2, which an older Kith relays and passes over. docs/key-format.md has the format.
//
// A document's title is encrypted as its content is. A person's name must instead
// reach the readers of everything that the person is in, and renaming must not
// cost an op in each of those. So every person and team has a name key, and its
// names are encrypted with that. A group's name key is handed to each group that it
// is in, once. A reader of a document thus opens the name key of the team that
// writes it, with that the name keys of the team's people, and with those their names.
package label

import (
	"cmp"
	"crypto/rand"
	"errors"
	"slices"

	"github.com/fxamacker/cbor/v2"
	"golang.org/x/crypto/chacha20poly1305"
	"lukechampine.com/blake3"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
)

const version = 2

// A Kind says what a label holds. Its number is part of the encoding.
type Kind uint8

// The kinds.
const (
	Title       Kind = iota + 1 // of the op's group
	DisplayName                 // of the op's group, which is thereby a person
	DeviceLabel                 // of the subject
	Notes                       // changes to a person's private notes
	NameKey                     // of the subject
	DeskKey                     // the root key of the subject, where requests are left
	Request                     // by the subject, to join
)

// A Label is a payload of version 2.
type Label struct {
	_       struct{} `cbor:",toarray"`
	Version uint8
	Kind    Kind
	Subject []byte
	// Key is the id of the name key that encrypts the body, if one does.
	Key  []byte
	Body []byte
}

// New returns a label without a body.
func New(kind Kind, subject agent.ID) Label {
	return Label{Version: version, Kind: kind, Subject: subject.Bytes(), Key: []byte{}}
}

// Encode returns the payload.
func (l Label) Encode() []byte {
	payload, _ := cbor.Marshal(l) // It holds only integers and bytes.
	return payload
}

// Decode reads a key op's payload, and reports whether it is a label.
func Decode(payload []byte) (l Label, subject agent.ID, ok bool) {
	const arrayOfFive = 0x85
	if len(payload) < 2 || payload[0] != arrayOfFive || payload[1] != version || cbor.Unmarshal(payload, &l) != nil {
		return l, subject, false
	}
	subject, err := agent.FromTrustedBytes(l.Subject)
	return l, subject, err == nil
}

// A Key is a name key.
type Key [chacha20poly1305.KeySize]byte

// NewKey returns a random name key.
func NewKey() (k Key) {
	_, _ = rand.Read(k[:]) // It never fails.
	return k
}

func (k Key) id() []byte {
	id := make([]byte, 16)
	blake3.DeriveKey(id, "kith v2 name key id", k[:])
	return id
}

// Opens reports whether this is the key that a label names.
func (k Key) Opens(l Label) bool { return slices.Equal(k.id(), l.Key) }

// associatedData keeps anybody from signing another's label as their own, or moving it.
func (l Label) associatedData(op *authop.Op) []byte {
	return slices.Concat([]byte{version, byte(l.Kind)}, op.Group.Bytes(), op.Author.Bytes(), l.Subject)
}

// Seal returns the label with a body that the key opens, for an op whose group and author are final.
func (k Key) Seal(l Label, op *authop.Op, plaintext []byte) Label {
	aead, _ := chacha20poly1305.NewX(k[:]) // The size is right.
	nonce := make([]byte, aead.NonceSize())
	_, _ = rand.Read(nonce) // It never fails.
	l.Key, l.Body = k.id(), aead.Seal(nonce, nonce, plaintext, l.associatedData(op))
	return l
}

// Open undoes Seal.
func (k Key) Open(l Label, op *authop.Op) ([]byte, error) {
	aead, _ := chacha20poly1305.NewX(k[:]) // The size is right.
	if len(l.Body) < aead.NonceSize() {
		return nil, errors.New("the label is cut short")
	}
	return aead.Open(nil, l.Body[:aead.NonceSize()], l.Body[aead.NonceSize():], l.associatedData(op))
}

// An Entry is a label with its op.
type Entry struct {
	Label
	Op           *authop.Signed
	Subject      agent.ID
	Index, Depth int

	// Plaintext is set once the label has been opened.
	Plaintext []byte
}

// Later orders the labels of one log, the one that wins first. Every replica orders them alike.
func Later(a, b *Entry) int { return cmp.Or(b.Depth-a.Depth, b.Op.ID.Compare(a.Op.ID)) }
