// Package agent names whoever can hold rights, by public key, and makes and
// checks their signatures.
package agent

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/mr-tron/base58"

	"github.com/kith/kith/internal/evm"
)

// Scheme is a kind of key. Its value is the first byte of a binary id.
type Scheme uint8

// The schemes.
const (
	Ed25519 Scheme = 1 // did:key:z6Mk…
	P256    Scheme = 2 // did:key:zDn…, also from WebCrypto and passkeys
	EVM     Scheme = 3 // evm:0x…, the address of a secp256k1 key
)

// String returns "ed25519", "p256" or "evm".
func (s Scheme) String() string {
	switch s {
	case Ed25519:
		return "ed25519"
	case P256:
		return "p256"
	case EVM:
		return "evm"
	}
	return fmt.Sprintf("scheme(%d)", uint8(s))
}

func (s Scheme) keySize() int {
	switch s {
	case Ed25519:
		return 32
	case P256:
		return 33
	case EVM:
		return 20
	}
	return 0
}

const (
	didPrefix = "did:key:z"
	evmPrefix = "evm:"

	// The multicodec numbers of public keys, as varints.
	ed25519Codec = "\xed\x01"
	p256Codec    = "\x80\x24"
)

// ID names an agent. It is comparable, and its zero value names nobody.
type ID struct {
	scheme Scheme
	key    [33]byte
}

func newID(scheme Scheme, key []byte) ID {
	id := ID{scheme: scheme}
	copy(id.key[:], key)
	return id
}

// Parse reads a did:key (Ed25519 or P-256) or an evm: address. An address may
// be all in one case; in mixed case it must match its EIP-55 checksum.
func Parse(text string) (ID, error) {
	id, err := parse(text)
	if err != nil {
		return ID{}, fmt.Errorf("%.80q is not an agent id: %w", text, err)
	}
	return id, nil
}

func parse(text string) (ID, error) {
	if len(text) > maxTextSize {
		return ID{}, errors.New("it is too long")
	}
	if rest, ok := strings.CutPrefix(text, evmPrefix); ok {
		address, err := evm.ParseAddress(rest)
		if err != nil {
			return ID{}, err
		}
		return FromBytes(append([]byte{byte(EVM)}, address[:]...))
	}
	rest, ok := strings.CutPrefix(text, didPrefix)
	if !ok {
		return ID{}, errors.New("an id starts with did:key:z or evm:0x")
	}
	raw, err := base58.Decode(rest)
	if err != nil {
		return ID{}, errors.New("its key is not base58")
	}
	if key, ok := bytes.CutPrefix(raw, []byte(ed25519Codec)); ok {
		return FromBytes(append([]byte{byte(Ed25519)}, key...))
	}
	if key, ok := bytes.CutPrefix(raw, []byte(p256Codec)); ok {
		return FromBytes(append([]byte{byte(P256)}, key...))
	}
	return ID{}, errors.New("it is cut short, or is neither an Ed25519 nor a P-256 key")
}

// FromBytes reads the binary form: the scheme's byte, then the key (compressed,
// for P-256) or the address.
//
// It refuses Ed25519 keys of small order, for which anybody can sign, and
// non-canonical ones. It does not test that an Ed25519 key lies on the curve,
// which would dominate the cost of decoding an op: such an id is like one whose
// secret is lost, and no signature verifies under it.
func FromBytes(data []byte) (ID, error) {
	id, err := FromTrustedBytes(data)
	if err != nil {
		return ID{}, err
	}
	switch id.scheme {
	case Ed25519:
		err = checkEd25519Key([32]byte(id.key[:32]))
	case P256:
		_, err = p256PublicKey(data[1:])
	}
	if err != nil {
		return ID{}, err
	}
	return id, nil
}

// FromTrustedBytes is [FromBytes] for bytes that have passed it before. It
// checks only the scheme and the length.
func FromTrustedBytes(data []byte) (ID, error) {
	if len(data) == 0 {
		return ID{}, errors.New("the id is empty")
	}
	scheme := Scheme(data[0])
	size := scheme.keySize()
	if size == 0 {
		return ID{}, fmt.Errorf("unknown key scheme %d", data[0])
	}
	if len(data)-1 != size {
		return ID{}, fmt.Errorf("the %s key has %d bytes, not %d", scheme, len(data)-1, size)
	}
	return newID(scheme, data[1:]), nil
}

// String returns the one spelling of the id, or "" for the zero ID.
func (id ID) String() string {
	switch id.scheme {
	case Ed25519:
		return didPrefix + base58.Encode(append([]byte(ed25519Codec), id.key[:32]...))
	case P256:
		return didPrefix + base58.Encode(append([]byte(p256Codec), id.key[:]...))
	case EVM:
		return evmPrefix + evm.Address(id.key[:20]).String()
	}
	return ""
}

// Bytes returns the binary form, or nil for the zero ID.
func (id ID) Bytes() []byte {
	if id.IsZero() {
		return nil
	}
	return id.AppendBytes(make([]byte, 0, 1+id.scheme.keySize()))
}

// AppendBytes appends the binary form, which is empty for the zero ID.
func (id ID) AppendBytes(to []byte) []byte {
	if id.IsZero() {
		return to
	}
	return append(append(to, byte(id.scheme)), id.key[:id.scheme.keySize()]...)
}

// IsZero reports whether the id names nobody.
func (id ID) IsZero() bool { return id.scheme == 0 }

// Scheme returns the kind of key.
func (id ID) Scheme() Scheme { return id.scheme }

// Compare orders ids as their binary forms are ordered.
func (id ID) Compare(other ID) int {
	if id.scheme != other.scheme {
		return cmp.Compare(id.scheme, other.scheme)
	}
	return bytes.Compare(id.key[:], other.key[:])
}

// MarshalText returns the id as [ID.String] spells it.
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText is [Parse], except that empty text is the zero ID.
func (id *ID) UnmarshalText(text []byte) error {
	if len(text) == 0 {
		*id = ID{}
		return nil
	}
	parsed, err := Parse(string(text))
	if err == nil {
		*id = parsed
	}
	return err
}
