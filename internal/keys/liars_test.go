package keys_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/keys"
	"github.com/kith/kith/internal/role"
	"github.com/kith/kith/internal/test/rig"
)

// forge returns an op of the device's that its own replica never sees.
func (d *device) forge(op authop.Op) *authop.Signed {
	op.Author, op.Time = d.id, d.w.seconds.Load()
	if len(op.Heads) == 0 {
		d.Look(func(view *graph.View) { op = rig.Sure(view.Draft(op)) })
	}
	return rig.Sure(authop.Sign(d.w.Context(), op, d.key))
}

func TestBadContentNamesItsOpAndTheRestReads(t *testing.T) {
	ann, bob, eve, w := setUpThree(t, "ann", "bob", "eve")
	_, doc := w.team(kith.Document(), kith.Writer, ann, bob, eve)
	other := eve.Make(kith.Document())
	payloadOf := func(id kith.OpID) []byte { return rig.Sure(eve.Ops(w.Context(), id))[0].Payload }
	elsewhere := payloadOf(eve.Say(other, "in another document"))
	bob.Say(doc, "by bob")
	w.settle()
	stolen := bob.opsWhere(func(view *graph.View, index int) bool {
		return view.OpAt(index).Author == bob.id && view.ActionAt(index) == authop.Write
	})[0]
	own := eve.restarted().writeOp(doc)
	altered := own.Op
	altered.Payload = slices.Clone(own.Payload)
	altered.Payload[len(altered.Payload)-1] ^= 1

	for name, c := range map[string]struct {
		op   authop.Op
		want error
	}{
		"altered ciphertext":      {altered, kith.ErrBadContent},
		"another's, signed again": {authop.Op{Action: authop.Write, Group: doc, After: stolen.After, Payload: stolen.Payload}, kith.ErrBadContent},
		"another document's key":  {authop.Op{Action: authop.Write, Group: doc, Payload: elsewhere}, kith.ErrBadContent},
		"not a payload":           {authop.Op{Action: authop.Write, Group: doc, Payload: []byte("plain")}, kith.ErrBadContent},
		"no payload":              {authop.Op{Action: authop.Write, Group: doc}, kith.ErrBadContent},
		"a later format":          {authop.Op{Action: authop.Write, Group: doc, Payload: []byte{0x81, 2}}, authop.ErrNewerVersion},
	} {
		reader, bad := ann.restarted(), eve.forge(c.op)
		reader.take([]*authop.Signed{bad})
		reader.Say(doc, "after")
		reader.reads(doc, "first", "by bob", "after")
		_, failures := reader.Texts(doc)
		if len(failures) != 1 || !errors.Is(failures[0], c.want) {
			t.Fatalf("%s: %v", name, failures)
		}
		failure, _ := errors.AsType[*kith.ContentError](failures[0])
		if text := failure.Error(); failure.Op != bad.ID || failure.Author != eve.id || !strings.Contains(text, bad.ID.Short()) || !strings.Contains(text, eve.id.String()) {
			t.Errorf("%s: the error is %q", name, text)
		}
	}
}

// writeOp writes "as written" and returns the op.
func (d *device) writeOp(doc kith.ID) *authop.Signed {
	return rig.Sure(d.Ops(d.w.Context(), d.Say(doc, "as written")))[0]
}

