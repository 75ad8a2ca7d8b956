package kith_test

import (
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/store/memory"
)

// These tests follow section 8 of docs/rules.md.

// A village is replicas with one clock, which moves on whenever it is read.
type village struct {
	t     *testing.T
	ticks atomic.Int64
}

func (v *village) clock() kith.Option {
	return kith.WithClock(func() time.Time { return time.Unix(1_800_000_000+v.ticks.Add(1), 0) })
}

func (v *village) device(options ...kith.Option) *rig.Actor {
	return rig.New(v.t, append(options, v.clock())...)
}

func rigFor(v *village, key agent.Signer) *rig.Actor {
	return rig.Open(v.t, memory.New(), key, v.clock())
}

// managed makes a document whose managers are the given replicas, senior first.
func managed(managers []*rig.Actor, options ...kith.CreateOption) kith.ID {
	founder := managers[0]
	doc := rig.Sure(founder.Create(founder.Ctx, append(options, kith.Document())...))
	for _, r := range managers[1:] {
		rig.Sure(founder.Add(founder.Ctx, doc, r.Device(), kith.Manager))
	}
	for _, r := range managers[1:] {
		r.Learn(founder)
	}
	return doc
}

func TestVoidSpamIsNotCarriedAlong(t *testing.T) {
	v := &village{t: t}
	alice, mallory := v.device(), v.device()
	doc := managed([]*rig.Actor{alice, mallory})
	removal := rig.Sure(alice.Remove(alice.Ctx, doc, mallory.Device()))
	rig.Sure(mallory.Add(mallory.Ctx, doc, rig.SomeID(), kith.Manager))
	alice.Learn(mallory)
	if after := alice.OpInfo(rig.Sure(alice.Add(alice.Ctx, doc, rig.SomeID(), kith.Reader))).After; !slices.Equal(after, []kith.OpID{removal.Op}) {
		t.Errorf("follows %v, want the removal alone", after)
	}
}

func TestAContestCitesTheCutRouteAndOnlyASeniorWinsIt(t *testing.T) {
	v := &village{t: t}
	alice, bob, carol := v.device(), v.device(), v.device()
	doc := managed([]*rig.Actor{alice, bob, carol})
	first := rig.Sure(bob.Remove(bob.Ctx, doc, alice.Device()))
	second := rig.Sure(bob.Remove(bob.Ctx, doc, carol.Device()))
	alice.Learn(bob)
	carol.Learn(bob)

	_, err := alice.Remove(alice.Ctx, doc, bob.Device())
	alice.WantError(err, kith.ErrDenied)
	won := rig.Sure(alice.Remove(alice.Ctx, doc, bob.Device(), kith.Contest()))
	if !won.Stands || !slices.Equal(alice.OpInfo(won.Op).Drop, []kith.OpID{first.Op}) {
		t.Errorf("the senior's contest: %+v", alice.OpInfo(won.Op))
	}
	alice.WantRights(doc, alice.Device(), kith.Manager)
	alice.WantStanding(true, second.Op)
	if rig.Sure(carol.Remove(carol.Ctx, doc, bob.Device(), kith.Contest())).Stands {
		t.Error("the junior won")
	}
}

func TestASecondRemovalCarriesTheLocksOfTheFirst(t *testing.T) {
	v := &village{t: t}
	alice, bob, carol := v.device(kith.WithoutRepair()), v.device(), v.device()
	team := managed([]*rig.Actor{alice, bob, carol})
	doc := rig.Sure(alice.Create(alice.Ctx, kith.Document(), kith.ManagedBy(team)))
	bob.Learn(alice)
	work := bob.Scribble(doc)
	alice.Learn(bob)
	rig.Sure(alice.Remove(alice.Ctx, team, bob.Device()))
	rig.Sure(alice.Add(alice.Ctx, team, bob.Device(), kith.Writer))

	// Carol has never seen the document.
	for _, op := range rig.Sure(alice.Ops(alice.Ctx, authLog(alice, team)...)) {
		carol.Receive(op)
	}
	rig.Sure(carol.Remove(carol.Ctx, team, bob.Device()))
	alice.Learn(carol)
	alice.WantStanding(true, work)
}

func authLog(r *rig.Actor, group kith.ID) (ids []kith.OpID) {
	r.Look(func(v *graph.View) {
		for _, index := range v.Log(group, authop.AuthLog) {
			ids = append(ids, v.IDAt(index))
		}
	})
	return ids
}

