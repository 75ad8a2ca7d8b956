package kith_test

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/store/memory"
)

// newPerson returns a replica whose device acts for a person of its own.
func newPerson(t testing.TB, options ...kith.Option) rig {
	root := agent.Generate()
	r := newRig(t, append(options, kith.WithPerson(root.ID()))...)
	sure(r.Create(r.ctx, kith.WithRoot(root), kith.ManagedBy(r.Device())))
	return r
}

// invite returns the link as it is after a trip through its text.
func (r rig) invite(group kith.ID, rights kith.Rights, options ...kith.InviteOption) (kith.Link, kith.OpID) {
	link, invitation, err := r.Invite(r.ctx, group, rights, options...)
	return sure(kith.ParseLink(sure(sure(link, err).Encode()))), invitation.Grant.ID
}

func (r rig) wantToRead(doc kith.ID, want ...string) {
	r.t.Helper()
	var got []string
	for entry, err := range r.Read(r.ctx, doc) {
		if err == nil {
			if content, err := entry.Bytes(r.ctx); err == nil {
				got = append(got, string(content))
			}
		}
	}
	if !slices.Equal(got, want) {
		r.t.Errorf("reads %q, want %q", got, want)
	}
}

func (r rig) wantState(group, member kith.ID, want graph.State) {
	r.t.Helper()
	roster := sure(r.Roster(r.ctx, group))
	if i := slices.IndexFunc(roster, func(m graph.Member) bool { return m.Agent == member }); i < 0 || roster[i].State != want {
		r.t.Errorf("want %s at %d in %+v", want, i, roster)
	}
}

func TestALinkLetsANewcomerInAndClosingItKeepsThem(t *testing.T) {
	for _, suite := range []kith.CreateOption{kith.Document(), kith.PostQuantum()} {
		alice, bob, carol := newPerson(t), newPerson(t), newPerson(t)
		doc := sure(alice.Create(alice.ctx, suite))
		sure(alice.Write(alice.ctx, doc, []byte("before")))
		link, grant := alice.invite(doc, kith.Writer)

		bob.learn(alice)
		for range 2 {
			if rights := sure(bob.Join(bob.ctx, link)); rights != kith.Writer {
				t.Errorf("joined with %s", rights)
			}
		}
		bob.wantToRead(doc, "before")
		alice.learn(bob)
		if all := sure(alice.Invitations(alice.ctx, doc)); len(all) != 1 || !all[0].Open || len(all[0].Uses) != 1 {
			t.Errorf("%+v", all)
		}

		sure(alice.Revoke(alice.ctx, grant))
		sure(alice.Write(alice.ctx, doc, []byte("after")))
		bob.learn(alice)
		bob.wantToRead(doc, "before", "after")
		bob.wantState(doc, bob.Self(), graph.Accepted)
		carol.learn(alice)
		_, err := carol.Join(carol.ctx, link)
		carol.wantError(err, kith.ErrLinkClosed)
		holder := rigOn(t, memory.New(), link.Key)
		holder.learn(alice)
		holder.wantToRead(doc, "before")
	}
}

func TestAMembersLinkEndsWithItsMembership(t *testing.T) {
	alice, bob, carol := newPerson(t), newPerson(t), newPerson(t)
	team := sure(alice.Create(alice.ctx))
	sure(alice.Add(alice.ctx, team, bob.Self(), kith.Reader.With(kith.Admit)))
	bob.learn(alice)
	_, _, err := bob.Invite(bob.ctx, team, kith.Writer)
	bob.wantError(err, kith.ErrDenied)
	link, _ := bob.invite(team, kith.Reader)
	carol.learn(bob)
	sure(carol.Join(carol.ctx, link))
	_, _, err = carol.Invite(carol.ctx, team, kith.Reader)
	carol.wantError(err, kith.ErrDenied)

	alice.learn(carol)
	sure(alice.Remove(alice.ctx, team, bob.Self()))
	bob.learn(alice)
	_, err = bob.Join(bob.ctx, link)
	bob.wantError(err, kith.ErrLinkClosed)
	bob.wantRights(team, carol.Device(), kith.Reader)
}

