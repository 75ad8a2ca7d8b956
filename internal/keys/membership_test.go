package keys_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/keys"
	"github.com/kith/kith/internal/test/rig"
)

// team returns a team that may write a document with one entry, "first". The
// first device manages both, and the others are in the team with the given rights.
func (w *world) team(document kith.CreateOption, rights kith.Rights, devices ...*device) (team, doc kith.ID) {
	owner := devices[0]
	team, doc = owner.Make(), owner.Make(document)
	owner.Grant(doc, team, kith.Writer.With(kith.Admit))
	for _, d := range devices[1:] {
		owner.Grant(team, d.id, rights)
	}
	w.settle(devices...)
	owner.Say(doc, "first")
	w.settle(devices...)
	return team, doc
}

func TestANewcomerReadsTheHistoryAndALeaverNothingNew(t *testing.T) {
	forEachSuite(t, func(w *world, document kith.CreateOption) {
		ann, bob, cat := w.device("ann"), w.device("bob"), w.device("cat")
		team, doc := w.team(document, kith.Writer, ann, bob)
		bob.Say(doc, "second")
		w.settle()
		ann.Expel(team, bob.id)
		third := ann.Say(doc, "third")
		ann.Grant(team, cat.id, kith.Reader)
		w.settle()
		cat.restarted().reads(doc, "first", "second", "third")
		bob.reads(doc, "first", "second")
		bob.cannotOpen(third)
	})
}

func TestEveryoneIsRemovedAtOnce(t *testing.T) {
	forEachSuite(t, func(w *world, document kith.CreateOption) {
		root := agent.Generate()
		ann, bob, cat, dan := w.device("ann"), w.device("bob"), w.device("cat"), w.device("dan")
		doc := ann.Make(document, kith.WithRoot(root))
		ann.Grant(doc, bob.id, kith.Manager)
		ann.Grant(doc, cat.id, kith.Writer)
		w.settle()
		ann.Say(doc, "first")
		w.settle()
		w.check(dan.Batch(w.Context(), func(b *kith.Batch) (err error) {
			for _, d := range []*device{ann, bob, cat} {
				_, failure := b.As(root).Remove(doc, d.id, kith.Force())
				err = errors.Join(err, failure)
			}
			return err
		}))
		w.settle()
		if _, err := ann.Write(w.Context(), doc, nil); !errors.Is(err, kith.ErrDenied) {
			w.Fatalf("a write to an empty document gave %v", err)
		}

		w.check(dan.Batch(w.Context(), func(b *kith.Batch) error {
			_, err := b.As(root).Add(doc, dan.id, kith.Manager)
			return err
		}))
		second := dan.Say(doc, "second")
		w.settle()
		dan.restarted().reads(doc, "first", "second")
		for _, d := range []*device{ann, bob, cat} {
			d.cannotOpen(second)
		}
	})
}

func TestTwoManagersRemoveTheSameMember(t *testing.T) {
	forEachSuite(t, func(w *world, document kith.CreateOption) {
		ann, bob, cat, eve := w.device("ann"), w.device("bob"), w.device("cat"), w.device("eve")
		team, doc := w.team(document, kith.Manager, ann, bob, cat, eve)
		ann.Expel(team, eve.id)
		bob.Expel(team, eve.id)
		byAnn, byBob := ann.Say(doc, "by ann"), bob.Say(doc, "by bob")
		w.settle()
		byCat := cat.Say(doc, "by cat")
		w.settle()
		for _, d := range []*device{ann, bob, cat} {
			d.reads(doc, "first", "by ann", "by bob", "by cat")
		}
		eve.cannotOpen(byAnn, byBob, byCat)
	})
}

func TestOneIdentityRotatesOnTwoReplicas(t *testing.T) {
	forEachSuite(t, func(w *world, document kith.CreateOption) {
		ann, bob := w.device("ann"), w.device("bob")
		bobsCopy := w.deviceOf("bob's copy", bob.key)
		_, doc := w.team(document, kith.Writer, ann, bob)
		bobsCopy.hear(bob)
		w.check(bob.Rotate(w.Context()))
		w.seconds.Add(60)
		w.check(bobsCopy.Rotate(w.Context()))
		generation := uint64(w.seconds.Load())
		bob.Say(doc, "by bob")
		byCopy := bobsCopy.Say(doc, "by the copy")
		w.settle()
		byAnn := ann.Say(doc, "by ann")
		w.settle()
		for _, d := range w.devices {
			d.restarted().reads(doc, "first", "by bob", "by the copy", "by ann")
		}
		stolen := keys.AttackWithRetiredKeys(w.allOps(), bob.key, generation)
		if len(stolen) == 0 || stolen[byCopy] || stolen[byAnn] {
			w.Fatalf("the retired keys open %v", stolen)
		}
	})
}

