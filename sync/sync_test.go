package sync

import (
	"errors"
	"io"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/store/memory"
)

func TestFirstSyncBringsTheWholeCollection(t *testing.T) {
	alice, bob := device(t), device(t)
	team := alice.Make()
	alice.Grant(team, bob.Self(), kith.Reader)
	docs := alice.Documents(50, team, kith.Reader)
	alice.Post(docs[7], 3, 100)
	shared := alice.Len()
	secret := alice.Make(kith.Document())

	bob.expect(bob.sync(alice), 0, shared, 1)
	if bob.Knows(secret) || !bob.Can(docs[49], bob.Self(), kith.Read) {
		t.Error("Bob has the wrong documents")
	}
	bob.idle(alice)
}

func TestAgentsBelowGiveNoContent(t *testing.T) {
	alice, bob := device(t), device(t)
	outer, inner := alice.Make(kith.Document()), alice.Make(kith.Document())
	membership := alice.Grant(inner, agent.Generate().ID(), kith.Reader)
	hidden := alice.Post(inner, 1, 10)
	alice.Grant(outer, inner, kith.Reader)
	alice.Grant(outer, bob.Self(), kith.Puller)
	visible := alice.Post(outer, 1, 10)
	bob.sync(alice)
	if !bob.Has(visible) || !bob.Has(membership) || bob.Has(hidden) {
		t.Errorf("content %t, auth below %t, content below %t", bob.Has(visible), bob.Has(membership), bob.Has(hidden))
	}
}

func TestScopesAndCaveats(t *testing.T) {
	var now atomic.Int64
	now.Store(1000)
	alice := device(t, kith.WithClock(func() time.Time { return time.Unix(now.Load(), 0) }))
	scoped, limited, expiring := device(t), device(t), device(t)
	team := alice.Make()
	docs := alice.Documents(2, team, kith.Writer)
	path, err := capability.ParseCaveat("path under /a")
	rig.Must(t, err)
	alice.Grant(team, scoped.Self(), kith.Reader, kith.Scope(docs[0]))
	alice.Grant(docs[1], limited.Self(), kith.Writer, kith.Where(path))
	alice.Grant(docs[1], expiring.Self(), kith.Reader, kith.Until(time.Unix(2000, 0)))
	for _, p := range []*peer{scoped, limited, expiring} {
		p.sync(alice)
	}
	if !scoped.Knows(docs[0]) || scoped.Knows(docs[1]) || !limited.Knows(docs[1]) || !expiring.Knows(docs[1]) {
		t.Fatal("a scope must limit pulling, and a path must not")
	}

	expiring.connect(alice)
	limited.connect(alice)
	now.Store(2000)
	late := alice.Post(docs[1], 1, 10)
	rig.Eventually(t, "the write spreads", func() bool { return limited.Has(late) })
	if expiring.sync(alice); expiring.Has(late) {
		t.Error("a write went out under an expired grant")
	}
}

func TestProofOfAccessTakesASecondRound(t *testing.T) {
	alice, bob, node := device(t), device(t), device(t)
	team := alice.Make()
	alice.Grant(team, node.Self(), kith.Puller)
	docs := alice.Documents(20, team, kith.Reader)
	alice.sync(node)
	alice.Grant(team, bob.Self(), kith.Reader)
	alice.Hand(bob.Actor, kith.Targets(team))
	proof := bob.Len()

	bob.expect(bob.sync(node), proof, alice.Len()-proof, 2)
	if !bob.Knows(docs[0]) {
		t.Error("the proof brought nothing")
	}
	bob.idle(node)
}

func TestProofSparesALargePush(t *testing.T) {
	alice, bob, node := device(t), device(t), device(t)
	team := alice.Make()
	alice.Grant(team, node.Self(), kith.Puller)
	doc := alice.Documents(1, team, kith.Reader)[0]
	alice.Post(doc, 6000, 4000)
	alice.Hand(node.Actor)
	grant := alice.Grant(team, bob.Self(), kith.Reader)
	alice.Hand(bob.Actor)

	if stats := bob.sync(node); !node.Has(grant) || stats.OpsSent > 4000 || stats.OpsReceived > 0 {
		t.Errorf("the node lacked one op of %d, and that took %+v", bob.Len(), stats)
	}
}

