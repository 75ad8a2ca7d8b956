package keys

import (
	"bytes"
	"encoding/json"
	"os"
	"testing"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
)

type saltedVectors struct {
	Seed       hexBytes `json:"seed"`
	Agent      agent.ID `json:"agent"`
	Document   agent.ID `json:"document"`
	Salt       hexBytes `json:"salt"`
	SaltedSeed hexBytes `json:"salted_seed"`
	// Keys has a device key and a writer key for each suite.
	Keys map[string]map[string]keyVector `json:"keys"`
}

func TestSaltedVectors(t *testing.T) {
	signer, doc := must(agent.KeyFromSecret(agent.Ed25519, filled(1))), must(agent.KeyFromSecret(agent.Ed25519, filled(2))).ID()
	identity := NewIdentity(signer, nil).salted(Salt(filled(9)))
	v := saltedVectors{filled(1), signer.ID(), doc, filled(9), identity.seed(), map[string]map[string]keyVector{}}
	describe := func(wire wireKey, p *pair) keyVector { return vectorOf(wire, p, doc, signer.ID()) }
	for suite := range authop.Suite(len(suites)) {
		v.Keys[suite.String()] = map[string]keyVector{
			"device": describe(identity.deviceKey(suite, 7)),
			"writer": describe(identity.writerKey(doc, suite, 1, filled(4))),
		}
	}
	const path = "../../testvectors/keys/salted.json"
	fresh := append(must(json.MarshalIndent(v, "", "  ")), '\n')
	if *update {
		if err := os.WriteFile(path, fresh, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if !bytes.Equal(must(os.ReadFile(path)), fresh) {
		t.Fatal("salted keys are no longer derived as the vectors say")
	}
}