func TestAMemberIsRemovedWhileASubgroupIsLinked(t *testing.T) {
	forEachSuite(t, func(w *world, document kith.CreateOption) {
		ann, bob, cat, eve := w.device("ann"), w.device("bob"), w.device("cat"), w.device("eve")
		team, doc := w.team(document, kith.Manager, ann, bob, eve)
		subgroup := cat.Make()
		bob.hear(cat)
		ann.Expel(team, eve.id)
		byAnn := ann.Say(doc, "by ann")
		bob.Grant(team, subgroup, kith.Writer)
		bob.Say(doc, "by bob")
		w.settle()
		byCat := cat.Say(doc, "by cat")
		w.settle()
		for _, d := range []*device{ann, bob, cat} {
			d.reads(doc, "first", "by ann", "by bob", "by cat")
		}
		eve.cannotOpen(byAnn, byCat)
	})
}

func TestAMemberAdmitsSomeoneWhileBeingRemoved(t *testing.T) {
	ann, eve, guest, w := setUpThree(t, "ann", "eve", "guest")
	team, doc := w.team(kith.Document(), kith.Writer.With(kith.Admit), ann, eve)
	ann.Expel(team, eve.id)
	second := ann.Say(doc, "second")
	w.seconds.Add(1)
	eve.Grant(team, guest.id, kith.Reader)
	guest.hear(eve)
	guest.reads(doc, "first")
	w.settle()
	third := ann.Say(doc, "third")
	w.settle()
	if ann.mayRead(doc, guest.id) {
		t.Fatal("the add stands")
	}
	eve.cannotOpen(second, third)
	guest.cannotOpen(second, third)
}

func setUpThree(t *testing.T, a, b, c string) (_, _, _ *device, w *world) {
	w = newWorld(t)
	return w.device(a), w.device(b), w.device(c), w
}

func TestASealThatHasNotArrivedStillSpoilsTheKey(t *testing.T) {
	ann, bob, guest, w := setUpThree(t, "ann", "bob", "guest")
	team, doc := w.team(kith.Document(), kith.Manager, ann, bob)
	ops := bob.spent(func() { bob.Grant(team, guest.id, kith.Reader) })
	ann.take(ops[:1])
	ann.Expel(team, guest.id)
	guest.cannotOpen(ann.Say(doc, "second"))
}

func TestAKeyIsNotSharedByAReplicaThatLacksARemovalBelow(t *testing.T) {
	ann, bob, eve, w := setUpThree(t, "ann", "bob", "eve")
	team, doc := w.team(kith.Document(), kith.Writer, ann, eve)
	ann.Grant(doc, bob.id, kith.Manager)
	w.settle()
	ann.Expel(team, eve.id)
	// A relay in league with eve passes on the document's ops, and not the team's.
	ops := ann.spent(func() { ann.Say(doc, "second") })
	bob.take(ops)
	w.check(bob.Tend(w.Context()))
	bob.reads(doc, "first", "second")
	bob.Say(doc, "by bob, who thinks eve is in")
	eve.cannotOpen(ops[len(ops)-1].ID)
}

func TestAPullOnlyNodeRelaysAndCannotRead(t *testing.T) {
	forEachSuite(t, func(w *world, document kith.CreateOption) {
		ann, bob, relay := w.device("ann"), w.device("bob"), w.device("relay")
		doc := ann.Make(document, kith.Named("plans"))
		ann.Grant(doc, bob.id, kith.Reader)
		ann.Grant(doc, relay.id, kith.Puller)
		first := ann.Say(doc, "first")
		w.settle(relay, ann, bob)
		bob.reads(doc, "first")
		relay.cannotOpen(first)
		if _, failures := relay.Texts(doc); len(failures) != 1 || !errors.Is(failures[0], kith.ErrNoKey) {
			w.Fatalf("the relay's failures: %v", failures)
		}
		//nolint:staticcheck // It is deprecated, and must go on working.
		if got, hidden := rig.Sure(bob.SuggestedName(w.Context(), doc)), rig.Sure(relay.SuggestedName(w.Context(), doc)); got != "plans" || hidden != "" {
			w.Fatalf("the reader sees the name %q and the relay %q", got, hidden)
		}
		if slices.ContainsFunc(relay.ops(), func(op *authop.Signed) bool { return op.Author == relay.id }) {
			w.Fatal("the relay signed an op")
		}
	})
}

