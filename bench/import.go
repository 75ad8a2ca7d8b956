package main

import (
	"crypto/ed25519"
	"fmt"
	"os"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
)

func (s *suite) importAndSync() {
	ops, duelling := s.size(100_000), s.size(1000)
	o := newOrganisation(ops)
	bundle := o.bundle()
	provider := open(s.newFile(), agent.Generate())
	importAll(provider, bundle, ops)
	node, addr := serve(provider)

	// intoNewFile times one way of filling an empty replica.
	intoNewFile := func(label string, fill func(*kith.Replica)) func() time.Duration {
		return func() time.Duration {
			file := s.newFile()
			r := open(file, o.admin)
			took := timed(label, func() { fill(r) })
			o.verify(r)
			check(r.Close())
			check(os.Remove(file))
			return took
		}
	}
	took := s.medians(
		bareVerification(o.ops),
		intoNewFile("import", func(r *kith.Replica) { importAll(r, bundle, ops) }),
		intoNewFile("sync", func(r *kith.Replica) { firstSync(r, addr, ops) }),
		s.knot(duelOfTwo(duelling)), s.knot(ring(duelling)), s.knot(brawl(duelling)),
	)
	check(node.Close())
	check(provider.Close())
	s.faster(fmt.Sprintf("import %s ops by 100 authors into bbolt", count(ops)), took[1], "crypto/ed25519 on all cores", took[0], 1.5)
	s.faster("the same by first sync over libp2p", took[2], "that import", took[1], 0.8)
	for i, shape := range []string{"between two managers", "in a ring", "at random among 100 managers"} {
		s.faster(fmt.Sprintf("a knot of %s removals %s", count(duelling), shape), took[3+i], "that import", took[1], 1)
	}
	s.checksDuringImport(bundle, ops)
}

// bareVerification times the standard library on the ops' own signatures, already decoded.
func bareVerification(ops [][]byte) func() time.Duration {
	type signature struct{ key, message, signature []byte }
	var all []signature
	for _, data := range ops {
		op := must(authop.Decode(data))
		all = append(all, signature{op.Author.Bytes()[1:], authop.SigningMessage(op.ID), op.Signature})
	}
	return func() time.Duration {
		return timed("ed25519", func() {
			var cores sync.WaitGroup
			for share := range slices.Chunk(all, len(all)/runtime.GOMAXPROCS(0)+1) {
				cores.Go(func() {
					for _, s := range share {
						expect("a signature's validity", ed25519.Verify(s.key, s.message, s.signature), true)
					}
				})
			}
			cores.Wait()
		})
	}
}

// checksDuringImport asks once a millisecond while an import runs.
func (s *suite) checksDuringImport(bundle []byte, ops int) {
	r := open(s.newFile(), agent.Generate())
	team, done := must(r.Create(ctx)), make(chan struct{})
	go func() {
		defer close(done)
		importAll(r, bundle, ops)
	}()
	var waits []time.Duration
	for importing := true; importing; {
		start := time.Now()
		expect("the creator's right", must(r.Check(ctx, team, r.Device(), kith.Manage)), true)
		waits = append(waits, time.Since(start))
		select {
		case <-done:
			importing = false
		case <-time.After(time.Millisecond):
		}
	}
	check(r.Close())
	s.row("checks during that import", fmt.Sprintf("median %s, slowest %s", duration(median(waits)), duration(slices.Max(waits))),
		"", count(len(waits))+" answered", "go on being answered", len(waits) > 1)
}

func (s *suite) atAMillion() {
	ops, fewer := s.size(1_000_000), max(s.size(10_000), 100)
	large, small := newOrganisation(ops), newOrganisation(fewer)
	bundle, file := large.bundle(), s.newFile()
	large.ops = nil

	r := open(file, large.admin)
	imported := timed("import-million", func() { importAll(r, bundle, ops) })
	check(r.Close())
	r = nil
	before := liveHeap()
	opened := s.medians(func() time.Duration {
		if r != nil {
			check(r.Close())
			r = nil
		}
		return timed("open-million", func() { r = open(file, large.admin) })
	})[0]
	heap := (liveHeap() - before) / ops
	runtime.KeepAlive(bundle) // It was counted in before.
	large.verify(r)

	other := open(s.newFile(), small.admin)
	importAll(other, small.bundle(), fewer)
	var adds, removals [2][]time.Duration
	for i := range min(40*s.rounds, len(small.members[0])) {
		for size, side := range []struct {
			*kith.Replica
			*organisation
		}{{r, large}, {other, small}} {
			team, newcomer, leaver := side.teams[0].id(), member(), side.members[0][i]
			start := time.Now()
			must(side.Add(ctx, team, newcomer, kith.Writer))
			added := time.Now()
			must(side.Remove(ctx, team, leaver))
			adds[size], removals[size] = append(adds[size], added.Sub(start)), append(removals[size], time.Since(added))
			expect("the newcomer's rights", must(side.Rights(ctx, team, newcomer)), kith.Writer)
			expect("the leaver's rights", must(side.Rights(ctx, team, leaver)), kith.None)
		}
	}
	check(r.Close())
	check(other.Close())

	for i, took := range [][2][]time.Duration{adds, removals} {
		s.atMost(fmt.Sprintf("sign, store and apply one %s at %s ops", []string{"add", "removal"}[i], count(ops)), median(took[0]),
			"at "+count(fewer)+" ops", median(took[1]), 2)
	}
	s.faster(fmt.Sprintf("open %s stored ops", count(ops)), opened, "importing them", imported, 5)
	s.row("heap once they are open", megabytes(heap*ops), "", fmt.Sprint(heap, " bytes an op"), "≤ 500", heap <= 500)
}

func (s *suite) encodedSize() {
	r := open(s.newFile(), agent.Generate())
	team, person := must(r.Create(ctx)), must(r.Create(ctx))
	for i, subject := range []kith.ID{member(), person} {
		size := len(must(r.Ops(ctx, must(r.Add(ctx, team, subject, kith.Writer))))[0].Bytes)
		s.row("a direct add of "+[]string{"a key", "a group"}[i]+", encoded", fmt.Sprint(size, " bytes"), "", "", "≤ 300", size <= 300)
	}
	check(r.Close())
}
