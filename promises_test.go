package kith_test

import (
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/cryptotest"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
)

// These tests follow section 9 of docs/rules.md.

func TestUnseenWorkIsVoidHoweverDatedAndOneVouchRestoresAll(t *testing.T) {
	v := &village{t: t}
	alice, carol := v.device(), v.device()
	bob := newRig(t, kith.WithClock(func() time.Time { return time.Unix(1, 0) }))
	doc := managed([]rig{alice, bob})
	seen := bob.scribble(doc)
	alice.learn(bob)
	sure(alice.Remove(alice.ctx, doc, bob.Device()))
	unseen := sure(bob.Add(bob.ctx, doc, carol.Device(), kith.Writer))
	carol.learn(bob)
	resting := carol.scribble(doc)

	alice.learn(carol)
	alice.wantStanding(true, seen)
	alice.wantStanding(false, unseen, resting)
	sure(alice.Vouch(alice.ctx, unseen))
	alice.wantStanding(true, unseen, resting)
	alice.wantRights(doc, bob.Device(), kith.None)
}

func TestASeniorCanStrikeBackUnlessTheRemovalIsFinal(t *testing.T) {
	for _, judge := range []string{"nobody", "root", "witness"} {
		t.Run(judge, func(t *testing.T) {
			v := &village{t: t}
			thief, owner, witness, root := v.device(), v.device(), v.device(), agent.Generate()
			doc := managed([]rig{thief, owner}, kith.WithRoot(root), kith.WithWitness(witness.Device()))
			remover := owner
			if judge == "root" {
				remover = rigFor(v, root)
				remover.learn(owner)
			}
			removal := sure(remover.Remove(remover.ctx, doc, thief.Device()))
			if judge == "witness" {
				witness.learn(remover)
				remover.learn(witness)
			}
			thief.learn(remover)
			_, err := thief.Remove(thief.ctx, doc, owner.Device(), kith.Contest())
			remover.learn(thief)
			remover.wantStanding(judge != "nobody", removal.Op)
			if holds := sure(remover.Check(remover.ctx, doc, owner.Device(), kith.Manage)); err != nil || holds != (judge != "nobody") {
				t.Errorf("the owner manages: %v, %v", holds, err)
			}
		})
	}
}

// mischief signs a random op as Mallory or one of her puppets, after any ops of the log.
func mischief(random *rand.Rand, r rig, doc kith.ID, crew map[kith.ID]*agent.Key, others []kith.ID) *authop.Signed {
	var log, held, vouchable []graph.OpInfo
	for _, id := range authLog(r, doc) {
		op := r.opInfo(id)
		if log = append(log, op); op.Action.IsGrant() && crew[op.Subject] != nil {
			held = append(held, op)
		}
		if crew[op.Author] != nil && (op.Action == authop.Add || op.Action.IsRemoval()) {
			vouchable = append(vouchable, op)
		}
	}
	pick := func(ops []graph.OpInfo) graph.OpInfo { return ops[random.IntN(len(ops))] }
	grant := pick(held)
	op := authop.Op{Group: doc, Time: random.Int64N(1e9), Route: []kith.OpID{grant.ID}, After: []kith.OpID{grant.ID, pick(log).ID}}
	switch move := random.IntN(6); {
	case move < 2:
		op.Action, op.Subject, op.Rights = authop.Add+authop.Action(move), pick(held).Subject, kith.Manager
		if puppet := agent.Generate(); random.IntN(2) == 0 {
			op.Subject, crew[puppet.ID()] = puppet.ID(), puppet
		}
	case move == 2 && len(vouchable) > 0:
		op.Action, op.Ops = authop.Vouch, []kith.OpID{pick(vouchable).ID}
		op.After = append(op.After, op.Ops...)
	default:
		op.Action, op.Subject, op.Ban = authop.Remove, others[random.IntN(len(others))], random.IntN(2) == 0
		op.Drop = []kith.OpID{log[len(log)-1].ID, pick(log).ID}
	}
	return sure(authop.Sign(r.ctx, op, crew[grant.Subject]))
}