func TestPeopleAddedByIDAlone(t *testing.T) {
	t.Run("the dialer", func(t *testing.T) {
		alice, bob := person(t), person(t)
		doc := alice.Documents(1, bob.Self(), kith.Reader)[0]
		if stats := bob.sync(alice); stats.RoundTrips != 1 || !bob.Can(doc, bob.Device(), kith.Read) {
			t.Fatalf("Bob did not get the document in one round trip: %+v", stats)
		}
		bob.idle(alice)
	})
	t.Run("the listener", func(t *testing.T) {
		alice, node := person(t), person(t)
		doc := alice.Documents(1, node.Self(), kith.Puller)[0]
		if alice.sync(node); !node.Knows(doc) {
			t.Fatal("the node was not sent the document")
		}
		alice.idle(node)
	})
	t.Run("after a first meeting as strangers", func(t *testing.T) {
		alice, bob := person(t), person(t)
		bob.sync(alice)
		doc := alice.Documents(1, bob.Self(), kith.Reader)[0]
		if bob.sync(alice); !bob.Knows(doc) {
			t.Fatal("Bob did not introduce himself again")
		}
	})
	t.Run("but not to a peer that nobody chose", func(t *testing.T) {
		alice, bob := person(t), person(t)
		bob.expect(bob.sync(alice, Wary()), 0, 0, 1)
	})
}

func TestPublicTargetsAreSentByIDOnly(t *testing.T) {
	alice, visitor := device(t), device(t)
	docs := alice.Documents(2, agent.Anyone().ID(), kith.Reader)
	private := alice.Make(kith.Document())
	asAnyone := newPeer(rig.Open(t, memory.New(), agent.Anyone()), Config{})

	visitor.expect(visitor.sync(alice), 0, 0, 1)
	visitor.expect(visitor.sync(alice, As(agent.Anyone()), Want(private)), 0, 0, 1)
	asAnyone.expect(asAnyone.sync(alice), 0, 0, 1)
	if visitor.sync(alice, Want(docs[0])); !visitor.Knows(docs[0]) || visitor.Knows(docs[1]) {
		t.Fatal("want the one document that was asked for")
	}
	visitor.expect(visitor.sync(alice, Want(docs[0])), 0, 0, 1)
}

func TestJoiningWithAnInvitationsKey(t *testing.T) {
	alice, node, joiner := device(t), device(t), person(t)
	link := agent.Generate()
	team := alice.Make()
	alice.Grant(team, node.Self(), kith.Puller)
	alice.Grant(team, link.ID(), kith.Reader.With(kith.Admit))
	doc := alice.Documents(1, team, kith.Reader)[0]
	alice.sync(node)

	joiner.sync(node, As(link))
	rig.Must(t, joiner.Batch(t.Context(), func(b *kith.Batch) error {
		_, err := b.As(link).Add(team, joiner.Self(), kith.Reader)
		return err
	}))
	joiner.sync(node)
	if alice.sync(node); !alice.Can(doc, joiner.Device(), kith.Read) {
		t.Error("Alice did not hear of the newcomer")
	}
	joiner.idle(node)
}

func TestRemovedPeerGetsItsRemovalAndNothingLater(t *testing.T) {
	alice, bob := device(t), device(t)
	team := alice.Make()
	alice.Grant(team, bob.Self(), kith.Writer)
	docs := alice.Documents(200, team, kith.Writer)
	bob.sync(alice)
	last := bob.Post(docs[1], 1, 10)

	missed := alice.Post(docs[0], 1, 10)
	before := alice.Grant(team, agent.Generate().ID(), kith.Reader)
	removal := alice.Expel(team, bob.Self())
	after := alice.Grant(team, agent.Generate().ID(), kith.Reader)
	ban := alice.Expel(team, bob.Self(), kith.Ban())

	bob.expect(bob.sync(alice), 1, 2, 2)
	if !bob.Has(removal) || !bob.Has(before) || bob.Has(missed) || bob.Has(after) || bob.Has(ban) {
		t.Error("want the removal and its past alone")
	}
	if !alice.Has(last) {
		t.Error("the removed peer was not heard")
	}
	bob.idle(alice)
}

