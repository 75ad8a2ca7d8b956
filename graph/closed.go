package graph

import (
	"iter"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

// This file is about closed groups. Adding a group to another needs no consent, and
// whoever may pull the parent is sent the history of the groups below it. So Mallory
// could watch who joins a team, just by adding it to a group of her own.
//
// A closed group's history goes out through a parent only with the blessing of one of
// its members. That is a policy of senders, and changes nobody's rights. Two more things
// keep it from hiding a removal. No key is sealed through a grant along which history
// does not flow, and when the flow stops, the parent's readers are sent the op that stopped it.

// A Following says whether a closed group's history goes out through a parent, and why.
type Following string

// The ways of following.
const (
	// FollowingAccepted: it does, since a manager of the closed group consented to the grant.
	FollowingAccepted Following = "accepted"
	// FollowingByMember: it does, for as long as the grant's author is a member.
	FollowingByMember Following = "by-member"
	// FollowingWaiting: it does not, until a manager consents.
	FollowingWaiting Following = "waiting"
	// FollowingEnded: it does not, since the group has left the parent or has no grant there.
	FollowingEnded Following = "ended"
)

func (f Following) flows() bool { return f == FollowingAccepted || f == FollowingByMember }

// A Follower is a group that has granted something to a closed group.
type Follower struct {
	Group agent.ID  `json:"group"`
	State Following `json:"state"`
	// Grants are those that stand and are not wholly cut, oldest first.
	Grants []OpInfo `json:"grants"`
	// Above lists the groups that are sent the history in turn, through this one.
	Above []agent.ID `json:"above,omitempty"`
}

// ClosingOp returns the op that closes a new group, for its root to sign straight after
// the init. It is a remove of the group itself, which hits nothing, so a Kith that knows
// nothing of closed groups admits it and passes it on. Its keep tells it from a merge.
func ClosingOp(group agent.ID, init authop.ID, time int64) authop.Op {
	return authop.Op{
		Action: authop.Remove, Group: group, Author: group, Time: time, After: []authop.ID{init},
		Subject: group, Keep: capability.Puller,
	}
}

func isClosingOp(n *node) bool {
	return n.action == authop.Remove && n.depth == 1 && n.author == n.group && n.subject == n.group && n.rights == capability.Puller
}

func (v *View) isClosed(a agentRef) bool { return v.agent(a).closedBy != 0 }

// Following says how a parent follows a group. It is empty if that group is not closed.
func (v *View) Following(parent, group agent.ID) Following {
	if a := v.findAgent(group); a == 0 || !v.isClosed(a) {
		return ""
	}
	if e := v.edgeOf(parent, group); e != 0 {
		return v.following(v.edge(e))
	}
	return FollowingEnded
}

// following asks nothing of the clock. A sender and a peer who have the same ops must
// agree on it, or the peer would seal keys by a history that it is no longer sent.
func (v *View) following(e *edge) Following {
	state := FollowingEnded
	if e.consent == capability.None {
		return state
	}
	for grant := range v.liveGrantsOf(e) {
		// A consent covers only the grants that it had seen. Otherwise the parent could
		// swap its grant for one that the closed group's managers are never shown.
		if !v.lenderIsOut(grant) && slices.ContainsFunc(v.history(e).consents, func(consent opRef) bool {
			return v.node(consent).status == stands && v.inPast(grant, consent)
		}) {
			return FollowingAccepted
		}
	}
	for grant := range v.liveGrantsOf(e) {
		if v.lenderIsOut(grant) {
			continue
		}
		n, q := v.node(grant), v.asGrantedAt(grant)
		if n.author == e.subject || v.rightsOf(e.subject, n.author, capability.Puller, &q) != capability.None {
			return FollowingByMember
		}
		state = FollowingWaiting
	}
	return state
}

// lenderIsOut reports whether a grant is a delegate that rests on one with nothing left.
func (v *View) lenderIsOut(grant opRef) bool {
	return slices.ContainsFunc(v.behindDelegate(grant), func(r opRef) bool { return v.node(r).left == capability.None })
}

// asGrantedAt asks what was granted, at the time that an op claims.
func (v *View) asGrantedAt(op opRef) Query {
	return Query{Granted: true, Context: capability.Context{Time: v.node(op).time, TimeOnly: true}}
}

// historyFlows reports whether an edge's subject's history goes to those who get its group's.
func (v *View) historyFlows(e *edge) bool {
	return !v.agent(e.subject).evicted && (!v.isClosed(e.subject) || v.following(e).flows())
}

// waitingGrants yields the live grants to closed groups that are waiting for acceptance.
func (v *View) waitingGrants() iter.Seq[opRef] {
	return func(yield func(opRef) bool) {
		for _, group := range v.closedGroups {
			for r := v.agent(group).up; r != 0; r = v.edge(r).nextUp {
				if v.following(v.edge(r)) != FollowingWaiting {
					continue
				}
				for grant := range v.liveGrantsOf(v.edge(r)) {
					if !yield(grant) {
						return
					}
				}
			}
		}
	}
}

// Followers returns the groups that have a grant to a closed group, in the order of their arrival.
func (v *View) Followers(group agent.ID) (followers []Follower) {
	a := v.findAgent(group)
	if a == 0 || !v.isClosed(a) {
		return nil
	}
	for r := v.agent(a).up; r != 0; r = v.edge(r).nextUp {
		e := v.edge(r)
		if e.firstLive == 0 {
			continue
		}
		f := Follower{Group: v.agentID(e.group), State: v.following(e), Grants: v.infos(slices.Sorted(v.liveGrantsOf(e)))}
		if f.State.flows() {
			above := v.closureWhere([]agentRef{e.group}, up, func(e *edge) bool { return e.group != a && v.historyFlows(e) })
			f.Above = v.agentIDs(above[1:])
		}
		followers = append(followers, f)
	}
	slices.Reverse(followers)
	return followers
}

// SeenBy returns a query that is answered without the closed groups that a viewer may
// not see into: a grant that is waiting for acceptance then conveys nothing, unless the
// viewer may pull the closed group itself. A server asks this way on behalf of a caller.
func (v *View) SeenBy(viewer agent.ID, q Query) Query {
	q.onlyWhereHistoryFlows, q.viewer = true, v.findAgent(viewer)
	return q
}

// isBlocked reports whether an edge conveys nothing for a query, whatever its grants say.
func (v *View) isBlocked(e *edge, q *Query) bool {
	if len(v.evicted) > 0 && (v.agent(e.group).evicted || v.agent(e.subject).evicted) {
		return true
	}
	if !q.onlyWhereHistoryFlows || v.historyFlows(e) {
		return false
	}
	plain := Query{Context: capability.Context{Time: q.Time, TimeOnly: true}}
	return q.viewer == 0 || q.viewer != e.subject && v.rightsOf(e.subject, q.viewer, capability.Puller, &plain) == capability.None
}

// SharedBelow returns the groups whose auth and key logs go to whoever may pull the
// targets. They are [View.GroupsBelow] less what lies behind a closed group that has
// not let its history out that way, or behind an evicted one.
//
// From behind those it returns single ops, by their indexes in order. With their
// dependencies, they are all that is needed to admit the ops of the shared logs and to
// judge them as this view does, and to see that the closed group's history does not flow.
func (v *View) SharedBelow(targets ...agent.ID) (groups []agent.ID, singles []int) {
	tops := slices.DeleteFunc(v.findAgents(targets), func(a agentRef) bool { return v.agent(a).evicted })
	var stopped []*edge
	shared := v.groupsBelow(tops, func(e *edge) bool {
		flows := v.historyFlows(e)
		if !flows {
			stopped = append(stopped, e)
		}
		return flows
	})
	if len(stopped) == 0 {
		return v.agentIDs(shared), nil
	}
	b := boundary{evidence: evidence{View: v, explained: map[opRef]bool{}}, withContent: map[agentRef]bool{}}
	for _, a := range shared {
		b.withContent[a] = false
	}
	for _, a := range tops {
		b.withContent[a] = true
	}
	for _, e := range stopped {
		if _, sharedAnyway := b.withContent[e.subject]; !sharedAnyway {
			b.showWhyStopped(e)
			b.showWhatOpsNeed(e)
		}
	}
	needed := slices.DeleteFunc(b.ops, b.isShared)
	slices.Sort(needed)
	return v.agentIDs(shared), indexes(slices.Compact(needed))
}

// A boundary gathers the ops that must cross the edges along which history does not flow.
type boundary struct {
	evidence
	// withContent has the shared groups, and says whether their content is shared too.
	withContent map[agentRef]bool
}

func (b *boundary) isShared(op opRef) bool {
	n := b.node(op)
	content, shared := b.withContent[n.group]
	return shared && (content || n.action.Log() != authop.ContentLog)
}

// showWhyStopped adds the op that closed the group, which names no member. If a grant's
// author was a member once, it adds what ended that, since the peer may not know.
func (b *boundary) showWhyStopped(e *edge) {
	if b.agent(e.subject).evicted {
		return
	}
	b.ops = append(b.ops, b.agent(e.subject).closedBy)
	if b.following(e) != FollowingWaiting {
		return
	}
	inside := b.groupsBelow([]agentRef{e.subject}, everyEdge)
	slices.Sort(inside)
	for grant := range b.liveGrantsOf(e) {
		for dead := range b.deadEdgesAbove(b.node(grant).author, b.asGrantedAt(grant)) {
			if _, isInside := slices.BinarySearch(inside, dead.group); isInside {
				b.showDead(dead)
			}
		}
	}
}

// showWhatOpsNeed adds what the shared ops name beyond an edge, and the evidence for
// the standing of those that were signed through it.
func (b *boundary) showWhatOpsNeed(e *edge) {
	for _, consent := range b.history(e).consents {
		b.ops = append(b.ops, b.path(b.node(consent)).grants...)
		b.explain(consent)
	}
	for grant := range b.grantsOf(e) {
		b.ops = append(b.ops, b.heads(b.node(grant))...)
		for _, ref := range b.pathsThrough[grant] {
			b.showWhatUsersNeed(b.paths.at(ref), grant)
		}
	}
}

func (b *boundary) showWhatUsersNeed(p *path, through opRef) {
	// Where the parent has removed the group, that removal has the last word, unless it is
	// drawn into a duel. Where no grant is in doubt, each op stands just as the grants do.
	settled := b.node(through).left == capability.None
	explainAll := !settled && slices.ContainsFunc(p.grants, b.mayBeInDoubt)
	used := false
	for r := range b.usersOf(p) {
		if !b.isShared(r) {
			continue
		}
		used = true
		if !explainAll {
			break
		}
		b.explain(r)
	}
	if !used {
		return
	}
	b.ops = append(b.ops, p.grants...)
	for _, grant := range p.grants {
		if !settled {
			b.explain(grant)
		}
	}
	for _, r := range p.duelists {
		if b.isShared(r) {
			b.explain(r)
		}
	}
}

// mayBeInDoubt reports whether a grant is void or some removal may hit it.
func (v *View) mayBeInDoubt(grant opRef) bool {
	n := v.node(grant)
	return n.status == void || v.history(v.edge(n.edge)).hasRemoves() || v.revokes[grant] != nil
}
