package main

import (
	"bytes"
	"fmt"
	"runtime"
	"slices"
	"sync/atomic"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/store"
)

// measureThroughput has peers in different teams write entries, each waiting for the node
// to confirm one before it writes the next. Every entry also goes to the team's other device.
func (w *world) measureThroughput(store string) {
	type result struct {
		perSecond        float64
		nodeCPU, peerCPU time.Duration // for one entry
	}
	measure := func(peers int) result {
		var entries atomic.Int64
		var took time.Duration
		peerCPU := ownCPU()
		nodeCPU := w.cpuOf(fmt.Sprint("entries ", store, " ", peers), func() {
			start := time.Now()
			inParallel(peers, peers, func(i int) {
				t := w.teams[len(w.teams)-1-i]
				for {
					id := t.write(t.manager)
					t.manager.awaitStored(id)
					entries.Add(1)
					if time.Since(start) > w.span(5*time.Second) {
						t.writer.awaitOp(id)
						return
					}
				}
			})
			took = time.Since(start)
		})
		count := time.Duration(entries.Load())
		return result{float64(count) / took.Seconds(), nodeCPU / count, (ownCPU() - peerCPU) / count}
	}
	describe := func(r result) string {
		return fmt.Sprintf("%.0f; CPU for each %s, and %s in the peers", r.perSecond, milliseconds(r.nodeCPU), milliseconds(r.peerCPU))
	}
	peers := w.size(200)
	one, many := measure(1), measure(peers)
	ratio := many.perSecond / one.perSecond
	w.row(fmt.Sprintf("entries a second from %d peers, on %s", peers, store), describe(many), "one peer: "+describe(one), fmt.Sprintf("%.2f×", ratio), "≥ 5×", ratio >= 5)
}

// measureCommits is the same with neither network nor peers: ops that were signed beforehand
// are handed straight to a replica. On a small machine the peers take most of the CPU, and
// this shows what the node's commits alone can do.
func (w *world) measureCommits(name string, s store.Store) {
	node := must(kith.Open(ctx, s, agent.Generate()))
	defer func() { check(node.Close()) }()
	check(node.Tend(ctx))
	perSecond := func(peers, each int) float64 {
		signed := make([][][]byte, peers)
		inParallel(peers, runtime.GOMAXPROCS(0), func(i int) {
			t := w.teams[i]
			for range each {
				signed[i] = append(signed[i], must(t.manager.Ops(ctx, t.write(t.manager)))[0].Bytes)
			}
			all := t.manager.encoded()
			must(node.Ingest(ctx, "earlier", slices.DeleteFunc(all, func(op []byte) bool {
				return slices.ContainsFunc(signed[i], func(entry []byte) bool { return bytes.Equal(op, entry) })
			})))
		})
		check(node.Tend(ctx))
		start := time.Now()
		inParallel(peers, peers, func(i int) {
			for _, op := range signed[i] {
				expect("an entry is stored", must(node.Ingest(ctx, fmt.Sprint(i), [][]byte{op})).Added == 1)
				check(node.EndExchange(ctx, fmt.Sprint(i)))
			}
		})
		return float64(peers*each) / time.Since(start).Seconds()
	}
	peers := w.size(200)
	many, one := perSecond(peers, w.size(100)), perSecond(1, w.size(2000))
	w.row(fmt.Sprintf("the same handed straight to a replica, on %s", name), fmt.Sprintf("%.0f", many), fmt.Sprintf("one caller: %.0f", one), fmt.Sprintf("%.2f×", many/one), "≥ 5×", many/one >= 5)
}
