package kith_test

import (
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/store/memory"
)

// newPerson returns a replica whose device acts for a person of its own.
func newPerson(t testing.TB, options ...kith.Option) *rig.Actor {
	root := agent.Generate()
	r := rig.New(t, append(options, kith.WithPerson(root.ID()))...)
	rig.Sure(r.Create(r.Ctx, kith.WithRoot(root), kith.ManagedBy(r.Device())))
	return r
}

func TestALinkLetsANewcomerInAndClosingItKeepsThem(t *testing.T) {
	for _, suite := range []kith.CreateOption{kith.Document(), kith.PostQuantum()} {
		alice, bob, carol := newPerson(t), newPerson(t), newPerson(t)
		doc := rig.Sure(alice.Create(alice.Ctx, suite))
		rig.Sure(alice.Write(alice.Ctx, doc, []byte("before")))
		link, grant := alice.NewLink(doc, kith.Writer)

		bob.Learn(alice)
		for range 2 {
			if rights := rig.Sure(bob.Join(bob.Ctx, link)); rights != kith.Writer {
				t.Errorf("joined with %s", rights)
			}
		}
		bob.WantToRead(doc, "before")
		alice.Learn(bob)
		if all := rig.Sure(alice.Invitations(alice.Ctx, doc)); len(all) != 1 || !all[0].Open || len(all[0].Uses) != 1 {
			t.Errorf("%+v", all)
		}

		rig.Sure(alice.Revoke(alice.Ctx, grant))
		rig.Sure(alice.Write(alice.Ctx, doc, []byte("after")))
		bob.Learn(alice)
		bob.WantToRead(doc, "before", "after")
		bob.WantState(doc, bob.Self(), graph.Accepted)
		carol.Learn(alice)
		_, err := carol.Join(carol.Ctx, link)
		carol.WantError(err, kith.ErrLinkClosed)
		holder := rig.Open(t, memory.New(), link.Key)
		holder.Learn(alice)
		holder.WantToRead(doc, "before")
	}
}

func TestAMembersLinkEndsWithItsMembership(t *testing.T) {
	alice, bob, carol := newPerson(t), newPerson(t), newPerson(t)
	team := rig.Sure(alice.Create(alice.Ctx))
	rig.Sure(alice.Add(alice.Ctx, team, bob.Self(), kith.Reader.With(kith.Admit)))
	bob.Learn(alice)
	_, _, err := bob.Invite(bob.Ctx, team, kith.Writer)
	bob.WantError(err, kith.ErrDenied)
	link, _ := bob.NewLink(team, kith.Reader)
	carol.Learn(bob)
	rig.Sure(carol.Join(carol.Ctx, link))
	_, _, err = carol.Invite(carol.Ctx, team, kith.Reader)
	carol.WantError(err, kith.ErrDenied)

	alice.Learn(carol)
	rig.Sure(alice.Remove(alice.Ctx, team, bob.Self()))
	bob.Learn(alice)
	_, err = bob.Join(bob.Ctx, link)
	bob.WantError(err, kith.ErrLinkClosed)
	bob.WantRights(team, carol.Device(), kith.Reader)
}

func TestARemovedInviterCannotReadOnByItsOwnLink(t *testing.T) {
	alice, bob := newPerson(t), newPerson(t)
	doc := rig.Sure(alice.Create(alice.Ctx, kith.Document()))
	rig.Sure(alice.Write(alice.Ctx, doc, []byte("before")))
	alice.Learn(bob)
	rig.Sure(alice.Add(alice.Ctx, doc, bob.Self(), kith.Reader.With(kith.Admit)))
	bob.Learn(alice)
	link, _ := bob.NewLink(doc, kith.Reader)
	alice.Learn(bob)
	rig.Sure(alice.Remove(alice.Ctx, doc, bob.Self()))
	rig.Sure(alice.Write(alice.Ctx, doc, []byte("after")))

	holder := rig.Open(t, memory.New(), link.Key)
	holder.Learn(alice)
	holder.WantToRead(doc, "before")
}

func TestALinkForOneUseAndARace(t *testing.T) {
	alice, bob, carol, dan := newPerson(t), newPerson(t), newPerson(t), newPerson(t)
	team := rig.Sure(alice.Create(alice.Ctx))
	link, _ := alice.NewLink(team, kith.Reader, kith.Once())
	for _, racer := range []*rig.Actor{bob, carol} {
		racer.Learn(alice)
		rig.Sure(racer.Join(racer.Ctx, link))
	}
	dan.Learn(bob)
	_, err := dan.Join(dan.Ctx, link)
	dan.WantError(err, kith.ErrLinkClosed)

	alice.Learn(bob)
	if i := rig.Sure(alice.Invitations(alice.Ctx))[0]; i.Grant.Left != kith.None || i.Raced() {
		t.Errorf("after one use: %+v", i)
	}
	alice.Learn(carol)
	if i := rig.Sure(alice.Invitations(alice.Ctx))[0]; !i.Raced() {
		t.Errorf("after two: %+v", i)
	}
	alice.WantRights(team, bob.Device(), kith.Reader)
	alice.WantRights(team, carol.Device(), kith.None)
}

