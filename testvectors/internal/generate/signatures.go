package main

import (
	"bytes"
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/asn1"
	"encoding/base64"
	"fmt"
	"math/big"
	"slices"

	"filippo.io/edwards25519"
	"github.com/decred/dcrd/dcrec/secp256k1/v4"

	"github.com/kith/kith/agent"
)

type signatureVector struct {
	Name      string `json:"name"`
	Valid     bool   `json:"valid"`
	Agent     blob   `json:"agent"`
	Message   blob   `json:"message"`
	Signature packed `json:"signature"`
}

var message = []byte("a message")

func signatureVectors() []signatureVector {
	return slices.Concat(ed25519Vectors(), p256Vectors(), evmVectors())
}

// sign gives the same signature on every run: P-256 follows RFC 6979 here.
func sign(key *agent.Key, message []byte) []byte {
	if key.ID().Scheme() != agent.P256 {
		return must(key.Sign(context.Background(), message))
	}
	digest := sha256.Sum256(message)
	der := must(must(ecdsa.ParseRawPrivateKey(elliptic.P256(), key.Secret())).Sign(nil, digest[:], crypto.SHA256))
	var scalars struct{ R, S *big.Int }
	must(asn1.Unmarshal(der, &scalars))
	return slices.Concat(bigEndian(scalars.R), bigEndian(scalars.S))
}

func bigEndian(n *big.Int) []byte { return n.FillBytes(make([]byte, 32)) }

func hashToScalar(parts ...[]byte) *edwards25519.Scalar {
	hash := sha512.Sum512(slices.Concat(parts...))
	return must(edwards25519.NewScalar().SetUniformBytes(hash[:]))
}

func ed25519Vectors() (vectors []signatureVector) {
	add := func(name string, valid bool, key []byte, signature ...[]byte) {
		vectors = append(vectors, signatureVector{"ed25519 " + name, valid, append(blob{1}, key...), message, slices.Concat(signature...)})
	}
	a, nonce, zero := hashToScalar(secretOf("key")), hashToScalar(secretOf("nonce")), edwards25519.NewScalar()
	pointA, pointR := new(edwards25519.Point).ScalarBaseMult(a), new(edwards25519.Point).ScalarBaseMult(nonce)
	key, r := pointA.Bytes(), pointR.Bytes()
	// answer computes S for any spelling of R and of the key.
	answer := func(nonce *edwards25519.Scalar, r, key []byte) *edwards25519.Scalar {
		return edwards25519.NewScalar().MultiplyAdd(hashToScalar(r, key, message), a, nonce)
	}
	s, small := answer(nonce, r, key), torsion()

	add("ordinary", true, key, r, s.Bytes())
	add("by another key", false, keyOf(agent.Ed25519, "bob").ID().Bytes()[1:], r, s.Bytes())
	add("of another message", false, keyOf(agent.Ed25519, "bob").ID().Bytes()[1:], sign(keyOf(agent.Ed25519, "bob"), nil))
	add("empty", false, key)
	add("of 63 bytes", false, key, r, s.Bytes()[:31])
	add("of 65 bytes", false, key, r, s.Bytes(), []byte{0})
	add("with the group order added to S", false, key, r, plusOrder(s))
	add("with the top bit of S set", false, key, r, withSignBit(s.Bytes()))
	// A batch that adds its equations up without random weights takes this pair.
	add("with S too high by a constant", false, key, r, edwards25519.NewScalar().Add(s, nonce).Bytes())
	add("with S too low by the same constant", false, key, r, edwards25519.NewScalar().Subtract(s, nonce).Bytes())
	add("with R off the curve", false, key, offCurve, answer(zero, offCurve, key).Bytes())
	add("by a key off the curve", false, offCurve, r, answer(nonce, r, offCurve).Bytes())
	for i, point := range small {
		add(fmt.Sprint("with R of small order ", i), true, key, point.Bytes(), answer(zero, point.Bytes(), key).Bytes())
		add(fmt.Sprint("by a key of small order ", i), false, point.Bytes(), r, nonce.Bytes())
		if i > 0 {
			mixedR, mixedKey := new(edwards25519.Point).Add(pointR, point).Bytes(), new(edwards25519.Point).Add(pointA, point).Bytes()
			add(fmt.Sprint("with R of mixed order ", i), true, key, mixedR, answer(nonce, mixedR, key).Bytes())
			add(fmt.Sprint("by a key of mixed order ", i), true, mixedKey, r, answer(nonce, r, mixedKey).Bytes())
		}
	}
	for i, odd := range [][]byte{unreduced(0), unreduced(1), withSignBit(unreduced(1)), withSignBit(littleEndian(1))} {
		canonical := must(new(edwards25519.Point).SetBytes(odd)).Bytes()
		add(fmt.Sprintf("with non-canonical R %d, hashed as written", i), true, key, odd, answer(zero, odd, key).Bytes())
		add(fmt.Sprintf("with non-canonical R %d, hashed as re-encoded", i), false, key, odd, answer(zero, canonical, key).Bytes())
	}
	return vectors
}

