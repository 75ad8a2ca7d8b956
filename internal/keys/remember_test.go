package keys_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/keys"
	"github.com/kith/kith/internal/test/rig"
)

// watchRings has each device's ring compared with a computation from scratch, now and
// then in the middle of its work. What it returns compares the rings that have changed.
//
// A comparison makes a ring catch up, so every third history skips most of them, and lets changes pile up.
func (h *history) watchRings(seed uint64) (compare func()) {
	random, now := rand.New(rand.NewPCG(seed, 5)), false
	for _, d := range h.devices {
		keys.Watch(h, d.id, func() bool { return now || random.IntN(40) == 0 }, h.tally)
	}
	compared := map[*device]int{}
	return func() {
		now = true
		for _, d := range h.devices {
			if (compared[d] != d.Len() || random.IntN(12) == 0) && (seed%3 != 2 || random.IntN(8) == 0) {
				compared[d] = d.Len()
				if _, err := d.ReadersWithoutKeys(h.Context(), h.docs[0]); !errors.Is(err, kith.ErrUnknownGroup) {
					h.check(err)
				}
			}
		}
		now = false
	}
}

// TestWhatARingRemembersStaysTrue adds to the histories of TestThePromise whatever else
// can outdate an answer: larger trees, rollbacks, lapses, liars and clocks that jump.
func TestWhatARingRemembersStaysTrue(t *testing.T) {
	count, tally := historyCount(3, 30), map[string]int{}
	for seed := range uint64(count) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			h := &unrulyHistory{history: newHistory(t, seed+3, tally)}
			compare := h.watchRings(seed)
			for range 20 {
				h.addStranger(h.devices[0], pick(h.history, h.groups))
			}
			h.settle()
			for range 110 {
				h.step()
				compare()
			}
			h.settle()
			compare()
		})
	}
	t.Log(tally)
	if tally["history"] == count {
		for _, what := range []string{
			"audience caught up", "rollback", "lapse", "dormant group", "doubted share", "change of mind",
			"key that awaits ops", "key that misses a reader", "concurrent keys", "public",
		} {
			if tally[what] == 0 {
				t.Errorf("no history had the case %q", what)
			}
		}
	}
}

type unrulyHistory struct {
	*history
	strangers []membership
}

type membership struct{ group, member kith.ID }

// step does not mind a refusal, since most random acts are not allowed.
func (h *unrulyHistory) step() {
	d, group, ctx := pick(h.history, h.devices[:4]), pick(h.history, h.groups), h.Context()
	stranger := pick(h.history, h.strangers)
	switch roll := h.random.IntN(100); {
	case roll < 40:
		h.history.step()
	case roll < 48:
		h.addStranger(d, group)
	case roll < 56:
		_, _ = d.Remove(ctx, stranger.group, stranger.member)
	case roll < 59:
		_, _ = d.Add(ctx, stranger.group, stranger.member, kith.Reader)
	case roll < 62:
		_, _ = d.Remove(ctx, stranger.group, stranger.member, kith.DryRun())
	case roll < 65:
		h.rollBack(d, stranger)
	case roll < 69:
		h.lapse(group)
	case roll < 75:
		start := h.seconds.Load() + 10
		span := kith.Where(capability.Caveat{Key: capability.TimeKey, Test: capability.AtLeast, Values: []capability.Value{capability.Int(start)}}, capability.Before(start+20))
		_, _ = d.Add(ctx, group, pick(h.history, append([]kith.ID{pick(h.history, h.devices).id}, h.groups[:3]...)), kith.Writer, span)
	case roll < 79:
		h.seconds.Add(int64(h.random.IntN(40) - 15))
	case roll < 81:
		_, _ = d.Add(ctx, group, agent.Anyone().ID(), kith.Reader, kith.Until(h.now().Add(5*time.Second)))
	case roll < 88:
		h.lie(pick(h.history, h.devices), stranger.member)
	default:
		h.settle(d, pick(h.history, h.devices))
	}
}

// addStranger adds a key that never signs, or a person with two such devices.
func (h *unrulyHistory) addStranger(d *device, group kith.ID) {
	member := h.newKey().ID()
	if h.random.IntN(4) == 0 {
		person := d.Make(kith.WithRoot(h.newKey()))
		d.Grant(person, member, kith.Reader)
		h.strangers, member = append(h.strangers, membership{person, member}), person
	}
	if _, err := d.Add(h.Context(), group, member, kith.Reader); err == nil {
		h.strangers = append(h.strangers, membership{group, member})
	}
}

// rollBack takes back a removal after the ring has made keys for it.
func (h *unrulyHistory) rollBack(d *device, m membership) {
	regret := errors.New("on second thoughts")
	err := d.Batch(h.Context(), func(b *kith.Batch) error {
		if _, err := b.Remove(m.group, m.member); err != nil {
			return err
		}
		if _, err := b.Write(pick(h.history, h.docs), nil); err != nil {
			return err
		}
		return regret
	})
	if errors.Is(err, regret) {
		h.tally["rollback"]++
	}
}

// lapse has a manager remove someone while it is being removed itself. A third
// device hears of both, and is given no chance to repair that.
func (h *unrulyHistory) lapse(group kith.ID) {
	founder, manager, member := h.devices[0], pick(h.history, h.devices[1:3]), pick(h.history, h.devices[3:])
	_, _ = founder.Add(h.Context(), group, manager.id, kith.Manager)
	_, _ = founder.Add(h.Context(), group, member.id, kith.Writer)
	manager.hear(founder)
	_, _ = manager.Remove(h.Context(), group, member.id)
	_, _ = founder.Remove(h.Context(), group, manager.id)
	bystander := pick(h.history, h.devices[3:])
	bystander.take(manager.ops())
	bystander.take(founder.ops())
}

// lie has a device claim that it shared some entry's key, which it may never have had.
func (h *unrulyHistory) lie(liar *device, to kith.ID) {
	if len(h.writes) == 0 {
		return
	}
	entry := pick(h.history, h.writes)
	write := rig.Sure(entry.author.Ops(h.Context(), entry.id))[0]
	op := authop.Op{Action: authop.Keys, Group: entry.doc, Author: liar.id, Time: h.seconds.Load(), Payload: keys.FalseShare(&write.Op, to)}
	var err error
	if liar.Look(func(view *graph.View) { op, err = view.Draft(op) }); err == nil {
		liar.take([]*authop.Signed{liar.Sign(op)})
	}
}
