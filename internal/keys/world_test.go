package keys_test

import (
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/keys"
	"github.com/kith/kith/internal/share"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/store/memory"
)

// A world is a few real replicas on one clock, which sync only when told to.
type world struct {
	testing.TB
	seconds atomic.Int64
	devices []*device
	// relay, if set, hears everything, and devices hear only what they may pull.
	relay *device
}

type device struct {
	*rig.Actor
	w    *world
	name string
	key  *agent.Key
	id   kith.ID
}

func newWorld(t testing.TB) *world {
	w := &world{TB: t}
	w.seconds.Store(1_800_000_000)
	return w
}

func (w *world) now() time.Time { return time.Unix(w.seconds.Load(), 0) }

func (w *world) check(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

// Write makes a failed duty, which a replica only logs, fail the test.
func (w *world) Write(line []byte) (int, error) {
	w.Errorf("logged: %s", line)
	return len(line), nil
}

func (w *world) device(name string, options ...kith.Option) *device {
	return w.deviceOf(name, agent.Generate(), options...)
}

func (w *world) deviceOf(name string, signer agent.Signer, options ...kith.Option) *device {
	options = append([]kith.Option{kith.WithClock(w.now), kith.WithLogger(slog.New(slog.NewTextHandler(w, nil)))}, options...)
	d := &device{Actor: rig.Open(w, memory.New(), signer, options...), w: w, name: name, id: signer.ID()}
	d.key, _ = signer.(*agent.Key)
	w.devices = append(w.devices, d)
	return d
}

// restarted returns a replica with the device's key, ops and salts, and nothing else.
func (d *device) restarted() *device {
	again := d.w.deviceOf(d.name, d.key)
	d.w.devices = d.w.devices[:len(d.w.devices)-1]
	tx := rig.Sure(again.Store().Begin(d.Ctx))
	d.w.check(tx.Commit(d.Ctx, nil, rig.Sure(d.Store().Entries(d.Ctx, "keys/salts/"+d.id.String()))))
	again.take(d.ops())
	return again
}

func (d *device) ops() []*authop.Signed { return d.opsFrom(0) }

func (d *device) opsFrom(first int) []*authop.Signed {
	return d.opsWhere(func(_ *graph.View, index int) bool { return index >= first })
}

func (d *device) opsWhere(keep func(view *graph.View, index int) bool) []*authop.Signed {
	var ids []kith.OpID
	d.Look(func(view *graph.View) {
		for index := range view.Len() {
			if keep(view, index) {
				ids = append(ids, view.IDAt(index))
			}
		}
	})
	return rig.Sure(d.Ops(d.w.Context(), ids...))
}

// take stores ops without acting on them.
func (d *device) take(ops []*authop.Signed) {
	var encoded [][]byte
	for _, op := range ops {
		if !d.Has(op.ID) {
			encoded = append(encoded, op.Bytes)
		}
	}
	if report := rig.Sure(d.Ingest(d.w.Context(), "test", encoded)); len(report.Failures) > 0 {
		d.w.Fatalf("%s refused ops: %v", d.name, report.Failures)
	}
}

// hear takes what another device holds, and acts on it.
func (d *device) hear(from *device) {
	pullable := map[kith.ID]bool{}
	from.Look(func(view *graph.View) {
		for _, access := range view.Reach(d.id, graph.Query{Context: capability.Context{Time: d.w.seconds.Load()}}) {
			for _, below := range view.Below(access.Target) {
				pullable[below] = true
			}
		}
	})
	d.take(from.opsWhere(func(view *graph.View, index int) bool {
		group, _ := view.LogAt(index)
		return (d.w.relay == nil || d == d.w.relay || pullable[group]) && !d.Has(view.IDAt(index))
	}))
	d.w.check(d.EndExchange(d.w.Context(), "test"))
}

// settle syncs the devices, or all of them, until none has anything to add.
func (w *world) settle(devices ...*device) {
	w.Helper()
	if len(devices) == 0 {
		devices = w.devices
	}
	hub, others := devices[0], devices[1:]
	if w.relay != nil {
		hub, others = w.relay, devices
	}
	w.check(hub.Tend(w.Context()))
	for range 12 {
		for _, d := range others {
			d.hear(hub)
		}
		before := hub.Len()
		for _, d := range others {
			hub.hear(d)
		}
		if hub.Len() == before {
			return
		}
	}
	w.Fatal("the replicas keep adding ops")
}

func (d *device) mayRead(doc, id kith.ID) bool {
	return rig.Sure(d.Check(d.w.Context(), doc, id, kith.Read, kith.TimeOnly()))
}

// isMeantTo is a check in which a removal that is void only by accident counts.
func (d *device) isMeantTo(right kith.Right, doc, id kith.ID) (holds bool) {
	d.Look(func(view *graph.View) {
		holds = view.Holds(doc, id, right, view.WithoutLapses(share.Query(d.Now().Unix())))
	})
	return holds
}

// reads checks that the device opens these entries, in any order, and no others.
func (d *device) reads(doc kith.ID, want ...string) {
	d.w.Helper()
	got, failures := d.Texts(doc)
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		d.w.Fatalf("%s reads %q, want %q; failures: %v", d.name, got, want, failures)
	}
}

// spent returns the ops that a step adds to the device's log.
func (d *device) spent(step func()) []*authop.Signed {
	before := d.Len()
	step()
	return d.opsFrom(before)
}

func actions(ops []*authop.Signed) string {
	var names []string
	for _, op := range ops {
		names = append(names, op.Action.String())
	}
	return strings.Join(names, " ")
}

func size(ops []*authop.Signed) (bytes int) {
	for _, op := range ops {
		bytes += len(op.Bytes)
	}
	return bytes
}

// allOps returns every op that any device holds, in a causal order.
func (w *world) allOps() (ops []*authop.Signed) {
	seen := map[kith.OpID]bool{}
	for _, d := range w.devices {
		for _, op := range d.opsWhere(func(view *graph.View, index int) bool { return !seen[view.IDAt(index)] }) {
			seen[op.ID], ops = true, append(ops, op)
		}
	}
	return ops
}

// forEachSuite runs a test with the option that makes a document of each suite.
func forEachSuite(t *testing.T, test func(w *world, document kith.CreateOption)) {
	for suite, document := range []kith.CreateOption{kith.Document(), kith.PostQuantum()} {
		t.Run(fmt.Sprint(authop.Suite(suite)), func(t *testing.T) { test(newWorld(t), document) })
	}
}

// cannotOpen checks that no trick gets an entry's content out of all the ops and
// every secret that the device has ever held.
func (d *device) cannotOpen(entries ...kith.OpID) {
	d.w.Helper()
	opened := keys.Attack(d.w.allOps(), d.key)
	for _, id := range entries {
		if opened[id] {
			d.w.Fatalf("%s can open op %s", d.name, id.Short())
		}
	}
}
