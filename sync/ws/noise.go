package ws

import (
	"crypto/cipher"
	"crypto/ecdh"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"

	"golang.org/x/crypto/chacha20poly1305"
)

// This file is the NN pattern of the Noise framework, with empty payloads:
//
//	-> e
//	<- e, ee
//
// It gives two strangers fresh keys, and a hash that names this one agreement.
// It uses only primitives that Kith links anyway, to keep the WebAssembly
// small. The tests run it against github.com/flynn/noise.
const (
	// The name is 32 bytes long, so Noise uses it as the first hash unchanged.
	noiseName = "Noise_NN_25519_ChaChaPoly_SHA256"
	prologue  = "kith/ws/1"

	keySize = 32
	tagSize = chacha20poly1305.Overhead
)

// An agreement is the outcome of the key exchange, for one side.
type agreement struct {
	// hash differs for every connection. Signing it ties a key to this one.
	hash []byte
	// tag is what the node sends after its ephemeral key, and the dialer must expect.
	tag []byte

	sending, receiving *sealer
}

type role int

const (
	asDialer role = iota
	asNode
)

// agree combines our ephemeral key with the peer's.
func agree(side role, ours *ecdh.PrivateKey, theirs []byte) (*agreement, error) {
	public, err := ecdh.X25519().NewPublicKey(theirs)
	if err != nil {
		return nil, errNotKith
	}
	shared, err := ours.ECDH(public)
	if err != nil {
		return nil, errNotKith // a point of small order, whose secret anybody knows
	}
	dialerKey, nodeKey := ours.PublicKey().Bytes(), theirs
	if side == asNode {
		dialerKey, nodeKey = nodeKey, dialerKey
	}

	hash := mixHash([]byte(noiseName), []byte(prologue))
	hash = mixHash(hash, dialerKey)
	hash = mixHash(hash, nil) // the first message's empty payload
	hash = mixHash(hash, nodeKey)
	chain, tagKey := deriveTwo([]byte(noiseName), shared)
	tag := newSealer(tagKey).seal(nil, hash)
	fromDialer, fromNode := deriveTwo(chain, nil)

	a := &agreement{hash: mixHash(hash, tag), tag: tag, sending: newSealer(fromDialer), receiving: newSealer(fromNode)}
	if side == asNode {
		a.sending, a.receiving = a.receiving, a.sending
	}
	return a, nil
}

func mixHash(hash, data []byte) []byte {
	h := sha256.New()
	h.Write(hash)
	h.Write(data)
	return h.Sum(nil)
}

func deriveTwo(chain, secret []byte) (first, second []byte) {
	keys := sure(hkdf.Key(sha256.New, secret, chain, "", 2*keySize))
	return keys[:keySize], keys[keySize:]
}

// A sealer encrypts or decrypts the messages of one direction. The nonce is
// their count, so a message opens only in its own place in the order.
type sealer struct {
	aead  cipher.AEAD
	count uint64
}

func newSealer(key []byte) *sealer { return &sealer{aead: sure(chacha20poly1305.New(key))} }

func (s *sealer) nextNonce() []byte {
	nonce := binary.LittleEndian.AppendUint64(make([]byte, 4, chacha20poly1305.NonceSize), s.count)
	s.count++
	return nonce
}

// seal overwrites plain.
func (s *sealer) seal(plain, associated []byte) []byte {
	return s.aead.Seal(plain[:0], s.nextNonce(), plain, associated)
}

// open overwrites message.
func (s *sealer) open(message []byte) ([]byte, error) {
	plain, err := s.aead.Open(message[:0], s.nextNonce(), message, nil)
	if err != nil {
		return nil, errAltered
	}
	return plain, nil
}

// sure is for calls that fail only on a wrong size, where the size is a constant.
func sure[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
