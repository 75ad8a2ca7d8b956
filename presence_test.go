package kith_test

import (
	"bytes"
	"context"
	"slices"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/store/memory"
)

func TestPresenceOpensForTodaysReadersAlone(t *testing.T) {
	ann, bob, doc := shared(t)
	cat, node := newcomer(ann, doc, kith.Reader), newcomer(ann, doc, kith.Puller)
	seal := func(a *rig.Actor) []byte { return rig.Sure(a.SealPresence(a.Ctx, doc, time.Now(), []byte("line 7"))) }
	fails := func(a *rig.Actor, doc kith.ID, sealed []byte, want error) {
		t.Helper()
		_, err := a.OpenPresence(a.Ctx, doc, sealed)
		a.WantError(err, want)
	}

	sealed := seal(cat)
	ann.Learn(cat)
	if p := rig.Sure(ann.OpenPresence(ann.Ctx, doc, sealed)); p.Device != cat.Device() || string(p.Bytes) != "line 7" || bytes.Contains(sealed, p.Bytes) {
		t.Errorf("got %+v", p)
	}
	fails(node, doc, sealed, kith.ErrNoKey)
	fails(ann, ann.Make(kith.Document()), sealed, kith.ErrBadContent)
	for i := range sealed {
		altered := slices.Clone(sealed)
		altered[i]++
		for _, bad := range [][]byte{altered, sealed[:i]} {
			if _, err := ann.OpenPresence(ann.Ctx, doc, bad); err == nil {
				t.Fatalf("a message that is damaged at byte %d opened", i)
			}
		}
	}
	_, err := node.SealPresence(node.Ctx, doc, time.Now(), nil)
	node.WantError(err, kith.ErrDenied)
	_, err = ann.SealPresence(ann.Ctx, doc, time.Now(), make([]byte, 4097))
	ann.WantError(err, kith.ErrInvalid)

	ann.Expel(doc, bob.Device())
	fails(ann, doc, seal(bob), kith.ErrDenied)
	sealed = seal(ann)
	bob.Learn(ann)
	fails(bob, doc, sealed, kith.ErrNoKey)
}

// A poser has a device's id and its encryption secret, but signs presence with another key.
type poser struct{ agent.Signer }

func (p poser) Sign(ctx context.Context, message []byte) ([]byte, error) {
	if bytes.HasPrefix(message, []byte("kith/presence/")) {
		return agent.Generate().Sign(ctx, message)
	}
	return p.Signer.Sign(ctx, message)
}

func TestPresenceNeedsItsSendersSignature(t *testing.T) {
	ann := rig.Open(t, memory.New(), poser{agent.Generate()}, kith.WithEncryptionSecret(make([]byte, 32)))
	doc := ann.Make(kith.Document())
	_, err := ann.OpenPresence(ann.Ctx, doc, rig.Sure(ann.SealPresence(ann.Ctx, doc, time.Now(), nil)))
	ann.WantError(err, kith.ErrBadContent)
}

func FuzzOpenPresence(f *testing.F) {
	ann := rig.New(f)
	doc := ann.Make(kith.Document())
	f.Add(rig.Sure(ann.SealPresence(ann.Ctx, doc, time.Now(), []byte("x"))))
	f.Fuzz(func(t *testing.T, sealed []byte) {
		if p, err := ann.OpenPresence(t.Context(), doc, sealed); err == nil && string(p.Bytes) != "x" {
			t.Errorf("a forged message opened as %q", p.Bytes)
		}
	})
}
