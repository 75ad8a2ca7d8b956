package sync

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/internal/test/rig"
)

// These tests are of the everyday events through which a removal must hold.

// A team has a document that ann and bob manage, carol writes, and a node pulls. Mallory reads it.
type team struct {
	ann, bob, carol, mallory, node *peer
	doc                            kith.ID
}

func newTeam(t *testing.T, options ...kith.CreateOption) *team {
	m := &team{ann: person(t), bob: person(t), carol: person(t), mallory: person(t), node: device(t)}
	m.doc = m.ann.Make(append(options, kith.Document())...)
	m.ann.Grant(m.doc, m.node.Device(), kith.Puller)
	for member, rights := range map[*peer]kith.Rights{m.bob: kith.Manager, m.carol: kith.Writer, m.mallory: kith.Reader} {
		m.ann.Learn(member.Actor)
		m.ann.Grant(m.doc, member.Self(), rights)
	}
	m.ann.Say(m.doc, "before")
	m.syncAll(m.ann, m.bob, m.carol, m.mallory)
	return m
}

func (m *team) syncAll(peers ...*peer) {
	for _, p := range peers {
		p.sync(m.node)
	}
}

func (p *peer) linkDevice(node *peer) *peer {
	p.Grant(p.Self(), node.Device(), kith.Puller)
	link, _, err := p.InviteDevice(p.Ctx)
	rig.Must(p.T, err)
	p.sync(node)
	other := device(p.T, kith.WithPerson(p.Self()))
	other.sync(node, As(link.Key))
	rig.Sure(other.Join(other.Ctx, link))
	other.sync(node)
	return other
}

// wantBlind gives a device every op that the others have, and checks that it cannot open an entry.
func (p *peer) wantBlind(doc kith.ID, text string, others ...*peer) {
	p.T.Helper()
	for _, other := range others {
		rig.Sure(p.Ingest(p.Ctx, "a leak", other.Encoded()))
	}
	if texts, failures := p.Texts(doc); slices.Contains(texts, text) || len(failures) == 0 {
		p.T.Errorf("it reads %q", texts)
	}
}

func TestRemovalOutlastsItsAuthorLeavingAndReplacingADevice(t *testing.T) {
	m := newTeam(t)
	removal := m.bob.Expel(m.doc, m.mallory.Self())
	written := m.bob.Say(m.doc, "by Bob")
	left := rig.Sure(m.bob.Leave(m.bob.Ctx, m.doc, m.bob.Self())).Op
	m.syncAll(m.bob)
	laptop := m.bob.linkDevice(m.node)
	laptop.Expel(laptop.Self(), m.bob.Device())
	m.syncAll(laptop, m.ann)
	m.ann.WantStanding(true, removal, written, left)
	m.ann.Say(m.doc, "after")
	m.mallory.wantBlind(m.doc, "after", m.ann)
}

func TestReplicaThatLacksALocksNewestOpStillKeepsTheRemoval(t *testing.T) {
	m := newTeam(t)
	phone := m.bob.linkDevice(m.node)
	removal := m.bob.Expel(m.doc, m.mallory.Self())
	m.syncAll(m.bob, m.carol)
	m.bob.Grant(m.doc, rig.SomeID(), kith.Reader)
	m.syncAll(m.bob, phone)
	cut := rig.Sure(phone.Ops(phone.Ctx, phone.Expel(phone.Self(), m.bob.Device())))[0]

	// Carol hears of it by way of Bob's card, and not from the node.
	m.carol.Receive(cut)
	m.carol.WantStanding(true, removal)
	if gaps := rig.Sure(m.carol.Status(m.carol.Ctx)).Gaps; len(gaps) != 1 || gaps[0].Group != m.doc {
		t.Errorf("gaps: %v", gaps)
	}
	before := m.carol.Len()
	if rig.Must(t, m.carol.Tend(m.carol.Ctx)); m.carol.Len() != before {
		t.Error("Carol shared keys while a lock names an op that she lacks")
	}
	if m.syncAll(m.carol); len(rig.Sure(m.carol.Status(m.carol.Ctx)).Gaps) > 0 {
		t.Error("the gap outlasts a sync")
	}
}

// lapse has Bob remove Mallory while Ann, who has not heard, removes Bob.
func (m *team) lapse() kith.OpID {
	removal := m.bob.Expel(m.doc, m.mallory.Self())
	m.ann.Expel(m.doc, m.bob.Self())
	m.syncAll(m.ann, m.bob, m.ann, m.carol)
	return removal
}

