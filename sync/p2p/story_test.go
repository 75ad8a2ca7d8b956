package p2p

import (
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/rig"
)

func TestRemovalInASubgroupReachesAnOutsideReader(t *testing.T) {
	alice, node, reader := newSite(t), newSite(t), newSite(t)
	member := agent.Generate().ID()
	team := alice.Make()
	alice.Grant(team, member, kith.Writer)
	doc := alice.Documents(1, team, kith.Writer)[0]
	alice.Grant(doc, node.Self(), kith.Puller)
	alice.Grant(doc, reader.Self(), kith.Reader)
	alice.sync(node)
	if reader.sync(node); !reader.Can(doc, member, kith.Write) || reader.Can(team, reader.Self(), kith.Pull) {
		t.Fatal("the reader should see the member without being in its team")
	}
	reader.keep(node)
	alice.keep(node)
	reader.await(alice.Expel(team, member))
	if reader.Can(doc, member, kith.Write) {
		t.Error("the reader still lets the member write")
	}
}

func TestThirdPeerHearsTheLosingSideFirst(t *testing.T) {
	for _, winnerDials := range []bool{true, false} {
		senior, junior, third := newSite(t), newSite(t), newSite(t)
		team := senior.Make()
		senior.Grant(team, junior.Self(), kith.Manager)
		senior.Grant(team, third.Self(), kith.Reader)
		junior.sync(senior)
		third.sync(senior)
		wins, loses := senior.Expel(team, junior.Self()), junior.Expel(team, senior.Self())

		if junior.sync(third); third.Can(team, senior.Self(), kith.Pull) {
			t.Fatal("the third peer should believe the only side that it has heard")
		}
		if winnerDials {
			senior.sync(third)
		} else {
			third.sync(senior)
		}
		junior.sync(third)
		for _, s := range []*site{senior, junior, third} {
			if !s.Stands(wins) || !s.Has(loses) || s.Stands(loses) {
				t.Errorf("a replica does not agree that the senior won")
			}
		}
	}
}

func TestSixPeersAtOnce(t *testing.T) {
	sites := []*site{newSite(t)}
	doc := sites[0].Make(kith.Document())
	for range 5 {
		s := newSite(t)
		sites[0].Grant(doc, s.Self(), kith.Writer)
		sites = append(sites, s)
	}
	for _, s := range sites[1:] {
		s.sync(sites[0])
	}
	want := sites[0].Len() + 6*50
	for _, s := range sites {
		s.Post(doc, 50, 100)
	}
	var all errgroup.Group
	for _, from := range sites {
		for _, to := range sites {
			if from != to {
				all.Go(func() error { _, err := from.node.Sync(t.Context(), to.addr()); return err })
			}
		}
	}
	rig.Must(t, all.Wait())
	for i, s := range sites {
		if s.Len() != want {
			t.Errorf("peer %d has %d ops, want %d", i, s.Len(), want)
		}
	}
}

func TestDeviceCatchesUpAfterManyChanges(t *testing.T) {
	laptop, node := listening(rig.Person(t)), newSite(t)
	phone := newSite(t, kith.WithPerson(laptop.Self()))
	laptop.Grant(laptop.Self(), phone.Device(), kith.Manager)
	team := laptop.Make()
	laptop.Grant(team, node.Self(), kith.Puller)
	doc := laptop.Documents(1, team, kith.Writer)[0]
	laptop.sync(node)
	phone.sync(node)
	offline := phone.Post(doc, 1, 10)

	var gone kith.ID
	for range 40 {
		gone = agent.Generate().ID()
		laptop.Grant(team, gone, kith.Writer)
		laptop.Post(laptop.Documents(5, team, kith.Reader)[0], 5, 50)
		laptop.Expel(team, gone)
		laptop.sync(node)
	}
	stats := phone.sync(node)
	laptop.sync(node)
	if stats.RoundTrips > 2 || phone.Len() != laptop.Len() || phone.Can(doc, gone, kith.Pull) || !laptop.Stands(offline) {
		t.Errorf("the phone has %d ops of %d after %+v", phone.Len(), laptop.Len(), stats)
	}
}

func TestStolenSeniorDeviceLosesOnceTheWitnessHasVouched(t *testing.T) {
	for _, witnessed := range []bool{true, false} {
		stolen, phone, node := newSite(t), newSite(t), newSite(t)
		var options []kith.CreateOption
		if witnessed {
			options = append(options, kith.WithWitness(node.Device()))
		}
		person := stolen.Make(options...)
		stolen.Grant(person, phone.Self(), kith.Manager)
		stolen.Grant(person, node.Self(), kith.Puller)
		stolen.sync(node)
		phone.sync(node)

		removal := phone.Expel(person, stolen.Self())
		phone.sync(node)
		counter := stolen.Expel(person, phone.Self())
		stolen.sync(node)
		stolen.sync(phone)
		for _, s := range []*site{phone, node} {
			if !s.Has(counter) || s.Stands(removal) != witnessed || s.Can(person, stolen.Self(), kith.Pull) == witnessed {
				t.Errorf("with a witness: %t; the owner's removal stands: %t", witnessed, s.Stands(removal))
			}
		}
	}
}

func TestWitnessHearsTheWholeExchangeBeforeItVouches(t *testing.T) {
	senior, junior, witness := newSite(t), newSite(t), newSite(t)
	doc := senior.Make(kith.Document(), kith.WithWitness(witness.Device()))
	senior.Grant(doc, junior.Self(), kith.Manager)
	senior.Grant(doc, witness.Self(), kith.Puller)
	courier := newSite(t)
	senior.Grant(doc, courier.Self(), kith.Puller)
	for _, s := range []*site{junior, witness, courier} {
		s.sync(senior)
	}
	// The courier holds the losing side, then more than a batch of writes, and then the winning side.
	loses := junior.Expel(doc, senior.Self())
	junior.Post(doc, 1500, 100)
	wins := senior.Expel(doc, junior.Self())
	junior.Hand(courier.Actor)
	senior.Hand(courier.Actor)
	if courier.sync(witness); !witness.Stands(wins) || witness.Stands(loses) {
		t.Error("the witness vouched for the side that came first")
	}
}
