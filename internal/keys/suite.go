package keys

import (
	"bytes"
	"crypto/ecdh"
	"crypto/hpke"
	"crypto/rand"
	"crypto/sha512"
	"slices"

	"filippo.io/edwards25519"
	"lukechampine.com/blake3"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
)

// Each use of a hash or a cipher has a label of its own.
const (
	labelKeyID      = "kith v1 key id"
	labelPrivate    = "kith v1 private key"
	labelSeed       = "kith v1 device seed"
	labelRotated    = "kith v1 rotated seed"
	labelDevice     = "kith v1 device key"
	labelWriter     = "kith v1 writer key"
	labelSeal       = "kith v1 seal"
	labelContentKey = "kith v1 content key"
	labelEpoch      = "kith v1 epoch"
)

const (
	secretSize = 32
	tagSize    = 16
)

var suites = [...]struct {
	kem                  hpke.KEM
	publicSize, sealSize int
}{
	authop.X25519: {hpke.DHKEM(ecdh.X25519()), 32, 32 + secretSize + tagSize},
	authop.XWing:  {hpke.MLKEM768X25519(), 1216, 1120 + secretSize + tagSize},
}

// A secret is what is sealed. The private key is its hash, so that the public
// half fits one secret alone and all readers decrypt alike.
type secret [secretSize]byte

// newSecret is a variable so that tests can learn what a maker once knew.
var newSecret = func() (s secret) {
	_, _ = rand.Read(s[:]) // It never fails.
	return s
}

func derive(label string, material ...[]byte) (out [32]byte) {
	blake3.DeriveKey(out[:], label, slices.Concat(material...))
	return out
}

// A pair is a key whose secret is known.
type pair struct {
	secret  secret
	private hpke.PrivateKey
	public  []byte
	cipher  *Cipher // of a content or writer key, once it has been needed
}

func newPair(suite authop.Suite, s secret) *pair {
	raw := derive(labelPrivate, s[:])
	private := must(suites[suite].kem.NewPrivateKey(raw[:]))
	return &pair{secret: s, private: private, public: private.PublicKey().Bytes()}
}

// derivedPair returns the X25519 key that goes with an Ed25519 seed. It is only
// ever sealed to, so it needs no secret.
func derivedPair(seed []byte) *pair {
	hash := sha512.Sum512(seed)
	private := must(suites[authop.X25519].kem.NewPrivateKey(hash[:32]))
	return &pair{private: private, public: private.PublicKey().Bytes()}
}

// derivedPublic maps an Ed25519 id to the public half of its derivedPair. It
// returns nil for an id that is not on the curve.
func derivedPublic(id agent.ID) []byte {
	point, err := new(edwards25519.Point).SetBytes(id.Bytes()[1:])
	if err != nil {
		return nil
	}
	return point.BytesMontgomery()
}

// sealInfo binds a seal to both of its keys. Otherwise a seal could be copied
// under another key, which its recipient would then share with the wrong group.
func sealInfo(key, to keyID) []byte {
	return slices.Concat([]byte(labelSeal), []byte(key), []byte(to))
}

func sealSecret(suite authop.Suite, public, info []byte, s secret) ([]byte, error) {
	recipient, err := suites[suite].kem.NewPublicKey(public)
	if err != nil {
		return nil, err
	}
	return hpke.Seal(recipient, hpke.HKDFSHA256(), hpke.ChaCha20Poly1305(), info, s[:])
}

// open unseals the secret of the key whose public half is given.
func (p *pair) open(suite authop.Suite, public, info, sealed []byte) (*pair, error) {
	if len(sealed) != suites[suite].sealSize {
		return nil, ErrBadSeal
	}
	plain, err := hpke.Open(p.private, hpke.HKDFSHA256(), hpke.ChaCha20Poly1305(), info, sealed)
	if err != nil || len(plain) != secretSize {
		return nil, ErrBadSeal
	}
	opened := newPair(suite, secret(plain))
	if !bytes.Equal(opened.public, public) {
		return nil, ErrBadSeal
	}
	return opened, nil
}

// must is for calls that fail only if a constant of this package is wrong.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
