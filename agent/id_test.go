package agent

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"testing"

	"filippo.io/edwards25519"
	"github.com/oasisprotocol/curve25519-voi/curve"
)

var schemes = []Scheme{Ed25519, P256, EVM}

func testKey(t testing.TB, scheme Scheme, n byte) *Key {
	t.Helper()
	key, err := KeyFromSecret(scheme, append(make([]byte, 31), n))
	if err != nil {
		t.Fatal(err)
	}
	return key
}

func TestKnownIDs(t *testing.T) {
	// The secret 1 gives each curve's generator; the Ed25519 seed 0 is the
	// first example of the did:key specification.
	if got := testKey(t, Ed25519, 0).ID().String(); got != "did:key:z6MkiTBz1ymuepAQ4HEHYSF1H8quG5GLVVQR3djdX3mDooWp" {
		t.Error(got)
	}
	if got := testKey(t, EVM, 1).ID().String(); got != "evm:0x7E5F4552091A69125d5DfCb7b8C2659029395Bdf" {
		t.Error(got)
	}
	p256 := testKey(t, P256, 1).ID()
	if got := hex.EncodeToString(p256.Bytes()); got != "02036b17d1f2e12c4247f8bce6e563a440f277037d812deb33a0f4a13945d898c296" ||
		!strings.HasPrefix(p256.String(), "did:key:zDn") {
		t.Error(got, p256)
	}
}

func TestIDsSurviveEachForm(t *testing.T) {
	ids := []ID{{}}
	for _, scheme := range slices.Repeat(schemes, 20) {
		key, err := GenerateScheme(scheme)
		if err != nil {
			t.Fatal(err)
		}
		restored, err := KeyFromSecret(scheme, key.Secret())
		if err != nil || restored.ID() != key.ID() {
			t.Errorf("%s from its secret: %v, %v", key, restored, err)
		}
		if id, err := FromBytes(key.ID().Bytes()); err != nil || id != key.ID() || id.Scheme() != scheme {
			t.Errorf("%s from its bytes: %v, %v", key, id, err)
		}
		ids = append(ids, key.ID())
	}
	slices.SortFunc(ids, ID.Compare)
	if !slices.IsSortedFunc(ids, func(a, b ID) int { return bytes.Compare(a.Bytes(), b.Bytes()) }) {
		t.Error("Compare disagrees with the binary form")
	}
	var back []ID
	text, _ := json.Marshal(ids)
	if err := json.Unmarshal(text, &back); err != nil || !slices.Equal(ids, back) {
		t.Errorf("through JSON: %v", err)
	}
}

func TestParse(t *testing.T) {
	digits := "7E5F4552091A69125d5DfCb7b8C2659029395Bdf"
	for _, spelling := range []string{digits, strings.ToLower(digits), strings.ToUpper(digits)} {
		if id, err := Parse("evm:0x" + spelling); err != nil || id.String() != "evm:0x"+digits {
			t.Errorf("%s: %v, %v", spelling, id, err)
		}
	}
	did := Anyone().ID().String()
	for text, want := range map[string]string{
		"":                           "starts with",
		"0x" + digits:                "starts with",
		"evm:0x7e" + digits[2:]:      "EIP-55",
		"evm:0x" + digits[2:]:        "40 hex digits",
		"evm:" + digits:              "40 hex digits",
		did[:len(did)-1]:             "cut short",
		"did:key:z1" + did[9:]:       "cut short",
		did + " ":                    "base58",
		did + "é":                    "base58",
		"did:key:z":                  "base58",
		did + strings.Repeat(did, 2): "too long",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestWeakKeysAreNotIDs(t *testing.T) {
	var weak [][]byte
	for _, point := range curve.EIGHT_TORSION {
		weak = append(weak, curve.NewCompressedEdwardsY().SetEdwardsPoint(point)[:])
	}
	for excess := range int64(19) {
		y := new(big.Int).Lsh(big.NewInt(1), 255)
		encoded := y.Sub(y, big.NewInt(1+excess)).Bytes()
		slices.Reverse(encoded)
		weak = append(weak, encoded)
	}
	for _, key := range weak {
		for range 2 {
			key[31] ^= signBit
			if _, err := FromBytes(append([]byte{1}, key...)); err == nil {
				t.Errorf("%x is an id", key)
			}
		}
	}
	offCurve := append([]byte{2, 2}, append(make([]byte, 31), 1)...)
	for _, data := range [][]byte{nil, {0}, {4, 1}, {1, 1}, offCurve, append(Anyone().ID().Bytes(), 0)} {
		if _, err := FromBytes(data); err == nil {
			t.Errorf("%x is an id", data)
		}
	}
}

func TestBadSecrets(t *testing.T) {
	for _, scheme := range []Scheme{P256, EVM, 9} {
		for _, secret := range [][]byte{{1}, make([]byte, 32), bytes.Repeat([]byte{0xff}, 32)} {
			if _, err := KeyFromSecret(scheme, secret); err == nil {
				t.Errorf("%s took %x", scheme, secret)
			}
		}
	}
}

func TestPrintingAKeyHidesItsSecret(t *testing.T) {
	key := Generate()
	for _, verb := range []string{"%v", "%x", "%d"} {
		if printed := fmt.Sprintf(verb+verb, key, *key); strings.Contains(printed, fmt.Sprintf(verb, key.Secret())) {
			t.Errorf("%s prints the secret", verb)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, scheme := range schemes {
		f.Add(testKey(f, scheme, 1).String())
	}
	f.Fuzz(func(t *testing.T, text string) {
		id, err := Parse(text)
		if err == nil && id.String() != text && (id.Scheme() != EVM || !strings.EqualFold(id.String(), text)) {
			t.Errorf("%q is a second spelling of %s", text, id)
		}
	})
}

// FuzzFromBytes has a second library judge the blocklist.
func FuzzFromBytes(f *testing.F) {
	for _, scheme := range schemes {
		f.Add(testKey(f, scheme, 1).ID().Bytes())
	}
	f.Add(append([]byte{1}, make([]byte, 32)...))
	f.Fuzz(func(t *testing.T, data []byte) {
		id, err := FromBytes(data)
		if err == nil && !bytes.Equal(id.Bytes(), data) {
			t.Errorf("%x came back as %x", data, id.Bytes())
		}
		if len(data) != 33 || Scheme(data[0]) != Ed25519 {
			return
		}
		point, offCurve := new(edwards25519.Point).SetBytes(data[1:])
		if offCurve != nil {
			return
		}
		sound := bytes.Equal(point.Bytes(), data[1:]) && point.MultByCofactor(point).Equal(edwards25519.NewIdentityPoint()) == 0
		if sound != (err == nil) {
			t.Errorf("%x: sound is %v, but the error is %v", data, sound, err)
		}
	})
}

func BenchmarkFromBytes(b *testing.B) {
	data := Generate().ID().Bytes()
	for b.Loop() {
		if _, err := FromBytes(data); err != nil {
			b.Fatal(err)
		}
	}
}
