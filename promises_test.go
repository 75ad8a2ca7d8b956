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
	"github.com/kith/kith/internal/test/rig"
)

// These tests follow section 9 of docs/rules.md.

func TestUnseenWorkIsVoidHoweverDatedAndOneVouchRestoresAll(t *testing.T) {
	v := &village{t: t}
	alice, carol := v.device(), v.device()
	bob := rig.New(t, kith.WithClock(func() time.Time { return time.Unix(1, 0) }))
	doc := managed([]*rig.Actor{alice, bob})
	seen := bob.Scribble(doc)
	alice.Learn(bob)
	rig.Sure(alice.Remove(alice.Ctx, doc, bob.Device()))
	unseen := rig.Sure(bob.Add(bob.Ctx, doc, carol.Device(), kith.Writer))
	carol.Learn(bob)
	resting := carol.Scribble(doc)

	alice.Learn(carol)
	alice.WantStanding(true, seen)
	alice.WantStanding(false, unseen, resting)
	rig.Sure(alice.Vouch(alice.Ctx, unseen))
	alice.WantStanding(true, unseen, resting)
	alice.WantRights(doc, bob.Device(), kith.None)
}

func TestASeniorCanStrikeBackUnlessTheRemovalIsFinal(t *testing.T) {
	for _, judge := range []string{"nobody", "root", "witness"} {
		t.Run(judge, func(t *testing.T) {
			v := &village{t: t}
			thief, owner, witness, root := v.device(), v.device(), v.device(), agent.Generate()
			doc := managed([]*rig.Actor{thief, owner}, kith.WithRoot(root), kith.WithWitness(witness.Device()))
			remover := owner
			if judge == "root" {
				remover = rigFor(v, root)
				remover.Learn(owner)
			}
			removal := rig.Sure(remover.Remove(remover.Ctx, doc, thief.Device()))
			if judge == "witness" {
				witness.Learn(remover)
				remover.Learn(witness)
			}
			thief.Learn(remover)
			_, err := thief.Remove(thief.Ctx, doc, owner.Device(), kith.Contest())
			remover.Learn(thief)
			remover.WantStanding(judge != "nobody", removal.Op)
			if holds := rig.Sure(remover.Check(remover.Ctx, doc, owner.Device(), kith.Manage)); err != nil || holds != (judge != "nobody") {
				t.Errorf("the owner manages: %v, %v", holds, err)
			}
		})
	}
}

