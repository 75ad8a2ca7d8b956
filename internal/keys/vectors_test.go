package keys

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"flag"
	"os"
	"slices"
	"testing"

	circl "github.com/cloudflare/circl/hpke"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/internal/role"
)

var update = flag.Bool("update", false, "write testvectors/keys anew")

type hexBytes []byte

func (h hexBytes) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, h), nil }

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hex.AppendDecode(nil, text)
	return err
}

type keyVector struct {
	Kind       kind     `json:"kind"`
	Generation uint64   `json:"generation"`
	Epoch      hexBytes `json:"epoch"`
	Secret     hexBytes `json:"secret"`
	Private    hexBytes `json:"private"`
	Public     hexBytes `json:"public"`
	ID         hexBytes `json:"id"`
}

type sealVector struct {
	Name    string   `json:"name"`
	To      string   `json:"to"`
	Info    hexBytes `json:"info"`
	Sealed  hexBytes `json:"sealed"`
	Failure string   `json:"failure,omitempty"`
}

type writeVector struct {
	Name           string      `json:"name"`
	Author         agent.ID    `json:"author"`
	After          []authop.ID `json:"after"`
	Payload        hexBytes    `json:"payload"`
	AssociatedData hexBytes    `json:"associated_data,omitempty"`
	Plaintext      hexBytes    `json:"plaintext,omitempty"`
	Failure        string      `json:"failure,omitempty"`
}

type payloadVector struct {
	Name    string   `json:"name"`
	Payload hexBytes `json:"payload"`
	Failure string   `json:"failure,omitempty"`
}

type suiteVectors struct {
	Suite        uint8                `json:"suite"`
	Seed         hexBytes             `json:"seed"`
	Agent        agent.ID             `json:"agent"`
	Document     agent.ID             `json:"document"`
	Keys         map[string]keyVector `json:"keys"`
	SymmetricKey hexBytes             `json:"symmetric_key"`
	Seals        []sealVector         `json:"seals"`
	Payloads     []payloadVector      `json:"key_payloads"`
	Writes       []writeVector        `json:"writes"`
}

func filled(b byte) []byte { return bytes.Repeat([]byte{b}, 32) }

func flipped(data []byte, at int) []byte {
	data = bytes.Clone(data)
	data[(at+len(data))%len(data)] ^= 1
	return data
}