func TestAllDevicesAreLostAndTheRecoveryKeyReadsAgain(t *testing.T) {
	forEachSuite(t, func(w *world, document kith.CreateOption) {
		recovery := agent.Generate()
		ann, lost, fresh := w.device("ann"), w.device("lost"), w.device("fresh")
		person := lost.Make(kith.WithRoot(recovery))
		ann.hear(lost)
		shared, own := ann.Make(document), lost.Make(document, kith.ManagedBy(person))
		ann.Grant(shared, person, kith.Writer)
		w.settle(ann, lost)
		ann.Say(shared, "by ann")
		lost.Say(own, "a diary")
		w.settle(ann, lost)

		// No reader is online from here on.
		fresh.take(ann.ops())
		w.check(fresh.Batch(w.Context(), func(b *kith.Batch) error {
			_, added := b.As(recovery).Add(person, fresh.id, kith.Manager)
			_, removed := b.As(recovery).Remove(person, lost.id)
			return errors.Join(added, removed)
		}))
		again := fresh.restarted()
		again.reads(shared, "by ann")
		again.reads(own, "a diary")
		lost.cannotOpen(fresh.Say(own, "page two"), fresh.Say(shared, "I am back"))
	})
}

func TestALinkLetsItsHolderReadWhileTheInviterIsOffline(t *testing.T) {
	forEachSuite(t, func(w *world, document kith.CreateOption) {
		ann, bob, link := w.device("ann"), w.device("bob"), agent.Generate()
		team, doc := w.team(document, kith.Writer, ann)
		w.check(ann.Batch(w.Context(), func(b *kith.Batch) error {
			b.As(link)
			_, err := b.Add(team, link.ID(), kith.Reader.With(kith.Admit))
			return err
		}))
		bob.take(ann.ops())
		w.check(bob.Batch(w.Context(), func(b *kith.Batch) error {
			_, err := b.As(link).Add(team, bob.id, kith.Reader)
			return err
		}))
		bob.restarted().reads(doc, "first")

		w.settle()
		ann.Expel(team, link.ID())
		second := ann.Say(doc, "second")
		w.settle()
		bob.restarted().reads(doc, "first", "second")
		if keys.Attack(w.allOps(), link)[second] {
			w.Fatal("a closed link opens new content")
		}
	})
}

func TestAnOpenDocumentIsPublicUntilItIsClosed(t *testing.T) {
	forEachSuite(t, func(w *world, document kith.CreateOption) {
		ann, bob, stranger := w.device("ann"), w.device("bob"), w.device("stranger")
		doc := ann.Make(document)
		ann.Say(doc, "first")
		ann.Grant(doc, agent.Anyone().ID(), kith.Writer.With(kith.Admit))
		bob.take(ann.ops())
		w.check(bob.Batch(w.Context(), func(b *kith.Batch) error {
			_, err := b.As(agent.Anyone()).Add(doc, bob.id, kith.Writer)
			return err
		}))
		bob.Say(doc, "second")
		w.settle()
		stranger.reads(doc, "first", "second")
		ann.Expel(doc, agent.Anyone().ID())
		third := ann.Say(doc, "third")
		w.settle()
		bob.reads(doc, "first", "second", "third")
		stranger.cannotOpen(third)
	})
}

