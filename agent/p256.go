package agent

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"math/big"
	"slices"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

const (
	p256SignatureSize = 64

	// Authenticator data is the relying party's hash, flags and a counter,
	// then any extensions.
	minAuthenticatorData = 37
	flagsOffset          = 32
	userPresent          = 0x01
)

func p256PublicKey(compressed []byte) (*ecdsa.PublicKey, error) {
	x, y := elliptic.UnmarshalCompressed(elliptic.P256(), compressed)
	if x == nil {
		return nil, errors.New("the P-256 key is not a point of the curve")
	}
	return ecdsa.ParseUncompressedPublicKey(elliptic.P256(), append([]byte{4}, joinScalars(x, y)...))
}

func joinScalars(a, b *big.Int) []byte {
	joined := make([]byte, 64)
	a.FillBytes(joined[:32])
	b.FillBytes(joined[32:])
	return joined
}

// verifyP256 takes a high s as well as a low one: WebCrypto makes both, and no
// id depends on the bytes of a signature.
func verifyP256(id ID, message, signature []byte) bool {
	if len(signature) < p256SignatureSize {
		return false
	}
	signed := message
	if assertion := signature[p256SignatureSize:]; len(assertion) > 0 {
		var ok bool
		if signed, ok = assertedBytes(message, assertion); !ok {
			return false
		}
	}
	key, err := p256PublicKey(id.key[:])
	if err != nil {
		return false
	}
	digest := sha256.Sum256(signed)
	return ecdsa.Verify(key, digest[:], new(big.Int).SetBytes(signature[:32]), new(big.Int).SetBytes(signature[32:64]))
}

// assertedBytes returns what the authenticator signed, if the assertion is
// about message. WebAuthn fixes how client data begins, so a comparison of
// bytes does, and no two JSON parsers get the chance to disagree.
func assertedBytes(message []byte, assertion cryptobyte.String) ([]byte, bool) {
	var authenticatorData cryptobyte.String
	if !assertion.ReadUint16LengthPrefixed(&authenticatorData) ||
		len(authenticatorData) < minAuthenticatorData || authenticatorData[flagsOffset]&userPresent == 0 {
		return nil, false
	}
	challenge := base64.RawURLEncoding.EncodeToString(PasskeyChallenge(message))
	if !bytes.HasPrefix(assertion, []byte(`{"type":"webauthn.get","challenge":"`+challenge+`"`)) {
		return nil, false
	}
	clientDataHash := sha256.Sum256(assertion)
	return slices.Concat(authenticatorData, clientDataHash[:]), true
}

// PasskeyChallenge returns the challenge to give navigator.credentials.get so
// that a passkey signs message: the SHA-256 of the message.
func PasskeyChallenge(message []byte) []byte {
	challenge := sha256.Sum256(message)
	return challenge[:]
}

// PasskeySignature packs the three fields of a WebAuthn assertion, as the
// browser gives them, into a signature for [Verify]: r‖s, the length of the
// authenticator data in two big-endian bytes, that data, and the client data.
func PasskeySignature(authenticatorData, clientDataJSON, derSignature []byte) ([]byte, error) {
	var scalars cryptobyte.String
	var r, s big.Int
	der := cryptobyte.String(derSignature)
	if !der.ReadASN1(&scalars, asn1.SEQUENCE) || !der.Empty() ||
		!scalars.ReadASN1Integer(&r) || !scalars.ReadASN1Integer(&s) || !scalars.Empty() ||
		r.Sign() <= 0 || s.Sign() <= 0 || r.BitLen() > 256 || s.BitLen() > 256 {
		return nil, errors.New("the passkey's signature is not ES256; create the passkey with algorithm -7")
	}
	length := binary.BigEndian.AppendUint16(nil, uint16(len(authenticatorData)))
	signature := slices.Concat(joinScalars(&r, &s), length, authenticatorData, clientDataJSON)
	if len(signature) > MaxSignatureSize {
		return nil, fmt.Errorf("the passkey's assertion has %d bytes, and the limit is %d", len(signature), MaxSignatureSize)
	}
	return signature, nil
}
