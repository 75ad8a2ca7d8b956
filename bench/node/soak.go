package main

import (
	"bufio"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/store/bolt"
)

// Each team acts about this often. Of its acts, so many in a hundred are of each kind, and the rest are writes.
const (
	actInterval                  = 4 * time.Second
	removalShare, reconnectShare = 3, 8
)

type soakCounts struct{ writes, removals, reconnections atomic.Int64 }

// soak runs the built kith under steady load, with half of the devices on libp2p and half
// on WebSocket. It then kills the node in mid-stride and reads its file.
func (r *run) soak(length time.Duration) {
	program := filepath.Join(r.dir, "kith")
	build := exec.Command("go", "build", "-o", program, "github.com/kith/kith/cmd/kith")
	build.Stderr = os.Stderr
	check(build.Run())
	w := r.newWorld(r.size(storedTeams), r.size(connectedTeams))
	w.kith("import", w.bundle)
	n := w.startNode(program, "")
	defer n.kill()
	inParallel(len(w.teams), 8, func(i int) {
		w.teams[i].manager.connect(n, transportOf(i))
		w.teams[i].writer.connect(n, transportOf(i+1))
	})

	var counts soakCounts
	var samples []sample
	start := time.Now()
	r.line("minute", "connections", "ops", "live heap", "resident", "goroutines", "CPU so far")
	r.line("---", "---", "---", "---", "---", "---", "---")
	inParallel(len(w.teams)+1, len(w.teams)+1, func(i int) {
		if i < len(w.teams) {
			w.keepBusy(i, n, start.Add(length), &counts)
			return
		}
		for tenth := range 10 {
			time.Sleep(time.Until(start.Add(length * time.Duration(tenth+1) / 10)))
			s := n.sample()
			samples = append(samples, s)
			r.line(fmt.Sprintf("%.1f", time.Since(start).Minutes()), fmt.Sprintf("%.0f", s["kith_sync_streams"]), fmt.Sprintf("%.0f", s["kith_ops"]),
				fmt.Sprintf("%.0f MB", s.liveHeap()/1e6), fmt.Sprintf("%.0f MB", s["process_resident_memory_bytes"]/1e6),
				fmt.Sprintf("%.0f", s["go_goroutines"]), fmt.Sprintf("%.0f s", s["process_cpu_seconds_total"]))
		}
	})

	// Every team writes once more, and the node is killed when half of those are confirmed.
	var confirmed atomic.Int64
	inParallel(len(w.teams), len(w.teams), func(i int) {
		t := w.teams[i]
		id := t.write(t.manager)
		if i%2 == 0 {
			if t.manager.awaitStored(id); confirmed.Add(1) == int64(len(w.teams)+1)/2 {
				n.kill()
			}
		}
	})
	for _, d := range w.devices() {
		d.stop()
	}
	acknowledged := w.checkNothingLost()
	fmt.Fprintf(r.out, "\n%d writes, %d removals and %d reconnections. After a kill, the file has all %d ops that were acknowledged.\n",
		counts.writes.Load(), counts.removals.Load(), counts.reconnections.Load(), acknowledged)

	// The graph is in memory, so the heap must grow by some hundreds of bytes for each op.
	early, late := samples[2], samples[len(samples)-1]
	ops, grown := late["kith_ops"]-early["kith_ops"], late.liveHeap()-early.liveHeap()
	level := grown <= 1000*ops+0.05*early.liveHeap() && late["go_goroutines"] <= 1.05*early["go_goroutines"]
	fmt.Fprintf(r.out, "Over the last seven tenths the live heap changed by %+.1f MB, with %.0f more ops. Level: %t.\n", grown/1e6, ops, level)
	expect("memory stayed level", level || r.divisor > 1)
}

func transportOf(i int) transport { return []transport{overLibp2p, overWebSocket}[i%2] }

// keepBusy makes one team act until the end. Whatever one device does must reach the other.
func (w *world) keepBusy(i int, n *node, end time.Time, counts *soakCounts) {
	t, random := w.teams[i], rand.New(rand.NewPCG(uint64(i), 0))
	for {
		time.Sleep(min(time.Duration(random.Int64N(int64(2*w.span(actInterval)))), time.Until(end)))
		if !time.Now().Before(end) {
			return
		}
		side := random.IntN(2)
		actor, other := []*device{t.manager, t.writer}[side], []*device{t.writer, t.manager}[side]
		switch roll := random.IntN(100); {
		case roll < removalShare:
			removal := must(t.manager.Remove(ctx, t.group, t.writer.Self())).Op
			t.writer.awaitOp(removal)
			unseen := t.write(t.manager)
			t.manager.awaitStored(unseen)
			_, leaked := t.writer.index(unseen)
			expect("a removed member is sent no more entries", !leaked)
			must(t.manager.Add(ctx, t.group, t.writer.Self(), kith.Writer))
			t.writer.awaitOp(unseen)
			t.writer.awaitOp(t.write(t.manager))
			counts.removals.Add(1)
		case roll < removalShare+reconnectShare:
			actor.disconnect()
			offline := t.write(actor)
			actor.connect(n, transportOf(i+side))
			other.awaitOp(offline)
			counts.reconnections.Add(1)
		default:
			other.awaitOp(t.write(actor))
			counts.writes.Add(1)
		}
	}
}

// checkNothingLost looks in the node's file for each device's own ops, as far as they were confirmed.
func (w *world) checkNothingLost() (acknowledged int) {
	stored := newDevice(must(kith.Open(ctx, must(bolt.Open(w.file())), agent.Generate())))
	defer func() { check(stored.Close()) }()
	for _, d := range w.devices() {
		d.look(func(v *graph.View) {
			for index := range int(d.confirmed.Load()) {
				if op := v.OpAt(index); op.Author == d.Device() {
					_, found := stored.index(op.ID)
					expect("an acknowledged op is stored", found)
					acknowledged++
				}
			}
		})
	}
	return acknowledged
}

// A sample is the node's metrics that have no labels.
type sample map[string]float64

// liveHeap is the heap after the last collection. The next is due at twice that, stacks included.
func (s sample) liveHeap() float64 { return s["go_memstats_next_gc_bytes"] / 2 }

func (n *node) sample() sample {
	response, err := http.Get(n.HTTP + "/metrics")
	check(err)
	defer func() { check(response.Body.Close()) }()
	s := sample{}
	for lines := bufio.NewScanner(response.Body); lines.Scan(); {
		name, text, _ := strings.Cut(lines.Text(), " ")
		if value, err := strconv.ParseFloat(text, 64); err == nil {
			s[name] = value
		}
	}
	expect("the node gives its metrics", s.liveHeap() > 0)
	return s
}
