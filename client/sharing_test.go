package client_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/client"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/sync"
)

func TestShareEditAndRemove(t *testing.T) {
	t.Parallel()
	n := newNode(t, sync.Config{})
	alice, bob := n.person(t, "Alice"), n.person(t, "Bob")
	plan := alice.create("Plan", "one")
	link := rig.Sure(plan.Invite(alice.ctx, kith.Writer))
	bobs := rig.Sure(bob.Join(bob.ctx, link))
	bob.write(bobs, "two")
	var authors []string
	for entry, err := range plan.Follow(alice.ctx, client.Following{}) {
		if authors = append(authors, entry.Author.Name); err != nil || entry.Author.ID == bob.ID() {
			break
		}
	}
	if !slices.Equal(authors, []string{"Alice", "Bob"}) {
		t.Errorf("authors: %q", authors)
	}
	alice.awaitMembers(plan.ID(), "Alice:manage", "Bob:write")

	if removal := rig.Sure(plan.Remove(alice.ctx, bob.ID())); !removal.Sent || len(removal.LeftOpen) > 0 {
		t.Errorf("%+v", removal)
	}
	alice.write(plan, "three")
	rig.Must(t, plan.Synced(alice.ctx))
	rig.Eventually(t, "Bob is told", func() bool { return len(bob.decisions("removed")) == 1 })
	if _, err := bob.Join(bob.ctx, link); !errors.Is(err, kith.ErrLinkClosed) {
		t.Errorf("Bob came back by the link: %v", err)
	}
	rig.Sure(bob.Replica().Ingest(bob.ctx, "leak", n.Encoded()))
	bob.awaitTexts(plan.ID(), "one", "two", "?")
}

func TestRequestsAreAnsweredWithTheTwoSidesNeverOnlineTogether(t *testing.T) {
	t.Parallel()
	n := newNode(t, sync.Config{})
	alice := n.person(t, "Alice")
	plan := alice.create("Plan", "one")
	link := rig.Sure(plan.InviteOn(alice.ctx, client.Terms{Rights: kith.Writer, Approve: true, Name: "Our club"})).Text
	aliceComesBack := alice.goOffline()

	codes, comeBack := map[kith.ID]string{}, map[string]func() *user{}
	for _, name := range []string{"Bob", "Mallory", "Latecomer"} {
		asker := n.person(t, name)
		if _, err := asker.Join(asker.ctx, link); !errors.Is(err, client.ErrNeedsApproval) {
			t.Errorf("joined without approval: %v", err)
		}
		codes[asker.ID()] = rig.Sure(asker.Ask(asker.ctx, link, "It is "+name)).Code
		asker.sync()
		rig.Must(t, asker.Replica().Inspect(asker.ctx, func(v *graph.View) error {
			if _, known := v.Group(plan.ID()); known || len(v.Log(alice.ID(), authop.AuthLog)) > 0 {
				t.Errorf("%s was shown the group or its inviter", name)
			}
			return nil
		}))
		comeBack[name] = asker.goOffline()
	}

	alice = aliceComesBack()
	alice.sync()
	doc := rig.Sure(alice.Document(alice.ctx, plan.ID()))
	requests := rig.Sure(doc.Requests(alice.ctx))
	if len(requests) != 3 || requests[0].Name != "Bob" || requests[1].Message != "It is Mallory" || requests[0].Code != codes[requests[0].ID] {
		t.Fatalf("requests: %+v", requests)
	}
	rig.Must(t, alice.Do(alice.ctx, alice.decisions("request")[0].Actions[0]))
	rig.Must(t, doc.Decline(alice.ctx, requests[1].ID))
	rig.Must(t, doc.CloseLink(alice.ctx, rig.Sure(doc.Links(alice.ctx))[0].Grant.ID))
	if left := rig.Sure(doc.Requests(alice.ctx)); len(left) > 0 || !slices.Equal(alice.titles(), []string{"Plan"}) {
		t.Errorf("left: %v, titles: %q", left, alice.titles())
	}
	alice.goOffline()

	for name, want := range map[string]kith.Answer{"Bob": kith.Approved, "Mallory": kith.Declined, "Latecomer": kith.Unanswered} {
		asker := comeBack[name]()
		asker.sync()
		if asked := rig.Sure(asker.Asked(asker.ctx)); len(asked) != 1 || asked[0].Answer != want || asked[0].Name != "Our club" {
			t.Errorf("%s: %+v", name, asked)
		}
		if want == kith.Approved {
			asker.awaitTexts(plan.ID(), "one")
			asker.awaitMembers(plan.ID(), "Alice:manage", "Bob:write")
			continue
		}
		rig.Sure(asker.Replica().Ingest(asker.ctx, "leak", n.Encoded()))
		asker.awaitTexts(plan.ID(), "?")
		if names := rig.Sure(asker.Replica().Names(asker.ctx, plan.ID(), alice.ID())); names[0].Text+names[1].Text != "" {
			t.Errorf("%s reads the names %v", name, names)
		}
	}
}

