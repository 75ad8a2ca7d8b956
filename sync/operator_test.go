package sync

import (
	"encoding/binary"
	"path/filepath"
	"slices"
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/evict"
	"github.com/kith/kith/internal/ledger"
	"github.com/kith/kith/internal/share"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/bolt"
	"github.com/kith/kith/store/memory"
)

func (p *peer) usage() map[kith.ID]ledger.Usage {
	people := map[kith.ID]ledger.Usage{}
	inspect := func(look func(*graph.View) error) error { return p.Inspect(p.Ctx, look) }
	for _, u := range rig.Sure(ledger.New(p).Usage(p.Ctx, inspect)) {
		people[u.Person] = u
	}
	return people
}

func (p *peer) secondDevice(node *peer) *peer {
	link, _, err := p.InviteDevice(p.Ctx)
	rig.Must(p.T, err)
	p.sync(node)
	phone := device(p.T)
	phone.sync(node, As(link.Key))
	rig.Sure(phone.Join(p.Ctx, link))
	phone.sync(node)
	return phone
}

func TestAPersonsQuotaCoversAllTheirDevicesAndChangesAtOnce(t *testing.T) {
	c := newClub(t, Config{Quota: -1})
	doc := c.alice.Documents(1, c.team, kith.Writer)[0]
	phone := c.alice.secondDevice(c.node)
	counts := ledger.New(c.node)
	rig.Must(t, counts.SetQuota(t.Context(), c.alice.Self(), 50_000))

	c.alice.Post(doc, 3, 10_000)
	c.meet(c.alice, phone)
	over := phone.Post(doc, 2, 10_000)
	if phone.refused(c.node, ErrQuota); c.node.Has(over) {
		t.Fatal("the second device had a quota of its own")
	}
	c.meet(c.bob)
	c.bob.Post(doc, 8, 10_000)
	c.meet(c.bob)
	usage := c.node.usage()
	if alice := usage[c.alice.Self()]; len(alice.Devices) != 2 || alice.Bytes < 40_000 || alice.Bytes > 50_000 || alice.Quota != 50_000 || usage[c.bob.Self()].Bytes < 80_000 {
		t.Errorf("got %+v", usage)
	}

	// Bytes that are given back to one device make room for the other.
	counts.Charge(c.alice.Device(), ledger.Bytes{Total: -20_000})
	rig.Must(t, counts.Save(t.Context(), c.alice.Device()))
	if phone.sync(c.node); !c.node.Has(over) {
		t.Error("the refund made no room")
	}
	more := phone.Post(doc, 5, 10_000)
	phone.refused(c.node, ErrQuota)
	rig.Must(t, counts.SetQuota(t.Context(), c.alice.Self(), 1e6))
	if phone.sync(c.node); !c.node.Has(more) {
		t.Error("the higher quota had no effect")
	}
}

func TestAQuotaLetsInAPersonWhomAllowLeavesOut(t *testing.T) {
	alice, node := person(t), newPeer(rig.New(t), Config{Allow: []agent.ID{rig.SomeID()}})
	alice.Hand(node.Actor) // her card
	doc := alice.Documents(1, node.Self(), kith.Puller)[0]
	alice.refused(node, ErrRefused)
	rig.Must(t, ledger.New(node).SetQuota(t.Context(), alice.Self(), 1e6))
	if alice.sync(node); !node.Knows(doc) {
		t.Error("she could not store a document")
	}
}

func TestNobodyCanTieAnothersDeviceToTheirOwnQuota(t *testing.T) {
	c := newClub(t, Config{})
	mallory := c.outsider(t)
	mallory.Grant(mallory.Self(), c.bob.Device(), kith.Manager)
	c.meet(mallory)
	rig.Must(t, ledger.New(c.node).SetQuota(t.Context(), mallory.Self(), 1))
	c.bob.Post(c.bob.Make(kith.Document()), 1, 10_000)
	c.meet(c.bob)
	if usage := c.node.usage(); len(usage[mallory.Self()].Devices) != 1 || usage[c.bob.Self()].Bytes < 10_000 {
		t.Errorf("got %+v", usage)
	}
}

func TestUsageFindsTheCountsOfTheRelease(t *testing.T) {
	alice, node := person(t), device(t)
	alice.Hand(node.Actor)
	count := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, 12_345), 0)
	entry := store.Entry{Space: "sync/stored/" + alice.Device().String(), Key: []byte("bytes"), Value: count}
	rig.Must(t, rig.Sure(node.Store().Begin(t.Context())).Commit(t.Context(), nil, []store.Entry{entry}))
	if got := node.usage()[alice.Self()].Bytes; got != 12_345 {
		t.Errorf("got %d bytes", got)
	}
}

// answers signs many concurrent removals of one subject, and takes them in.
func (p *peer) answers(group, subject kith.ID, count int) (ids []kith.OpID) {
	answer := p.Drafted(authop.Op{Action: authop.Remove, Group: group, Subject: subject}).Op
	var ops [][]byte
	for i := range count {
		answer.Time = int64(i)
		signed := p.Sign(answer)
		ids, ops = append(ids, signed.ID), append(ops, signed.Bytes)
	}
	rig.Sure(p.Ingest(p.Ctx, "itself", ops))
	return ids
}