// makeVectors differs from run to run only in the seals and what holds them.
func makeVectors(suite authop.Suite) suiteVectors {
	signer, doc := must(agent.KeyFromSecret(agent.Ed25519, filled(1))), must(agent.KeyFromSecret(agent.Ed25519, filled(2))).ID()
	identity := NewIdentity(signer, nil)
	v := suiteVectors{Suite: uint8(suite), Seed: filled(1), Agent: signer.ID(), Document: doc, Keys: map[string]keyVector{}}
	describe := func(name string, wire wireKey, p *pair) keyID {
		id, private := wire.id(doc, signer.ID()), derive(labelPrivate, p.secret[:])
		v.Keys[name] = keyVector{wire.Kind, wire.Generation, wire.Epoch, p.secret[:], private[:], wire.Public, []byte(id)}
		return id
	}
	deviceWire, devicePair := identity.deviceKey(suite, 7)
	deviceID := describe("device", deviceWire, devicePair)
	writerWire, writerPair := identity.writerKey(doc, suite, 1, filled(4))
	describe("writer", writerWire, writerPair)
	content := newPair(suite, secret(filled(3)))
	contentWire := wireKey{Kind: contentKey, Suite: suite, Epoch: filled(4), Public: content.public}
	contentID := describe("content", contentWire, content)
	symmetric := derive(labelContentKey, content.secret[:], []byte(contentID))
	v.SymmetricKey = symmetric[:]

	info := sealInfo(contentID, deviceID)
	good := must(sealSecret(suite, devicePair.public, info, content.secret))
	v.Seals = []sealVector{
		{"to a published device key", "device", info, good, ""},
		{"altered encapsulation", "device", info, flipped(good, 0), "bad-seal"},
		{"altered tag", "device", info, flipped(good, -1), "bad-seal"},
		{"made for another key", "device", info, must(sealSecret(suite, devicePair.public, sealInfo(deviceID, deviceID), content.secret)), "bad-seal"},
		{"holds a secret that is not the key's", "device", info, must(sealSecret(suite, devicePair.public, info, secret{})), "bad-seal"},
	}
	if suite == authop.X25519 {
		derived, id := derivedPair(filled(1)), signer.ID().Bytes()
		v.Keys["derived"] = keyVector{Kind: deviceKey, Private: must(derived.private.Bytes()), Public: derivedPublic(signer.ID()), ID: id}
		info := sealInfo(contentID, keyID(id))
		v.Seals = append(v.Seals, sealVector{"to the key derived from an id", "derived", info, must(sealSecret(suite, derivedPublic(signer.ID()), info, content.secret)), ""})
	}

	contentWire.Seals = []wireSeal{{To: []byte(deviceID), Sealed: good}}
	payload := encode(&keyPayload{
		Version: formatVersion, Keys: []wireKey{deviceWire, contentWire},
		Shares:   []wireShare{{Key: []byte(contentID), Seals: contentWire.Seals}},
		Cites:    []wireCite{{Group: doc.Bytes(), Op: filled(5)}},
		Requests: []wireRequest{{Key: []byte(contentID), Blamed: [][]byte{doc.Bytes()}}},
	})
	empty := encode(&keyPayload{Version: formatVersion})
	v.Payloads = []payloadVector{
		{"one of everything but a name", payload, ""},
		{"empty", empty, ""},
		{"trailing byte", append(bytes.Clone(empty), 0), "malformed"},
		{"version not in its shortest form", slices.Concat(empty[:1], []byte{0x18}, empty[1:]), "malformed"},
		{"short public half", encode(&keyPayload{Version: formatVersion, Keys: []wireKey{{Kind: innerKey, Suite: suite, Public: []byte{9}}}}), "malformed"},
		{"later version", encode(&keyPayload{Version: formatVersion + 1}), "newer-version"},
	}

	op := authop.Op{Action: authop.Write, Group: doc, Author: signer.ID(), After: []authop.ID{{6}, {7}}}
	plaintext := []byte("hello, readers")
	written := newCipher(contentID, content.secret).encrypt(&op, nil, filled(8)[:24], plaintext)
	v.Writes = []writeVector{
		{"good", op.Author, op.After, written, must(decodeContent(written)).associatedData(&op), plaintext, ""},
		{"altered ciphertext", op.Author, op.After, flipped(written, -1), nil, nil, "bad-content"},
		{"signed again by another", doc, op.After, written, nil, nil, "bad-content"},
		{"moved", op.Author, op.After[:1], written, nil, nil, "bad-content"},
		{"cut short", op.Author, op.After, written[:len(written)-1], nil, nil, "bad-content"},
	}
	return v
}

func failureName(err error) string {
	for name, known := range map[string]error{"bad-seal": ErrBadSeal, "bad-content": ErrBadContent, "newer-version": authop.ErrNewerVersion} {
		if errors.Is(err, known) {
			return name
		}
	}
	if err != nil {
		return "malformed"
	}
	return ""
}

func TestVectors(t *testing.T) {
	for suite := range authop.Suite(len(suites)) {
		t.Run(suite.String(), func(t *testing.T) {
			path, fresh := "../../testvectors/keys/"+suite.String()+".json", makeVectors(suite)
			if *update {
				if err := os.WriteFile(path, append(must(json.MarshalIndent(fresh, "", "  ")), '\n'), 0o644); err != nil {
					t.Fatal(err)
				}
			}
			var v suiteVectors
			if err := json.Unmarshal(must(os.ReadFile(path)), &v); err != nil {
				t.Fatal(err)
			}
			fixed := func(v suiteVectors) []byte {
				return must(json.Marshal([]any{v.Seed, v.Agent, v.Document, v.Keys, v.SymmetricKey, v.Writes, len(v.Seals), len(v.Payloads)}))
			}
			if !bytes.Equal(fixed(v), fixed(fresh)) {
				t.Fatal("keys, ids or ciphertexts are no longer derived as the vectors say")
			}
			checkSeals(t, suite, v)
			for _, c := range v.Payloads {
				if _, err := decodeKeys(c.Payload); failureName(err) != c.Failure {
					t.Errorf("payload %q: got %v, want %q", c.Name, err, c.Failure)
				}
			}
			cipher := newCipher(keyID(v.Keys["content"].ID), secret(v.Keys["content"].Secret))
			for _, c := range v.Writes {
				var plaintext []byte
				envelope, err := ParseWrite(&authop.Op{Action: authop.Write, Group: v.Document, Author: c.Author, After: c.After, Payload: c.Payload})
				if err == nil {
					plaintext, err = cipher.Decrypt(envelope)
				}
				if failureName(err) != c.Failure || !bytes.Equal(plaintext, c.Plaintext) {
					t.Errorf("write %q: got %q and %v", c.Name, plaintext, err)
				}
			}
		})
	}
}

