package keys_test

import (
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/keys"
	"github.com/kith/kith/internal/test/rig"
)

// These tests show what a replica that is behind can give away, and what it cannot.

// hearOnly takes another device's ops in some groups, as from a relay that keeps
// the rest back, and acts on them.
func (d *device) hearOnly(from *device, groups ...kith.ID) {
	for _, group := range groups {
		d.take(from.opsWhere(func(view *graph.View, index int) bool { return view.OpAt(index).Group == group }))
	}
	d.w.check(d.Tend(d.w.Context()))
}

// rotate returns what a thief of the keys that it retires can open, whenever asked.
func (d *device) rotate() (stolen func() map[kith.OpID]bool) {
	d.w.check(d.Rotate(d.w.Context()))
	generation := uint64(d.w.seconds.Load())
	return func() map[kith.OpID]bool { return keys.AttackWithRetiredKeys(d.w.allOps(), d.key, generation) }
}

func (d *device) opens() map[kith.OpID]bool { return keys.Attack(d.w.allOps(), d.key) }

// handedOver checks that one entry opens, by a handover alone, and a later one does not.
func (w *world) handedOver(to holder, opened map[kith.OpID]bool, unaware, aware kith.OpID) {
	w.Helper()
	if !opened[unaware] || opened[aware] {
		w.Fatalf("the first entry opens: %t; the one written after the news: %t", opened[unaware], opened[aware])
	}
	if holders, leaks := newAudit(w).follow(unaware); !holders[to] || len(leaks) > 0 {
		w.Fatalf("handed over: %t; leaks: %q", holders[to], leaks)
	}
}

func TestAVoidAddThatTheWriterHasNotSeenHandsOverItsKey(t *testing.T) {
	w := newWorld(t)
	ann, bob, cat, guest := w.device("ann"), w.device("bob"), w.device("cat"), w.device("guest")
	team, doc := w.team(kith.Document(), kith.Manager, ann, bob, cat)
	bob.Grant(team, guest.id, kith.Manager)
	ann.Expel(team, bob.id)
	unaware := cat.Say(doc, "cat has heard of neither")
	w.settle()
	aware := cat.Say(doc, "cat has heard")
	w.settle()
	w.handedOver(holder{id: guest.id}, guest.opens(), unaware, aware)
}

func TestALinkThatTheWriterHasNotSeenHandsOverItsKeyToARemovedMember(t *testing.T) {
	ann, bob, eve, w := setUpThree(t, "ann", "bob", "eve")
	subgroup := ann.Make()
	ann.Grant(subgroup, eve.id, kith.Reader)
	team, doc := w.team(kith.Document(), kith.Manager, ann, bob)
	bob.Grant(team, subgroup, kith.Reader)
	ann.Expel(subgroup, eve.id)
	unaware := ann.Say(doc, "ann has not heard of the link")
	ann.hear(bob)
	aware := ann.Say(doc, "ann has heard")
	bob.hearOnly(ann, team, doc)
	w.settle()
	w.handedOver(holder{id: eve.id}, eve.opens(), unaware, aware)
}

func TestAnAddThatTheWriterHasNotSeenHandsOverItsKeyToARetiredKey(t *testing.T) {
	ann, bob, cat, w := setUpThree(t, "ann", "bob", "cat")
	team, doc := w.team(kith.Document(), kith.Manager, ann, bob)
	ann.Grant(doc, cat.id, kith.Reader)
	w.settle()
	stolen := cat.rotate()
	ann.hear(cat)
	add := bob.spent(func() { bob.Grant(team, cat.id, kith.Reader) })[:1]
	unaware := ann.Say(doc, "ann has heard of the rotation, and not of the add")
	ann.take(add)
	aware := ann.Say(doc, "ann has heard of both, though not of the seal")
	bob.hearOnly(ann, team)
	w.settle()
	w.handedOver(holder{cat.id, true}, stolen(), unaware, aware)
}

func TestAGroupThatComesBackIsHandedOverToLikeANewOne(t *testing.T) {
	w := newWorld(t)
	ann, bob, cat, eve := w.device("ann"), w.device("bob"), w.device("cat"), w.device("eve")
	subgroup, doc := ann.Make(), ann.Make(kith.Document())
	ann.Grant(subgroup, eve.id, kith.Reader)
	ann.Grant(doc, subgroup, kith.Reader)
	ann.Grant(doc, bob.id, kith.Manager)
	ann.Grant(doc, cat.id, kith.Reader)
	w.settle()
	ann.Expel(subgroup, eve.id)
	unaware := ann.Say(doc, "ann has not heard that the subgroup is out")
	removal := bob.Expel(doc, subgroup)
	bob.Say(doc, "bob's key")
	bob.hearOnly(ann, doc) // With the subgroup out, bob does not wait for its ops.
	ann.take(bob.ops())
	ann.Expel(doc, bob.id, kith.Undo(removal))
	aware := ann.Say(doc, "bob's removal of the subgroup is void")
	cat.hearOnly(ann, doc)
	w.settle()
	w.handedOver(holder{id: eve.id}, eve.opens(), unaware, aware)
}