func TestWhoeverIsBackByAccidentGetsNoKeysUntilAManagerDecides(t *testing.T) {
	for _, stays := range []bool{false, true} {
		m := newTeam(t)
		removal := m.lapse()
		if lapses := rig.Sure(m.ann.Status(m.ann.Ctx)).Lapses; len(lapses) != 1 || lapses[0].Removal.ID != removal || !m.ann.Can(m.doc, m.mallory.Device(), kith.Read) {
			t.Fatalf("lapses: %v", lapses)
		}
		m.carol.Say(m.doc, "after")
		m.syncAll(m.carol, m.mallory, m.ann, m.carol, m.mallory)
		m.mallory.wantBlind(m.doc, "after", m.ann, m.carol)

		if stays {
			m.ann.Grant(m.doc, m.mallory.Self(), kith.Reader)
		} else {
			rig.Sure(m.ann.Vouch(m.ann.Ctx, removal))
		}
		m.syncAll(m.ann, m.carol, m.mallory)
		if lapses := rig.Sure(m.carol.Status(m.carol.Ctx)).Lapses; len(lapses) > 0 || m.mallory.Can(m.doc, m.mallory.Device(), kith.Read) != stays {
			t.Errorf("Mallory stays: %t, lapses: %v", stays, lapses)
		}
		if stays {
			m.mallory.WantToRead(m.doc, "before", "after")
		}
	}
}

func TestRemovalThatAnotherHadNotSeenIsRepaired(t *testing.T) {
	m := newTeam(t)
	phone := m.bob.linkDevice(m.node)
	removal := m.bob.Expel(m.doc, m.mallory.Self())
	m.ann.sync(m.bob)
	later := rig.Open(t, phone.Store(), phone.Signer(), kith.WithPerson(phone.Self()), kith.WithClock(func() time.Time { return time.Now().Add(time.Minute) }))
	later.Expel(later.Self(), m.bob.Device())
	m.syncAll(newPeer(later, Config{}), m.ann, m.carol)
	m.carol.WantStanding(true, removal)
	if !slices.Contains(m.carol.VouchesBy(m.ann.Device()), removal) {
		t.Error("it stands, but not by Ann's vouch")
	}
}

func TestRemovalAndItsKeysPassAFullQuota(t *testing.T) {
	m := newTeam(t)
	m.node = newPeer(m.node.Actor, Config{Quota: 1})
	large := m.ann.Post(m.doc, 3, 100_000)
	m.ann.Grant(m.doc, rig.SomeID(), kith.Reader)
	removal := m.ann.Expel(m.doc, m.mallory.Self())
	m.ann.refused(m.node, ErrQuota)
	if !m.node.Has(removal) || m.node.Has(large) {
		t.Errorf("the node has the removal: %t, and the content: %t", m.node.Has(removal), m.node.Has(large))
	}
	if refused := rig.Sure(m.ann.Status(m.ann.Ctx)).Refused; len(refused) != 1 || !slices.Contains(refused[0].Ops, large) || slices.Contains(refused[0].Ops, removal) {
		t.Errorf("refused: %v", refused)
	}
	m.node = newPeer(m.node.Actor, Config{})
	m.syncAll(m.carol)
	m.carol.Say(m.doc, "after")
	m.mallory.wantBlind(m.doc, "after", m.carol)
	if m.syncAll(m.ann); len(rig.Sure(m.ann.Status(m.ann.Ctx)).Refused) > 0 {
		t.Error("the refusal outlasts the quota")
	}
}

func TestRefusedEntryHoldsUpNoOther(t *testing.T) {
	m := newTeam(t)
	m.node = newPeer(m.node.Actor, Config{Quota: 50_000})
	rig.Sure(m.carol.Write(m.carol.Ctx, m.doc, make([]byte, 200_000)))
	m.carol.Say(m.doc, "behind it")
	m.carol.refused(m.node, ErrQuota)
	m.carol.Say(m.doc, "later")
	m.carol.refused(m.node, ErrQuota)
	m.syncAll(m.ann)
	m.ann.WantToRead(m.doc, "before", "behind it", "later")
}

