package honest

import (
	"slices"
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/test/rig"
)

// These stories are the usual ones with every team and document closed. People also add
// teams that they are not in, and managers accept that or end it. An outsider adds them all.
//
// Besides the usual judges, two things must hold. Whoever has just synced would seal to
// nobody whom the node, which has every op, knows to be out. And the outsider learns nothing.
func TestClosedGroupsHideNoRemovalFromThoseWhoSeal(t *testing.T) {
	playStoriesWith(t, []kith.CreateOption{kith.Closed()}, func(w *world) {
		spy := w.newSpy()
		moves := append(w.everydayMoves(), []move{{12, w.addATeam}, {12, w.answerFollower}, {10, w.removeFromATeam}, {25, w.addATeamAndBeRemoved}}...)
		for range stepsPerStory {
			w.step(moves)
			w.judgeSealing(pick(w, w.devices))
		}
		w.quiet()
		for _, d := range w.devices {
			w.judgeSealing(d)
		}
		w.judgeSpy(spy)
		w.judge()
	}, "would seal rightly", "sealed beside a hidden removal", "accepted by hand", "following ended", "kept from the spy")
}

// addATeam adds one whether or not the device is in it, or has ever heard of it.
func (w *world) addATeam(d *device) bool {
	group, team := pick(w, w.groups()), pick(w, w.teams)
	if group == team || !w.add(d, group, team, w.someRights()) {
		return false
	}
	w.sync(d)
	return true
}

// addATeamAndBeRemoved is the race in which a flow starts and then stops. A plain member adds
// the team, others hear of it, and a manager who has not heard removes that member.
func (w *world) addATeamAndBeRemoved(d *device) bool {
	group, team := pick(w, w.groups()), pick(w, w.teams)
	managers := slices.DeleteFunc(slices.Clone(w.devices), func(m *device) bool { return m.offline || !m.may(kith.Manage, team) })
	if group == team || d.offline || len(managers) == 0 || !d.may(kith.Pull, team) || d.may(kith.Manage, team) || !w.add(d, group, team, kith.Writer) {
		return false
	}
	w.sync(d)
	others := slices.DeleteFunc(slices.Clone(w.devices), func(other *device) bool { return other.may(kith.Manage, team) })
	for _, other := range others {
		w.sync(other)
	}
	manager := pick(w, managers)
	manager.offline = true
	w.remove(manager, team, d.owner.id, kith.None)
	manager.offline = false
	w.sync(manager)
	for _, other := range others {
		w.judgeSealing(other)
	}
	return true
}

func (w *world) removeFromATeam(d *device) bool {
	team, someone := pick(w, w.teams), pick(w, w.people)
	return someone != d.owner && d.may(kith.Manage, team) && w.remove(d, team, someone.id, kith.None)
}

func (w *world) answerFollower(d *device) bool {
	team := pick(w, w.teams)
	if !d.may(kith.Manage, team) {
		return false
	}
	w.sync(d)
	followers := slices.DeleteFunc(rig.Sure(d.Followers(d.Ctx, team)), func(f graph.Follower) bool { return !slices.Contains(w.groups(), f.Group) })
	if len(followers) == 0 {
		return false
	}
	follower := pick(w, followers)
	if follower.State == graph.FollowingWaiting || follower.State == graph.FollowingEnded {
		id, err := d.AcceptFollower(d.Ctx, team, follower.Group)
		if !w.allowed(err) {
			return false
		}
		w.say("%s lets %s follow %s (%s)", d, follower.Group, team, id)
		w.record(d, &act{kind: accepted, op: id, group: follower.Group, subject: team})
		w.tally["accepted by hand"]++
	} else {
		left, err := d.EndFollowing(d.Ctx, team, follower.Group)
		if !w.allowed(err) {
			return false
		}
		w.say("%s stops %s from following %s (%s)", d, follower.Group, team, left.Op)
		w.record(d, &act{kind: gaveUp, op: left.Op, group: follower.Group, subject: team})
		w.tally["following ended"]++
	}
	w.sync(d)
	return true
}

// judgeSealing syncs a device, and compares those whom it would seal keys to with those
// whom the node would. The node may pull everything, so nothing is hidden from it.
func (w *world) judgeSealing(d *device) {
	if d.offline || d.full {
		return
	}
	for round := 0; w.sync(d) > 0 && round < 3; round++ {
	}
	var q graph.Query
	q.Time = w.now().Unix()
	d.Look(func(own *graph.View) {
		w.node.Look(func(all *graph.View) {
			for _, group := range w.groups() {
				if !all.Holds(group, d.Device(), kith.Pull, q) {
					continue
				}
				for _, access := range own.Members(group, own.WithoutLapses(q)) {
					if access.Rights.Has(kith.Read) && !all.Holds(group, access.Agent, kith.Read, all.WithoutLapses(q)) {
						w.fail("%s would seal the keys of %s to %s, who is out", d, group, access.Agent)
					}
				}
				w.tally["would seal rightly"]++
				if w.lacksARemovalBelow(own, all, group) {
					w.tally["sealed beside a hidden removal"]++
				}
			}
		})
	})
}

// lacksARemovalBelow reports whether the policy is keeping from a device a removal that an open group would have shown it.
func (w *world) lacksARemovalBelow(own, all *graph.View, group kith.ID) bool {
	below := all.GroupsBelow(group)
	return slices.ContainsFunc(w.acts, func(a *act) bool {
		_, onNode := all.Index(a.op)
		_, here := own.Index(a.op)
		return a.kind == removed && onNode && !here && slices.Contains(below, a.group)
	})
}

// newSpy makes a device that is in nothing, and adds every team and document to a group of its own.
func (w *world) newSpy() *device {
	spy := &device{key: w.newKey("spy")}
	w.open(spy, newDisk())
	den := spy.Make(kith.Document())
	w.names[den] = "the spy's group"
	spy.Grant(den, w.node.Device(), kith.Puller)
	for _, group := range w.groups() {
		spy.Grant(den, group, kith.Manager)
	}
	spy.Say(den, "bait, in case a member's device should answer it with keys")
	w.sync(spy)
	return spy
}

func (w *world) judgeSpy(spy *device) {
	w.sync(spy)
	spy.Look(func(v *graph.View) {
		for _, p := range w.people {
			if slices.Contains(v.Agents(), p.id) {
				w.fail("the spy has heard of %s", p.id)
			}
		}
	})
	w.tally["kept from the spy"]++
}
