package kith_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/store/memory"
)

func TestRotatingHealsALeakedSecret(t *testing.T) {
	for _, rights := range []kith.Rights{kith.Writer, capability.Of(kith.Pull, kith.Write)} {
		key, secret := agent.Generate(), kith.WithEncryptionSecret(bytes.Repeat([]byte{7}, 32))
		ann, bob := rig.New(t), rig.Open(t, memory.New(), key, secret)
		doc := ann.Make(kith.Document())
		ann.Grant(doc, bob.Device(), rights)
		bob.Learn(ann)
		bob.Say(doc, "before")
		rig.Must(t, bob.Rotate(bob.Ctx))
		bob.Say(doc, "after, by Bob")
		ann.Learn(bob)
		ann.Say(doc, "after, by Ann")
		ann.WantToRead(doc, "before", "after, by Bob", "after, by Ann")

		// The thief has the secrets and every op, but not the store.
		thief := rig.Open(t, memory.New(), key, secret)
		rig.Sure(thief.Ingest(thief.Ctx, "a leak", ann.Encoded()))
		if texts, _ := thief.Texts(doc); !slices.Equal(texts, []string{"before"}) {
			t.Errorf("with %s, the thief reads %q", rights, texts)
		}
	}
}