func TestARemovedInviterCannotReadOnByItsOwnLink(t *testing.T) {
	alice, bob := newPerson(t), newPerson(t)
	doc := sure(alice.Create(alice.ctx, kith.Document()))
	sure(alice.Write(alice.ctx, doc, []byte("before")))
	alice.learn(bob)
	sure(alice.Add(alice.ctx, doc, bob.Self(), kith.Reader.With(kith.Admit)))
	bob.learn(alice)
	link, _ := bob.invite(doc, kith.Reader)
	alice.learn(bob)
	sure(alice.Remove(alice.ctx, doc, bob.Self()))
	sure(alice.Write(alice.ctx, doc, []byte("after")))

	holder := rigOn(t, memory.New(), link.Key)
	holder.learn(alice)
	holder.wantToRead(doc, "before")
}

func TestALinkForOneUseAndARace(t *testing.T) {
	alice, bob, carol, dan := newPerson(t), newPerson(t), newPerson(t), newPerson(t)
	team := sure(alice.Create(alice.ctx))
	link, _ := alice.invite(team, kith.Reader, kith.Once())
	for _, racer := range []rig{bob, carol} {
		racer.learn(alice)
		sure(racer.Join(racer.ctx, link))
	}
	dan.learn(bob)
	_, err := dan.Join(dan.ctx, link)
	dan.wantError(err, kith.ErrLinkClosed)

	alice.learn(bob)
	if i := sure(alice.Invitations(alice.ctx))[0]; i.Grant.Left != kith.None || i.Raced() {
		t.Errorf("after one use: %+v", i)
	}
	alice.learn(carol)
	if i := sure(alice.Invitations(alice.ctx))[0]; !i.Raced() {
		t.Errorf("after two: %+v", i)
	}
	alice.wantRights(team, bob.Device(), kith.Reader)
	alice.wantRights(team, carol.Device(), kith.None)
}

func TestASecondDevice(t *testing.T) {
	now := time.Now()
	clock := kith.WithClock(func() time.Time { return now })
	laptop := newPerson(t, clock)
	diary := sure(laptop.Create(laptop.ctx, kith.Document()))
	sure(laptop.Write(laptop.ctx, diary, []byte("dear diary")))
	link, _, err := laptop.InviteDevice(laptop.ctx, kith.Expires(now.Add(time.Hour)))
	stale, _, _ := laptop.InviteDevice(laptop.ctx, kith.Expires(now.Add(time.Minute)))
	now = now.Add(2 * time.Minute)

	phone := newRig(t, kith.WithPerson(sure(link, err).Target), clock)
	phone.learn(laptop)
	_, err = phone.Join(phone.ctx, stale)
	phone.wantError(err, kith.ErrLinkClosed)
	sure(phone.Join(phone.ctx, link))
	phone.wantToRead(diary, "dear diary")
	phone.wantRights(diary, link.Key.ID(), kith.None)

	// The link is senior to the phone, and so could win a duel until the laptop has closed it too.
	thief := rigOn(t, memory.New(), link.Key, clock)
	thief.learn(phone)
	sure(thief.Remove(thief.ctx, link.Target, phone.Device(), kith.Contest()))
	laptop.learn(phone, thief)
	laptop.wantRights(diary, phone.Device(), kith.Manager)
	laptop.wantRights(diary, link.Key.ID(), kith.None)
	laptop.wantRights(diary, stale.Key.ID(), kith.None)
	before := laptop.count()
	if laptop.wantError(laptop.Tend(laptop.ctx), nil); laptop.count() != before {
		t.Error("closing did not come to rest")
	}
}

