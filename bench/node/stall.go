package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"
	"slices"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/sync"
)

// measureStalls times one team's deliveries while another does its worst.
func (w *world) measureStalls() {
	node := w.nodes[0]
	idle, _ := w.deliveriesDuring("idle", func() { time.Sleep(w.span(3 * time.Second)) })
	compare := func(work string, disturb func()) {
		slowest, worst := w.deliveriesDuring(work, disturb)
		w.row("slowest 1% of deliveries while another team "+work, fmt.Sprintf("%s (worst %s)", milliseconds(slowest), milliseconds(worst)),
			"idle: "+milliseconds(idle), milliseconds(max(slowest-idle, 0))+" more", "≤ 100 ms more", slowest-idle <= 100*time.Millisecond)
	}

	ops := w.size(100_000)
	importer, reader := w.newLargeTeam(ops)
	compare(fmt.Sprintf("imports %d ops", ops), func() { check(overWebSocket(ctx, importer.Replica, node)) })

	compare("has a reader that takes none of those", func() {
		stuck, giveUp := context.WithTimeout(ctx, w.span(3*time.Second))
		defer giveUp()
		err := overWebSocket(stuck, reader.Replica, node, sync.Progress(func(sync.Stats) { <-stuck.Done() }))
		expect("the slow reader was still connected", stuck.Err() != nil && (err == nil || errors.Is(err, context.DeadlineExceeded)))
	})

	removals := w.size(4000)
	senior, junior, group := w.newDuel(removals)
	check(overWebSocket(ctx, senior.Replica, node))
	compare(fmt.Sprintf("is sent %d removals by a former manager", removals), func() {
		err := overWebSocket(ctx, junior.Replica, node)
		expect("the node took only some of the removals", errors.Is(err, sync.ErrQuota) || removals < 20 && err == nil)
	})
	w.checkDuel(senior, junior, group)

	// The node cannot refuse these: when they come, their author is a manager.
	senior, junior, group = w.newDuel(removals)
	compare(fmt.Sprintf("ties a knot with %d removals made in good standing", removals), func() {
		check(overWebSocket(ctx, junior.Replica, node))
		check(overWebSocket(ctx, senior.Replica, node))
	})
	w.checkDuel(senior, junior, group)
}

// deliveriesDuring has one device write at a steady rate, whether or not its earlier
// entries have arrived, and times each from when it was due until the other device has it.
func (w *world) deliveriesDuring(label string, disturb func()) (slowestPercent, worst time.Duration) {
	const interval = 5 * time.Millisecond
	// A thousand devices share this process. Real ones would not pause for each other's garbage.
	runtime.GC()
	defer debug.SetGCPercent(debug.SetGCPercent(-1))
	t := w.teams[0]
	type sent struct {
		id  kith.OpID
		due time.Time
	}
	var delays []time.Duration
	queue, done := make(chan sent, 1<<16), make(chan struct{})
	tasks := []func(){
		func() {
			defer close(done)
			time.Sleep(10 * interval)
			disturb()
		},
		func() {
			defer close(queue)
			for due := time.Now(); ; due = due.Add(interval) {
				select {
				case <-done:
					return
				case <-time.After(time.Until(due)):
					queue <- sent{t.write(t.manager), due}
				}
			}
		},
		func() {
			for entry := range queue {
				t.writer.awaitOp(entry.id)
				delays = append(delays, time.Since(entry.due))
			}
		},
	}
	w.cpuOf("stall "+label, func() { inParallel(len(tasks), len(tasks), func(i int) { tasks[i]() }) })
	slices.Sort(delays)
	return delays[len(delays)*99/100], delays[len(delays)-1]
}

// newLargeTeam makes a document in which half of the ops add a member and half are writes.
func (w *world) newLargeTeam(ops int) (owner, reader *device) {
	owner, reader = newPerson(), newKey()
	must(owner.Import(ctx, bytes.NewReader(w.card)))
	check(owner.Batch(ctx, func(b *kith.Batch) error {
		doc := must(b.Create(kith.Closed(), kith.Document()))
		must(b.Add(doc, w.person, kith.Puller))
		must(b.Add(doc, reader.Device(), kith.Puller))
		for range ops / 2 {
			must(b.Add(doc, agent.Generate().ID(), kith.Puller))
			must(b.Submit(must(b.View().Draft(authop.Op{Action: authop.Write, Group: doc, Author: owner.Device(), Payload: make([]byte, 100)}))))
		}
		return nil
	}))
	return owner, reader
}

// newDuel makes a group with no witness. Its senior manager removes the junior once,
// and the junior removes the senior many times, all concurrently.
func (w *world) newDuel(removals int) (senior, junior *device, group kith.ID) {
	senior, junior = newKey(), newKey()
	must(senior.Import(ctx, bytes.NewReader(w.card)))
	group = must(senior.Create(ctx))
	must(senior.Add(ctx, group, w.person, kith.Puller))
	must(senior.Add(ctx, group, junior.Device(), kith.Manager))
	must(junior.Ingest(ctx, "senior", senior.encoded()))
	must(senior.Remove(ctx, group, junior.Device()))

	var answer authop.Op
	junior.look(func(v *graph.View) {
		answer = must(v.DraftRemoval(authop.Op{Action: authop.Remove, Group: group, Author: junior.Device(), Subject: senior.Device()}, graph.RemovalOptions{})).Ops[0]
	})
	signed := make([][]byte, removals)
	for i := range signed {
		answer.Time = int64(i) // The time keeps like removals apart.
		signed[i] = must(authop.Sign(ctx, answer, junior.Signer())).Bytes
	}
	must(junior.Ingest(ctx, "itself", signed))
	return senior, junior, group
}

func (w *world) checkDuel(senior, junior *device, group kith.ID) {
	check(overWebSocket(ctx, senior.Replica, w.nodes[0]))
	expect("the junior's side of the duel was heard", len(must(senior.Status(ctx)).Void) > 0)
	expect("the senior won", must(senior.Check(ctx, group, senior.Device(), kith.Manage)) && !must(senior.Check(ctx, group, junior.Device(), kith.Pull)))
}
