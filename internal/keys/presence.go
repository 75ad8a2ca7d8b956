package keys

import (
	"crypto/rand"
	"fmt"
	"slices"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
)

// A passing message is one that no op holds, such as where a cursor is. It is the
// id of a content key, a nonce and a ciphertext.
const passingHeader = hashSize + chacha20poly1305.NonceSizeX

// passingData cannot be taken for an entry's associated data, which starts as a CBOR array.
func passingData(doc agent.ID) []byte { return doc.AppendBytes([]byte("kith/presence/1\x00")) }

// EncryptPassing encrypts a passing message for a document's readers.
func (c *Cipher) EncryptPassing(doc agent.ID, plaintext []byte) []byte {
	nonce := make([]byte, chacha20poly1305.NonceSizeX)
	_, _ = rand.Read(nonce) // It never fails.
	return c.aead.Seal(slices.Concat([]byte(c.key), nonce), nonce, plaintext, passingData(doc))
}

// DecryptPassing opens what [Cipher.EncryptPassing] made.
func (r *Ring) DecryptPassing(logs Logs, doc agent.ID, sealed []byte, now int64) ([]byte, error) {
	if len(sealed) < passingHeader {
		return nil, fmt.Errorf("%w: %w", ErrBadContent, errMalformed)
	}
	c, err := r.Decrypter(logs, &Envelope{op: &authop.Op{Group: doc}, payload: contentPayload{Key: sealed[:hashSize]}}, now)
	if err != nil {
		return nil, err
	}
	plaintext, err := c.aead.Open(nil, sealed[hashSize:passingHeader], sealed[passingHeader:], passingData(doc))
	if err != nil {
		return nil, fmt.Errorf("%w: the ciphertext does not match its key or its document", ErrBadContent)
	}
	return plaintext, nil
}