func TestUndoAlsoDropsTheRemovedAgentsVouches(t *testing.T) {
	v := &village{t: t}
	alice, mallory := v.device(), v.device()
	doc := managed([]*rig.Actor{alice, mallory})
	good, bad := mallory.Scribble(doc), mallory.Scribble(doc)
	vouch := rig.Sure(mallory.Vouch(mallory.Ctx, bad))[0]
	alice.Learn(mallory)
	rig.Sure(alice.Remove(alice.Ctx, doc, mallory.Device(), kith.Undo(bad)))
	alice.Learn(mallory) // Repair must leave them alone.
	alice.WantStanding(true, good)
	alice.WantStanding(false, bad, vouch)
}

func TestARemovalDoesNotReviveWhatWasVoidFurtherDown(t *testing.T) {
	v := &village{t: t}
	alice, laptop, phone := v.device(kith.WithoutRepair()), v.device(), v.device()
	doc, bob := managed([]*rig.Actor{alice}), managed([]*rig.Actor{phone, laptop})
	alice.Learn(phone)
	rig.Sure(alice.Add(alice.Ctx, doc, bob, kith.Writer))
	phone.Learn(alice)
	laptop.Learn(alice)
	rig.Sure(phone.Remove(phone.Ctx, bob, laptop.Device()))
	stolen := laptop.Scribble(doc)
	later := laptop.Scribble(doc)
	phone.Learn(laptop)
	rig.Sure(phone.Vouch(phone.Ctx, later))
	alice.Learn(phone)
	rig.Sure(alice.Remove(alice.Ctx, doc, bob))
	alice.WantStanding(false, stolen)
	alice.WantStanding(true, later)
}

// withholder is a manager who has removed a puppet, with a lock on a write that nobody has seen.
type withholder struct {
	alice, mallory, puppet *rig.Actor
	team                   kith.ID
	withheld               *authop.Signed
}

func newWithholder(t *testing.T) withholder {
	v := &village{t: t}
	w := withholder{alice: v.device(), mallory: v.device(), puppet: v.device()}
	w.team = managed([]*rig.Actor{w.alice, w.mallory, w.puppet})
	w.withheld = w.puppet.Drafted(authop.Op{Action: authop.Write, Group: w.team})
	removal := w.mallory.Drafted(authop.Op{Action: authop.Remove, Group: w.team, Subject: w.puppet.Device()}).Op
	removal.Locks = []authop.Lock{{Group: w.team, Heads: []kith.OpID{w.withheld.ID}}}
	w.alice.Receive(w.mallory.Sign(removal))
	return w
}

func TestRemovingAManagerShutsOutWhatItWithheld(t *testing.T) {
	w := newWithholder(t)
	rig.Sure(w.alice.Remove(w.alice.Ctx, w.team, w.mallory.Device()))
	w.alice.Receive(w.withheld)
	w.alice.WantStanding(false, w.withheld.ID)
}

func TestRepeatingARemovalSparesALaterAdd(t *testing.T) {
	w := newWithholder(t)
	rig.Sure(w.alice.Add(w.alice.Ctx, w.team, w.puppet.Device(), kith.Reader))
	rig.Sure(w.alice.Remove(w.alice.Ctx, w.team, w.mallory.Device()))
	w.alice.Receive(w.withheld)
	w.alice.WantStanding(false, w.withheld.ID)
	w.alice.WantRights(w.team, w.puppet.Device(), kith.Reader)
}

// A remove with no grant to its subject in its past hits nothing. Made again
// today it would, and the honest remover would be the one to have signed it.
func TestRepeatingARemovalCutsNoMoreThanItDid(t *testing.T) {
	v := &village{t: t}
	alice, mallory, bob := v.device(), v.device(), rig.SomeID()
	team := managed([]*rig.Actor{alice, mallory})
	trap := mallory.Drafted(authop.Op{Action: authop.Remove, Group: team, Subject: bob}).Op
	trap.Locks = []authop.Lock{{Group: team, Heads: []kith.OpID{{1}}}}
	rig.Sure(alice.Add(alice.Ctx, team, bob, kith.Manager))
	alice.Receive(mallory.Sign(trap))
	alice.WantRights(team, bob, kith.Manager)
	rig.Sure(alice.Remove(alice.Ctx, team, mallory.Device()))
	alice.WantRights(team, bob, kith.Manager)
}

