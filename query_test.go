package kith_test

import (
	"bytes"
	"errors"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
)

func TestAsOfAnswersFromWhatWasHeldThen(t *testing.T) {
	now := time.Unix(1000, 0)
	r, bob := newRig(t, kith.WithClock(func() time.Time { return now })), someID()
	team := sure(r.Create(r.ctx))
	now = time.Unix(2000, 0)
	grant := sure(r.Add(r.ctx, team, bob, kith.Writer, kith.Until(time.Unix(3500, 0))))
	now = time.Unix(3000, 0)
	sure(r.Remove(r.ctx, team, bob, kith.Keep(kith.Reader)))
	now = time.Unix(4000, 0)
	for at, want := range map[int64]kith.Rights{0: kith.None, 1999: kith.None, 2000: kith.Writer, 3499: kith.Reader, 3500: kith.None} {
		r.wantRights(team, bob, want, kith.AsOf(time.Unix(at, 0)))
	}
	r.wantRights(team, bob, kith.Writer, kith.AsOfOp(grant))
	r.wantRights(team, bob, kith.Reader, kith.At(time.Unix(0, 0)))
	r.wantRights(team, bob, kith.None)
}

func TestCaveatsAndConsentInQuestions(t *testing.T) {
	alice, bob := newRig(t), newRig(t)
	doc := sure(alice.Create(alice.ctx, kith.Document()))
	sure(alice.Add(alice.ctx, doc, bob.Device(), kith.Writer, kith.Where(sure(capability.ParseCaveat("path under /a")))))
	bob.learn(alice)
	sure(bob.Consent(bob.ctx, doc, bob.Device(), kith.Reader))
	bob.wantRights(doc, bob.Device(), kith.None)
	bob.wantRights(doc, bob.Device(), kith.Reader, kith.With(map[string]capability.Value{"path": capability.Text("/a/b")}))
	bob.wantRights(doc, bob.Device(), kith.Writer, kith.TimeOnly(), kith.Granted())
}

func TestSubscribersHearOfRightsAndOfStanding(t *testing.T) {
	alice, bob, carol := newRig(t), newRig(t), someID()
	team, doc := sure(alice.Create(alice.ctx)), sure(alice.Create(alice.ctx))
	sure(alice.Add(alice.ctx, doc, team, kith.Reader))
	sure(alice.Add(alice.ctx, team, bob.Device(), kith.Manager))
	bob.learn(alice)
	events := bob.Subscribe()
	expect := func(before, after kith.Rights, flips ...graph.Flip) {
		t.Helper()
		event := sure(events.Next(bob.ctx))
		if !slices.Contains(event.Changes, graph.Change{Target: doc, Agent: carol, Before: before, After: after}) || !reflect.DeepEqual(event.Flips, flips) {
			t.Errorf("got %+v", event)
		}
	}
	add := sure(bob.Add(bob.ctx, team, carol, kith.Writer))
	expect(kith.None, kith.Reader)
	sure(alice.Remove(alice.ctx, team, bob.Device()))
	bob.learn(alice)
	expect(kith.Reader, kith.None, graph.Flip{Op: add, Group: team})
	alice.learn(bob)
	if void := sure(alice.Status(alice.ctx)).Void; len(void) != 1 || void[0].Standing.Cause != graph.Unseen || !void[0].CanVouch {
		t.Errorf("void ops: %+v", void)
	}
	sure(alice.Vouch(alice.ctx, add))
	bob.learn(alice)
	expect(kith.None, kith.Reader, graph.Flip{Op: add, Group: team, Stands: true})
	events.Close()
	_, err := events.Next(bob.ctx)
	bob.wantError(err, kith.ErrClosed)
}

func TestASlowSubscriberIsToldAndHoldsNothingUp(t *testing.T) {
	alice, _, _ := chainOfAdds(t, kith.MaxQueuedEvents)
	r := newRig(t)
	events := r.Subscribe(kith.OpsOnly())
	for op := range slices.Chunk(alice.encoded(), 1) {
		sure(r.Ingest(r.ctx, "peer", op))
	}
	for range kith.MaxQueuedEvents {
		sure(events.Next(r.ctx))
	}
	_, err := events.Next(r.ctx)
	r.wantError(err, kith.ErrLagged)
}

func sampleProof(t testing.TB) (proof []byte, doc, holder kith.ID) {
	alice, team, last := chainOfAdds(t, 200)
	doc = sure(alice.Create(alice.ctx))
	sure(alice.Add(alice.ctx, doc, team, kith.Writer, kith.Until(time.Now().Add(time.Hour))))
	var out bytes.Buffer
	sure(alice.Prove(alice.ctx, &out, doc, last))
	_, err := alice.Prove(alice.ctx, &bytes.Buffer{}, doc, someID())
	alice.wantError(err, kith.ErrDenied)
	return out.Bytes(), doc, last
}

func TestProofs(t *testing.T) {
	proof, doc, holder := sampleProof(t)
	if len(proof) > 1500 {
		t.Errorf("the proof has %d bytes: it should not grow with the group", len(proof))
	}
	if shown := sure(kith.VerifyProof(bytes.NewReader(proof))); shown.Target != doc || shown.Agent != holder || shown.Rights != kith.Reader {
		t.Errorf("%+v", shown)
	}
	if _, err := kith.VerifyProof(bytes.NewReader(proof), kith.At(time.Now().Add(2*time.Hour))); !errors.Is(err, kith.ErrBadProof) {
		t.Errorf("after its expiry: %v", err)
	}
	for _, swap := range [][2]string{{" read\n", " write\n"}, {holder.String(), someID().String()}, {doc.String(), someID().String()}} {
		if _, err := kith.VerifyProof(bytes.NewReader(bytes.Replace(proof, []byte(swap[0]), []byte(swap[1]), 1))); !errors.Is(err, kith.ErrBadProof) {
			t.Errorf("claiming %q: %v", swap[1], err)
		}
	}
	for i := bytes.IndexByte(proof, '\n'); i < len(proof); i += 3 {
		changed := bytes.Clone(proof)
		changed[i] ^= 1
		if _, err := kith.VerifyProof(bytes.NewReader(changed)); err == nil {
			t.Errorf("it verifies with byte %d changed", i)
		}
	}
}

func FuzzVerifyProof(f *testing.F) {
	proof, _, _ := sampleProof(f)
	f.Add(proof)
	f.Fuzz(func(t *testing.T, proof []byte) {
		_, err := kith.VerifyProof(bytes.NewReader(proof))
		if err != nil && !errors.Is(err, kith.ErrBadProof) && !errors.Is(err, authop.ErrBundle) && !errors.Is(err, authop.ErrNewerVersion) {
			t.Fatalf("untyped error: %v", err)
		}
	})
}