func TestARemovedManagerMayAnswerOnlySoOften(t *testing.T) {
	for _, bobIsSenior := range []bool{false, true} {
		founder, alice, bob, node := device(t), device(t), device(t), device(t)
		group := founder.Make()
		managers := []*peer{alice, bob}
		if bobIsSenior {
			slices.Reverse(managers)
		}
		for _, p := range append(managers, node) {
			founder.Grant(group, p.Device(), map[bool]kith.Rights{true: kith.Puller, false: kith.Manager}[p == node])
		}
		for _, p := range []*peer{founder, alice, bob} {
			p.sync(node)
		}
		alice.Expel(group, bob.Device())
		alice.sync(node)

		answers := bob.answers(group, alice.Device(), 100)
		_, err := bob.try(t.Context(), node, nil)
		taken := len(slices.DeleteFunc(answers, func(id kith.OpID) bool { return !node.Has(id) }))
		if node.Can(group, bob.Device(), kith.Manage) != bobIsSenior || node.Can(group, alice.Device(), kith.Manage) == bobIsSenior {
			t.Errorf("with Bob senior %t, the duel was not heard", bobIsSenior)
		}
		if bobIsSenior && (err != nil || taken != 100) || !bobIsSenior && (err == nil || taken != 16) {
			t.Errorf("with Bob senior %t, the node took %d: %v", bobIsSenior, taken, err)
		}
		if bobIsSenior {
			continue
		}
		// A member's own work may follow them, so from a member they are all taken.
		before := node.Len()
		bob.Hand(founder.Actor)
		if founder.sync(node); node.Len() != before+100-16 {
			t.Errorf("%d came from a member", node.Len()-before)
		}
	}
}

func TestAnEvictedTeamIsNeitherSentNorTaken(t *testing.T) {
	path, key := filepath.Join(t.TempDir(), "kith.db"), agent.Generate()
	open := func() *peer { return newPeer(rig.Open(t, rig.Sure(bolt.OpenShared(path)), key), Config{}) }
	operator, node := open(), open()
	alice, bob, carol := person(t), person(t), person(t)
	alice.Learn(bob.Actor, carol.Actor)
	team, subteam, other := alice.Make(kith.Closed()), alice.Make(kith.Closed()), alice.Make()
	own, shared, private := alice.Make(kith.Document()), alice.Make(kith.Document()), alice.Make(kith.Document())
	for _, grant := range [][2]kith.ID{{team, subteam}, {subteam, bob.Self()}, {other, carol.Self()}, {own, team}, {shared, team}, {shared, other}} {
		alice.Grant(grant[0], grant[1], kith.Writer)
	}
	alice.Grant(alice.Self(), node.Self(), kith.Puller)
	// The team adds what is not its own, in the hope of taking it along.
	victims := carol.Make(kith.Document())
	carol.Grant(victims, node.Self(), kith.Puller)
	alice.Grant(team, victims, kith.Reader)
	secret := alice.Say(own, "the team's")
	for _, p := range []*peer{alice, carol, bob} {
		p.sync(node)
	}
	bobs := bob.Say(shared, "Bob's, through the team")
	bob.sync(node)

	var plan evict.Plan
	rig.Eventually(t, "the operator's command has read the store", func() bool { return operator.Has(bobs) })
	operator.Look(func(v *graph.View) {
		plan = evict.PlanFor(v, team, []kith.ID{key.ID()}, share.Query(operator.Now().Unix()))
	})
	if want := []kith.ID{team, own, subteam}; !slices.Equal(plan.Groups, want) || !slices.Equal(plan.Shared, []kith.ID{shared}) {
		t.Fatalf("got %+v, want %v", plan, want)
	}
	rig.Must(t, evict.Store(t.Context(), operator.Store(), evict.Eviction{Team: team, Groups: plan.Groups}))

	for _, n := range []*peer{node, open()} {
		fresh := newPeer(rig.Open(t, memory.New(), alice.Signer()), Config{})
		if fresh.sync(n); fresh.Has(secret) || fresh.Knows(own) || !fresh.Knows(private) || !fresh.Stands(bobs) {
			t.Error("a member's new device was sent the wrong ops")
		}
		late := []kith.OpID{bob.Say(own, "late"), bob.Say(shared, "late")}
		if bob.refused(n, ErrRefused); slices.ContainsFunc(late, n.Has) {
			t.Error("the node took the team's ops")
		}
		news := carol.Say(shared, "for the others")
		carol.sync(n)
		if _, _ = bob.try(t.Context(), n, nil); !n.Has(news) || bob.Has(news) {
			t.Error("the shared document does not go to the others alone")
		}
	}
	consent := rig.Sure(alice.Consent(t.Context(), shared, team, kith.Reader))
	if alice.refused(node, ErrRefused); node.Has(consent) {
		t.Error("the node took an op that rests on the team's grants")
	}
	if report := rig.Sure(node.Ingest(t.Context(), "a file", bob.Encoded())); report.Added > 0 || report.Failed == 0 {
		t.Errorf("an import took the team's ops: %+v", report)
	}
	if erased := rig.Sure(node.EraseEvicted(t.Context())); len(erased.Documents) != 1 || node.Has(secret) {
		t.Errorf("erased %+v", erased)
	}
	if reopened := open(); reopened.Has(secret) || !reopened.Stands(bobs) {
		t.Error("the wrong ops are erased in the file")
	}

	rig.Must(t, evict.Cancel(t.Context(), operator.Store(), team))
	late := bob.Say(own, "back")
	if bob.sync(node); !node.Has(late) || !node.Has(secret) {
		t.Error("the team is not served again")
	}
}