func TestNamesChangeSettleAndAreToldApart(t *testing.T) {
	t.Parallel()
	n := newNode(t, sync.Config{})
	person := func(name string) *user { return open(t, client.Config{Name: name, Node: n.addr, Manual: true}) }
	alice, bob, mallory := person("Alice"), person("Bob"), person("Аlice") // with a Cyrillic А
	plan := alice.create("Plan")
	bobs, mallorys := alice.share(plan, bob, kith.Writer), alice.share(plan, mallory, kith.Reader)
	if err := mallorys.Rename(mallory.ctx, "Mine"); !errors.Is(err, kith.ErrDenied) {
		t.Errorf("a reader set the title: %v", err)
	}
	if err := bob.Rename(bob.ctx, alice.ID(), "Fool"); !errors.Is(err, kith.ErrDenied) {
		t.Errorf("Bob named Alice: %v", err)
	}
	for _, bad := range []string{"", "a\x1b[2Jb", "a\nb", strings.Repeat("x", 257), "\xff"} {
		if err := plan.Rename(alice.ctx, bad); !errors.Is(err, kith.ErrInvalid) {
			t.Errorf("%.20q: %v", bad, err)
		}
	}
	rig.Must(t, errors.Join(plan.Rename(alice.ctx, "By Alice"), bobs.Rename(bob.ctx, "By Bob"), bob.Rename(bob.ctx, bob.ID(), "Robert")))
	for _, u := range []*user{alice, bob, mallory, alice, bob} {
		u.sync()
	}
	if title := alice.titles(); !strings.HasPrefix(title[0], "By ") || !slices.Equal(title, bob.titles()) || !slices.Equal(title, mallory.titles()) {
		t.Errorf("titles: %q, %q, %q", title, bob.titles(), mallory.titles())
	}
	names := rig.Sure(bob.Names(bob.ctx, alice.ID(), bob.ID(), mallory.ID()))
	if names[bob.ID()] != "Robert" || !strings.HasPrefix(names[alice.ID()], "Alice#") || !strings.HasPrefix(names[mallory.ID()], "Аlice#") {
		t.Errorf("names: %q", names)
	}

	rig.Sure(plan.Remove(alice.ctx, mallory.ID()))
	rig.Must(t, plan.Rename(alice.ctx, "Without Mallory"))
	alice.sync()
	rig.Sure(mallory.Replica().Ingest(mallory.ctx, "leak", n.Encoded()))
	if title := rig.Sure(mallorys.Title(mallory.ctx)); title == "Without Mallory" {
		t.Error("a removed member reads a later title")
	}
}

func TestRenamingCostsOneOpHoweverManyDocuments(t *testing.T) {
	t.Parallel()
	n := newNode(t, sync.Config{})
	alice, bob := open(t, client.Config{Name: "Alice", Node: n.addr, Manual: true}), n.person(t, "Bob")
	team := rig.Sure(alice.CreateTeam(alice.ctx, "Team"))
	var last *client.Document
	for range 10 {
		last = alice.create("Notes")
		rig.Must(t, last.Add(alice.ctx, team.ID(), kith.Writer))
	}
	bobsID, _, err := alice.Introduce(alice.ctx, rig.Sure(bob.Card(bob.ctx)))
	rig.Must(t, errors.Join(err, last.Add(alice.ctx, bobsID, kith.Reader)))
	before := rig.Sure(alice.Replica().Status(alice.ctx)).Ops
	rig.Must(t, errors.Join(team.Rename(alice.ctx, "Crew"), alice.Rename(alice.ctx, alice.ID(), "Alicia")))
	if cost := rig.Sure(alice.Replica().Status(alice.ctx)).Ops - before; cost != 2 {
		t.Errorf("two renames took %d ops", cost)
	}
	alice.sync()
	await(bob, []string{"Crew"}, func() []string { return []string{rig.Sure(bob.Names(bob.ctx, team.ID()))[team.ID()]} })
	bob.awaitMembers(last.ID(), "Alicia:manage", "Bob:read")
}
