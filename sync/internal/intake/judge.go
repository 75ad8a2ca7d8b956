package intake

import (
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/share"
)

// A judge applies the policy to one batch, and remembers what it has looked up.
type judge struct {
	*Intake
	now int64

	guest bool // the policy's Allow leaves the peer out
	// above has the groups that have ever granted the peer anything.
	above map[agent.ID]bool
	// expected has the subjects of grants that wait for their subject's history.
	expected map[agent.ID]bool
	groups   map[agent.ID]groupVerdict
}

type groupVerdict struct {
	known  bool // the group is here, or a grant or the policy names it
	former bool // the peer once had a grant that reached it, and may no longer pull it
}

func (in *Intake) newJudge() *judge { return &judge{Intake: in, now: in.replica.Now().Unix()} }

// price returns what storing an op costs the peer, or why it is refused.
func (j *judge) price(v *graph.View, op *authop.Signed, introduction bool) (cost usage, err error) {
	group, size := op.Group, chargedSize(op)
	if j.groups == nil {
		j.findPeersGroups(v)
	}
	verdict, ok := j.groups[group]
	if !ok {
		verdict = j.judgeGroup(v, group)
		j.groups[group] = verdict
	}
	switch {
	case verdict.known:
	case j.guest:
		return cost, ErrNotAllowed
	case introduction && len(j.above) == 0 && !j.sentOwnOps:
		return cost, errUnwanted
	}
	if j.policy.Quota >= 0 {
		cost.total = int64(size)
	}
	if j.policy.GuestQuota >= 0 && (j.guest || verdict.former) {
		cost.guest = int64(size)
	}
	used, _ := j.account.used()
	if after := used.plus(cost); cost.total > 0 && after.total > j.policy.Quota || cost.guest > 0 && after.guest > j.policy.GuestQuota {
		return j.priceFromReserve(v, op, used)
	}
	return cost, nil
}

func (j *judge) priceFromReserve(v *graph.View, op *authop.Signed, used usage) (usage, error) {
	cost := usage{reserve: int64(chargedSize(op))}
	// What a removal depends on may lie in another group, such as a new member's own.
	if (j.above[op.Group] || j.needed[op.ID]) && j.isUrgent(v, op) && used.reserve+cost.reserve <= maxReserve {
		return cost, nil
	}
	return usage{}, ErrQuota
}

func (j *judge) findPeersGroups(v *graph.View) {
	j.groups, j.above, j.expected = map[agent.ID]groupVerdict{}, map[agent.ID]bool{}, map[agent.ID]bool{}
	j.guest = len(j.policy.Allow) > 0 && !slices.ContainsFunc(j.keys, func(key agent.ID) bool {
		return share.Member(v, key, j.policy.Allow, j.now)
	})
	for _, id := range v.Above(j.keys...) {
		if !slices.Contains(j.keys, id) {
			j.above[id] = true
		}
	}
	for g := range j.guestGrants {
		if v.Holds(g.group, g.author, capability.Pull, share.Query(j.now)) {
			j.expected[g.subject] = true
		}
	}
}

func (j *judge) judgeGroup(v *graph.View, group agent.ID) (verdict groupVerdict) {
	_, found := v.Group(group)
	verdict.known = found || j.expected[group] || slices.Contains(j.policy.Allow, group) || len(v.Above(group)) > 1
	verdict.former = j.above[group] && !slices.ContainsFunc(j.keys, func(key agent.ID) bool {
		return v.Holds(group, key, capability.Pull, share.Query(j.now))
	})
	return verdict
}
