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

func (v *village) device(options ...kith.Option) rig {
	return newRig(v.t, append(options, v.clock())...)
}

func rigFor(v *village, key agent.Signer) rig { return rigOn(v.t, memory.New(), key, v.clock()) }

// managed makes a document whose managers are the given replicas, senior first.
func managed(managers []rig, options ...kith.CreateOption) kith.ID {
	founder := managers[0]
	doc := sure(founder.Create(founder.ctx, append(options, kith.Document())...))
	for _, r := range managers[1:] {
		sure(founder.Add(founder.ctx, doc, r.Device(), kith.Manager))
	}
	for _, r := range managers[1:] {
		r.learn(founder)
	}
	return doc
}

func (r rig) look(at func(*graph.View)) {
	if err := r.Inspect(r.ctx, func(v *graph.View) error { at(v); return nil }); err != nil {
		r.t.Fatal(err)
	}
}

func (r rig) opInfo(id kith.OpID) (info graph.OpInfo) {
	r.look(func(v *graph.View) { info, _ = v.Op(id) })
	return info
}

func (r rig) wantStanding(want bool, ids ...kith.OpID) {
	r.t.Helper()
	for i, id := range ids {
		if info := r.opInfo(id); info.ID != id || info.Stands != want {
			r.t.Errorf("op %d (%s): held is %v and stands is %v, want %v", i, info.Action, info.ID == id, info.Stands, want)
		}
	}
}

// drafted signs an op with its route and predecessors filled in, and keeps it from the replica.
func (r rig) drafted(op authop.Op) *authop.Signed {
	op.Author, op.Time = r.Device(), r.Now().Unix()
	r.look(func(v *graph.View) {
		if op.Action.IsRemoval() {
			op = sure(v.DraftRemoval(op, graph.RemovalOptions{})).Ops[0]
		} else {
			op = sure(v.Draft(op))
		}
	})
	return r.sign(op)
}

// receive takes ops in without completing the exchange.
func (r rig) receive(ops ...*authop.Signed) {
	r.t.Helper()
	for _, op := range ops {
		if report := sure(r.Ingest(r.ctx, "a peer", [][]byte{op.Bytes})); report.Failed+report.Waiting > 0 {
			r.t.Fatalf("ingest: %+v", report)
		}
	}
}

// scribble makes a write without the key ops that real content brings along.
func (r rig) scribble(doc kith.ID) kith.OpID {
	op := r.drafted(authop.Op{Action: authop.Write, Group: doc})
	r.receive(op)
	return op.ID
}

func (r rig) vouchesBy(author kith.ID) (named []kith.OpID) {
	r.look(func(v *graph.View) {
		for i := range v.Len() {
			if op := v.OpAt(i); op.Author == author {
				named = append(named, op.Ops...)
			}
		}
	})
	return named
}

func TestVoidSpamIsNotCarriedAlong(t *testing.T) {
	v := &village{t: t}
	alice, mallory := v.device(), v.device()
	doc := managed([]rig{alice, mallory})
	removal := sure(alice.Remove(alice.ctx, doc, mallory.Device()))
	sure(mallory.Add(mallory.ctx, doc, someID(), kith.Manager))
	alice.learn(mallory)
	if after := alice.opInfo(sure(alice.Add(alice.ctx, doc, someID(), kith.Reader))).After; !slices.Equal(after, []kith.OpID{removal.Op}) {
		t.Errorf("follows %v, want the removal alone", after)
	}
}

func TestAContestCitesTheCutRouteAndOnlyASeniorWinsIt(t *testing.T) {
	v := &village{t: t}
	alice, bob, carol := v.device(), v.device(), v.device()
	doc := managed([]rig{alice, bob, carol})
	first := sure(bob.Remove(bob.ctx, doc, alice.Device()))
	second := sure(bob.Remove(bob.ctx, doc, carol.Device()))
	alice.learn(bob)
	carol.learn(bob)

	_, err := alice.Remove(alice.ctx, doc, bob.Device())
	alice.wantError(err, kith.ErrDenied)
	won := sure(alice.Remove(alice.ctx, doc, bob.Device(), kith.Contest()))
	if !won.Stands || !slices.Equal(alice.opInfo(won.Op).Drop, []kith.OpID{first.Op}) {
		t.Errorf("the senior's contest: %+v", alice.opInfo(won.Op))
	}
	alice.wantRights(doc, alice.Device(), kith.Manager)
	alice.wantStanding(true, second.Op)
	if sure(carol.Remove(carol.ctx, doc, bob.Device(), kith.Contest())).Stands {
		t.Error("the junior won")
	}
}