func TestEveryDeviceLearnsWhereItStands(t *testing.T) {
	for name, change := range map[string]func(m *team, subject *peer){
		"removed": func(m *team, subject *peer) { m.ann.Expel(m.doc, subject.Self()) },
		"its grant turns void": func(m *team, _ *peer) {
			m.ann.Expel(m.doc, m.bob.Self(), kith.Cascade())
		},
		"its adder was out already": func(*team, *peer) {},
		"out, and back by a vouch": func(m *team, subject *peer) {
			m.syncAll(m.ann, subject)
			voids := rig.Sure(m.ann.Status(m.ann.Ctx)).Void
			rig.Sure(m.ann.Vouch(m.ann.Ctx, voids[0].Op.ID))
		},
	} {
		m, dana := newTeam(t), person(t)
		if name == "its adder was out already" || name == "out, and back by a vouch" {
			m.ann.Expel(m.doc, m.bob.Self())
		}
		m.bob.Learn(dana.Actor)
		m.bob.Grant(m.doc, dana.Self(), kith.Manager)
		m.syncAll(m.bob, dana)
		dana.WantRights(m.doc, dana.Device(), kith.Manager)
		m.syncAll(m.ann)
		change(m, dana)
		m.syncAll(m.ann, dana)
		own, nodes := rig.Sure(dana.Rights(dana.Ctx, m.doc, dana.Device())), rig.Sure(m.node.Rights(dana.Ctx, m.doc, dana.Device()))
		if own != nodes || (own == kith.Manager) != (name == "out, and back by a vouch") {
			t.Errorf("%s: Dana thinks %s, and the node says %s", name, own, nodes)
		}
	}
}

func TestRemovedSeniorLearnsTheWitnessVerdict(t *testing.T) {
	ann, bob, node := person(t), person(t), device(t)
	doc := ann.Make(kith.Document(), kith.WithWitness(node.Device()))
	ann.Learn(bob.Actor)
	ann.Grant(doc, node.Device(), kith.Puller)
	ann.Grant(doc, bob.Self(), kith.Manager)
	ann.sync(node)
	bob.sync(node)
	removal := rig.Sure(bob.Remove(bob.Ctx, doc, ann.Self()))
	if len(removal.LeftOpen) != 1 || removal.LeftOpen[0].Kind != kith.SeniorCanContest {
		t.Errorf("left open: %v", removal.LeftOpen)
	}
	bob.sync(node)
	if open := rig.Sure(bob.Status(bob.Ctx)).LeftOpen; len(open) > 0 {
		t.Errorf("once the witness has it: %v", open)
	}
	// On her own, Ann would win.
	ann.Expel(doc, bob.Self())
	ann.sync(node)
	ann.WantRights(doc, ann.Device(), kith.None)
}

func TestEveryReaderReads(t *testing.T) {
	const year = 365 * 24 * time.Hour
	for _, skew := range []time.Duration{0, year, -year} {
		m := newTeam(t)
		box := device(t, kith.WithClock(func() time.Time { return time.Now().Add(skew) }))
		m.ann.Grant(m.doc, box.Device(), capability.Of(kith.Pull, kith.Write))
		m.syncAll(m.ann, box)

		// All who could read what it posts are replaced before they have seen it.
		box.Say(m.doc, "posted")
		newcomer := person(t)
		m.ann.Learn(newcomer.Actor)
		m.ann.Grant(m.doc, newcomer.Self(), kith.Reader)
		m.syncAll(m.ann, box, newcomer)
		newcomer.WantToRead(m.doc, "before", "posted")
		if texts, failures := box.Texts(m.doc); slices.Contains(texts, "before") || !errors.Is(failures[0], kith.ErrNoKey) {
			t.Errorf("the drop box reads %q", texts)
		}
	}
}

func TestQuotaComesBackWithPruning(t *testing.T) {
	m := newTeam(t)
	m.node = newPeer(m.node.Actor, Config{Quota: 150_000})
	for round := range 3 {
		rig.Sure(m.ann.Write(m.ann.Ctx, m.doc, make([]byte, 100_000)))
		rig.Sure(m.ann.Snapshot(m.ann.Ctx, m.doc, []byte{byte(round)}, ""))
		m.syncAll(m.ann)
		rig.Sure(m.node.Prune(m.node.Ctx, kith.Grace(0)))
	}
	rig.Sure(m.ann.Write(m.ann.Ctx, m.doc, make([]byte, 200_000)))
	m.ann.refused(m.node, ErrQuota)
}