func TestAKeyIsNotSharedByAReplicaThatLacksARotationElsewhere(t *testing.T) {
	for name, group := range map[string]func(ann *device, doc kith.ID) kith.ID{
		"a content key": func(_ *device, doc kith.ID) kith.ID { return doc },
		"a member key": func(ann *device, doc kith.ID) kith.ID {
			team := ann.Make()
			ann.Grant(doc, team, kith.Reader)
			return team
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			w.relay, w.devices = w.device("relay"), nil
			ann, bob, cat, dan := w.device("ann"), w.device("bob"), w.device("cat"), w.device("dan")
			club, doc := ann.Make(), ann.Make(kith.Document())
			ann.Grant(club, cat.id, kith.Reader)
			cat.hear(ann)
			stolen := cat.rotate()
			ann.hear(cat)

			// Bob may not pull the club, and cat is offline.
			readers := group(ann, doc)
			ann.Grant(readers, bob.id, kith.Reader.With(kith.Admit))
			ann.Grant(readers, cat.id, kith.Reader)
			entry := ann.Say(doc, "first")
			bob.hear(ann)
			bob.reads(doc, "first")
			bob.Grant(readers, dan.id, kith.Reader)

			// Once cat has published its key there, bob passes on the history.
			cat.hear(bob)
			w.settle(bob, cat, dan)
			dan.reads(doc, "first")
			if stolen()[entry] {
				t.Fatal("a retired key opens the entry")
			}
		})
	}
}

func TestADeviceWithoutAPostQuantumKeyStillTellsOfItsRotation(t *testing.T) {
	w := newWorld(t)
	w.relay, w.devices = w.device("relay"), nil
	ann, bob, dan := w.device("ann"), w.device("bob"), w.device("dan")
	p256 := w.deviceOf("p256", rig.Sure(agent.GenerateScheme(agent.P256)))
	club, doc := ann.Make(), ann.Make(kith.PostQuantum())
	ann.Grant(club, p256.id, kith.Reader)
	ann.Grant(doc, bob.id, kith.Reader.With(kith.Admit))
	p256.hear(ann)
	p256.rotate()
	w.settle(ann, bob, p256)
	ann.Grant(doc, p256.id, kith.Reader)
	ann.Say(doc, "first")
	bob.hear(ann)
	bob.Grant(doc, dan.id, kith.Reader)
	p256.hear(bob)
	w.settle(bob, p256, dan)
	dan.reads(doc, "first")
}

func TestAKeyIsNotSharedByAReplicaThatLacksALinkBelow(t *testing.T) {
	w := newWorld(t)
	ann, bob, cat, eve := w.device("ann"), w.device("bob"), w.device("cat"), w.device("eve")
	subgroup := ann.Make()
	ann.Grant(subgroup, eve.id, kith.Reader)
	team, doc := w.team(kith.Document(), kith.Manager, ann, cat)
	ann.Grant(doc, bob.id, kith.Reader)
	w.settle()
	ann.Expel(subgroup, eve.id)
	cat.Grant(team, subgroup, kith.Reader) // This seals the team's first key to eve.
	ann.hear(cat)
	entry := ann.Say(doc, "second")
	bob.hearOnly(ann, doc)
	bob.reads(doc, "first", "second")
	eve.cannotOpen(entry)
}

func TestAKeyIsNotSharedByAReplicaThatLacksARemovalInALapsedGroup(t *testing.T) {
	for name, lapse := range map[string]func(w *world, owner *device, doc, person kith.ID){
		"expiry": func(w *world, _ *device, _, _ kith.ID) { w.seconds.Add(3600) },
		"consent": func(w *world, owner *device, doc, person kith.ID) {
			rig.Sure(owner.Consent(w.Context(), doc, person, kith.Puller))
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			ann, bob, cat := w.device("ann", kith.WithoutRepair()), w.device("bob"), w.device("cat")
			owner, thief, guest := w.device("owner"), w.device("thief"), w.device("guest")
			person, doc := owner.Make(), ann.Make(kith.Document())
			owner.Grant(person, thief.id, kith.Manager)
			ann.hear(owner)
			ann.Grant(doc, person, kith.Reader.With(kith.Admit), kith.Until(w.now().Add(time.Hour)))
			ann.Grant(doc, bob.id, kith.Reader)
			ann.Grant(doc, cat.id, kith.Writer)
			w.settle()
			owner.Expel(person, thief.id)
			thief.Grant(doc, guest.id, kith.Reader.With(kith.Admit))
			lapse(w, owner, doc, person)
			cat.hear(owner)
			cat.hear(thief)
			entry := cat.Say(doc, "the add is void")
			bob.hearOnly(cat, doc)
			bob.reads(doc, "the add is void")
			guest.cannotOpen(entry)
		})
	}
}

func TestAWritersShareMayArriveBeforeItsKey(t *testing.T) {
	ann, poster, newcomer, w := setUpThree(t, "ann", "poster", "newcomer")
	doc := ann.Make(kith.Document())
	ann.Grant(doc, poster.id, kith.Puller.With(kith.Write))
	poster.hear(ann)
	posted := poster.spent(func() { poster.Say(doc, "first") })
	ann.Grant(doc, newcomer.id, kith.Reader)
	poster.take(ann.ops())
	shared := poster.spent(func() { w.check(poster.Tend(w.Context())) })
	newcomer.take(ann.ops())
	newcomer.take(shared)
	newcomer.take(posted)
	newcomer.reads(doc, "first")
}
