// Package intake decides which of a peer's ops a replica will store, and takes
// them in. Sync and the HTTP API both use it, so one quota covers both.
//
// Being void is no reason to refuse an op: the losing side of a duel must be heard.
// What is limited is how much each peer may bring, and how often a removed manager may answer.
package intake

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/ledger"
)

// Why a valid op is not stored.
var (
	ErrNotAllowed = errors.New("this node stores new groups only for the members of certain groups")
	ErrQuota      = errors.New("over the storage quota")

	errSaidEnough = fmt.Errorf("%w: too many removals by a manager who has been removed", ErrQuota)
	errUnwanted   = errors.New("an introduction of no use here")
)

// Policy says how much a replica stores for a peer.
type Policy struct {
	// Allow, if not empty, makes a guest of every peer that may pull none of
	// these groups and has no quota of its own. A guest can only add to groups that are here, or that those grant to.
	Allow []agent.ID
	// Quota bounds a device's bytes, unless its person has a quota of their own. If negative there is no bound.
	Quota int64
	// GuestQuota bounds a guest's bytes, and those that any peer brings to groups that it is no longer in.
	GuestQuota int64
	// Chosen says that the user chose the peer and dialed it. Only the guest quota then applies.
	Chosen bool
}

// An Intake takes ops from one peer for the length of one stream or request.
// It is not safe for concurrent use.
type Intake struct {
	// Taking, if set, is shown each op of a small batch just before it is stored.
	Taking func(*authop.Signed)

	replica   *kith.Replica
	policy    Policy
	keys      []agent.ID
	ledger    *ledger.Ledger
	allowance allowance

	// sentOwnOps says that the peer has sent more than its introduction.
	sentOwnOps bool
	// guestGrants are the grants that a guest has brought. Each lets it bring the
	// history of the grant's subject too, which would otherwise be a new group.
	guestGrants map[grant]bool
	// refusedOps are kept in memory, since later ops may show a right to store them.
	refusedOps []refusedOp
	// refusedBytes counts those of content under true, and all others under false.
	refusedBytes map[bool]int
	// overflow is why the last op was refused for which refusedOps had no room.
	overflow   error
	refusedIDs []authop.ID
	// removals has those taken on this stream, and needed the ops that they wait for.
	removals, needed map[authop.ID]bool
}

type grant struct{ group, author, subject agent.ID }

type refusedOp struct {
	op           *authop.Signed
	introduction bool
	reason       error
}

// New returns an intake for a peer that speaks for keys. The first is the one that it connected with.
func New(replica *kith.Replica, policy Policy, counts *ledger.Ledger, keys ...agent.ID) *Intake {
	policy.Quota = cmp.Or(policy.Quota, DefaultQuota)
	policy.GuestQuota = cmp.Or(policy.GuestQuota, DefaultGuestQuota)
	if policy.Chosen {
		policy.Allow, policy.Quota = nil, -1
	}
	return &Intake{
		replica: replica, policy: policy, keys: keys, ledger: counts, allowance: allowance{device: keys[0], person: keys[0]},
		guestGrants:  map[grant]bool{},
		refusedBytes: map[bool]int{}, removals: map[authop.ID]bool{}, needed: map[authop.ID]bool{},
	}
}

// Take ingests ops under the policy. The report's IDs also list earlier ops that
// were set aside and have now been taken. When the peer has sent all that it
// has, the caller must call Complete and Save.
func (in *Intake) Take(ctx context.Context, ops [][]byte) (kith.Report, error) {
	in.sentOwnOps = true
	return in.take(ctx, ops, false)
}

// TakeIntroduction is Take for the history of the peer's own person, which it
// sends in case that proves its access. It is kept only if it is of use here.
func (in *Intake) TakeIntroduction(ctx context.Context, ops [][]byte) (kith.Report, error) {
	return in.take(ctx, ops, true)
}

// Complete says that the peer has sent all that it has, so that a witness may vouch.
func (in *Intake) Complete(ctx context.Context) error {
	return in.replica.EndExchange(ctx, in.keys[0].String())
}

// Refusal says why an op other than the introduction has been left out, if one has.
func (in *Intake) Refusal() error {
	for _, op := range in.refusedOps {
		if !op.introduction {
			return op.reason
		}
	}
	return in.overflow
}

// Refused returns the first ops that were left out. Some may have been taken since.
func (in *Intake) Refused() []authop.ID { return in.refusedIDs }

func (in *Intake) take(ctx context.Context, ops [][]byte, introduction bool) (kith.Report, error) {
	if err := in.loadAllowance(ctx); err != nil {
		return kith.Report{}, err
	}
	report, err := in.ingest(ctx, ops, introduction)
	if err == nil {
		err = in.noteNeeds(ctx, ops, report.IDs)
	}
	// The ops that show a right to store can come after those that need it.
	for err == nil && len(in.refusedOps) > 0 {
		var due [][]byte
		if due, err = in.reconsider(ctx); err != nil || len(due) == 0 {
			break
		}
		var again kith.Report
		again, err = in.ingest(ctx, due, false)
		report.Added += again.Added
		report.IDs, report.Erased = append(report.IDs, again.IDs...), append(report.Erased, again.Erased...)
		report.Failures = append(report.Failures, again.Failures...)
		report.Failed = max(report.Failed-len(due), 0) + again.Failed
		if again.Failed == len(due) {
			break
		}
	}
	return report, err
}

