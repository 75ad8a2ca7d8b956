//go:build unix

package faults

import (
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/internal/test/testenv"
)

const (
	week = 7 * 24 * time.Hour
	year = 365 * 24 * time.Hour
)

// addDated adds a reader, and checks that the op is dated by a clock with this skew.
func (h home) addDated(skew time.Duration, group, member string) {
	h.t.Helper()
	earliest := time.Now().Add(skew).Unix()
	var op struct{ Time int64 }
	h.decode(&op, "add", group, member, "--rights", "read")
	if latest := time.Now().Add(skew).Unix(); op.Time < earliest || op.Time > latest {
		h.t.Fatalf("the op is dated %v, by a clock that is off by %v", time.Unix(op.Time, 0), skew)
	}
}

func TestWrongClock(t *testing.T) {
	t.Parallel()
	h, right := newHome(t), newHome(t)
	n := h.serve()
	skews := map[string]time.Duration{"In1970": -time.Since(time.Unix(5, 0)), "ACenturyFast": 100 * year}
	if testenv.Long() {
		skews["AYearSlow"], skews["AYearFast"] = -year, year
	}
	for name, skew := range skews {
		t.Run(name, func(t *testing.T) {
			h, right := h, right
			h.t, right.t = t, t
			wrong := right.withEnv(clockSkew, skew)
			group, first, second, third := h.create(name).String(), stranger(), stranger(), stranger()
			h.run("add", group, wrong.device.String(), "--rights", "manage")
			h.run("add", group, first, "--rights", "read")
			check := func(member string, status int) {
				t.Helper()
				h.start("check", group, member, "read").exits(status, "")
			}

			// What it does counts, at once, whatever its date.
			wrong.run("sync", n.addr)
			wrong.run("remove", group, first, "--offline")
			wrong.addDated(skew, group, second)
			wrong.run("sync")
			check(first, 1)
			check(second, 0)

			// Its clock is put right, and an op that seems older undoes a newer one.
			right.run("remove", group, second, "--offline")
			right.run("sync")
			check(second, 1)

			// No date gets it round its own removal.
			h.run("remove", group, wrong.device.String())
			wrong.addDated(skew, group, third)
			wrong.run("sync")
			var void struct{ Ops []struct{ Subject kith.ID } }
			if h.decode(&void, "log", group, "--void"); len(void.Ops) != 1 || void.Ops[0].Subject.String() != third {
				t.Errorf("want only the add of %s void, got %v", third, void.Ops)
			}
			check(third, 1)
			check(wrong.device.String(), 1)
		})
	}
	h.isSound()
	right.isSound()
}

func TestExpiryGoesByTheClockOfWhoeverAnswers(t *testing.T) {
	t.Parallel()
	h, owner, member := newHome(t), newApp(t), newHome(t).withEnv(clockSkew, -week)
	expired, current := owner.group(h.device), owner.group(h.device)
	for group, left := range map[kith.ID]time.Duration{expired: -time.Hour, current: 24 * time.Hour} {
		_, err := owner.Add(t.Context(), group, member.device, kith.Reader, kith.Until(time.Now().Add(left)))
		must(t, err)
	}
	bundle := owner.bundleFile()
	h.run("import", bundle)
	check := func(at home, group kith.ID, status int) {
		t.Helper()
		at.start("check", group.String(), member.device.String(), "read").exits(status, "")
	}

	// A node whose clock is fast sends nothing for a grant that it holds to have ended.
	before, fast := len(member.ops()), h.withEnv(clockSkew, week).serve()
	member.run("sync", fast.addr)
	if got := len(member.ops()) - before; got > 0 {
		t.Errorf("a node that is a week ahead sent %d ops", got)
	}
	fast.kill()

	// A member's slow clock gets it nothing from a node with the right one.
	member.run("sync", h.serve().addr)
	check(member, current, 0)
	member.start("members", expired.String()).exits(2, "unknown")

	// It fools only itself.
	member.run("import", bundle)
	check(member, expired, 0)
	check(h, expired, 1)
}