func plusOrder(s *edwards25519.Scalar) []byte {
	order := new(big.Int).SetBytes(unhex("1000000000000000000000000000000014def9dea2f79cd65812631a5cf5d3ed"))
	sum := s.Bytes()
	slices.Reverse(sum)
	sum = bigEndian(order.Add(order, new(big.Int).SetBytes(sum)))
	slices.Reverse(sum)
	return sum
}

func negated(scalar []byte, order *big.Int) []byte {
	return bigEndian(new(big.Int).Sub(order, new(big.Int).SetBytes(scalar)))
}

func p256Vectors() (vectors []signatureVector) {
	key, order := keyOf(agent.P256, "alice"), elliptic.P256().Params().N
	add := func(name string, valid bool, signature ...[]byte) {
		vectors = append(vectors, signatureVector{"p256 " + name, valid, key.ID().Bytes(), message, slices.Concat(signature...)})
	}
	good := sign(key, message)
	r, s := good[:32], good[32:]
	add("ordinary", true, good)
	add("with s negated", true, r, negated(s, order))
	add("of another message", false, sign(key, nil))
	add("with r and s zero", false, make([]byte, 64))
	add("with s equal to the order", false, r, bigEndian(order))
	add("of 63 bytes", false, good[:63])
	add("of 65 bytes", false, good, []byte{0})
	add("in DER", false, must(asn1.Marshal([]*big.Int{new(big.Int).SetBytes(r), new(big.Int).SetBytes(s)})))

	passkey := func(flags byte, kind string, about []byte, size int) []byte {
		party, challenge := sha256.Sum256([]byte("example.org")), sha256.Sum256(about)
		authenticator := append(party[:], flags, 0, 0, 0, 1)
		client := fmt.Appendf(nil, `{"type":%q,"challenge":%q,"origin":"https://example.org","pad":"`, kind, base64.RawURLEncoding.EncodeToString(challenge[:]))
		padding := max(0, size-64-2-len(authenticator)-len(client)-2)
		client = slices.Concat(client, bytes.Repeat([]byte("x"), padding), []byte(`"}`))
		clientHash := sha256.Sum256(client)
		return slices.Concat(sign(key, slices.Concat(authenticator, clientHash[:])), []byte{0, byte(len(authenticator))}, authenticator, client)
	}
	add("passkey", true, passkey(0x05, "webauthn.get", message, 0))
	add("passkey of 1024 bytes", true, passkey(0x01, "webauthn.get", message, 1024))
	add("passkey of 1025 bytes", false, passkey(0x01, "webauthn.get", message, 1025))
	add("passkey without user presence", false, passkey(0x04, "webauthn.get", message, 0))
	add("passkey with another challenge", false, passkey(0x05, "webauthn.get", nil, 0))
	add("passkey registration", false, passkey(0x05, "webauthn.create", message, 0))
	add("passkey cut short", false, passkey(0x05, "webauthn.get", message, 0)[:90])
	return vectors
}

func evmVectors() (vectors []signatureVector) {
	key := keyOf(agent.EVM, "alice")
	add := func(name string, valid bool, signature ...[]byte) {
		vectors = append(vectors, signatureVector{"evm " + name, valid, key.ID().Bytes(), message, slices.Concat(signature...)})
	}
	good := sign(key, message)
	r, s, v := good[:32], good[32:64], good[64]
	add("ordinary", true, good)
	add("with v of 0 or 1", true, r, s, []byte{v - 27})
	add("with the other v", false, r, s, []byte{55 - v})
	add("with the v of a compressed key", false, r, s, []byte{v + 4})
	add("with the v of a chain", false, r, s, []byte{v + 10})
	add("with a high s", false, r, negated(s, secp256k1.Params().N), []byte{55 - v})
	add("with r and s zero", false, make([]byte, 64), []byte{27})
	add("without v", false, r, s)
	add("by another key", false, sign(keyOf(agent.EVM, "bob"), message))
	return vectors
}
