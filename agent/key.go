package agent

import (
	"bytes"
	"context"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"sync"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"

	"github.com/kith/kith/internal/evm"
)

const secretSize = 32

// A Signer signs for one agent. Its secret may live elsewhere: in a browser, a
// wallet or a hardware module. [Verify] describes the signatures.
type Signer interface {
	ID() ID
	Sign(ctx context.Context, message []byte) ([]byte, error)
}

// Key is a [Signer] whose secret is in memory. It is safe for concurrent use.
type Key struct {
	id ID
	// The secret is held by closures, so that no formatting verb can print it.
	secret func() []byte
	sign   func(message []byte) ([]byte, error)
}

// Generate returns a new Ed25519 key.
func Generate() *Key { return ed25519Key(randomSecret()) }

// GenerateScheme returns a new key of the given scheme.
func GenerateScheme(scheme Scheme) (*Key, error) {
	for {
		key, err := KeyFromSecret(scheme, randomSecret())
		if !errors.Is(err, errSecretRange) {
			return key, err
		}
	}
}

func randomSecret() []byte {
	secret := make([]byte, secretSize)
	_, _ = rand.Read(secret) // It never fails.
	return secret
}

var errSecretRange = errors.New("the secret is zero or not below the order of the curve")

// KeyFromSecret restores a key from its 32 bytes: the seed for Ed25519, and
// otherwise the big-endian scalar.
func KeyFromSecret(scheme Scheme, secret []byte) (*Key, error) {
	if len(secret) != secretSize {
		return nil, fmt.Errorf("a secret key has %d bytes, not %d", secretSize, len(secret))
	}
	secret = bytes.Clone(secret)
	switch scheme {
	case Ed25519:
		return ed25519Key(secret), nil
	case P256:
		return p256Key(secret)
	case EVM:
		return evmKey(secret)
	}
	return nil, fmt.Errorf("unknown key scheme %d", uint8(scheme))
}

func newKey(id ID, secret []byte, sign func([]byte) ([]byte, error)) *Key {
	return &Key{id: id, secret: func() []byte { return bytes.Clone(secret) }, sign: sign}
}

func ed25519Key(seed []byte) *Key {
	private := ed25519.NewKeyFromSeed(seed)
	return newKey(newID(Ed25519, private[secretSize:]), seed, func(message []byte) ([]byte, error) {
		return ed25519.Sign(private, message), nil
	})
}

func p256Key(secret []byte) (*Key, error) {
	private, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), secret)
	if err != nil {
		return nil, errSecretRange
	}
	point, err := private.PublicKey.Bytes()
	if err != nil {
		return nil, err
	}
	compressed := append([]byte{2 | point[64]&1}, point[1:33]...)
	return newKey(newID(P256, compressed), secret, func(message []byte) ([]byte, error) {
		digest := sha256.Sum256(message)
		r, s, err := ecdsa.Sign(rand.Reader, private, digest[:])
		if err != nil {
			return nil, err
		}
		return joinScalars(r, s), nil
	}), nil
}

func evmKey(secret []byte) (*Key, error) {
	var scalar secp256k1.ModNScalar
	if overflow := scalar.SetByteSlice(secret); overflow || scalar.IsZero() {
		return nil, errSecretRange
	}
	address := evm.AddressOf(secret)
	return newKey(newID(EVM, address[:]), secret, func(message []byte) ([]byte, error) {
		return evm.SignHash(secret, evm.PersonalHash(message)), nil
	}), nil
}

var anyone = sync.OnceValue(func() *Key {
	seed := sha256.Sum256([]byte("kith anyone"))
	return ed25519Key(seed[:])
})

// Anyone returns the key whose secret is published: what is granted to it is
// public. It is the Ed25519 key whose seed is the SHA-256 of "kith anyone".
func Anyone() *Key { return anyone() }

// ID returns the agent that the key signs for.
func (k *Key) ID() ID { return k.id }

// Sign signs message.
func (k *Key) Sign(_ context.Context, message []byte) ([]byte, error) { return k.sign(message) }

// Secret returns a copy of the 32 bytes that [KeyFromSecret] takes.
func (k *Key) Secret() []byte { return k.secret() }

// String returns the key's id, never its secret.
func (k *Key) String() string { return k.id.String() }