func TestASecondDevice(t *testing.T) {
	now := time.Now()
	clock := kith.WithClock(func() time.Time { return now })
	laptop := newPerson(t, clock)
	diary := rig.Sure(laptop.Create(laptop.Ctx, kith.Document()))
	rig.Sure(laptop.Write(laptop.Ctx, diary, []byte("dear diary")))
	link, _, err := laptop.InviteDevice(laptop.Ctx, kith.Expires(now.Add(time.Hour)))
	stale, _, _ := laptop.InviteDevice(laptop.Ctx, kith.Expires(now.Add(time.Minute)))
	now = now.Add(2 * time.Minute)

	phone := rig.New(t, kith.WithPerson(rig.Sure(link, err).Target), clock)
	phone.Learn(laptop)
	_, err = phone.Join(phone.Ctx, stale)
	phone.WantError(err, kith.ErrLinkClosed)
	rig.Sure(phone.Join(phone.Ctx, link))
	phone.WantToRead(diary, "dear diary")
	phone.WantRights(diary, link.Key.ID(), kith.None)

	// The link is senior to the phone, and so could win a duel until the laptop has closed it too.
	thief := rig.Open(t, memory.New(), link.Key, clock)
	thief.Learn(phone)
	rig.Sure(thief.Remove(thief.Ctx, link.Target, phone.Device(), kith.Contest()))
	laptop.Learn(phone, thief)
	laptop.WantRights(diary, phone.Device(), kith.Manager)
	laptop.WantRights(diary, link.Key.ID(), kith.None)
	laptop.WantRights(diary, stale.Key.ID(), kith.None)
	before := laptop.Len()
	if laptop.WantError(laptop.Tend(laptop.Ctx), nil); laptop.Len() != before {
		t.Error("closing did not come to rest")
	}
}

func TestAManagerTurnsExpiryIntoRemoval(t *testing.T) {
	now := time.Now()
	clock := kith.WithClock(func() time.Time { return now })
	alice, bob := newPerson(t, clock), newPerson(t, kith.WithClock(time.Now))
	doc := rig.Sure(alice.Create(alice.Ctx, kith.Document()))
	alice.Learn(bob)
	rig.Sure(alice.Add(alice.Ctx, doc, bob.Self(), kith.Writer, kith.Until(now.Add(time.Hour))))
	link, _ := alice.NewLink(doc, kith.Reader, kith.Expires(now.Add(time.Hour)))
	bob.Learn(alice)
	rig.Sure(bob.Write(bob.Ctx, doc, []byte("in time")))
	alice.Learn(bob)

	now = now.Add(time.Hour)
	alice.WantState(doc, bob.Self(), graph.Expired)
	rig.Sure(bob.Write(bob.Ctx, doc, []byte("backdated"))) // Bob's clock stands still.
	alice.WantError(alice.Tend(alice.Ctx), nil)
	alice.WantState(doc, bob.Self(), graph.Removed)
	alice.WantState(doc, link.Key.ID(), graph.Removed)
	rig.Sure(alice.Write(alice.Ctx, doc, []byte("later")))
	alice.Learn(bob)
	bob.Learn(alice)
	alice.WantToRead(doc, "in time", "later")
	bob.WantToRead(doc, "in time")
}

func TestPresets(t *testing.T) {
	for preset, want := range map[kith.Preset]struct {
		rights     kith.Rights
		joinerSees []string
		ownerSees  []string
	}{
		kith.PresetOpen:      {kith.Writer, []string{"welcome", "hello"}, []string{"welcome", "hello"}},
		kith.PresetModerated: {capability.Of(kith.Pull, kith.Write), []string{"hello"}, []string{"welcome", "hello"}},
		kith.PresetBroadcast: {kith.Reader, []string{"welcome"}, []string{"welcome"}},
		kith.PresetPrivate:   {kith.None, nil, []string{"welcome"}},
	} {
		t.Run(string(preset), func(t *testing.T) {
			owner, joiner := newPerson(t), newPerson(t)
			chat := rig.Sure(owner.Create(owner.Ctx, kith.WithPreset(preset)))
			rig.Sure(owner.Write(owner.Ctx, chat, []byte("welcome")))
			joiner.Learn(owner)
			if rights, err := joiner.Join(joiner.Ctx, kith.OpenLink(chat)); rights != want.rights || errors.Is(err, kith.ErrLinkClosed) != (rights == kith.None) {
				t.Errorf("joined with %s, %v", rights, err)
			}
			if _, err := joiner.Write(joiner.Ctx, chat, []byte("hello")); errors.Is(err, kith.ErrDenied) == want.rights.Has(kith.Write) {
				t.Errorf("writing: %v", err)
			}
			owner.Learn(joiner)
			owner.WantToRead(chat, want.ownerSees...)
			joiner.WantToRead(chat, want.joinerSees...)

			rig.Sure(owner.Add(owner.Ctx, chat, joiner.Self(), kith.Writer))
			joiner.Learn(owner)
			joiner.WantToRead(chat, want.ownerSees...)
		})
	}
	r := rig.New(t)
	_, err := r.Create(r.Ctx, kith.WithPreset("secret"))
	r.WantError(err, kith.ErrInvalid)
}