func TestAJuniorAndHerPuppetsCannotOverturnHerRemoval(t *testing.T) {
	for seed := range uint64(20) {
		cryptotest.SetGlobalRandom(t, seed) // Keys decide ids, and ids break ties.
		v, random := &village{t: t}, rand.New(rand.NewPCG(seed, 0))
		alice, bob, mallory := v.device(), v.device(), agent.Generate()
		doc := managed([]rig{alice, bob, rigFor(v, mallory)})
		sure(bob.Remove(bob.ctx, doc, mallory.ID()))
		want := sure(bob.Members(bob.ctx, doc))
		crew := map[kith.ID]*agent.Key{mallory.ID(): mallory}
		for step := range 25 {
			bob.receive(mischief(random, bob, doc, crew, []kith.ID{alice.Device(), bob.Device()}))
			if got := sure(bob.Members(bob.ctx, doc)); !slices.Equal(got, want) {
				t.Fatalf("seed %d, step %d: the members are %v, want %v", seed, step, got, want)
			}
		}
	}
}

func TestAnAddOutlivesItsAuthorsExpiryAndADelegateDoesNot(t *testing.T) {
	v := &village{t: t}
	alice, temp, added, lent := v.device(), v.device(), someID(), someID()
	doc, end := managed([]rig{alice}), alice.Now().Add(time.Hour)
	sure(alice.Add(alice.ctx, doc, temp.Device(), kith.Reader.With(kith.Admit), kith.Until(end)))
	temp.learn(alice)
	sure(temp.Add(temp.ctx, doc, added, kith.Reader))
	sure(temp.Delegate(temp.ctx, doc, lent, kith.Reader))
	temp.wantRights(doc, lent, kith.Reader)
	temp.wantRights(doc, lent, kith.None, kith.At(end))
	temp.wantRights(doc, added, kith.Reader, kith.At(end))

	v.ticks.Add(3600)
	_, err := temp.Add(temp.ctx, doc, someID(), kith.Reader)
	temp.wantError(err, kith.ErrDenied)
}

func TestABanLeavesARouteThroughAnotherGroupAndSaysSo(t *testing.T) {
	v := &village{t: t}
	alice, bob := v.device(), v.device()
	doc, team := managed([]rig{alice, bob}), managed([]rig{alice, bob})
	sure(alice.Add(alice.ctx, doc, team, kith.Reader))
	if left := sure(alice.Remove(alice.ctx, doc, bob.Device(), kith.Ban())).Remaining; len(left) != 1 || left[0].Rights != kith.Reader {
		t.Errorf("the routes left are %+v", left)
	}
	alice.wantRights(doc, bob.Device(), kith.Reader)
}

// Repair, the witness and the upkeep of keys all sign in answer to each other's
// ops. That must come to an end, with every replica in agreement.
func TestHonestReplicasComeToRestAfterPartitions(t *testing.T) {
	for seed := range uint64(6) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			cryptotest.SetGlobalRandom(t, seed)
			v, random := &village{t: t}, rand.New(rand.NewPCG(seed, 0))
			var warnings strings.Builder
			var all []rig
			for range 5 {
				all = append(all, v.device(kith.WithLogger(slog.New(slog.NewTextHandler(&warnings, &slog.HandlerOptions{Level: slog.LevelWarn})))))
			}
			team := managed(all[:3], kith.WithWitness(all[4].Device()))
			doc := managed([]rig{all[3], all[1]})
			all[3].learn(all[0])
			sure(all[3].Add(t.Context(), doc, team, kith.Manager))
			for _, r := range all {
				r.learn(all[3])
			}
			for range 40 {
				r, other, group := all[random.IntN(5)], all[random.IntN(5)], []kith.ID{team, doc}[random.IntN(2)]
				var err error
				switch random.IntN(8) {
				case 0, 1:
					_, err = r.Add(r.ctx, group, other.Device(), []kith.Rights{kith.Writer, kith.Manager}[random.IntN(2)])
				case 2:
					_, err = r.Remove(r.ctx, group, other.Device(), kith.Contest())
				case 3, 4:
					_, err = r.Write(r.ctx, group, []byte("words"))
				default:
					r.learn(other)
				}
				if err != nil && !errors.Is(err, kith.ErrDenied) && !errors.Is(err, kith.ErrNotMember) && !errors.Is(err, kith.ErrLastManager) {
					t.Fatal(err)
				}
			}
			for round, before := 0, 0; before != all[0].count(); round++ {
				if before = all[0].count(); round == 8 {
					t.Fatal("they are still signing")
				}
				for _, r := range all[1:] {
					r.learn(all[0])
				}
				all[0].learn(all[1:]...)
			}
			for _, r := range all[1:] {
				for _, holder := range all {
					r.wantRights(doc, holder.Device(), sure(all[0].Rights(r.ctx, doc, holder.Device())))
				}
			}
			if warnings.Len() > 0 {
				t.Errorf("logged:\n%s", &warnings)
			}
		})
	}
}
