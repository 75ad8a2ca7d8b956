//go:build unix

package faults

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kith/kith/internal/test/testenv"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/bolt"
)

// untilKilled repeats a round until enough of them have ended in a kill: with
// KITH_LONG=1, 50 in each test.
func untilKilled(t *testing.T, round func(t *testing.T, r *rand.Rand) (killed bool)) {
	goal, kills, rounds := 2, 0, 0
	if testenv.Long() {
		goal = 50
	}
	for ; kills < goal && !t.Failed(); rounds++ {
		if rounds > 20*goal {
			t.Fatalf("only %d of %d rounds ended in a kill", kills, rounds)
		}
		t.Run(fmt.Sprint(rounds), func(t *testing.T) {
			if round(t, rand.New(rand.NewPCG(uint64(rounds), 9))) {
				kills++
			}
		})
	}
	t.Logf("%d kills in %d rounds", kills, rounds)
}

// killAtWork kills p at a random moment of the given span or, more often, within
// moments of a write to the store, which chance alone would seldom hit.
func (h home) killAtWork(p *process, r *rand.Rand, span time.Duration) bool {
	modified := func() time.Time {
		info, err := os.Stat(h.storePath())
		must(h.t, err)
		return info.ModTime()
	}
	if r.IntN(2) == 0 {
		time.Sleep(time.Duration(r.Int64N(int64(span))))
		if r.IntN(2) == 0 {
			return p.kill()
		}
	}
	for before, deadline := modified(), time.Now().Add(4*span); p.running() && modified().Equal(before) && time.Now().Before(deadline); {
		time.Sleep(50 * time.Microsecond)
	}
	time.Sleep(time.Duration(r.Int64N(int64(4*time.Millisecond) >> r.IntN(6))))
	return p.kill()
}

func timed(work func()) time.Duration {
	start := time.Now()
	work()
	return time.Since(start)
}

func TestKillWhileWriting(t *testing.T) {
	t.Parallel()
	h := newHome(t)
	h.create("notes", "--document")
	h.create("team")
	lines := []string{"first\n"}
	span := timed(func() { h.withInput(lines[0]).run("write", "notes") })
	untilKilled(t, func(t *testing.T, r *rand.Rand) bool {
		h.t = t
		member, line := stranger(), fmt.Sprintf("line %d %s\n", len(lines), strings.Repeat("x", r.IntN(1<<r.IntN(18))))
		h.run("add", "team", member, "--rights", "read")
		h.withInput(line).run("write", "notes")
		lines = append(lines, line)
		acknowledged := h.ops()

		commands := [][]string{{"write", "notes"}, {"add", "notes", stranger(), "--rights", "read"}, {"remove", "team", member}, {"rotate"}}
		doomed := h.withInput("doomed\n").start(commands[r.IntN(len(commands))]...)
		killed := h.killAtWork(doomed, r, span)
		if !killed {
			doomed.succeeds()
		}
		h.isSound(acknowledged)
		// Whatever became of that command, the keys must still open all content.
		if got := strings.ReplaceAll(h.run("read", "notes"), "doomed\n", ""); got != strings.Join(lines, "") {
			t.Fatalf("read gives %d lines of %d", strings.Count(got, "\n"), len(lines))
		}
		return killed
	})
}

// bulk is how many ops a large transfer has. In a long run they take more than one commit.
func bulk() int {
	if testenv.Long() {
		return 9000
	}
	return 1500
}

func TestKillWhileImporting(t *testing.T) {
	t.Parallel()
	template, source := newHome(t), newApp(t)
	source.group(strangers(bulk())...)
	bundle, before := source.bundleFile(), template.ops()
	span := timed(func() { template.copy(t).run("import", bundle) })
	untilKilled(t, func(t *testing.T, r *rand.Rand) bool {
		h := template.copy(t)
		killed := h.killAtWork(h.start("import", bundle), r, span)
		h.isSound(before)
		t.Logf("%d ops had been stored", len(h.ops())-len(before))
		h.run("import", bundle)
		h.isSound(before, source.ops())
		return killed
	})
}

func TestKillWhileSyncing(t *testing.T) {
	t.Parallel()
	template, server, source := newHome(t), newHome(t), newApp(t)
	source.group(append(strangers(bulk()), template.device)...)
	server.run("import", source.bundleFile())
	n, before := server.serve(), template.ops()
	span := timed(func() { template.copy(t).run("sync", n.addr) })
	untilKilled(t, func(t *testing.T, r *rand.Rand) bool {
		h := template.copy(t)
		killed := h.killAtWork(h.start("sync", n.addr), r, span)
		h.isSound(before)
		t.Logf("%d ops had been stored", len(h.ops())-len(before))
		h.run("sync", n.addr)
		h.isSound(before, source.ops())
		return killed
	})
}

func TestKillWhileServing(t *testing.T) {
	t.Parallel()
	h, client := newHome(t), newApp(t)
	group, acknowledged := client.group(h.device), opSet{}
	untilKilled(t, func(t *testing.T, r *rand.Rand) bool {
		h.t = t
		n := h.serve()
		// This also brings whatever the last kill cut off.
		must(t, client.sync(n))
		maps.Copy(acknowledged, client.ops())
		pushing := make(chan error, 1)
		go func() {
			for {
				if err := client.add(group, strangers(10)...); err != nil || client.sync(n) != nil {
					pushing <- err
					return
				}
				maps.Copy(acknowledged, client.ops())
			}
		}()
		killed := h.killAtWork(n.process, r, 100*time.Millisecond)
		must(t, <-pushing)
		h.isSound(acknowledged)
		return killed
	})
}

func TestKillWhilePruning(t *testing.T) {
	t.Parallel()
	template := newHome(t)
	template.create("notes", "--document")
	template.withInput(strings.Repeat("old\n", 1<<20)).run("write", "notes")
	var ciphertext []byte
	s, err := bolt.OpenShared(template.storePath())
	must(t, err)
	must(t, errors.Join(s.Scan(t.Context(), 0, func(r store.Record) error {
		if len(r.Data) > 100_000 {
			ciphertext = slices.Clone(r.Data[50_000:50_064])
		}
		return nil
	}), s.Close()))
	template.withInput("state\n").run("snapshot", "notes")
	template.withInput("new\n").run("write", "notes")
	span := timed(func() { template.copy(t).run("prune", "--grace", "0") })
	untilKilled(t, func(t *testing.T, r *rand.Rand) bool {
		h := template.copy(t)
		killed := h.killAtWork(h.start("prune", "--grace", "0"), r, span)
		h.isSound()
		if got := h.run("read", "notes"); got != "state\nnew\n" {
			t.Fatalf("read gives %.40q", got)
		}
		h.run("prune", "--grace", "0")
		if file, err := os.ReadFile(h.storePath()); err != nil || bytes.Contains(file, ciphertext) || len(file) > 1<<20 {
			t.Fatalf("the store has %d bytes, or still holds what was erased: %v", len(file), err)
		}
		return killed
	})
}