func TestAWriterWithoutReadOpensOnlyItsOwn(t *testing.T) {
	forEachSuite(t, func(w *world, document kith.CreateOption) {
		ann, eve, late, source := w.device("ann"), w.device("eve"), w.device("late"), w.device("source")
		team, doc := w.team(document, kith.Reader, ann, eve)
		inbox := rig.Sure(capability.ParseCaveat("path under /inbox"))
		ann.Grant(doc, source.id, capability.Of(kith.Pull, kith.Write), kith.Where(inbox))
		w.settle()
		path := kith.InContext(map[string]capability.Value{"path": capability.Text("/inbox/1")})
		source.Say(doc, "tip", path)
		if got := actions(source.spent(func() { source.Say(doc, "more", path) })); got != "write" {
			w.Fatalf("a second write cost %q", got)
		}
		if _, err := source.Write(w.Context(), doc, nil); !errors.Is(err, kith.ErrDenied) {
			w.Fatalf("a write outside the path gave %v", err)
		}
		w.settle()
		ann.Expel(team, eve.id)
		reply := ann.Say(doc, "reply")
		w.settle()
		last := source.Say(doc, "last", path)
		ann.Grant(team, late.id, kith.Reader)
		w.settle()
		late.reads(doc, "first", "tip", "more", "reply", "last")
		source.restarted().reads(doc, "tip", "more", "last")
		source.cannotOpen(reply)
		eve.cannotOpen(reply, last)
	})
}

func TestAScopedReaderOpensOneDocument(t *testing.T) {
	ann, bob, app, w := setUpThree(t, "ann", "bob", "app")
	team, doc := w.team(kith.Document(), kith.Writer, ann, bob)
	other := ann.Make(kith.Document())
	ann.Grant(other, team, kith.Writer)
	secret := ann.Say(other, "not for the app")
	ann.Grant(team, app.id, kith.Reader, kith.Scope(doc))
	w.settle()
	bob.Say(doc, "second")
	later := bob.Say(other, "nor this")
	w.settle()
	app.reads(doc, "first", "second")
	app.cannotOpen(secret, later)
}

func TestReadingEndsWithoutARemoval(t *testing.T) {
	for name, end := range map[string]func(w *world, eve *device, team kith.ID){
		"expiry": func(w *world, _ *device, _ kith.ID) { w.seconds.Add(3600) },
		"consent": func(w *world, eve *device, team kith.ID) {
			rig.Sure(eve.Consent(w.Context(), team, eve.id, kith.Puller))
			w.settle()
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			ann, eve := w.device("ann"), w.device("eve")
			team, doc := w.team(kith.Document(), kith.Writer, ann)
			ann.Grant(team, eve.id, kith.Reader, kith.Until(w.now().Add(time.Hour)))
			ann.Say(doc, "second")
			w.settle()
			end(w, eve, team)
			eve.cannotOpen(ann.Say(doc, "third"))
			eve.reads(doc, "first", "second")
		})
	}
}

func TestASlowClockDoesNotShareAKeyMadeAfterAnExpiry(t *testing.T) {
	w := newWorld(t)
	start := w.now()
	ann, slow, eve := w.device("ann"), w.device("slow", kith.WithClock(func() time.Time { return start })), w.device("eve")
	team, doc := w.team(kith.Document(), kith.Writer, ann, slow)
	ann.Grant(team, eve.id, kith.Reader, kith.Until(start.Add(time.Hour)))
	w.seconds.Add(7200)
	second := ann.Say(doc, "second")
	w.settle(ann, slow)
	slow.reads(doc, "first", "second")
	eve.cannotOpen(second)
}

func TestAWriterOutsideASubgroupCoversItsCleanSubtrees(t *testing.T) {
	ann, outsider, eve, w := setUpThree(t, "ann", "outsider", "eve")
	members := []*device{ann, eve}
	for range 8 {
		members = append(members, w.device("member"))
	}
	team, doc := w.team(kith.Document(), kith.Writer, members...)
	ann.Grant(doc, outsider.id, kith.Writer)
	w.settle()
	// The removal arrives without the new member key.
	outsider.take(ann.spent(func() { ann.Expel(team, eve.id) })[:1])
	ops := outsider.spent(func() { outsider.Say(doc, "second") })
	if actions(ops) != "keys write" || ops[0].Group != doc {
		t.Fatalf("the outsider added %q", actions(ops))
	}
	eve.cannotOpen(ops[1].ID)
	for _, d := range members[2:] {
		d.take(outsider.ops())
		d.reads(doc, "first", "second")
	}
}

func TestAPostQuantumDocumentNeverSealsToAClassicalKey(t *testing.T) {
	ann, bob, offline, w := setUpThree(t, "ann", "bob", "offline")
	team, doc := w.team(kith.PostQuantum(), kith.Writer, ann, bob)
	ann.Grant(team, offline.id, kith.Reader)
	ann.Say(doc, "second")
	if got := rig.Sure(ann.ReadersWithoutKeys(w.Context(), doc)); !slices.Equal(got, []kith.ID{offline.id}) {
		t.Fatalf("readers without keys: %v", got)
	}
	w.settle()
	offline.reads(doc, "first", "second")
	if slices.ContainsFunc(w.allOps(), keys.SealsClassically) {
		t.Fatal("a classical key is in use")
	}
}