func (in *Intake) ingest(ctx context.Context, ops [][]byte, introduction bool) (kith.Report, error) {
	j := in.newJudge()
	defer in.detachRefused(len(in.refusedOps))
	report, err := in.replica.Ingest(ctx, in.keys[0].String(), ops, kith.Filter(func(v *graph.View, op *authop.Signed) error {
		cost, err := j.price(v, op, introduction)
		if err != nil {
			in.keepRefused(refusedOp{op, introduction, err})
			return err
		}
		in.ledger.Charge(in.allowance.device, cost)
		if in.Taking != nil && len(ops) <= maxPassedOn {
			in.Taking(op)
		}
		if takesRightsAway(op.Action) && len(in.removals) < maxNoted {
			in.removals[op.ID] = true
		}
		if op.Action.IsGrant() && j.guest {
			in.guestGrants[grant{op.Group, op.Author, op.Subject}] = true
		}
		return nil
	}))
	if err == nil && len(report.Erased) > 0 && in.refusedBytes[true] > 0 {
		in.refuseFollowers(ops, &report)
	}
	return report, err
}

// refuseFollowers sets aside the entries that follow a refused one. A replica that has pruned
// takes any entry whose predecessor it lacks for erased, and the peer would not send it again.
func (in *Intake) refuseFollowers(ops [][]byte, report *kith.Report) {
	reasons, erased := map[authop.ID]error{}, map[authop.ID]bool{}
	for _, refused := range in.refusedOps {
		reasons[refused.op.ID] = refused.reason
	}
	for _, id := range report.Erased {
		erased[id] = true
	}
	for i, id := range report.IDs {
		if !erased[id] {
			continue
		}
		op, err := authop.Decode(ops[i])
		if err != nil {
			continue
		}
		if at := slices.IndexFunc(op.After, func(pred authop.ID) bool { return reasons[pred] != nil }); at >= 0 {
			reasons[id], erased[id] = reasons[op.After[at]], false
			in.keepRefused(refusedOp{op, false, reasons[id]})
			report.Failed++
		}
	}
	report.Erased = slices.DeleteFunc(report.Erased, func(id authop.ID) bool { return !erased[id] })
}

// chargedSize returns what an op counts against a quota. A value in a caveat or a
// context stays in memory, where it takes far more than the byte it may take here.
func chargedSize(op *authop.Signed) int {
	values := len(op.Context)
	for _, caveat := range op.Caveats {
		values += len(caveat.Values)
	}
	return len(op.Bytes) + values*valueWeight
}

func isContent(op *authop.Signed) bool { return op.Action.Log() == authop.ContentLog }

func (in *Intake) keepRefused(refused refusedOp) {
	if len(in.refusedIDs) < maxNoted && !refused.introduction {
		in.refusedIDs = append(in.refusedIDs, refused.op.ID)
	}
	if in.refusedBytes[isContent(refused.op)]+chargedSize(refused.op) > maxKeptRefused {
		in.overflow = refused.reason
		return
	}
	in.refusedOps = append(in.refusedOps, refused)
	in.refusedBytes[isContent(refused.op)] += chargedSize(refused.op)
}

// detachRefused decodes refused ops again from copies, so that each does not keep its
// whole frame in memory. That is too slow to do while other peers wait for the store.
func (in *Intake) detachRefused(first int) {
	for i := first; i < len(in.refusedOps); i++ {
		if own, err := authop.Decode(bytes.Clone(in.refusedOps[i].op.Bytes)); err == nil {
			in.refusedOps[i].op = own
		}
	}
}

// reconsider takes back the ops set aside that would now be stored.
func (in *Intake) reconsider(ctx context.Context) (due [][]byte, err error) {
	j, left := in.newJudge(), map[authop.ID]bool{}
	err = in.replica.Inspect(ctx, func(v *graph.View) error {
		in.refusedOps = slices.DeleteFunc(in.refusedOps, func(refused refusedOp) bool {
			// An entry cannot be admitted ahead of one that it follows.
			if left[refused.op.ID] = true; isContent(refused.op) && slices.ContainsFunc(refused.op.After, func(pred authop.ID) bool { return left[pred] }) {
				return false
			}
			_, refusal := j.price(v, refused.op, refused.introduction)
			if refusal == nil {
				delete(left, refused.op.ID)
				due = append(due, refused.op.Bytes)
				in.refusedBytes[isContent(refused.op)] -= chargedSize(refused.op)
			}
			return refusal == nil
		})
		return nil
	})
	return due, err
}
