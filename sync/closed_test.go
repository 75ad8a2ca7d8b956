package sync

import (
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/test/rig"
)

// A club is a closed team on a node that only pulls. Alice manages it, and Bob writes.
type club struct {
	node, alice, bob *peer
	team             kith.ID
}

func newClub(t *testing.T, config Config) *club {
	c := &club{node: newPeer(rig.New(t), config), alice: person(t), bob: person(t)}
	// The node is given pull on the people alone, and so on all that they reach.
	c.team = c.alice.Make(kith.Closed())
	c.alice.Grant(c.alice.Self(), c.node.Self(), kith.Puller)
	c.bob.Grant(c.bob.Self(), c.node.Self(), kith.Puller)
	c.alice.Grant(c.team, c.bob.Self(), kith.Writer) // by id
	c.meet(c.bob, c.alice, c.bob)
	return c
}

func (c *club) meet(peers ...*peer) {
	for _, p := range peers {
		p.sync(c.node)
	}
}

// outsider returns a person who is on the node and in nothing.
func (c *club) outsider(t *testing.T) *peer {
	p := person(t)
	p.Grant(p.Self(), c.node.Self(), kith.Puller)
	p.sync(c.node)
	return p
}

func (p *peer) wantFollowing(parent, group kith.ID, want graph.Following) {
	p.T.Helper()
	for _, follower := range rig.Sure(p.Followers(p.Ctx, group)) {
		if follower.Group == parent && follower.State == want {
			return
		}
	}
	p.T.Errorf("want a follower that is %s in %+v", want, rig.Sure(p.Followers(p.Ctx, group)))
}

func TestAnOutsiderFollowsAClosedGroupOnlyWhileItsManagersAgree(t *testing.T) {
	c := newClub(t, Config{})
	mallory := c.outsider(t)
	doc := mallory.Make(kith.Document())
	grant := mallory.Grant(doc, c.team, kith.Reader)
	mallory.Say(doc, "hello")
	if c.meet(mallory, c.alice, c.bob, mallory); mallory.Knows(c.alice.Self()) || len(rig.Sure(mallory.Roster(t.Context(), c.team))) > 0 {
		t.Fatal("the outsider sees who is in the team")
	}
	if !rig.Sure(mallory.AwaitsAcceptance(t.Context(), grant)) {
		t.Error("the adder is not told that the grant waits")
	}
	c.alice.wantFollowing(doc, c.team, graph.FollowingWaiting)
	_, err := c.bob.AcceptFollower(t.Context(), c.team, doc)
	c.bob.WantError(err, kith.ErrDenied)

	rig.Sure(c.alice.AcceptFollower(t.Context(), c.team, doc))
	if c.meet(c.alice, mallory, c.bob); rig.Sure(mallory.AwaitsAcceptance(t.Context(), grant)) {
		t.Error("the grant still waits")
	}
	c.bob.WantToRead(doc, "hello")

	rig.Sure(c.alice.EndFollowing(t.Context(), c.team, doc))
	later := c.alice.Grant(c.team, rig.SomeID(), kith.Reader)
	if c.meet(c.alice, mallory); mallory.Has(later) || mallory.Can(doc, c.bob.Device(), kith.Read) {
		t.Error("the following did not end")
	}
}

func TestAcceptanceDoesNotCoverAGrantThatTheManagersAreNeverShown(t *testing.T) {
	c := newClub(t, Config{})
	mallory := c.outsider(t)
	group := mallory.Make()
	first := mallory.Grant(group, c.team, kith.Reader)
	c.meet(mallory, c.alice)
	rig.Sure(c.alice.AcceptFollower(t.Context(), c.team, group))
	c.meet(c.alice, mallory)

	rig.Sure(mallory.Revoke(t.Context(), first))
	mallory.Grant(group, c.team, kith.Reader, kith.Scope(rig.SomeID()))
	later := c.alice.Grant(c.team, rig.SomeID(), kith.Reader)
	if c.meet(mallory, c.alice, mallory); mallory.Has(later) {
		t.Error("the team is followed without its managers knowing")
	}
}