func TestRepairVouchesOnlyForHarmlessWorkThatCameInTime(t *testing.T) {
	v := &village{t: t}
	alice, bob, carol, passive := v.device(), v.device(), v.device(), v.device(kith.WithoutRepair())
	doc := managed([]*rig.Actor{alice, bob, carol, passive})
	write, reader := bob.Scribble(doc), rig.Sure(bob.Add(bob.Ctx, doc, rig.SomeID(), kith.Reader))
	rig.Sure(bob.Add(bob.Ctx, doc, rig.SomeID(), kith.Reader.With(kith.Admit)))
	rig.Sure(bob.Add(bob.Ctx, doc, rig.SomeID(), kith.Manager))
	rig.Sure(bob.Delegate(bob.Ctx, doc, rig.SomeID(), kith.Reader))
	undone := bob.Drafted(authop.Op{Action: authop.Write, Group: doc})
	carol.Learn(bob)
	carol.Receive(undone)
	passive.Learn(bob)

	removal := alice.Drafted(authop.Op{Action: authop.Remove, Group: doc, Subject: bob.Device()}).Op
	removal.Drop = []kith.OpID{undone.ID}
	alice.Receive(alice.Sign(removal))
	bob.Scribble(doc) // It reaches Carol after the removal was made, though before she hears of it.
	carol.Learn(bob, alice)
	passive.Learn(alice)
	alice.Learn(bob)

	got, want := carol.VouchesBy(carol.Device()), []kith.OpID{write, reader}
	if !slices.Equal(got, want) {
		t.Errorf("Carol vouched for %v, want %v", got, want)
	}
	for _, r := range []*rig.Actor{passive, alice} {
		if named := r.VouchesBy(r.Device()); named != nil {
			t.Errorf("vouched for %v, want nothing", named)
		}
	}
}

func TestRepairOfOwnWorkNeedsARouteOlderThanTheRemoval(t *testing.T) {
	for _, otherRoute := range []bool{false, true} {
		v := &village{t: t}
		alice, bob := v.device(), v.device()
		doc := managed([]*rig.Actor{alice, bob})
		if otherRoute {
			rig.Sure(alice.Add(alice.Ctx, doc, managed([]*rig.Actor{alice, bob}), kith.Writer))
			bob.Learn(alice)
		}
		rig.Sure(alice.Remove(alice.Ctx, doc, bob.Device()))
		rig.Sure(alice.Add(alice.Ctx, doc, bob.Device(), kith.Writer))
		work := bob.Scribble(doc)
		bob.Learn(alice)
		bob.WantStanding(otherRoute, work)
	}
}

func TestRepairIsNotLostInARestart(t *testing.T) {
	v := &village{t: t}
	st, key := memory.New(), agent.Generate()
	alice, bob, carol := v.device(), v.device(), rig.Open(t, st, key, v.clock())
	doc := managed([]*rig.Actor{alice, bob, carol})
	work := bob.Scribble(doc)
	carol.Learn(bob)
	carol.Receive(alice.Drafted(authop.Op{Action: authop.Remove, Group: doc, Subject: bob.Device()}))
	carol.WantStanding(false, work)

	again := rig.Open(t, st, key, v.clock())
	if err := again.Tend(again.Ctx); err != nil {
		t.Fatal(err)
	}
	again.WantStanding(true, work)
}

func TestAWitnessHearsTheWholeExchangeAndThenVouchesOnce(t *testing.T) {
	v := &village{t: t}
	alice, bob, witness := v.device(), v.device(), v.device()
	doc := managed([]*rig.Actor{alice, bob}, kith.WithWitness(witness.Device()))
	witness.Learn(alice)
	junior := bob.Drafted(authop.Op{Action: authop.Remove, Group: doc, Subject: alice.Device()})
	senior := alice.Drafted(authop.Op{Action: authop.Remove, Group: doc, Subject: bob.Device()})
	complete := func(source string, want ...kith.OpID) {
		t.Helper()
		err := witness.EndExchange(witness.Ctx, source)
		if got := witness.VouchesBy(witness.Device()); err != nil || !slices.Equal(got, want) {
			t.Errorf("after %q it has vouched for %v, want %v: %v", source, got, want, err)
		}
	}
	witness.Receive(junior)
	complete("another peer")
	witness.Receive(senior)
	complete("a peer", senior.ID)
	complete("a peer", senior.ID)
}