// mischief signs a random op as Mallory or one of her puppets, after any ops of the log.
func mischief(random *rand.Rand, r *rig.Actor, doc kith.ID, crew map[kith.ID]*agent.Key, others []kith.ID) *authop.Signed {
	var log, held, vouchable []graph.OpInfo
	for _, id := range authLog(r, doc) {
		op := r.OpInfo(id)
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
	return rig.Sure(authop.Sign(r.Ctx, op, crew[grant.Subject]))
}

func TestAJuniorAndHerPuppetsCannotOverturnHerRemoval(t *testing.T) {
	for seed := range uint64(20) {
		cryptotest.SetGlobalRandom(t, seed) // Keys decide ids, and ids break ties.
		v, random := &village{t: t}, rand.New(rand.NewPCG(seed, 0))
		alice, bob, mallory := v.device(), v.device(), agent.Generate()
		doc := managed([]*rig.Actor{alice, bob, rigFor(v, mallory)})
		rig.Sure(bob.Remove(bob.Ctx, doc, mallory.ID()))
		want := rig.Sure(bob.Members(bob.Ctx, doc))
		crew := map[kith.ID]*agent.Key{mallory.ID(): mallory}
		for step := range 25 {
			bob.Receive(mischief(random, bob, doc, crew, []kith.ID{alice.Device(), bob.Device()}))
			if got := rig.Sure(bob.Members(bob.Ctx, doc)); !slices.Equal(got, want) {
				t.Fatalf("seed %d, step %d: the members are %v, want %v", seed, step, got, want)
			}
		}
	}
}

func TestAnAddOutlivesItsAuthorsExpiryAndADelegateDoesNot(t *testing.T) {
	v := &village{t: t}
	alice, temp, added, lent := v.device(), v.device(), rig.SomeID(), rig.SomeID()
	doc, end := managed([]*rig.Actor{alice}), alice.Now().Add(time.Hour)
	rig.Sure(alice.Add(alice.Ctx, doc, temp.Device(), kith.Reader.With(kith.Admit), kith.Until(end)))
	temp.Learn(alice)
	rig.Sure(temp.Add(temp.Ctx, doc, added, kith.Reader))
	rig.Sure(temp.Delegate(temp.Ctx, doc, lent, kith.Reader))
	temp.WantRights(doc, lent, kith.Reader)
	temp.WantRights(doc, lent, kith.None, kith.At(end))
	temp.WantRights(doc, added, kith.Reader, kith.At(end))

	v.ticks.Add(3600)
	_, err := temp.Add(temp.Ctx, doc, rig.SomeID(), kith.Reader)
	temp.WantError(err, kith.ErrDenied)
}

func TestABanLeavesARouteThroughAnotherGroupAndSaysSo(t *testing.T) {
	v := &village{t: t}
	alice, bob := v.device(), v.device()
	doc, team := managed([]*rig.Actor{alice, bob}), managed([]*rig.Actor{alice, bob})
	rig.Sure(alice.Add(alice.Ctx, doc, team, kith.Reader))
	if left := rig.Sure(alice.Remove(alice.Ctx, doc, bob.Device(), kith.Ban())).Remaining; len(left) != 1 || left[0].Rights != kith.Reader {
		t.Errorf("the routes left are %+v", left)
	}
	alice.WantRights(doc, bob.Device(), kith.Reader)
}

// Repair, the witness and the upkeep of keys all sign in answer to each other's
// ops. That must come to an end, with every replica in agreement.
func TestHonestReplicasComeToRestAfterPartitions(t *testing.T) {
	for seed := range uint64(6) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			cryptotest.SetGlobalRandom(t, seed)
			v, random := &village{t: t}, rand.New(rand.NewPCG(seed, 0))
			var warnings strings.Builder
			var all []*rig.Actor
			for range 5 {
				all = append(all, v.device(kith.WithLogger(slog.New(slog.NewTextHandler(&warnings, &slog.HandlerOptions{Level: slog.LevelWarn})))))
			}
			team := managed(all[:3], kith.WithWitness(all[4].Device()))
			doc := managed([]*rig.Actor{all[3], all[1]})
			all[3].Learn(all[0])
			rig.Sure(all[3].Add(t.Context(), doc, team, kith.Manager))
			for _, r := range all {
				r.Learn(all[3])
			}
			for range 40 {
				r, other, group := all[random.IntN(5)], all[random.IntN(5)], []kith.ID{team, doc}[random.IntN(2)]
				var err error
				switch random.IntN(8) {
				case 0, 1:
					_, err = r.Add(r.Ctx, group, other.Device(), []kith.Rights{kith.Writer, kith.Manager}[random.IntN(2)])
				case 2:
					_, err = r.Remove(r.Ctx, group, other.Device(), kith.Contest())
				case 3, 4:
					_, err = r.Write(r.Ctx, group, []byte("words"))
				default:
					r.Learn(other)
				}
				if err != nil && !errors.Is(err, kith.ErrDenied) && !errors.Is(err, kith.ErrNotMember) && !errors.Is(err, kith.ErrLastManager) {
					t.Fatal(err)
				}
			}
			for round, before := 0, 0; before != all[0].Len(); round++ {
				if before = all[0].Len(); round == 8 {
					t.Fatal("they are still signing")
				}
				for _, r := range all[1:] {
					r.Learn(all[0])
				}
				all[0].Learn(all[1:]...)
			}
			for _, r := range all[1:] {
				for _, holder := range all {
					r.WantRights(doc, holder.Device(), rig.Sure(all[0].Rights(r.Ctx, doc, holder.Device())))
				}
			}
			if warnings.Len() > 0 {
				t.Errorf("logged:\n%s", &warnings)
			}
		})
	}
}
