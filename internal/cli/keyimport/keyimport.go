// Package keyimport reads secret keys in the forms that other tools save.
// Its errors never quote the input.
package keyimport

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/crypto/ssh"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/textfile"
)

// MaxSize bounds a key file, in bytes.
const MaxSize = 16 << 10

var (
	// ErrNeedsScheme means that the input is bare hex, which fits any scheme.
	ErrNeedsScheme = errors.New("64 hex digits could be a key of any scheme")

	errUnknown   = errors.New("this is not a secret key in hex, PEM, OpenSSH or JWK form")
	errEncrypted = errors.New("the key is encrypted; decrypt it with the tool that made it, and pipe that in")
	errPublic    = errors.New("this is a public key; the secret one is needed")
	errCurve     = errors.New("the key is not Ed25519 or P-256; give a secp256k1 key as hex or JWK")
)

// Parse reads one key. The scheme may be zero unless the key is hex without
// 0x; with 0x, it is taken to be from an Ethereum wallet.
func Parse(data []byte, scheme agent.Scheme) (*agent.Key, error) {
	if len(data) > MaxSize {
		return nil, fmt.Errorf("a key file has at most %d bytes", MaxSize)
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, errUnknown
	}
	var key *agent.Key
	switch text = strings.TrimSpace(text); {
	case text == "":
		err = errors.New("no key was given: the input is empty")
	case strings.Contains(text, "-----BEGIN "):
		key, err = fromPEM(text)
	case strings.HasPrefix(text, "{"):
		key, err = fromJWK(text)
	case strings.HasPrefix(text, "ssh-"), strings.HasPrefix(text, "ecdsa-"), strings.HasPrefix(text, "did:"), strings.HasPrefix(text, "evm:"):
		err = errPublic
	default:
		key, err = fromHex(text, scheme)
	}
	if err == nil && scheme != 0 && key.ID().Scheme() != scheme {
		return nil, fmt.Errorf("the key is %s, not %s", key.ID().Scheme(), scheme)
	}
	return key, err
}

func fromHex(text string, scheme agent.Scheme) (*agent.Key, error) {
	digits, wallet := strings.CutPrefix(strings.ToLower(text), "0x")
	secret, err := hex.DecodeString(digits)
	switch {
	case err != nil || len(secret) == 0:
		return nil, errUnknown
	case len(secret) != 32:
		return nil, fmt.Errorf("a secret key has 64 hex digits, and this has %d", len(digits))
	case scheme == 0 && !wallet:
		return nil, ErrNeedsScheme
	case scheme == 0:
		scheme = agent.EVM
	}
	return agent.KeyFromSecret(scheme, secret)
}

func fromPEM(text string) (*agent.Key, error) {
	// Pasting can indent lines.
	var rest []byte
	for line := range strings.Lines(text) {
		rest = append(append(rest, strings.TrimSpace(line)...), '\n')
	}
	block, rest := pem.Decode(rest)
	if block != nil && block.Type == "EC PARAMETERS" { // `openssl ecparam` puts these first
		block, rest = pem.Decode(rest)
	}
	switch {
	case block == nil:
		return nil, errors.New("the PEM block is damaged")
	case bytes.Contains(rest, []byte("PRIVATE KEY-----")):
		return nil, errors.New("the file must hold one key, and nothing before it")
	case strings.Contains(block.Type+block.Headers["Proc-Type"], "ENCRYPTED"):
		return nil, errEncrypted
	}
	var private any
	var err error
	switch block.Type {
	case "PRIVATE KEY":
		private, err = x509.ParsePKCS8PrivateKey(block.Bytes)
	case "EC PRIVATE KEY":
		private, err = x509.ParseECPrivateKey(block.Bytes)
	case "OPENSSH PRIVATE KEY":
		private, err = ssh.ParseRawPrivateKey(pem.EncodeToMemory(block))
	case "PUBLIC KEY", "CERTIFICATE":
		return nil, errPublic
	}
	if _, locked := errors.AsType[*ssh.PassphraseMissingError](err); locked {
		return nil, errEncrypted
	}
	if err != nil {
		return nil, fmt.Errorf("the PEM block is damaged, or %w", errCurve)
	}
	return fromCrypto(private)
}

func fromCrypto(private any) (*agent.Key, error) {
	switch private := private.(type) {
	case ed25519.PrivateKey:
		return agent.KeyFromSecret(agent.Ed25519, private.Seed())
	case *ed25519.PrivateKey:
		return agent.KeyFromSecret(agent.Ed25519, private.Seed())
	case *ecdsa.PrivateKey:
		if secret, err := private.Bytes(); err == nil && private.Curve == elliptic.P256() {
			return agent.KeyFromSecret(agent.P256, secret)
		}
	}
	return nil, errCurve
}

var jwkCurves = map[string]agent.Scheme{"Ed25519": agent.Ed25519, "P-256": agent.P256, "secp256k1": agent.EVM}

func fromJWK(text string) (*agent.Key, error) {
	var jwk struct {
		Kty, Crv, D string
		Crypto      json.RawMessage // marks an Ethereum keystore
	}
	err := json.Unmarshal([]byte(text), &jwk)
	switch {
	case jwk.Crypto != nil:
		return nil, errEncrypted
	case err != nil:
		return nil, errors.New("the key starts like a JWK, but is not valid JSON of that form")
	case jwk.Kty == "":
		return nil, errUnknown
	case jwkCurves[jwk.Crv] == 0:
		return nil, errors.New("the JWK's curve is not Ed25519, P-256 or secp256k1")
	case jwk.D == "":
		return nil, errPublic
	}
	secret, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(jwk.D, "="))
	if err != nil {
		return nil, errors.New(`the JWK's "d" is not base64url`)
	}
	return agent.KeyFromSecret(jwkCurves[jwk.Crv], secret)
}
