package intake

import (
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
)

// A manager who has been removed can go on signing removals. Each may tie into a knot
// with the one that put it out, and the whole knot is settled again whenever it grows,
// while every team on the node waits. So a node takes only so many from it.
//
// A real duel needs just one. If that wins, the manager is back and no limit applies.
// Nor does any to a member who passes the ops on, whose own later work may follow them.

// An ousting is the grant whose cut put an author out, and the removal that cut it.
type ousting struct{ grant, by authop.ID }

// An ousted is the void removals and vouches, in one group, that go back to one cut grant.
type ousted struct {
	total     int
	bySubject map[agent.ID]int
}

type oustedKey struct {
	group agent.ID
	grant authop.ID
}

// hasHadItsSay reports whether an op must be refused as one too many from a removed
// manager. Otherwise it counts the op, as the view will not show it during this batch.
func (j *judge) hasHadItsSay(v *graph.View, op *authop.Signed) bool {
	canDuel := op.Action.IsRemoval() || op.Action == authop.Vouch
	if !canDuel && !op.Action.IsGrant() || j.policy.Chosen || j.policy.GuestQuota < 0 {
		return false
	}
	out := j.oustingOf(v, op.Route)
	if out.grant.IsZero() {
		return false
	}
	if !canDuel {
		j.oustings[op.ID] = out // Whoever it appoints shares its limit.
		return false
	}
	if cut, _ := v.Op(out.grant); !j.speaksFor(cut.Subject) && j.mayPull(v, op.Group) {
		return false
	}
	subject := op.Subject
	if op.Action == authop.Revoke {
		grant, _ := v.Op(op.Grant)
		subject = grant.Subject
	}
	said := j.voidOpsOf(v, op.Group, out.grant)
	if op.Action.IsRemoval() && said.bySubject[subject] >= maxRemovalsOfOne || said.total >= maxFromRemoved && !answers(v, op.Group, subject, out.by) {
		return true
	}
	said.total++
	said.bySubject[subject]++
	return false
}

func (j *judge) speaksFor(id agent.ID) bool { return j.above[id] || slices.Contains(j.keys, id) }

// answers reports whether removing a subject from a group strikes at the author of a removal.
func answers(v *graph.View, group, subject agent.ID, removal authop.ID) bool {
	op, _ := v.Op(removal)
	return slices.ContainsFunc(op.Route, func(id authop.ID) bool {
		grant, _ := v.Op(id)
		return grant.Group == group && grant.Subject == subject
	})
}

// oustingOf returns what has taken manage from a route. It is zero if nothing has.
func (j *judge) oustingOf(v *graph.View, route []authop.ID) ousting {
	for _, id := range route {
		out, known := j.oustings[id]
		if !known {
			out = j.findOusting(v, id)
			j.oustings[id] = out
		}
		if !out.grant.IsZero() {
			return out
		}
	}
	return ousting{}
}

func (j *judge) findOusting(v *graph.View, id authop.ID) ousting {
	grant, found := v.Op(id)
	switch {
	case !found || grant.Rights != capability.Manager:
		return ousting{}
	case grant.Stands && grant.Left != capability.Manager:
		return ousting{id, firstCut(v, grant)}
	case !grant.Stands || grant.Action == authop.Delegate:
		return j.oustingOf(v, grant.Route)
	}
	return ousting{}
}

func firstCut(v *graph.View, grant graph.OpInfo) authop.ID {
	for _, index := range v.LogFrom(grant.Group, authop.AuthLog, grant.Index) {
		if !v.ActionAt(index).IsRemoval() || !v.StandsAt(index) {
			continue
		}
		if op := v.OpAt(index); op.Subject == grant.Subject && (op.Action == authop.Remove || op.Grant == grant.ID) {
			return op.ID
		}
	}
	return authop.ID{}
}

func (j *judge) voidOpsOf(v *graph.View, group agent.ID, grant authop.ID) *ousted {
	key := oustedKey{group, grant}
	if j.ousted[key] != nil {
		return j.ousted[key]
	}
	said := &ousted{bySubject: map[agent.ID]int{}}
	for _, index := range v.Log(group, authop.AuthLog) {
		if action := v.ActionAt(index); v.StandsAt(index) || !action.IsRemoval() && action != authop.Vouch {
			continue
		}
		if op := v.OpAt(index); j.oustingOf(v, op.Route).grant == grant {
			said.total++
			said.bySubject[op.Subject]++
		}
	}
	j.ousted[key] = said
	return said
}