func TestAManagerTurnsExpiryIntoRemoval(t *testing.T) {
	now := time.Now()
	clock := kith.WithClock(func() time.Time { return now })
	alice, bob := newPerson(t, clock), newPerson(t, kith.WithClock(time.Now))
	doc := sure(alice.Create(alice.ctx, kith.Document()))
	alice.learn(bob)
	sure(alice.Add(alice.ctx, doc, bob.Self(), kith.Writer, kith.Until(now.Add(time.Hour))))
	link, _ := alice.invite(doc, kith.Reader, kith.Expires(now.Add(time.Hour)))
	bob.learn(alice)
	sure(bob.Write(bob.ctx, doc, []byte("in time")))
	alice.learn(bob)

	now = now.Add(time.Hour)
	alice.wantState(doc, bob.Self(), graph.Expired)
	sure(bob.Write(bob.ctx, doc, []byte("backdated"))) // Bob's clock stands still.
	alice.wantError(alice.Tend(alice.ctx), nil)
	alice.wantState(doc, bob.Self(), graph.Removed)
	alice.wantState(doc, link.Key.ID(), graph.Removed)
	sure(alice.Write(alice.ctx, doc, []byte("later")))
	alice.learn(bob)
	bob.learn(alice)
	alice.wantToRead(doc, "in time", "later")
	bob.wantToRead(doc, "in time")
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
			chat := sure(owner.Create(owner.ctx, kith.WithPreset(preset)))
			sure(owner.Write(owner.ctx, chat, []byte("welcome")))
			joiner.learn(owner)
			if rights, err := joiner.Join(joiner.ctx, kith.OpenLink(chat)); rights != want.rights || errors.Is(err, kith.ErrLinkClosed) != (rights == kith.None) {
				t.Errorf("joined with %s, %v", rights, err)
			}
			if _, err := joiner.Write(joiner.ctx, chat, []byte("hello")); errors.Is(err, kith.ErrDenied) == want.rights.Has(kith.Write) {
				t.Errorf("writing: %v", err)
			}
			owner.learn(joiner)
			owner.wantToRead(chat, want.ownerSees...)
			joiner.wantToRead(chat, want.joinerSees...)

			sure(owner.Add(owner.ctx, chat, joiner.Self(), kith.Writer))
			joiner.learn(owner)
			joiner.wantToRead(chat, want.ownerSees...)
		})
	}
	r := newRig(t)
	_, err := r.Create(r.ctx, kith.WithPreset("secret"))
	r.wantError(err, kith.ErrInvalid)
}

func TestRosterStates(t *testing.T) {
	alice, bob := newPerson(t), newPerson(t)
	chat := sure(alice.Create(alice.ctx, kith.WithPreset(kith.PresetOpen)))
	alice.wantState(chat, alice.Self(), graph.Accepted)
	after := func(by rig, want graph.State) {
		t.Helper()
		alice.learn(by)
		bob.learn(by)
		alice.wantState(chat, bob.Self(), want)
	}
	sure(alice.Add(alice.ctx, chat, bob.Self(), kith.Manager))
	after(alice, graph.Invited)
	sure(bob.Consent(bob.ctx, chat, bob.Self(), kith.None))
	after(bob, graph.Left)
	sure(bob.Join(bob.ctx, kith.OpenLink(chat)))
	after(bob, graph.Accepted)
	sure(alice.Remove(alice.ctx, chat, bob.Self(), kith.Keep(kith.Reader)))
	after(alice, graph.Accepted)
	sure(alice.Remove(alice.ctx, chat, bob.Self(), kith.Ban()))
	after(alice, graph.Banned)
	_, err := bob.Join(bob.ctx, kith.OpenLink(chat))
	bob.wantError(err, kith.ErrBanned)
	sure(alice.Add(alice.ctx, chat, bob.Self(), kith.Reader))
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
			doc := sure(owner.Create(owner.ctx, kith.Document()))
			sure(owner.Add(owner.ctx, doc, member.Self(), kith.Reader))
			member.learn(owner)
			sure(member.Consent(member.ctx, doc, member.Self(), accepted))
			owner.learn(member)
			sure(owner.Remove(owner.ctx, doc, member.Self(), kith.Keep(granted)))
			sure(owner.Write(owner.ctx, doc, []byte("news")))
			member.learn(owner)
			if member.wantRights(doc, member.Device(), held); held.Has(kith.Read) {
				member.wantToRead(doc, "news")
			} else {
				member.wantToRead(doc)
			}
		})
	}
}

func sampleLink() (kith.Link, string) {
	link := kith.Link{Target: someID(), Key: agent.Generate(), Rights: kith.Reader, Peers: []string{"/dns/kith.example.org/tcp/4740"}, Name: "team"}
	return link, sure(link.Encode())
}

func TestLinkText(t *testing.T) {
	link, text := sampleLink()
	read := sure(kith.ParseLink(" " + text[:40] + "\r\n" + text[40:] + "\n"))
	sameKey := read.Key.ID() == link.Key.ID()
	if read.Key = link.Key; !sameKey || !reflect.DeepEqual(read, link) {
		t.Errorf("read back as %#v", read)
	}
	for _, bad := range []string{"", text[:len(text)-1], text[:30] + "AAAA" + text[34:], strings.Replace(text, "1:", "2:", 1), text + strings.Repeat("A", 5000)} {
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
