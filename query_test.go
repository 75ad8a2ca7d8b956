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
	"github.com/kith/kith/internal/test/rig"
)

func TestAsOfAnswersFromWhatWasHeldThen(t *testing.T) {
	now := time.Unix(1000, 0)
	r, bob := rig.New(t, kith.WithClock(func() time.Time { return now })), rig.SomeID()
	team := rig.Sure(r.Create(r.Ctx))
	now = time.Unix(2000, 0)
	grant := rig.Sure(r.Add(r.Ctx, team, bob, kith.Writer, kith.Until(time.Unix(3500, 0))))
	now = time.Unix(3000, 0)
	rig.Sure(r.Remove(r.Ctx, team, bob, kith.Keep(kith.Reader)))
	now = time.Unix(4000, 0)
	for at, want := range map[int64]kith.Rights{0: kith.None, 1999: kith.None, 2000: kith.Writer, 3499: kith.Reader, 3500: kith.None} {
		r.WantRights(team, bob, want, kith.AsOf(time.Unix(at, 0)))
	}
	r.WantRights(team, bob, kith.Writer, kith.AsOfOp(grant))
	r.WantRights(team, bob, kith.Reader, kith.At(time.Unix(0, 0)))
	r.WantRights(team, bob, kith.None)
}

func TestCaveatsAndConsentInQuestions(t *testing.T) {
	alice, bob := rig.New(t), rig.New(t)
	doc := rig.Sure(alice.Create(alice.Ctx, kith.Document()))
	rig.Sure(alice.Add(alice.Ctx, doc, bob.Device(), kith.Writer, kith.Where(rig.Sure(capability.ParseCaveat("path under /a")))))
	bob.Learn(alice)
	rig.Sure(bob.Consent(bob.Ctx, doc, bob.Device(), kith.Reader))
	bob.WantRights(doc, bob.Device(), kith.None)
	bob.WantRights(doc, bob.Device(), kith.Reader, kith.With(map[string]capability.Value{"path": capability.Text("/a/b")}))
	bob.WantRights(doc, bob.Device(), kith.Writer, kith.TimeOnly(), kith.Granted())
}

func TestSubscribersHearOfRightsAndOfStanding(t *testing.T) {
	alice, bob, carol := rig.New(t), rig.New(t), rig.SomeID()
	team, doc := rig.Sure(alice.Create(alice.Ctx)), rig.Sure(alice.Create(alice.Ctx))
	rig.Sure(alice.Add(alice.Ctx, doc, team, kith.Reader))
	rig.Sure(alice.Add(alice.Ctx, team, bob.Device(), kith.Manager))
	bob.Learn(alice)
	events := bob.Subscribe()
	expect := func(before, after kith.Rights, flips ...graph.Flip) {
		t.Helper()
		event := rig.Sure(events.Next(bob.Ctx))
		if !slices.Contains(event.Changes, graph.Change{Target: doc, Agent: carol, Before: before, After: after}) || !reflect.DeepEqual(event.Flips, flips) {
			t.Errorf("got %+v", event)
		}
	}
	add := rig.Sure(bob.Add(bob.Ctx, team, carol, kith.Writer))
	expect(kith.None, kith.Reader)
	rig.Sure(alice.Remove(alice.Ctx, team, bob.Device()))
	bob.Learn(alice)
	expect(kith.Reader, kith.None, graph.Flip{Op: add, Group: team})
	alice.Learn(bob)
	if void := rig.Sure(alice.Status(alice.Ctx)).Void; len(void) != 1 || void[0].Standing.Cause != graph.Unseen || !void[0].CanVouch {
		t.Errorf("void ops: %+v", void)
	}
	rig.Sure(alice.Vouch(alice.Ctx, add))
	bob.Learn(alice)
	expect(kith.None, kith.Reader, graph.Flip{Op: add, Group: team, Stands: true})
	events.Close()
	_, err := events.Next(bob.Ctx)
	bob.WantError(err, kith.ErrClosed)
}

func TestASlowSubscriberIsToldAndHoldsNothingUp(t *testing.T) {
	alice, _, _ := chainOfAdds(t, kith.MaxQueuedEvents)
	r := rig.New(t)
	events := r.Subscribe(kith.OpsOnly())
	for op := range slices.Chunk(alice.Encoded(), 1) {
		rig.Sure(r.Ingest(r.Ctx, "peer", op))
	}
	for range kith.MaxQueuedEvents {
		rig.Sure(events.Next(r.Ctx))
	}
	_, err := events.Next(r.Ctx)
	r.WantError(err, kith.ErrLagged)
}

func sampleProof(t testing.TB) (proof []byte, doc, holder kith.ID) {
	alice, team, last := chainOfAdds(t, 200)
	doc = rig.Sure(alice.Create(alice.Ctx))
	rig.Sure(alice.Add(alice.Ctx, doc, team, kith.Writer, kith.Until(time.Now().Add(time.Hour))))
	var out bytes.Buffer
	rig.Sure(alice.Prove(alice.Ctx, &out, doc, last))
	_, err := alice.Prove(alice.Ctx, &bytes.Buffer{}, doc, rig.SomeID())
	alice.WantError(err, kith.ErrDenied)
	return out.Bytes(), doc, last
}

func TestProofs(t *testing.T) {
	proof, doc, holder := sampleProof(t)
	if len(proof) > 1500 {
		t.Errorf("the proof has %d bytes: it should not grow with the group", len(proof))
	}
	if shown := rig.Sure(kith.VerifyProof(bytes.NewReader(proof))); shown.Target != doc || shown.Agent != holder || shown.Rights != kith.Reader {
		t.Errorf("%+v", shown)
	}
	if _, err := kith.VerifyProof(bytes.NewReader(proof), kith.At(time.Now().Add(2*time.Hour))); !errors.Is(err, kith.ErrBadProof) {
		t.Errorf("after its expiry: %v", err)
	}
	for _, swap := range [][2]string{{" read\n", " write\n"}, {holder.String(), rig.SomeID().String()}, {doc.String(), rig.SomeID().String()}} {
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
