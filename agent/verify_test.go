package agent

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
	"testing"

	"filippo.io/edwards25519"
	"github.com/oasisprotocol/curve25519-voi/curve"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func signed(t testing.TB, key *Key, message string) Check {
	return Check{key.ID(), []byte(message), must(key.Sign(t.Context(), []byte(message)))}
}

// expect checks the verdict alone, and in a batch among good signatures.
func expect(t *testing.T, name string, check Check, good bool) {
	t.Helper()
	if err := Verify(check.ID, check.Message, check.Signature); (err == nil) != good {
		t.Errorf("%s: alone, got %v", name, err)
	}
	filler := signed(t, Anyone(), "filler")
	verdicts := VerifyBatch([]Check{filler, check, filler})
	if good && verdicts != nil || !good && !slices.Equal(verdicts, []error{nil, ErrBadSignature, nil}) {
		t.Errorf("%s: in a batch, got %v", name, verdicts)
	}
}

func TestAnyChangeSpoilsASignature(t *testing.T) {
	for _, scheme := range schemes {
		c := signed(t, testKey(t, scheme, 1), "hello")
		expect(t, "as signed", c, true)
		expect(t, "another message", Check{c.ID, []byte("hellO"), c.Signature}, false)
		expect(t, "another key", Check{testKey(t, scheme, 2).ID(), c.Message, c.Signature}, false)
		expect(t, "no key", Check{ID{}, c.Message, c.Signature}, false)
		expect(t, "a byte more", Check{c.ID, c.Message, append(bytes.Clone(c.Signature), 0)}, false)
		for i := range c.Signature {
			changed := bytes.Clone(c.Signature)
			changed[i] ^= 4
			expect(t, fmt.Sprint(scheme, " with a change at ", i), Check{c.ID, c.Message, changed}, false)
			expect(t, fmt.Sprint(scheme, " cut at ", i), Check{c.ID, c.Message, c.Signature[:i]}, false)
		}
	}
}

// These are the signatures on which Ed25519 libraries disagree: the key and R
// each have a torsion component.
func TestZIP215(t *testing.T) {
	message := []byte("hello")
	scalar := func(parts ...[]byte) *edwards25519.Scalar {
		hash := sha512.Sum512(slices.Concat(parts...))
		return must(edwards25519.NewScalar().SetUniformBytes(hash[:]))
	}
	point := func(s *edwards25519.Scalar, torsion int) []byte {
		small := must(new(edwards25519.Point).SetBytes(curve.NewCompressedEdwardsY().SetEdwardsPoint(curve.EIGHT_TORSION[torsion])[:]))
		return small.Add(small, new(edwards25519.Point).ScalarBaseMult(s)).Bytes()
	}
	sign := func(a, r *edwards25519.Scalar, key, commitment []byte) Check {
		s := edwards25519.NewScalar().MultiplyAdd(scalar(commitment, key, message), a, r)
		return Check{newID(Ed25519, key), message, slices.Concat(commitment, s.Bytes())}
	}
	a, r, zero := scalar([]byte("a")), scalar([]byte("r")), edwards25519.NewScalar()
	disputed := 0
	for i := range 64 {
		check := sign(a, r, point(a, i/8), point(r, i%8))
		expect(t, "mixed order", check, true)
		if !ed25519.Verify(check.ID.key[:32], message, check.Signature) {
			disputed++
		}
		expect(t, "a small-order key", sign(zero, r, point(zero, i/8), point(r, i%8)), false)
	}
	if disputed == 0 {
		t.Error("no case tells ZIP-215 from the cofactorless rules")
	}
	identityPlusP := slices.Concat([]byte{0xee}, allOnes, []byte{0x7f})
	expect(t, "a non-canonical R", sign(a, zero, point(a, 0), identityPlusP), true)

	offCurve := must(FromBytes(append([]byte{1, 2}, make([]byte, 31)...)))
	expect(t, "a key off the curve", sign(a, r, offCurve.key[:32], point(r, 0)), false)
}

