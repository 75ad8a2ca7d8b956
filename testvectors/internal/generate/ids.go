package main

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"filippo.io/edwards25519"
	"github.com/mr-tron/base58"

	"github.com/kith/kith/agent"
)

type idVector struct {
	Name   string `json:"name"`
	Valid  bool   `json:"valid"`
	Secret blob   `json:"secret,omitempty"`
	Bytes  blob   `json:"bytes,omitempty"`
	Text   string `json:"text,omitempty"`
	// Also holds other spellings that must be read as the same id.
	Also []string `json:"also,omitempty"`
}

func keyOf(scheme agent.Scheme, name string) *agent.Key {
	return must(agent.KeyFromSecret(scheme, secretOf(name)))
}

func didKey(codec string, key []byte) string {
	return "did:key:z" + base58.Encode(append(unhex(codec), key...))
}

// torsion returns the eight points of small order: the multiples of one of order 8.
func torsion() []*edwards25519.Point {
	one := must(edwards25519.NewScalar().SetCanonicalBytes(littleEndian(1)))
	minusOne := edwards25519.NewScalar().Negate(one)
	for y := byte(2); ; y++ {
		p, err := new(edwards25519.Point).SetBytes(littleEndian(y))
		if err != nil {
			continue
		}
		// Multiplying by the order of the base point leaves only the small part.
		small := new(edwards25519.Point).ScalarMult(minusOne, p)
		small.Add(small, p)
		points := []*edwards25519.Point{edwards25519.NewIdentityPoint()}
		for range 7 {
			points = append(points, new(edwards25519.Point).Add(points[len(points)-1], small))
		}
		if points[4].Equal(points[0]) == 0 {
			return points
		}
	}
}

func littleEndian(n byte) []byte { return append([]byte{n}, make([]byte, 31)...) }

// unreduced encodes y + 2²⁵⁵ - 19, for a y below 19.
func unreduced(y byte) []byte {
	return slices.Concat([]byte{0xed + y}, bytes.Repeat([]byte{0xff}, 30), []byte{0x7f})
}

func withSignBit(point []byte) []byte { return append(bytes.Clone(point[:31]), point[31]|0x80) }

// offCurve is a y for which the curve has no x.
var offCurve = littleEndian(2)

func idVectors() (vectors []idVector) {
	for _, scheme := range []agent.Scheme{agent.Ed25519, agent.P256, agent.EVM} {
		for _, name := range []string{"alice", "bob", "carol"} {
			key := keyOf(scheme, name)
			v := idVector{Name: fmt.Sprint(scheme, " ", name), Valid: true, Secret: key.Secret(), Bytes: key.ID().Bytes(), Text: key.ID().String()}
			if digits, ok := strings.CutPrefix(v.Text, "evm:0x"); ok {
				v.Also = []string{"evm:0x" + strings.ToLower(digits), "evm:0x" + strings.ToUpper(digits)}
			}
			vectors = append(vectors, v)
		}
	}
	published := sha256.Sum256([]byte("kith anyone"))
	anyone := must(agent.KeyFromSecret(agent.Ed25519, published[:])).ID()
	vectors = append(vectors, idVector{Name: "anyone", Valid: true, Secret: published[:], Bytes: anyone.Bytes(), Text: anyone.String()})

	ed25519 := func(name string, valid bool, key []byte) {
		vectors = append(vectors, idVector{Name: name, Valid: valid, Bytes: append(blob{1}, key...), Text: didKey("ed01", key)})
	}
	ed25519("ed25519 key off the curve, which can sign nothing", true, offCurve)
	for i, point := range torsion() {
		ed25519(fmt.Sprint("ed25519 key of small order ", i), false, point.Bytes())
	}
	ed25519("ed25519 identity with the sign bit set", false, withSignBit(littleEndian(1)))
	ed25519("ed25519 identity with an unreduced y", false, unreduced(1))
	ed25519("ed25519 key of large order with an unreduced y", false, unreduced(3))
	ed25519("ed25519 key of 31 bytes", false, anyone.Bytes()[2:])
	ed25519("ed25519 key of 33 bytes", false, anyone.Bytes())

	p256 := func(name string, key []byte) {
		vectors = append(vectors, idVector{Name: name, Bytes: append(blob{2}, key...), Text: didKey("8024", key)})
	}
	p256("p256 key off the curve", slices.Concat([]byte{2}, make([]byte, 31), []byte{1}))
	p256("p256 key with x beyond the field", append([]byte{2}, bytes.Repeat([]byte{0xff}, 32)...))
	p256("p256 key with prefix 4", append([]byte{4}, keyOf(agent.P256, "alice").ID().Bytes()[2:]...))

	address := keyOf(agent.EVM, "alice").ID().String()
	upper := strings.IndexAny(address, "ABCDEF")
	return append(vectors,
		idVector{Name: "scheme 0", Bytes: append(blob{0}, anyone.Bytes()[1:]...)},
		idVector{Name: "scheme 4", Bytes: append(blob{4}, anyone.Bytes()[1:]...)},
		idVector{Name: "evm address of 19 bytes", Bytes: keyOf(agent.EVM, "alice").ID().Bytes()[:20], Text: strings.ToLower(address[:len(address)-2])},
		idVector{Name: "evm address with a wrong checksum", Text: address[:upper] + strings.ToLower(address[upper:upper+1]) + address[upper+1:]},
		idVector{Name: "evm address without evm:", Text: address[4:]},
		idVector{Name: "did:key of an X25519 key", Text: didKey("ec01", anyone.Bytes()[1:])},
		idVector{Name: "did:key with a leading zero byte", Text: didKey("00ed01", anyone.Bytes()[1:])},
		idVector{Name: "did:key with a fragment", Text: anyone.String() + "#k"},
		idVector{Name: "did:key with a space after it", Text: anyone.String() + " "},
	)
}
