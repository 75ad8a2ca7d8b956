package kith_test

import (
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/store/memory"
)

// learnAtOnce hears of several replicas' ops in one exchange, as through a node.
func (r rig) learnAtOnce(from ...rig) {
	node := newRig(r.t)
	node.learn(from...)
	r.learn(node)
}

func TestClosingADeviceLinkDoesNotAcceptWhatAThiefDidWithIt(t *testing.T) {
	laptop := newPerson(t)
	diary := sure(laptop.Create(laptop.ctx, kith.Document()))
	link, _, err := laptop.InviteDevice(laptop.ctx)
	phone := newRig(t, kith.WithPerson(sure(link, err).Target))
	thief, accomplice := rigOn(t, memory.New(), link.Key), someID()
	phone.learn(laptop)
	thief.learn(laptop)
	sure(phone.Join(phone.ctx, link))

	sure(thief.Add(thief.ctx, link.Target, accomplice, kith.Manager))
	sure(thief.Add(thief.ctx, diary, accomplice, kith.Manager))
	thief.learn(phone)
	sure(thief.Remove(thief.ctx, link.Target, phone.Device(), kith.Contest()))
	thief.wantRights(link.Target, accomplice, kith.Manager)

	laptop.learnAtOnce(phone, thief)
	laptop.wantRights(diary, phone.Device(), kith.Manager)
	laptop.wantRights(diary, accomplice, kith.None)
	laptop.wantRights(diary, link.Key.ID(), kith.None)
}

func TestAnExpiredDeviceLinkCannotRemoveItsMaker(t *testing.T) {
	now := time.Now()
	laptop := newPerson(t, kith.WithClock(func() time.Time { return now }))
	link, _, err := laptop.InviteDevice(laptop.ctx, kith.Expires(now.Add(time.Hour)))
	thief := rigOn(t, memory.New(), sure(link, err).Key)
	thief.learn(laptop)
	sure(thief.Remove(thief.ctx, link.Target, laptop.Device(), kith.Force()))

	now = now.Add(2 * time.Hour)
	laptop.learn(thief)
	laptop.wantRights(link.Target, laptop.Device(), kith.Manager)
}

func TestALinkToATeamLeavesNoSeatInItsDocuments(t *testing.T) {
	alice, newcomer := newPerson(t), someID()
	team, doc := sure(alice.Create(alice.ctx)), sure(alice.Create(alice.ctx, kith.Document()))
	sure(alice.Add(alice.ctx, doc, team, kith.Manager))
	link, _ := alice.invite(team, kith.Reader, kith.Once())
	holder := rigOn(t, memory.New(), link.Key)
	holder.learn(alice)
	sure(holder.Add(holder.ctx, team, newcomer, kith.Reader))
	sure(holder.Add(holder.ctx, doc, newcomer, kith.Reader))

	alice.learn(holder)
	alice.wantRights(doc, newcomer, kith.Reader)
	sure(alice.Remove(alice.ctx, team, newcomer))
	alice.wantRights(doc, newcomer, kith.None)
}

func TestAMemberCannotCloseAnothersLinkByImitatingIt(t *testing.T) {
	owner, vandal := newPerson(t), newRig(t)
	chat := sure(owner.Create(owner.ctx, kith.WithPreset(kith.PresetBroadcast)))
	sure(owner.Add(owner.ctx, chat, vandal.Device(), kith.Puller))
	link, _ := owner.invite(chat, kith.Writer)
	vandal.learn(owner)
	for _, key := range []kith.ID{link.Key.ID(), agent.Anyone().ID()} {
		sure(vandal.Delegate(vandal.ctx, chat, key, kith.Puller, kith.Note("link until 1")))
	}
	for _, way := range []kith.Link{link, kith.OpenLink(chat)} {
		newcomer := newPerson(t)
		newcomer.learn(vandal)
		_, err := newcomer.Join(newcomer.ctx, way)
		newcomer.wantError(err, nil)
	}
}