func TestRosterStates(t *testing.T) {
	alice, bob := newPerson(t), newPerson(t)
	chat := rig.Sure(alice.Create(alice.Ctx, kith.WithPreset(kith.PresetOpen)))
	alice.WantState(chat, alice.Self(), graph.Accepted)
	after := func(by *rig.Actor, want graph.State) {
		t.Helper()
		alice.Learn(by)
		bob.Learn(by)
		alice.WantState(chat, bob.Self(), want)
	}
	rig.Sure(alice.Add(alice.Ctx, chat, bob.Self(), kith.Manager))
	after(alice, graph.Invited)
	rig.Sure(bob.Consent(bob.Ctx, chat, bob.Self(), kith.None))
	after(bob, graph.Left)
	rig.Sure(bob.Join(bob.Ctx, kith.OpenLink(chat)))
	after(bob, graph.Accepted)
	rig.Sure(alice.Remove(alice.Ctx, chat, bob.Self(), kith.Keep(kith.Reader)))
	after(alice, graph.Accepted)
	rig.Sure(alice.Remove(alice.Ctx, chat, bob.Self(), kith.Ban()))
	after(alice, graph.Banned)
	_, err := bob.Join(bob.Ctx, kith.OpenLink(chat))
	bob.WantError(err, kith.ErrBanned)
	rig.Sure(alice.Add(alice.Ctx, chat, bob.Self(), kith.Reader))
	after(alice, graph.Invited)
}

// Neither side can raise what the other allows, and new content follows the result.
func TestConsentIsTwoSided(t *testing.T) {
	for _, row := range [][3]kith.Rights{
		{kith.Reader, kith.Reader, kith.Reader},
		{kith.Reader, kith.Puller, kith.Puller},
		{kith.Puller, kith.Reader, kith.Puller},
		{kith.None, kith.Reader, kith.None},
		{kith.Reader, kith.None, kith.None},
	} {
		granted, accepted, held := row[0], row[1], row[2]
		t.Run(fmt.Sprintf("granted %s, accepted %s", granted, accepted), func(t *testing.T) {
			owner, member := newPerson(t), newPerson(t)
			doc := rig.Sure(owner.Create(owner.Ctx, kith.Document()))
			rig.Sure(owner.Add(owner.Ctx, doc, member.Self(), kith.Reader))
			member.Learn(owner)
			rig.Sure(member.Consent(member.Ctx, doc, member.Self(), accepted))
			owner.Learn(member)
			rig.Sure(owner.Remove(owner.Ctx, doc, member.Self(), kith.Keep(granted)))
			rig.Sure(owner.Write(owner.Ctx, doc, []byte("news")))
			member.Learn(owner)
			if member.WantRights(doc, member.Device(), held); held.Has(kith.Read) {
				member.WantToRead(doc, "news")
			} else {
				member.WantToRead(doc)
			}
		})
	}
}

func sampleLink() (kith.Link, string) {
	link := kith.Link{Target: rig.SomeID(), Key: agent.Generate(), Rights: kith.Reader, Peers: []string{"/dns/kith.example.org/tcp/4740"}, Name: "team"}
	return link, rig.Sure(link.Encode())
}

func TestLinkText(t *testing.T) {
	link, text := sampleLink()
	read := rig.Sure(kith.ParseLink(" " + text[:40] + "\r\n" + text[40:] + "\n"))
	sameKey := read.Key.ID() == link.Key.ID()
	if read.Key = link.Key; !sameKey || !reflect.DeepEqual(read, link) {
		t.Errorf("read back as %#v", read)
	}
	for _, bad := range []string{"", text[:len(text)-1], text[:30] + "AAAA" + text[34:], strings.Replace(text, "1:", "3:", 1), text + strings.Repeat("A", 5000)} {
		if _, err := kith.ParseLink(bad); !errors.Is(err, kith.ErrBadLink) {
			t.Errorf("%.50q: %v", bad, err)
		}
	}
	if printed := fmt.Sprint(link); printed != "a link to "+link.Target.String() {
		t.Errorf("printing a link shows %s", printed)
	}
}

func FuzzParseLink(f *testing.F) {
	_, text := sampleLink()
	f.Add(text)
	f.Fuzz(func(t *testing.T, text string) {
		link, err := kith.ParseLink(text)
		if err == nil {
			_, err = link.Encode()
		} else if errors.Is(err, kith.ErrBadLink) {
			return
		}
		if err != nil {
			t.Fatal(err)
		}
	})
}
