package keyimport

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"encoding/pem"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"
	"golang.org/x/text/encoding/unicode"

	"github.com/kith/kith/agent"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func armour(kind string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
}

var (
	secret  = bytes.Repeat([]byte{0xab}, 32)
	digits  = hex.EncodeToString(secret)
	edwards = ed25519.NewKeyFromSeed(secret)
	nist    = must(ecdsa.ParseRawPrivateKey(elliptic.P256(), secret))
	pkcs8   = armour("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(edwards)))
	jwk     = `{"kty":"EC","d":"` + base64.RawURLEncoding.EncodeToString(secret) + `","crv":`

	forms = map[string]agent.Scheme{
		"0x" + digits + "\n": agent.EVM,
		pkcs8:                agent.Ed25519,
		armour("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(nist))):                                      agent.P256,
		armour("EC PARAMETERS", []byte{1}) + armour("EC PRIVATE KEY", must(x509.MarshalECPrivateKey(nist))): agent.P256,
		string(pem.EncodeToMemory(must(ssh.MarshalPrivateKey(edwards, "")))):                                agent.Ed25519,
		string(pem.EncodeToMemory(must(ssh.MarshalPrivateKey(nist, "")))):                                   agent.P256,
		jwk + `"P-256"}`:     agent.P256,
		jwk + `"secp256k1"}`: agent.EVM,
	}
)

func TestEveryFormHoweverSaved(t *testing.T) {
	utf16 := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder()
	for text, scheme := range forms {
		want := must(agent.KeyFromSecret(scheme, secret)).ID()
		for _, saved := range []string{text, "\ufeff" + text, must(utf16.String(text)), strings.ReplaceAll(text, "\n", " \r\n  ")} {
			if key, err := Parse([]byte(saved), 0); err != nil || key.ID() != want {
				t.Errorf("%q: got %v, %v", saved, key, err)
			}
		}
	}
	if key, err := Parse([]byte(digits), agent.P256); err != nil || key.ID().Scheme() != agent.P256 {
		t.Errorf("hex with a scheme: %v, %v", key, err)
	}
}

func TestRefusalsSayWhyAndKeepTheSecret(t *testing.T) {
	p384 := must(ecdsa.GenerateKey(elliptic.P384(), rand.Reader))
	for text, want := range map[string]string{
		"":                                      "empty",
		"{,}":                                   "not valid JSON",
		digits:                                  "any scheme",
		digits + "x":                            "not a secret key",
		"0x" + digits[:40]:                      "this has 40",
		"0x" + strings.Repeat("0", 64):          "zero",
		"ssh-ed25519 AAAA":                      "public key",
		pkcs8 + pkcs8:                           "one key",
		pkcs8[:60]:                              "damaged",
		jwk + `"X25519"}`:                       "curve",
		`{"kty":"EC","crv":"P-256"}`:            "public key",
		`{"crypto":{},"version":3}`:             "encrypted",
		strings.Repeat(digits, 300):             "at most",
		armour("ENCRYPTED PRIVATE KEY", secret): "encrypted",
		armour("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(p384))):                             "not Ed25519 or P-256",
		string(pem.EncodeToMemory(must(ssh.MarshalPrivateKeyWithPassphrase(edwards, "", secret)))): "encrypted",
	} {
		if _, err := Parse([]byte(text), 0); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "abab") {
			t.Errorf("%.60q: got %v, want %q", text, err, want)
		}
	}
	if _, err := Parse([]byte(pkcs8), agent.EVM); err == nil {
		t.Error("a key of another scheme was taken")
	}
}

func FuzzParse(f *testing.F) {
	for text := range forms {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if key, err := Parse(data, 0); err == nil && agent.Verify(key.ID(), data, must(key.Sign(t.Context(), data))) != nil {
			t.Error("the key cannot sign")
		}
	})
}
