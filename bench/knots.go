package main

import (
	"math/rand/v2"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
)

// A knot is a group whose managers remove each other, all concurrently.
type knot struct {
	history
	group    *group
	managers []manager // most senior first
	attacks  [][2]int  // who removes whom
}

func newKnot(managers, removals int, attack func(i int) (by, of int)) *knot {
	k := &knot{}
	k.group = k.create(authop.Group)
	for range managers {
		k.managers = append(k.managers, k.appoint(k.group, agent.Generate()))
	}
	fork := k.group.heads
	for i := range removals {
		by, of := attack(i)
		k.group.heads, k.attacks = fork, append(k.attacks, [2]int{by, of})
		// The time keeps like removals apart.
		k.sign(k.group, k.managers[by], authop.Op{Action: authop.Remove, Subject: k.managers[of].ID(), Time: int64(i)})
	}
	return k
}

func duelOfTwo(n int) *knot {
	return newKnot(2, n, func(i int) (int, int) { return i % 2, 1 - i%2 })
}

func ring(n int) *knot {
	return newKnot(n, n, func(i int) (int, int) { return i, (i + 1) % n })
}

func brawl(n int) *knot {
	random := rand.New(rand.NewPCG(2, 2))
	return newKnot(authors, n, func(int) (int, int) {
		by := random.IntN(authors)
		return by, (by + 1 + random.IntN(authors-1)) % authors
	})
}

// verify checks what any outcome must satisfy: a manager is gone exactly if a
// removal of it stands, no removal by a manager who is gone stands, and some remain.
func (k *knot) verify(r *kith.Replica) {
	void := map[kith.OpID]bool{}
	for _, op := range must(r.Status(ctx)).Void {
		void[op.Op.ID] = true
	}
	stands := func(i int) bool { return !void[must(authop.Decode(k.ops[1+len(k.managers)+i])).ID] }
	gone := map[int]bool{}
	for i, attack := range k.attacks {
		if stands(i) {
			gone[attack[1]] = true
		}
	}
	for i, attack := range k.attacks {
		expect("the standing of a removed manager's removal", stands(i) && gone[attack[0]], false)
	}
	for i, m := range k.managers {
		expect("a manager's right", must(r.Check(ctx, k.group.id(), m.ID(), kith.Manage)), !gone[i])
	}
	expect("whether some went and some remain", len(gone) > 0 && len(gone) < len(k.managers), true)
}

func (s *suite) knot(k *knot) func() time.Duration {
	bundle := k.bundle()
	return func() time.Duration {
		r := open(s.newFile(), agent.Generate())
		took := timed("knot", func() { importAll(r, bundle, len(k.ops)) })
		k.verify(r)
		check(r.Close())
		return took
	}
}