// checkSeals also opens each good seal with CIRCL, whose HPKE is not the one in use.
func checkSeals(t *testing.T, suite authop.Suite, v suiteVectors) {
	kem := [...]circl.KEM{circl.KEM_X25519_HKDF_SHA256, circl.KEM_XWING}[suite]
	content := v.Keys["content"]
	for _, c := range v.Seals {
		to := v.Keys[c.To]
		with := &pair{private: must(suites[suite].kem.NewPrivateKey(to.Private))}
		opened, err := with.open(suite, content.Public, sealInfo(keyID(content.ID), keyID(to.ID)), c.Sealed)
		if failureName(err) != c.Failure || err == nil && !bytes.Equal(opened.secret[:], content.Secret) {
			t.Errorf("seal %q: got %v, want %q", c.Name, err, c.Failure)
		}
		if c.Failure != "" {
			continue
		}
		private := must(kem.Scheme().UnmarshalBinaryPrivateKey(to.Private))
		receiver := must(circl.NewSuite(kem, circl.KDF_HKDF_SHA256, circl.AEAD_ChaCha20Poly1305).NewReceiver(private, c.Info))
		split := kem.Scheme().CiphertextSize()
		if plain, err := must(receiver.Setup(c.Sealed[:split])).Open(c.Sealed[split:], nil); err != nil || !bytes.Equal(plain, content.Secret) {
			t.Errorf("CIRCL does not open seal %q: %v", c.Name, err)
		}
	}
}

func FuzzKeyPayload(f *testing.F) {
	for suite := range authop.Suite(len(suites)) {
		for _, c := range makeVectors(suite).Payloads {
			f.Add([]byte(c.Payload))
		}
	}
	author := agent.Generate().ID()
	f.Fuzz(func(t *testing.T, data []byte) {
		payload, err := decodeKeys(data)
		if err == nil && !bytes.Equal(encode(payload), data) {
			t.Fatal("accepted a second encoding")
		}
		x := newIndex()
		x.add(&authop.Signed{Op: authop.Op{Action: authop.Keys, Group: author, Author: author, Payload: data}})
		if (err == nil) != (len(x.ops) == 1) {
			t.Fatalf("decoding gave %v, but %d ops were indexed", err, len(x.ops))
		}
	})
}

func FuzzContentPayload(f *testing.F) {
	v := makeVectors(authop.X25519)
	for _, c := range v.Writes {
		f.Add([]byte(c.Payload))
	}
	f.Add(encode(&contentPayload{Version: formatVersion, Key: filled(1), Parts: [][]byte{filled(2), filled(3)}, Nonce: filled(4)[:24]}))
	good, cipher := v.Writes[0], newCipher(keyID(v.Keys["content"].ID), secret(v.Keys["content"].Secret))
	f.Fuzz(func(t *testing.T, data []byte) {
		checkContentAgainstLibrary(t, data, &authop.Op{Action: authop.Write, Group: v.Document, Author: good.Author, After: good.After, Context: role.Part.Context()})
		envelope, err := ParseWrite(&authop.Op{Action: authop.Write, Group: v.Document, Author: good.Author, After: good.After, Payload: data})
		if err == nil {
			_, err = cipher.Decrypt(envelope)
		}
		if (err == nil) != bytes.Equal(data, good.Payload) || failureName(err) == "malformed" {
			t.Fatalf("got %v", err)
		}
	})
}

// checkContentAgainstLibrary holds what is written by hand to the CBOR library's answers. The op is a part.
func checkContentAgainstLibrary(t *testing.T, data []byte, op *authop.Op) {
	var want contentPayload
	valid := decode(data, &want) == nil && isHash(want.Key) && len(want.Nonce) == 24 && len(want.Parts) <= MaxParts && all(want.Parts, isHash)
	got, err := decodeContent(data)
	if valid != (err == nil) {
		t.Fatalf("got %v, and the library takes it for valid: %t", err, valid)
	}
	associated := encode([]any{want.Version, op.Action, op.Group.Bytes(), op.Author.Bytes(), idBytes(op.After), true, want.Key, want.Parts})
	if valid && (!bytes.Equal(encode(got), data) || !bytes.Equal(got.associatedData(op), associated)) {
		t.Fatalf("got %+v, and the library %+v", got, want)
	}
}