// opaque hides a key's secret, as a hardware module does.
type opaque struct{ agent.Signer }

func TestSignersWithoutADerivedKey(t *testing.T) {
	w := newWorld(t)
	ann := w.device("ann")
	others := []*device{
		w.deviceOf("p256", rig.Sure(agent.GenerateScheme(agent.P256))),
		w.deviceOf("evm", rig.Sure(agent.GenerateScheme(agent.EVM))),
		w.deviceOf("module", opaque{agent.Generate()}, kith.WithEncryptionSecret(agent.Generate().Secret())),
	}
	blind := w.deviceOf("module without a secret", opaque{agent.Generate()})
	team, doc := w.team(kith.Document(), kith.Writer, slices.Concat([]*device{ann, blind}, others)...)
	blind.Say(doc, "second")
	w.check(others[2].Rotate(w.Context()))
	others[0].Say(doc, "third")
	w.settle()
	for _, d := range others {
		d.reads(doc, "first", "second", "third")
	}
	if _, failures := blind.Texts(doc); len(failures) != 2 || !errors.Is(failures[0], kith.ErrNoSecret) {
		t.Fatalf("failures without a secret: %v", failures)
	}

	// A key derived from a curve's scalar would be no safer than the curve.
	vault := ann.Make(kith.PostQuantum())
	ann.Grant(vault, team, kith.Writer)
	w.settle()
	others[0].Say(vault, "by p256")
	w.settle()
	others[2].reads(vault, "by p256")
	if _, failures := others[0].restarted().Texts(vault); len(failures) != 1 || !errors.Is(failures[0], kith.ErrNoSecret) {
		t.Fatalf("failures of a P-256 key in a post-quantum document: %v", failures)
	}
}

func TestAGrantThatDiesTwiceSpoilsTheKeyTwice(t *testing.T) {
	w := newWorld(t)
	ann, bob, eve, guest := w.device("ann", kith.WithoutRepair()), w.device("bob"), w.device("eve"), w.device("guest")
	doc := ann.Make(kith.Document())
	ann.Grant(doc, bob.id, kith.Manager)
	ann.Grant(doc, eve.id, kith.Reader.With(kith.Admit))
	w.settle()
	ann.Expel(doc, eve.id)
	add := eve.Grant(doc, guest.id, kith.Reader)
	ann.hear(eve)
	ann.Say(doc, "while the add is void")
	bob.hear(ann)
	// The vouch arrives, and the seal that came with it does not.
	ann.take(bob.spent(func() { rig.Sure(bob.Vouch(w.Context(), add)) })[:1])
	ann.Expel(doc, guest.id)
	guest.cannotOpen(ann.Say(doc, "after the removal"))
}

func TestARemovalIsCitedPastAGroupThatOthersMayNotKnow(t *testing.T) {
	ann, bob, eve, w := setUpThree(t, "ann", "bob", "eve")
	team, doc := w.team(kith.Document(), kith.Writer, ann, eve)
	middle := ann.Make()
	ann.Grant(doc, middle, kith.Reader)
	ann.Grant(doc, bob.id, kith.Reader)
	w.settle()
	ann.Expel(team, eve.id)
	hidden := ann.Make()
	ann.Grant(hidden, team, kith.Reader)
	ann.Grant(middle, hidden, kith.Reader)
	secret := ann.Say(doc, "second")
	bob.take(ann.opsWhere(func(view *graph.View, index int) bool { return view.OpAt(index).Group == doc }))
	w.check(bob.Tend(w.Context()))
	bob.reads(doc, "first", "second")
	eve.cannotOpen(secret)
}

func TestADocumentCanBePublicFromItsFirstEntry(t *testing.T) {
	forEachSuite(t, func(w *world, document kith.CreateOption) {
		ann, stranger := w.device("ann"), w.device("stranger")
		doc := ann.Make(document)
		ann.Grant(doc, agent.Anyone().ID(), kith.Reader)
		ann.Say(doc, "first")
		stranger.take(ann.ops())
		stranger.reads(doc, "first")
	})
}
