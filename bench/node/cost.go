package main

import (
	"fmt"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/store/memory"
)

// costs are what the node spends on one of each. Its collections of garbage, and the
// pings of all the other connections, are in the figures.
type costs struct {
	write, add, removal, connection time.Duration
	idleBytes, totalBytes           int
}

// measureCosts does the same work in the same ten teams, however many others there are.
func (w *world) measureCosts(label string) (c costs) {
	teams, node := w.teams[:fewTeams], w.nodes[0]
	var guests []*device
	for _, t := range teams {
		guests = append(guests, t.guests...)
	}
	guests = guests[:w.size(len(guests))]

	c.totalBytes = node.ask("memory").Memory
	for _, guest := range guests {
		guest.connect(node, overWebSocket)
	}
	c.idleBytes = (node.ask("memory").Memory - c.totalBytes) / len(guests)
	inParallel(len(guests), 64, func(i int) { guests[i].disconnect() })

	each := func(work string, count int, step func(i int)) time.Duration {
		return w.cpuOf(work+" "+label, func() {
			for i := range count {
				step(i)
			}
		}) / time.Duration(count)
	}
	c.connection = each("connection", 5*len(guests), func(i int) {
		// A new replica has nothing, so it is sent its whole collection.
		guest := newDevice(must(kith.Open(ctx, memory.New(), guests[i%len(guests)].Signer())))
		guest.connect(node, overWebSocket)
		guest.disconnect()
	})
	// Each change is made by a team's manager, and is over when its writer has it.
	deliver := func(change func(t *team, i int) kith.OpID) func(int) {
		return func(i int) {
			t := teams[i%len(teams)]
			id := change(t, i)
			t.manager.awaitStored(id)
			t.writer.awaitOp(id)
		}
	}
	c.write = each("write", w.size(3000), deliver(func(t *team, _ int) kith.OpID { return t.write(t.manager) }))
	members := make([]kith.ID, w.size(500))
	c.add = each("add", len(members), deliver(func(t *team, i int) kith.OpID {
		members[i] = agent.Generate().ID()
		return must(t.manager.Add(ctx, t.group, members[i], kith.Reader))
	}))
	c.removal = each("removal", len(members), deliver(func(t *team, i int) kith.OpID {
		return must(t.manager.Remove(ctx, t.group, members[i])).Op
	}))
	return c
}

func (r *run) compareCosts(many, few costs) {
	for _, c := range []struct {
		work      string
		many, few time.Duration
	}{
		{"a write", many.write, few.write}, {"an add", many.add, few.add},
		{"a removal", many.removal, few.removal}, {"a new connection", many.connection, few.connection},
	} {
		ratio := float64(c.many) / float64(c.few)
		r.row("CPU for "+c.work, milliseconds(c.many), "with 10 teams: "+milliseconds(c.few), fmt.Sprintf("%.2f×", ratio), "≤ 2×", ratio <= 2)
	}
	ratio := float64(many.idleBytes) / float64(few.idleBytes)
	r.row("memory for an idle connection", fmt.Sprintf("%d kB", many.idleBytes/1000),
		fmt.Sprintf("with 10 teams: %d kB", few.idleBytes/1000), fmt.Sprintf("%.2f×", ratio), "≤ 1.5×", ratio <= 1.5)
	r.line("memory for the whole node", fmt.Sprintf("%d MB", many.totalBytes/1e6), fmt.Sprintf("with 10 teams: %d MB", few.totalBytes/1e6), "", "", "")
}