func TestAMembersGrantNeedsNoStepAndOutlastsTheMember(t *testing.T) {
	for name, share := range map[string]func(c *club) kith.ID{
		"added": func(c *club) kith.ID {
			doc := c.bob.Make(kith.Document(), kith.Closed())
			c.bob.Grant(doc, c.team, kith.Writer)
			return doc
		},
		"first manager": func(c *club) kith.ID {
			c.alice.Grant(c.team, c.bob.Self(), kith.Writer.With(kith.Admit))
			c.meet(c.alice, c.bob)
			return c.bob.Make(kith.Document(), kith.Closed(), kith.ManagedBy(c.team))
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := newClub(t, Config{})
			doc, carol := share(c), c.outsider(t)
			link, _ := c.bob.NewLink(doc, kith.Writer)
			c.meet(c.bob)
			carol.sync(c.node, As(link.Key))
			rig.Sure(carol.Join(t.Context(), link))
			carol.Say(doc, "from outside")
			c.meet(carol, c.alice)
			c.alice.WantToRead(doc, "from outside")
			c.alice.wantFollowing(doc, c.team, graph.FollowingAccepted)

			removal := c.alice.Expel(c.team, c.bob.Self())
			if c.meet(c.alice, carol); !carol.Has(removal) {
				t.Fatal("a writer of the document has not heard of a removal from the team")
			}
			carol.Say(doc, "and again")
			c.meet(carol, c.alice)
			c.alice.WantToRead(doc, "from outside", "and again")
		})
	}
}

func TestAFormerMemberCannotFollow(t *testing.T) {
	c := newClub(t, Config{})
	c.alice.Expel(c.team, c.bob.Self())
	later := c.alice.Grant(c.team, rig.SomeID(), kith.Reader)
	c.meet(c.alice)
	// Bob has not synced, so by all that he has he is still a member.
	doc := c.bob.Make(kith.Document())
	c.bob.Grant(doc, c.team, kith.Reader)
	if c.meet(c.bob, c.alice, c.bob); c.bob.Has(later) {
		t.Error("a former member follows the team")
	}
	c.bob.wantFollowing(doc, c.team, graph.FollowingWaiting)
}

func TestANodeThatPullsOnlyTheParentCarriesTheClosedTeam(t *testing.T) {
	alice, bob, node := person(t), person(t), device(t)
	team, doc := alice.Make(kith.Closed()), alice.Make(kith.Document(), kith.Closed())
	bob.Hand(alice.Actor) // by card
	alice.Grant(team, bob.Self(), kith.Reader)
	alice.Grant(doc, team, kith.Reader)
	alice.Grant(doc, node.Self(), kith.Puller)
	alice.Say(doc, "hello")
	alice.sync(node)
	bob.sync(node)
	bob.WantToRead(doc, "hello")
	alice.WantState(team, alice.Self(), graph.Accepted)
	alice.idle(node)
}

// Alice knows of a removal in the team that the document's other readers are no longer sent.
// Carol must pass her key on all the same.
func TestKeysPassOnAfterAClosedGroupHasLeft(t *testing.T) {
	c := newClub(t, Config{})
	carol, dave := c.outsider(t), c.outsider(t)
	doc := c.alice.Make(kith.Document(), kith.Closed())
	c.alice.Grant(doc, c.team, kith.Reader)
	c.alice.Grant(doc, carol.Self(), kith.Manager)
	c.meet(c.alice, carol, c.alice)
	rig.Sure(c.alice.EndFollowing(t.Context(), c.team, doc))
	c.alice.Expel(c.team, c.bob.Self())
	c.alice.Say(doc, "after the team left")
	c.meet(c.alice, carol)

	carol.Grant(doc, dave.Self(), kith.Reader)
	c.meet(carol, carol, dave)
	dave.WantToRead(doc, "after the team left")
}