func TestMemberLetInByARemovedManagerIsTold(t *testing.T) {
	alice, bob, carol := device(t), device(t), device(t)
	team := alice.Make()
	alice.Grant(team, bob.Self(), kith.Manager)
	bob.sync(alice)
	removal := alice.Expel(team, bob.Self())
	bob.Grant(team, carol.Self(), kith.Manager)
	carol.sync(bob)
	if carol.sync(alice); !carol.Has(removal) || carol.Can(team, carol.Self(), kith.Pull) {
		t.Error("Carol still thinks that she is in")
	}
	carol.idle(alice)
}

func TestLeavingAndComingBack(t *testing.T) {
	alice, bob := device(t), device(t)
	doc := alice.Documents(1, bob.Self(), kith.Reader)[0]
	bob.sync(alice)
	_, err := bob.Consent(t.Context(), doc, bob.Self(), capability.None)
	rig.Must(t, err)
	bob.expect(bob.sync(alice), 1, 0, 2)
	meanwhile := alice.Post(doc, 1, 10)
	bob.idle(alice)

	_, err = bob.Consent(t.Context(), doc, bob.Self(), kith.Manager)
	rig.Must(t, err)
	if bob.sync(alice); !bob.Has(meanwhile) {
		t.Error("Bob could not come back")
	}
}

func TestDifferentRightsStillIdleCheaply(t *testing.T) {
	owner, a, b := device(t), device(t), device(t)
	owner.Documents(100, a.Self(), kith.Reader)
	owner.Documents(100, b.Self(), kith.Reader)
	for _, doc := range owner.Documents(100, a.Self(), kith.Reader) {
		owner.Grant(doc, b.Self(), kith.Puller)
	}
	a.sync(owner)
	b.sync(owner)
	a.idle(b)
}

func TestRestoredBackupIsComparedAfresh(t *testing.T) {
	key, alice := agent.Generate(), device(t)
	bob := newPeer(rig.Open(t, memory.New(), key), Config{})
	doc := alice.Documents(1, key.ID(), kith.Writer)[0]
	bob.sync(alice)
	restored := newPeer(rig.Open(t, memory.New(), key), Config{})
	restored.sync(alice)

	// Each copy now holds a mark of its own, and Alice only the latest.
	for _, pair := range [][2]*peer{{bob, restored}, {restored, bob}} {
		write := pair[0].Post(doc, 1, 10)
		pair[0].sync(alice)
		if alice.sync(pair[1]); !pair[1].Has(write) {
			t.Fatal("an op was held back because another copy of the device had it")
		}
	}
}

// A cutStream fails once so many bytes have been read from it.
type cutStream struct {
	net.Conn
	left int
}

func (s *cutStream) Read(p []byte) (int, error) {
	if s.left <= 0 {
		return 0, io.ErrClosedPipe
	}
	n, err := s.Conn.Read(p[:min(len(p), s.left)])
	s.left -= n
	return n, err
}

func TestResumesAfterABrokenConnection(t *testing.T) {
	alice, bob := device(t), device(t)
	alice.Post(alice.Documents(1, bob.Self(), kith.Reader)[0], 500, 2000)
	_, err := bob.try(t.Context(), alice, func(c net.Conn) Stream { return &cutStream{c, 600_000} })
	kept := bob.Len()
	if !errors.Is(err, ErrInterrupted) || kept < 200 || kept == alice.Len() {
		t.Fatalf("kept %d ops after: %v", kept, err)
	}
	if stats := bob.sync(alice); stats.OpsReceived != alice.Len()-kept || bob.Len() != alice.Len() {
		t.Errorf("%d ops were missing, and resuming took %+v", alice.Len()-kept, stats)
	}
}

func TestDifferencesOfEverySize(t *testing.T) {
	for _, c := range []struct{ shared, dialer, listener int }{
		{0, 0, 0}, {500, 10, 10}, {500, 200, 0}, {500, 0, 200}, {500, 300, 300}, {80, 1, 5000}, {80, 5000, 1},
	} {
		a, b := device(t), device(t)
		doc := a.Documents(1, b.Self(), kith.Writer)[0]
		a.Post(doc, c.shared, 1)
		a.Hand(b.Actor)
		a.Post(doc, c.dialer, 2)
		b.Post(doc, c.listener, 3)
		if stats := a.sync(b); stats.OpsSent != c.dialer || stats.OpsReceived != c.listener || stats.RoundTrips > 3 || a.Len() != b.Len() {
			t.Errorf("%+v: %+v", c, stats)
		}
	}
}