func TestASecondRemovalCarriesTheLocksOfTheFirst(t *testing.T) {
	v := &village{t: t}
	alice, bob, carol := v.device(kith.WithoutRepair()), v.device(), v.device()
	team := managed([]rig{alice, bob, carol})
	doc := sure(alice.Create(alice.ctx, kith.Document(), kith.ManagedBy(team)))
	bob.learn(alice)
	work := bob.scribble(doc)
	alice.learn(bob)
	sure(alice.Remove(alice.ctx, team, bob.Device()))
	sure(alice.Add(alice.ctx, team, bob.Device(), kith.Writer))

	// Carol has never seen the document.
	for _, op := range sure(alice.Ops(alice.ctx, authLog(alice, team)...)) {
		carol.receive(op)
	}
	sure(carol.Remove(carol.ctx, team, bob.Device()))
	alice.learn(carol)
	alice.wantStanding(true, work)
}

func authLog(r rig, group kith.ID) (ids []kith.OpID) {
	r.look(func(v *graph.View) {
		for _, index := range v.Log(group, authop.AuthLog) {
			ids = append(ids, v.IDAt(index))
		}
	})
	return ids
}

func TestUndoAlsoDropsTheRemovedAgentsVouches(t *testing.T) {
	v := &village{t: t}
	alice, mallory := v.device(), v.device()
	doc := managed([]rig{alice, mallory})
	good, bad := mallory.scribble(doc), mallory.scribble(doc)
	vouch := sure(mallory.Vouch(mallory.ctx, bad))[0]
	alice.learn(mallory)
	sure(alice.Remove(alice.ctx, doc, mallory.Device(), kith.Undo(bad)))
	alice.learn(mallory) // Repair must leave them alone.
	alice.wantStanding(true, good)
	alice.wantStanding(false, bad, vouch)
}

func TestARemovalDoesNotReviveWhatWasVoidFurtherDown(t *testing.T) {
	v := &village{t: t}
	alice, laptop, phone := v.device(kith.WithoutRepair()), v.device(), v.device()
	doc, bob := managed([]rig{alice}), managed([]rig{phone, laptop})
	alice.learn(phone)
	sure(alice.Add(alice.ctx, doc, bob, kith.Writer))
	phone.learn(alice)
	laptop.learn(alice)
	sure(phone.Remove(phone.ctx, bob, laptop.Device()))
	stolen := laptop.scribble(doc)
	later := laptop.scribble(doc)
	phone.learn(laptop)
	sure(phone.Vouch(phone.ctx, later))
	alice.learn(phone)
	sure(alice.Remove(alice.ctx, doc, bob))
	alice.wantStanding(false, stolen)
	alice.wantStanding(true, later)
}

// withholder is a manager who has removed a puppet, with a lock on a write that nobody has seen.
type withholder struct {
	alice, mallory, puppet rig
	team                   kith.ID
	withheld               *authop.Signed
}

func newWithholder(t *testing.T) withholder {
	v := &village{t: t}
	w := withholder{alice: v.device(), mallory: v.device(), puppet: v.device()}
	w.team = managed([]rig{w.alice, w.mallory, w.puppet})
	w.withheld = w.puppet.drafted(authop.Op{Action: authop.Write, Group: w.team})
	removal := w.mallory.drafted(authop.Op{Action: authop.Remove, Group: w.team, Subject: w.puppet.Device()}).Op
	removal.Locks = []authop.Lock{{Group: w.team, Heads: []kith.OpID{w.withheld.ID}}}
	w.alice.receive(w.mallory.sign(removal))
	return w
}

func TestRemovingAManagerShutsOutWhatItWithheld(t *testing.T) {
	w := newWithholder(t)
	sure(w.alice.Remove(w.alice.ctx, w.team, w.mallory.Device()))
	w.alice.receive(w.withheld)
	w.alice.wantStanding(false, w.withheld.ID)
}

func TestRepeatingARemovalSparesALaterAdd(t *testing.T) {
	w := newWithholder(t)
	sure(w.alice.Add(w.alice.ctx, w.team, w.puppet.Device(), kith.Reader))
	sure(w.alice.Remove(w.alice.ctx, w.team, w.mallory.Device()))
	w.alice.receive(w.withheld)
	w.alice.wantStanding(false, w.withheld.ID)
	w.alice.wantRights(w.team, w.puppet.Device(), kith.Reader)
}