func TestABadSealNamesItsMakerAndAnotherReaderMendsIt(t *testing.T) {
	for _, garbled := range []bool{false, true} {
		t.Run(fmt.Sprint("garbled ", garbled), func(t *testing.T) {
			ann, bob, eve, w := setUpThree(t, "ann", "bob", "eve")
			team, doc := ann.Make(), ann.Make(kith.Document())
			ann.Grant(doc, team, kith.Writer)
			for _, id := range []kith.ID{bob.id, eve.id, agent.Generate().ID(), agent.Generate().ID(), agent.Generate().ID()} {
				ann.Grant(team, id, kith.Writer)
			}
			eve.hear(ann)
			// Eve makes the team's first tree, with a bad seal for bob alone.
			ops := eve.spent(func() { eve.Say(doc, "first") })
			ops[0].Payload = keys.Spoil(&ops[0].Op, bob.id, garbled)
			ops[0] = eve.forge(ops[0].Op)
			ann.take(ops)

			bob.take(ann.ops())
			_, failures := bob.Texts(doc)
			bad, named := errors.AsType[*keys.SealError](errors.Join(failures...))
			if !named || !errors.Is(bad, kith.ErrBadSeal) || bad.Op != ops[0].ID || bad.Author != eve.id {
				t.Fatalf("failures: %v", failures)
			}
			if again := bob.spent(func() { bob.Texts(doc) }); len(again) > 0 {
				t.Fatalf("bob asked twice: %s", actions(again))
			}
			w.settle(ann, bob)
			bob.restarted().reads(doc, "first")

			// Later keys rest on the same tree, and reach bob without his asking.
			extra := agent.Generate().ID()
			ann.Grant(team, extra, kith.Reader)
			ann.Expel(team, extra)
			ann.Say(doc, "second")
			bob.take(ann.ops())
			bob.reads(doc, "first", "second")
		})
	}
}

func TestAClaimFromOneWhoNeverHeldTheKeyCountsForNothing(t *testing.T) {
	ann, eve, newcomer, w := setUpThree(t, "ann", "eve", "newcomer")
	doc := ann.Make(kith.Document())
	ann.Grant(doc, eve.id, kith.Writer)
	ann.Say(doc, "first")
	w.settle()
	ann.Expel(doc, eve.id)
	second := ann.writeOp(doc)
	// One claim would keep the key from a newcomer, the other force a new key.
	for _, to := range []kith.ID{newcomer.id, eve.id} {
		ann.take([]*authop.Signed{eve.forge(authop.Op{Action: authop.Keys, Group: doc, Payload: keys.FalseShare(&second.Op, to)})})
	}
	if keys.KeyOf(ann.writeOp(doc)) != keys.KeyOf(second) {
		t.Error("a false claim spoiled the key")
	}
	ann.Grant(doc, newcomer.id, kith.Reader)
	newcomer.take(ann.ops())
	newcomer.reads(doc, "first", "as written", "as written")
}

func TestAFalseCitationHarmsOnlyItsAuthor(t *testing.T) {
	ann, eve, newcomer, w := setUpThree(t, "ann", "eve", "newcomer")
	doc := ann.Make(kith.Document())
	ann.Grant(doc, eve.id, kith.Writer)
	eve.hear(ann)
	ops := eve.spent(func() { eve.Say(doc, "by eve") })
	ops[0].Payload = keys.WithCitation(&ops[0].Op, doc, kith.OpID{9})
	ops[0] = eve.forge(ops[0].Op)
	ann.take(ops)
	ann.Say(doc, "by ann")
	ann.Grant(doc, newcomer.id, kith.Reader)
	w.settle(ann, newcomer)
	ann.reads(doc, "by eve", "by ann")
	newcomer.reads(doc, "by ann")
}

func TestUnusableKeysAndGarbageDoNotStopTheOthers(t *testing.T) {
	ann, bob, eve, w := setUpThree(t, "ann", "bob", "eve")
	team, doc := w.team(kith.Document(), kith.Writer, ann, bob, eve)
	offCurve := make([]byte, 33)
	offCurve[0], offCurve[1] = byte(agent.Ed25519), 2
	ann.Grant(team, rig.Sure(agent.FromBytes(offCurve)), kith.Reader)
	for _, payload := range [][]byte{keys.UnusableDeviceKey(), nil, []byte("garbage"), {0x81, 9}} {
		ann.take([]*authop.Signed{eve.forge(authop.Op{Action: authop.Keys, Group: team, Payload: payload})})
	}
	ann.Say(doc, "second")
	w.settle(ann, bob)
	bob.reads(doc, "first", "second")
}