func TestALongBatchBlamesTheRightChecks(t *testing.T) {
	var checks []Check
	bad := []int{0, 100, 101, 102, batchSize + 399}
	for i := range batchSize + 400 {
		checks = append(checks, signed(t, testKey(t, schemes[max(0, i%9-6)], byte(1+i%50)), fmt.Sprint(i)))
	}
	if verdicts := VerifyBatch(checks); verdicts != nil {
		t.Fatal(verdicts)
	}
	for _, i := range bad {
		checks[i].Message = nil
	}
	verdicts := VerifyBatch(checks)
	for i := range checks {
		if (verdicts[i] != nil) != slices.Contains(bad, i) {
			t.Errorf("check %d: %v", i, verdicts[i])
		}
	}
}

func assertion(key *Key, flags byte, clientData string) ([]byte, error) {
	authenticatorData := make([]byte, minAuthenticatorData)
	authenticatorData[flagsOffset] = flags
	clientHash := sha256.Sum256([]byte(clientData))
	digest := sha256.Sum256(slices.Concat(authenticatorData, clientHash[:]))
	private := must(ecdsa.ParseRawPrivateKey(elliptic.P256(), key.Secret()))
	return PasskeySignature(authenticatorData, []byte(clientData), must(ecdsa.SignASN1(rand.Reader, private, digest[:])))
}

func clientData(kind, message, rest string) string {
	challenge := base64.RawURLEncoding.EncodeToString(PasskeyChallenge([]byte(message)))
	return `{"type":"webauthn.` + kind + `","challenge":"` + challenge + rest
}

func TestPasskeys(t *testing.T) {
	key, origin := testKey(t, P256, 1), `","origin":"https://app.example"}`
	try := func(name string, flags byte, clientData string, good bool) {
		expect(t, name, Check{key.ID(), []byte("hello"), must(assertion(key, flags, clientData))}, good)
	}
	try("an assertion", userPresent, clientData("get", "hello", origin), true)
	try("nobody present", 0x04, clientData("get", "hello", origin), false)
	try("a registration", userPresent, clientData("create", "hello", origin), false)
	try("another challenge", userPresent, clientData("get", "bye", origin), false)
	try("a longer challenge", userPresent, clientData("get", "hello", "AA"+origin), false)

	if _, err := assertion(key, userPresent, strings.Repeat(" ", MaxSignatureSize)); err == nil {
		t.Error("an oversized assertion was packed")
	}
	if _, err := PasskeySignature(nil, nil, make([]byte, 64)); err == nil {
		t.Error("a signature that is not DER was packed")
	}
}

func FuzzVerify(f *testing.F) {
	var keys []*Key
	for _, scheme := range schemes {
		keys = append(keys, testKey(f, scheme, 1))
		f.Add(signed(f, keys[len(keys)-1], "hello").Signature)
	}
	f.Add(must(assertion(keys[1], userPresent, clientData("get", "hello", `"}`))))
	f.Fuzz(func(t *testing.T, signature []byte) {
		_, _ = PasskeySignature(nil, nil, signature) // It must not panic.
		for _, key := range keys {
			expect(t, "a message never signed", Check{key.ID(), []byte("bye"), signature}, false)
		}
	})
}

func BenchmarkVerify(b *testing.B) {
	for _, scheme := range schemes {
		check := signed(b, testKey(b, scheme, 1), "hello")
		b.Run(scheme.String(), func(b *testing.B) {
			for b.Loop() {
				if err := Verify(check.ID, check.Message, check.Signature); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func BenchmarkVerifyBatch(b *testing.B) {
	checks := make([]Check, 1024)
	for i := range checks {
		checks[i] = signed(b, testKey(b, Ed25519, byte(i%16)), fmt.Sprint(i))
	}
	for b.Loop() {
		if VerifyBatch(checks) != nil {
			b.Fatal("a good signature failed")
		}
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(checks)), "ns/signature")
}
