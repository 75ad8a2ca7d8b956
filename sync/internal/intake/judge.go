package intake

import (
	"slices"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/ledger"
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

	oustings map[authop.ID]ousting // by grant; see removed.go
	ousted   map[oustedKey]*ousted
}

type groupVerdict struct {
	known  bool // the group is here, or a grant or the policy names it
	former bool // the peer once had a grant that reached it, and may no longer pull it
}

func (in *Intake) newJudge() *judge { return &judge{Intake: in, now: in.replica.Now().Unix()} }

// price returns what storing an op costs the peer, or why it is refused.
func (j *judge) price(v *graph.View, op *authop.Signed, introduction bool) (cost ledger.Bytes, err error) {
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
	case v.RestsOnEvicted(&op.Op):
		return cost, kith.ErrEvicted
	case verdict.known:
	case j.guest:
		return cost, ErrNotAllowed
	case introduction && len(j.above) == 0 && !j.sentOwnOps:
		return cost, errUnwanted
	}
	if !j.policy.Chosen {
		cost.Total = int64(size)
	}
	if j.policy.GuestQuota >= 0 && (j.guest || verdict.former) {
		cost.Guest = int64(size)
	}
	used, quota := j.used(), j.allowance.quota
	if after := used.Plus(cost); quota >= 0 && after.Total > quota || cost.Guest > 0 && after.Guest > j.policy.GuestQuota {
		cost, err = j.priceFromReserve(v, op, used)
	}
	if err == nil && j.hasHadItsSay(v, op) {
		return ledger.Bytes{}, errSaidEnough
	}
	return cost, err
}

func (j *judge) priceFromReserve(v *graph.View, op *authop.Signed, used ledger.Bytes) (ledger.Bytes, error) {
	cost := ledger.Bytes{Reserve: int64(chargedSize(op))}
	// What a removal depends on may lie in another group, such as a new member's own.
	if (j.above[op.Group] || j.needed[op.ID]) && j.isUrgent(v, op) && used.Reserve+cost.Reserve <= maxReserve {
		return cost, nil
	}
	return ledger.Bytes{}, ErrQuota
}

func (j *judge) findPeersGroups(v *graph.View) {
	j.groups, j.above, j.expected = map[agent.ID]groupVerdict{}, map[agent.ID]bool{}, map[agent.ID]bool{}
	j.oustings, j.ousted = map[authop.ID]ousting{}, map[oustedKey]*ousted{}
	j.guest = len(j.policy.Allow) > 0 && !j.allowance.personal && !slices.ContainsFunc(j.keys, func(key agent.ID) bool {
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
	verdict.former = j.above[group] && !j.mayPull(v, group)
	return verdict
}

func (j *judge) mayPull(v *graph.View, group agent.ID) bool {
	return slices.ContainsFunc(j.keys, func(key agent.ID) bool { return v.Holds(group, key, capability.Pull, share.Query(j.now)) })
}
