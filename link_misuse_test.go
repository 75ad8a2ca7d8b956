package kith_test

import (
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/store/memory"
)

func TestClosingADeviceLinkDoesNotAcceptWhatAThiefDidWithIt(t *testing.T) {
	laptop := newPerson(t)
	diary := rig.Sure(laptop.Create(laptop.Ctx, kith.Document()))
	link, _, err := laptop.InviteDevice(laptop.Ctx)
	phone := rig.New(t, kith.WithPerson(rig.Sure(link, err).Target))
	thief, accomplice := rig.Open(t, memory.New(), link.Key), rig.SomeID()
	phone.Learn(laptop)
	thief.Learn(laptop)
	rig.Sure(phone.Join(phone.Ctx, link))

	rig.Sure(thief.Add(thief.Ctx, link.Target, accomplice, kith.Manager))
	rig.Sure(thief.Add(thief.Ctx, diary, accomplice, kith.Manager))
	thief.Learn(phone)
	rig.Sure(thief.Remove(thief.Ctx, link.Target, phone.Device(), kith.Contest()))
	thief.WantRights(link.Target, accomplice, kith.Manager)

	laptop.LearnAtOnce(phone, thief)
	laptop.WantRights(diary, phone.Device(), kith.Manager)
	laptop.WantRights(diary, accomplice, kith.None)
	laptop.WantRights(diary, link.Key.ID(), kith.None)
}

func TestAnExpiredDeviceLinkCannotRemoveItsMaker(t *testing.T) {
	now := time.Now()
	laptop := newPerson(t, kith.WithClock(func() time.Time { return now }))
	link, _, err := laptop.InviteDevice(laptop.Ctx, kith.Expires(now.Add(time.Hour)))
	thief := rig.Open(t, memory.New(), rig.Sure(link, err).Key)
	thief.Learn(laptop)
	rig.Sure(thief.Remove(thief.Ctx, link.Target, laptop.Device(), kith.Force()))

	now = now.Add(2 * time.Hour)
	laptop.Learn(thief)
	laptop.WantRights(link.Target, laptop.Device(), kith.Manager)
}

func TestALinkToATeamLeavesNoSeatInItsDocuments(t *testing.T) {
	alice, newcomer := newPerson(t), rig.SomeID()
	team, doc := rig.Sure(alice.Create(alice.Ctx)), rig.Sure(alice.Create(alice.Ctx, kith.Document()))
	rig.Sure(alice.Add(alice.Ctx, doc, team, kith.Manager))
	link, _ := alice.NewLink(team, kith.Reader, kith.Once())
	holder := rig.Open(t, memory.New(), link.Key)
	holder.Learn(alice)
	rig.Sure(holder.Add(holder.Ctx, team, newcomer, kith.Reader))
	rig.Sure(holder.Add(holder.Ctx, doc, newcomer, kith.Reader))

	alice.Learn(holder)
	alice.WantRights(doc, newcomer, kith.Reader)
	rig.Sure(alice.Remove(alice.Ctx, team, newcomer))
	alice.WantRights(doc, newcomer, kith.None)
}

func TestAMemberCannotCloseAnothersLinkByImitatingIt(t *testing.T) {
	owner, vandal := newPerson(t), rig.New(t)
	chat := rig.Sure(owner.Create(owner.Ctx, kith.WithPreset(kith.PresetBroadcast)))
	rig.Sure(owner.Add(owner.Ctx, chat, vandal.Device(), kith.Puller))
	link, _ := owner.NewLink(chat, kith.Writer)
	vandal.Learn(owner)
	for _, key := range []kith.ID{link.Key.ID(), agent.Anyone().ID()} {
		rig.Sure(vandal.Delegate(vandal.Ctx, chat, key, kith.Puller, kith.Note("link until 1")))
	}
	for _, way := range []kith.Link{link, kith.OpenLink(chat)} {
		newcomer := newPerson(t)
		newcomer.Learn(vandal)
		_, err := newcomer.Join(newcomer.Ctx, way)
		newcomer.WantError(err, nil)
	}
}
