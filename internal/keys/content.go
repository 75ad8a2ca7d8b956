package keys

import (
	"bytes"
	"crypto/cipher"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/cborplain"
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

// decode leaves the fields pointing into data. It is written out by hand, as is
// associatedData, because reflection would cost more than decrypting a short entry.
func (c *contentPayload) decode(data []byte) error {
	err := checkVersion(data)
	if errors.Is(err, authop.ErrNewerVersion) {
		return err
	}
	const fields = 5
	r := cborplain.NewReader(data)
	r.ArrayOf(fields)
	c.Version, c.Key = uint8(r.Uint(formatVersion)), r.Bytes()
	parts := r.Array(hashSize)
	for range min(parts, MaxParts) {
		c.Parts = append(c.Parts, r.Bytes())
	}
	c.Nonce, c.Ciphertext = r.Bytes(), r.Bytes()
	if err != nil || !r.Canonical() || !isHash(c.Key) || parts > MaxParts || !all(c.Parts, isHash) || len(c.Nonce) != chacha20poly1305.NonceSizeX {
		return fmt.Errorf("%w: %w", ErrBadContent, errMalformed)
	}
	return nil
}

// associatedData ties a ciphertext to its op, so that nobody can sign it again
// as their own or move it to another place.
func (c *contentPayload) associatedData(op *authop.Op) []byte {
	const fields, usualSize = 8, 192
	after := op.After
	if len(after) > 1 {
		after = slices.Compact(slices.SortedFunc(slices.Values(after), authop.ID.Compare))
	}
	data := cborplain.AppendArray(make([]byte, 0, usualSize), fields)
	data = cborplain.AppendUint(data, uint64(c.Version))
	data = cborplain.AppendUint(data, uint64(op.Action))
	data = cborplain.AppendBytes(data, op.Group.Bytes())
	data = cborplain.AppendBytes(data, op.Author.Bytes())
	data = cborplain.AppendArray(data, len(after))
	for i := range after {
		data = cborplain.AppendBytes(data, after[i][:])
	}
	data = cborplain.AppendBool(data, role.Of(op.Context) == role.Part)
	data = cborplain.AppendBytes(data, c.Key)
	data = cborplain.AppendArray(data, len(c.Parts))
	for _, part := range c.Parts {
		data = cborplain.AppendBytes(data, part)
	}
	return data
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

func (p *pair) cipherFor(id keyID) *Cipher {
	if p.cipher == nil {
		p.cipher = newCipher(id, p.secret)
	}
	return p.cipher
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
	payload contentPayload
}

// ParseWrite reads the payload of a write. It keeps op.
func ParseWrite(op *authop.Op) (*Envelope, error) {
	envelope := &Envelope{op: op}
	if err := envelope.payload.decode(op.Payload); err != nil {
		return nil, err
	}
	seen := map[authop.ID]bool{}
	for _, part := range envelope.payload.Parts {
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

// SameKey reports whether [Ring.Decrypter] would give the same answer for both envelopes.
func (e *Envelope) SameKey(other *Envelope) bool {
	return e.op.Group == other.op.Group && bytes.Equal(e.payload.Key, other.payload.Key)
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