func TestAnEntryCannotClaimAnothersParts(t *testing.T) {
	w := newWorld(t)
	ann, bob := w.device("ann"), w.device("bob")
	_, doc := w.team(kith.Document(), kith.Writer, ann, bob)
	ops := ann.spent(func() { ann.Say(doc, strings.Repeat("x", keys.ChunkSize+1)) })
	bob.hear(ann)
	last := ops[1].Op
	last.Heads = nil
	ann.take([]*authop.Signed{bob.forge(last)})
	if _, failures := ann.Texts(doc); len(failures) != 1 || !strings.Contains(failures[0].Error(), "not one of its parts") {
		t.Fatalf("failures: %v", failures)
	}
	reserved := kith.InContext(role.Part.Context())
	if _, err := ann.Write(w.Context(), doc, nil, reserved); !errors.Is(err, kith.ErrInvalid) {
		t.Fatalf("a reserved context key gave %v", err)
	}
}

func TestAMemberKeyThatOpensForNobodyIsNotSealedTo(t *testing.T) {
	ann, bob, eve, _ := setUpThree(t, "ann", "bob", "eve")
	team, doc := ann.Make(), ann.Make(kith.Document())
	ann.Grant(doc, team, kith.Writer)
	ann.Grant(team, bob.id, kith.Reader)
	ann.Grant(team, eve.id, kith.Writer)
	eve.hear(ann)
	bad := eve.spent(func() { eve.Say(doc, "never sent") })[0].Op
	for _, victim := range []*device{ann, bob} {
		bad.Payload = keys.Spoil(&bad, victim.id, true)
	}
	ann.take([]*authop.Signed{eve.forge(bad)})
	ann.Say(doc, "by ann")
	ann.restarted().reads(doc, "by ann")
	bob.take(ann.ops())
	bob.reads(doc, "by ann")
}

func TestACitationUnderAnotherGroupDoesNotHideARemoval(t *testing.T) {
	ann, bob, eve, w := setUpThree(t, "ann", "bob", "eve")
	team, doc := ann.Make(), ann.Make(kith.Document())
	ann.Grant(doc, team, kith.Writer)
	ann.Grant(doc, bob.id, kith.Reader)
	ann.Grant(team, eve.id, kith.Writer)
	w.settle()
	removal := ann.spent(func() { ann.Expel(team, eve.id) })[0]
	ops := eve.spent(func() { eve.Say(doc, "never sent") })
	ops[1].Payload = keys.WithCitation(&ops[1].Op, agent.Generate().ID(), removal.ID)
	ann.take([]*authop.Signed{ops[0], eve.forge(ops[1].Op)})
	secret := ann.Say(doc, "by ann")
	bob.take(ann.opsWhere(func(view *graph.View, index int) bool { return view.IDAt(index) != removal.ID }))
	w.check(bob.Tend(w.Context()))
	bob.reads(doc, "by ann")
	eve.cannotOpen(secret)
}

func TestAFloodOfHeadsDoesNotHideARemoval(t *testing.T) {
	ann, bob, eve, w := setUpThree(t, "ann", "bob", "eve")
	doc := ann.Make(kith.Document())
	ann.Grant(doc, bob.id, kith.Reader)
	ann.Grant(doc, eve.id, kith.Reader)
	relay := w.device("relay")
	ann.Grant(doc, relay.id, kith.Puller)
	w.settle()
	removal := ann.spent(func() { ann.Expel(doc, eve.id) })[0]
	flood := make([]*authop.Signed, authop.MaxRefs)
	for i := range flood {
		flood[i] = relay.forge(authop.Op{Action: authop.Delegate, Group: doc, Subject: eve.id, Rights: kith.Puller, Note: fmt.Sprint(i)})
	}
	ann.take(flood)
	secret := ann.Say(doc, "by ann")
	bob.take(ann.opsWhere(func(view *graph.View, index int) bool { return view.IDAt(index) != removal.ID }))
	w.check(bob.Tend(w.Context()))
	bob.reads(doc, "by ann")
	eve.cannotOpen(secret)
}
