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
)

// team returns a team that may write a document with one entry, "first". The
// first device manages both, and the others are in the team with the given rights.
func (w *world) team(document kith.CreateOption, rights kith.Rights, devices ...*device) (team, doc kith.ID) {
	owner := devices[0]
	team, doc = owner.create(), owner.create(document)
	owner.add(doc, team, kith.Writer.With(kith.Admit))
	for _, d := range devices[1:] {
		owner.add(team, d.id, rights)
	}
	w.settle(devices...)
	owner.write(doc, "first")
	w.settle(devices...)
	return team, doc
}

func TestANewcomerReadsTheHistoryAndALeaverNothingNew(t *testing.T) {
	forEachSuite(t, func(w *world, document kith.CreateOption) {
		ann, bob, cat := w.device("ann"), w.device("bob"), w.device("cat")
		team, doc := w.team(document, kith.Writer, ann, bob)
		bob.write(doc, "second")
		w.settle()
		ann.remove(team, bob.id)
		third := ann.write(doc, "third")
		ann.add(team, cat.id, kith.Reader)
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
		doc := ann.create(document, kith.WithRoot(root))
		ann.add(doc, bob.id, kith.Manager)
		ann.add(doc, cat.id, kith.Writer)
		w.settle()
		ann.write(doc, "first")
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
		second := dan.write(doc, "second")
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
		ann.remove(team, eve.id)
		bob.remove(team, eve.id)
		byAnn, byBob := ann.write(doc, "by ann"), bob.write(doc, "by bob")
		w.settle()
		byCat := cat.write(doc, "by cat")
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
		bob.write(doc, "by bob")
		byCopy := bobsCopy.write(doc, "by the copy")
		w.settle()
		byAnn := ann.write(doc, "by ann")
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
		subgroup := cat.create()
		bob.hear(cat)
		ann.remove(team, eve.id)
		byAnn := ann.write(doc, "by ann")
		bob.add(team, subgroup, kith.Writer)
		bob.write(doc, "by bob")
		w.settle()
		byCat := cat.write(doc, "by cat")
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
	ann.remove(team, eve.id)
	second := ann.write(doc, "second")
	w.seconds.Add(1)
	eve.add(team, guest.id, kith.Reader)
	guest.hear(eve)
	guest.reads(doc, "first")
	w.settle()
	third := ann.write(doc, "third")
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
	ops := bob.spent(func() { bob.add(team, guest.id, kith.Reader) })
	ann.take(ops[:1])
	ann.remove(team, guest.id)
	guest.cannotOpen(ann.write(doc, "second"))
}

func TestAKeyIsNotSharedByAReplicaThatLacksARemovalBelow(t *testing.T) {
	ann, bob, eve, w := setUpThree(t, "ann", "bob", "eve")
	team, doc := w.team(kith.Document(), kith.Writer, ann, eve)
	ann.add(doc, bob.id, kith.Manager)
	w.settle()
	ann.remove(team, eve.id)
	// A relay in league with eve passes on the document's ops, and not the team's.
	ops := ann.spent(func() { ann.write(doc, "second") })
	bob.take(ops)
	w.check(bob.Tend(w.Context()))
	bob.reads(doc, "first", "second")
	bob.write(doc, "by bob, who thinks eve is in")
	eve.cannotOpen(ops[len(ops)-1].ID)
}

func TestAPullOnlyNodeRelaysAndCannotRead(t *testing.T) {
	forEachSuite(t, func(w *world, document kith.CreateOption) {
		ann, bob, relay := w.device("ann"), w.device("bob"), w.device("relay")
		doc := ann.create(document, kith.Named("plans"))
		ann.add(doc, bob.id, kith.Reader)
		ann.add(doc, relay.id, kith.Puller)
		first := ann.write(doc, "first")
		w.settle(relay, ann, bob)
		bob.reads(doc, "first")
		relay.cannotOpen(first)
		if _, failures := relay.read(doc); len(failures) != 1 || !errors.Is(failures[0], kith.ErrNoKey) {
			w.Fatalf("the relay's failures: %v", failures)
		}
		if got, hidden := must(bob.SuggestedName(w.Context(), doc)), must(relay.SuggestedName(w.Context(), doc)); got != "plans" || hidden != "" {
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
		person := lost.create(kith.WithRoot(recovery))
		ann.hear(lost)
		shared, own := ann.create(document), lost.create(document, kith.ManagedBy(person))
		ann.add(shared, person, kith.Writer)
		w.settle(ann, lost)
		ann.write(shared, "by ann")
		lost.write(own, "a diary")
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
		lost.cannotOpen(fresh.write(own, "page two"), fresh.write(shared, "I am back"))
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
		ann.remove(team, link.ID())
		second := ann.write(doc, "second")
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
		doc := ann.create(document)
		ann.write(doc, "first")
		ann.add(doc, agent.Anyone().ID(), kith.Writer.With(kith.Admit))
		bob.take(ann.ops())
		w.check(bob.Batch(w.Context(), func(b *kith.Batch) error {
			_, err := b.As(agent.Anyone()).Add(doc, bob.id, kith.Writer)
			return err
		}))
		bob.write(doc, "second")
		w.settle()
		stranger.reads(doc, "first", "second")
		ann.remove(doc, agent.Anyone().ID())
		third := ann.write(doc, "third")
		w.settle()
		bob.reads(doc, "first", "second", "third")
		stranger.cannotOpen(third)
	})
}

func TestAWriterWithoutReadOpensOnlyItsOwn(t *testing.T) {
	forEachSuite(t, func(w *world, document kith.CreateOption) {
		ann, eve, late, source := w.device("ann"), w.device("eve"), w.device("late"), w.device("source")
		team, doc := w.team(document, kith.Reader, ann, eve)
		inbox := must(capability.ParseCaveat("path under /inbox"))
		ann.add(doc, source.id, capability.Of(kith.Pull, kith.Write), kith.Where(inbox))
		w.settle()
		path := kith.InContext(map[string]capability.Value{"path": capability.Text("/inbox/1")})
		source.write(doc, "tip", path)
		if got := actions(source.spent(func() { source.write(doc, "more", path) })); got != "write" {
			w.Fatalf("a second write cost %q", got)
		}
		if _, err := source.Write(w.Context(), doc, nil); !errors.Is(err, kith.ErrDenied) {
			w.Fatalf("a write outside the path gave %v", err)
		}
		w.settle()
		ann.remove(team, eve.id)
		reply := ann.write(doc, "reply")
		w.settle()
		last := source.write(doc, "last", path)
		ann.add(team, late.id, kith.Reader)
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
	other := ann.create(kith.Document())
	ann.add(other, team, kith.Writer)
	secret := ann.write(other, "not for the app")
	ann.add(team, app.id, kith.Reader, kith.Scope(doc))
	w.settle()
	bob.write(doc, "second")
	later := bob.write(other, "nor this")
	w.settle()
	app.reads(doc, "first", "second")
	app.cannotOpen(secret, later)
}

func TestReadingEndsWithoutARemoval(t *testing.T) {
	for name, end := range map[string]func(w *world, eve *device, team kith.ID){
		"expiry": func(w *world, _ *device, _ kith.ID) { w.seconds.Add(3600) },
		"consent": func(w *world, eve *device, team kith.ID) {
			must(eve.Consent(w.Context(), team, eve.id, kith.Puller))
			w.settle()
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			ann, eve := w.device("ann"), w.device("eve")
			team, doc := w.team(kith.Document(), kith.Writer, ann)
			ann.add(team, eve.id, kith.Reader, kith.Until(w.now().Add(time.Hour)))
			ann.write(doc, "second")
			w.settle()
			end(w, eve, team)
			eve.cannotOpen(ann.write(doc, "third"))
			eve.reads(doc, "first", "second")
		})
	}
}

func TestASlowClockDoesNotShareAKeyMadeAfterAnExpiry(t *testing.T) {
	w := newWorld(t)
	start := w.now()
	ann, slow, eve := w.device("ann"), w.device("slow", kith.WithClock(func() time.Time { return start })), w.device("eve")
	team, doc := w.team(kith.Document(), kith.Writer, ann, slow)
	ann.add(team, eve.id, kith.Reader, kith.Until(start.Add(time.Hour)))
	w.seconds.Add(7200)
	second := ann.write(doc, "second")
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
	ann.add(doc, outsider.id, kith.Writer)
	w.settle()
	// The removal arrives without the new member key.
	outsider.take(ann.spent(func() { ann.remove(team, eve.id) })[:1])
	ops := outsider.spent(func() { outsider.write(doc, "second") })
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
	ann.add(team, offline.id, kith.Reader)
	ann.write(doc, "second")
	if got := must(ann.ReadersWithoutKeys(w.Context(), doc)); !slices.Equal(got, []kith.ID{offline.id}) {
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
		w.deviceOf("p256", must(agent.GenerateScheme(agent.P256))),
		w.deviceOf("evm", must(agent.GenerateScheme(agent.EVM))),
		w.deviceOf("module", opaque{agent.Generate()}, kith.WithEncryptionSecret(agent.Generate().Secret())),
	}
	blind := w.deviceOf("module without a secret", opaque{agent.Generate()})
	team, doc := w.team(kith.Document(), kith.Writer, slices.Concat([]*device{ann, blind}, others)...)
	blind.write(doc, "second")
	w.check(others[2].Rotate(w.Context()))
	others[0].write(doc, "third")
	w.settle()
	for _, d := range others {
		d.reads(doc, "first", "second", "third")
	}
	if _, failures := blind.read(doc); len(failures) != 2 || !errors.Is(failures[0], kith.ErrNoSecret) {
		t.Fatalf("failures without a secret: %v", failures)
	}

	// A key derived from a curve's scalar would be no safer than the curve.
	vault := ann.create(kith.PostQuantum())
	ann.add(vault, team, kith.Writer)
	w.settle()
	others[0].write(vault, "by p256")
	w.settle()
	others[2].reads(vault, "by p256")
	if _, failures := others[0].restarted().read(vault); len(failures) != 1 || !errors.Is(failures[0], kith.ErrNoSecret) {
		t.Fatalf("failures of a P-256 key in a post-quantum document: %v", failures)
	}
}

func TestAGrantThatDiesTwiceSpoilsTheKeyTwice(t *testing.T) {
	w := newWorld(t)
	ann, bob, eve, guest := w.device("ann", kith.WithoutRepair()), w.device("bob"), w.device("eve"), w.device("guest")
	doc := ann.create(kith.Document())
	ann.add(doc, bob.id, kith.Manager)
	ann.add(doc, eve.id, kith.Reader.With(kith.Admit))
	w.settle()
	ann.remove(doc, eve.id)
	add := eve.add(doc, guest.id, kith.Reader)
	ann.hear(eve)
	ann.write(doc, "while the add is void")
	bob.hear(ann)
	// The vouch arrives, and the seal that came with it does not.
	ann.take(bob.spent(func() { must(bob.Vouch(w.Context(), add)) })[:1])
	ann.remove(doc, guest.id)
	guest.cannotOpen(ann.write(doc, "after the removal"))
}

func TestARemovalIsCitedPastAGroupThatOthersMayNotKnow(t *testing.T) {
	ann, bob, eve, w := setUpThree(t, "ann", "bob", "eve")
	team, doc := w.team(kith.Document(), kith.Writer, ann, eve)
	middle := ann.create()
	ann.add(doc, middle, kith.Reader)
	ann.add(doc, bob.id, kith.Reader)
	w.settle()
	ann.remove(team, eve.id)
	hidden := ann.create()
	ann.add(hidden, team, kith.Reader)
	ann.add(middle, hidden, kith.Reader)
	secret := ann.write(doc, "second")
	bob.take(ann.opsWhere(func(view *graph.View, index int) bool { return view.OpAt(index).Group == doc }))
	w.check(bob.Tend(w.Context()))
	bob.reads(doc, "first", "second")
	eve.cannotOpen(secret)
}