// A remove with no grant to its subject in its past hits nothing. Made again
// today it would, and the honest remover would be the one to have signed it.
func TestRepeatingARemovalCutsNoMoreThanItDid(t *testing.T) {
	v := &village{t: t}
	alice, mallory, bob := v.device(), v.device(), someID()
	team := managed([]rig{alice, mallory})
	trap := mallory.drafted(authop.Op{Action: authop.Remove, Group: team, Subject: bob}).Op
	trap.Locks = []authop.Lock{{Group: team, Heads: []kith.OpID{{1}}}}
	sure(alice.Add(alice.ctx, team, bob, kith.Manager))
	alice.receive(mallory.sign(trap))
	alice.wantRights(team, bob, kith.Manager)
	sure(alice.Remove(alice.ctx, team, mallory.Device()))
	alice.wantRights(team, bob, kith.Manager)
}

func TestRepairVouchesOnlyForHarmlessWorkThatCameInTime(t *testing.T) {
	v := &village{t: t}
	alice, bob, carol, passive := v.device(), v.device(), v.device(), v.device(kith.WithoutRepair())
	doc := managed([]rig{alice, bob, carol, passive})
	write, reader := bob.scribble(doc), sure(bob.Add(bob.ctx, doc, someID(), kith.Reader))
	sure(bob.Add(bob.ctx, doc, someID(), kith.Reader.With(kith.Admit)))
	sure(bob.Add(bob.ctx, doc, someID(), kith.Manager))
	sure(bob.Delegate(bob.ctx, doc, someID(), kith.Reader))
	undone := bob.drafted(authop.Op{Action: authop.Write, Group: doc})
	carol.learn(bob)
	carol.receive(undone)
	passive.learn(bob)

	removal := alice.drafted(authop.Op{Action: authop.Remove, Group: doc, Subject: bob.Device()}).Op
	removal.Drop = []kith.OpID{undone.ID}
	alice.receive(alice.sign(removal))
	bob.scribble(doc) // It reaches Carol after the removal was made, though before she hears of it.
	carol.learn(bob, alice)
	passive.learn(alice)
	alice.learn(bob)

	got, want := carol.vouchesBy(carol.Device()), []kith.OpID{write, reader}
	if !slices.Equal(got, want) {
		t.Errorf("Carol vouched for %v, want %v", got, want)
	}
	for _, r := range []rig{passive, alice} {
		if named := r.vouchesBy(r.Device()); named != nil {
			t.Errorf("vouched for %v, want nothing", named)
		}
	}
}

func TestRepairOfOwnWorkNeedsARouteOlderThanTheRemoval(t *testing.T) {
	for _, otherRoute := range []bool{false, true} {
		v := &village{t: t}
		alice, bob := v.device(), v.device()
		doc := managed([]rig{alice, bob})
		if otherRoute {
			sure(alice.Add(alice.ctx, doc, managed([]rig{alice, bob}), kith.Writer))
			bob.learn(alice)
		}
		sure(alice.Remove(alice.ctx, doc, bob.Device()))
		sure(alice.Add(alice.ctx, doc, bob.Device(), kith.Writer))
		work := bob.scribble(doc)
		bob.learn(alice)
		bob.wantStanding(otherRoute, work)
	}
}

func TestRepairIsNotLostInARestart(t *testing.T) {
	v := &village{t: t}
	st, key := memory.New(), agent.Generate()
	alice, bob, carol := v.device(), v.device(), rigOn(t, st, key, v.clock())
	doc := managed([]rig{alice, bob, carol})
	work := bob.scribble(doc)
	carol.learn(bob)
	carol.receive(alice.drafted(authop.Op{Action: authop.Remove, Group: doc, Subject: bob.Device()}))
	carol.wantStanding(false, work)

	again := rigOn(t, st, key, v.clock())
	if err := again.Tend(again.ctx); err != nil {
		t.Fatal(err)
	}
	again.wantStanding(true, work)
}

func TestAWitnessHearsTheWholeExchangeAndThenVouchesOnce(t *testing.T) {
	v := &village{t: t}
	alice, bob, witness := v.device(), v.device(), v.device()
	doc := managed([]rig{alice, bob}, kith.WithWitness(witness.Device()))
	witness.learn(alice)
	junior := bob.drafted(authop.Op{Action: authop.Remove, Group: doc, Subject: alice.Device()})
	senior := alice.drafted(authop.Op{Action: authop.Remove, Group: doc, Subject: bob.Device()})
	complete := func(source string, want ...kith.OpID) {
		t.Helper()
		err := witness.EndExchange(witness.ctx, source)
		if got := witness.vouchesBy(witness.Device()); err != nil || !slices.Equal(got, want) {
			t.Errorf("after %q it has vouched for %v, want %v: %v", source, got, want, err)
		}
	}
	witness.receive(junior)
	complete("another peer")
	witness.receive(senior)
	complete("a peer", senior.ID)
	complete("a peer", senior.ID)
}
