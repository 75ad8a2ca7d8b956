package sync

import (
	"errors"
	"slices"
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/internal/test/rig"
)

func (p *peer) refused(other *peer, want error) {
	p.T.Helper()
	if _, err := p.try(p.T.Context(), other, nil); !errors.Is(err, want) {
		p.T.Fatalf("got %v, want %v", err, want)
	}
}

func TestQuotaHoldsAcrossRestarts(t *testing.T) {
	config := Config{Quota: 50_000}
	alice, bob, node := device(t), device(t), newPeer(rig.New(t), config)
	doc := alice.Documents(1, node.Self(), kith.Puller)[0]
	alice.Grant(doc, bob.Self(), kith.Writer)
	fits := alice.Post(doc, 4, 10_000)
	alice.sync(node)

	node = newPeer(node.Actor, config)
	over := alice.Post(doc, 1, 10_000)
	alice.refused(node, ErrQuota)
	if !node.Has(fits) || node.Has(over) {
		t.Fatal("the quota was not kept to")
	}

	bob.sync(node)
	bobs := bob.Post(doc, 1, 10_000)
	bob.sync(node)
	if alice.refused(node, ErrQuota); !alice.Has(bobs) {
		t.Error("a peer over its quota must still be able to pull, and others to push")
	}
	node = newPeer(node.Actor, Config{Quota: -1})
	if alice.sync(node); !node.Has(over) {
		t.Error("the refused op was not offered again")
	}
}

func TestQuotaCountsTheMemoryOfCaveats(t *testing.T) {
	alice, node := device(t), newPeer(rig.New(t), Config{Quota: 50_000})
	doc := alice.Documents(1, node.Self(), kith.Puller)[0]
	dense := capability.Caveat{Key: "n", Test: capability.In, Values: slices.Repeat([]capability.Value{capability.Int(0)}, authop.MaxValues)}
	if _, err := alice.Add(t.Context(), doc, agent.Generate().ID(), kith.Writer, kith.Where(slices.Repeat([]capability.Caveat{dense}, 8)...)); err != nil {
		t.Fatal(err)
	}
	alice.refused(node, ErrQuota)
}

func TestRemovedPeerIsHeardUnderAQuota(t *testing.T) {
	alice, bob := newPeer(rig.New(t), Config{GuestQuota: 5000}), device(t)
	doc := alice.Documents(1, bob.Self(), kith.Manager)[0]
	bob.sync(alice)
	alice.Expel(doc, bob.Self())
	counter := bob.Expel(doc, alice.Self())
	spam := bob.Post(doc, 20, 1000)
	if bob.refused(alice, ErrQuota); !alice.Has(counter) || alice.Has(spam) {
		t.Errorf("its side of the duel: %t; its spam: %t", alice.Has(counter), alice.Has(spam))
	}
}

func TestAllow(t *testing.T) {
	admin, guest, friend, stranger := person(t), person(t), person(t), person(t)
	staff := admin.Make()
	node := newPeer(rig.New(t), Config{Allow: []agent.ID{staff}})
	admin.Grant(staff, node.Self(), kith.Puller)
	doc := admin.Documents(1, node.Self(), kith.Puller)[0]
	guest.Hand(admin.Actor)
	admin.Grant(doc, guest.Self(), kith.Manager)
	if admin.sync(node); !node.Knows(doc) {
		t.Fatal("a member could not fill an empty node")
	}

	theirs := stranger.Documents(1, node.Self(), kith.Puller)[0]
	if stranger.refused(node, ErrRefused); node.Knows(theirs) || node.Knows(stranger.Self()) {
		t.Error("a stranger stored something")
	}

	// A guest adds to what is there, and brings the history of a person that it adds.
	guest.sync(node)
	write := guest.Post(doc, 1, 10)
	friend.Hand(guest.Actor)
	guest.Grant(doc, friend.Self(), kith.Reader)
	if guest.sync(node); !node.Has(write) || !node.Can(doc, friend.Device(), kith.Read) {
		t.Error("a guest could not work on a document that is here")
	}
	own := guest.Documents(1, node.Self(), kith.Puller)[0]
	if guest.refused(node, ErrRefused); node.Knows(own) {
		t.Error("a guest stored a new document")
	}

	// Membership counts even when the proof of it comes last.
	admin.Grant(staff, guest.Self(), kith.Reader)
	guest.sync(admin)
	if guest.sync(node); !node.Knows(own) {
		t.Error("a new member was refused")
	}
}

func TestAcceptSharesThePolicy(t *testing.T) {
	alice := device(t)
	staff := alice.Make()
	alice.Post(alice.Make(kith.Document()), 2, 3000)
	ops, err := alice.EncodedAt(t.Context(), []int{0, 1, 2, 3, 4, 5})
	rig.Must(t, err)
	node := newPeer(rig.New(t), Config{Allow: []agent.ID{staff}, Quota: 5000})
	if _, err := node.syncer.Accept(t.Context(), agent.Generate().ID(), ops[2:]); !errors.Is(err, ErrRefused) || node.Len() > 0 {
		t.Errorf("a stranger stored %d ops: %v", node.Len(), err)
	}
	if _, err := node.syncer.Accept(t.Context(), alice.Device(), ops); !errors.Is(err, ErrQuota) || node.Len() != 5 {
		t.Errorf("a member stored %d ops: %v", node.Len(), err)
	}
}
