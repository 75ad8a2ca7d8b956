package keys

import (
	"crypto/cipher"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/role"
)

// CarriesKeys reports whether the op at an index has a key payload.
func CarriesKeys(view *graph.View, index int) bool {
	action := view.ActionAt(index)
	return action == authop.Keys || action == authop.Write && role.Of(view.ContextAt(index)) == role.Keys
}

type contentPayload struct {
	_          struct{} `cbor:",toarray"`
	Version    uint8
	Key        []byte
	Parts      [][]byte
	Nonce      []byte
	Ciphertext []byte
}

func decodeContent(data []byte) (*contentPayload, error) {
	payload := new(contentPayload)
	err := decode(data, payload)
	if errors.Is(err, authop.ErrNewerVersion) {
		return nil, err
	}
	if err != nil || !isHash(payload.Key) || len(payload.Nonce) != chacha20poly1305.NonceSizeX ||
		len(payload.Parts) > MaxParts || !all(payload.Parts, isHash) {
		return nil, fmt.Errorf("%w: %w", ErrBadContent, errMalformed)
	}
	return payload, nil
}

// associatedData ties a ciphertext to its op, so that nobody can sign it again
// as their own or move it to another place.
func (c *contentPayload) associatedData(op *authop.Op) []byte {
	after := slices.Compact(slices.SortedFunc(slices.Values(op.After), authop.ID.Compare))
	return encode([]any{c.Version, op.Action, op.Group.Bytes(), op.Author.Bytes(), idBytes(after), role.Of(op.Context) == role.Part, c.Key, c.Parts})
}

func idBytes(ids []authop.ID) [][]byte {
	raw := make([][]byte, len(ids))
	for i := range ids {
		raw[i] = ids[i][:]
	}
	return raw
}

// A Cipher encrypts and decrypts with one content key. Unlike the [Ring] that
// it comes from, it is safe for concurrent use.
type Cipher struct {
	key  keyID
	aead cipher.AEAD
}

func newCipher(id keyID, s secret) *Cipher {
	symmetric := derive(labelContentKey, s[:], []byte(id))
	return &Cipher{id, must(chacha20poly1305.NewX(symmetric[:]))}
}

// Encrypt returns the payload for an op whose action, group, author,
// predecessors and context are final. For the last op of a large entry, parts
// names the earlier ones in order.
func (c *Cipher) Encrypt(op *authop.Op, parts []authop.ID, plaintext []byte) []byte {
	nonce := make([]byte, chacha20poly1305.NonceSizeX)
	_, _ = rand.Read(nonce) // It never fails.
	return c.encrypt(op, parts, nonce, plaintext)
}

func (c *Cipher) encrypt(op *authop.Op, parts []authop.ID, nonce, plaintext []byte) []byte {
	payload := contentPayload{Version: formatVersion, Key: []byte(c.key), Parts: idBytes(parts), Nonce: nonce}
	payload.Ciphertext = c.aead.Seal(nil, nonce, plaintext, payload.associatedData(op))
	return encode(&payload)
}

// An Envelope is a write whose payload is well formed but not yet decrypted.
type Envelope struct {
	// Parts names the ops whose content comes before this one's.
	Parts []authop.ID

	op      *authop.Op
	payload *contentPayload
}

// ParseWrite reads the payload of a write. It keeps op.
func ParseWrite(op *authop.Op) (*Envelope, error) {
	payload, err := decodeContent(op.Payload)
	if err != nil {
		return nil, err
	}
	envelope := &Envelope{op: op, payload: payload}
	seen := make(map[authop.ID]bool, len(payload.Parts))
	for _, part := range payload.Parts {
		id := authop.ID(part)
		// A repeated part would let one small op stand for gigabytes.
		if kind := role.Of(op.Context); seen[id] || op.Action != authop.Write || !kind.IsEntry() && kind != role.Snapshot {
			return nil, fmt.Errorf("%w: its list of parts is invalid", ErrBadContent)
		}
		seen[id] = true
		envelope.Parts = append(envelope.Parts, id)
	}
	return envelope, nil
}

// CheckParts reports an error unless each part was written as one, by the same
// author, in the past of the envelope's op, whose id is given.
func (e *Envelope) CheckParts(view *graph.View, id authop.ID) error {
	for _, partID := range e.Parts {
		part, _ := view.Op(partID)
		if role.Of(part.Context) != role.Part || part.Author != e.op.Author || !view.InPast(partID, id) {
			return fmt.Errorf("%w: op %s is not one of its parts", ErrBadContent, partID.Short())
		}
	}
	return nil
}

// Decrypt returns the content of one op, without that of its parts.
func (c *Cipher) Decrypt(e *Envelope) ([]byte, error) {
	plaintext, err := c.aead.Open(nil, e.payload.Nonce, e.payload.Ciphertext, e.payload.associatedData(e.op))
	if err != nil {
		return nil, fmt.Errorf("%w: the ciphertext does not match its key or its op", ErrBadContent)
	}
	return plaintext, nil
}
