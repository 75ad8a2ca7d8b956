//go:build unix

package faults

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func emptyHome(t *testing.T) home { return home{t: t, dir: filepath.Join(t.TempDir(), "home")} }

func TestKillInAFirstCommand(t *testing.T) {
	t.Parallel()
	n, first := newHome(t).serve(), emptyHome(t)
	first.run("init", "alice", "--node", n.addr)
	first.create("notes", "--document")
	first.run("write", "notes", "-m", "one")
	commands := map[string]func() []string{
		"init": func() []string { return []string{"init", "bob", "--node", n.addr} },
		"join": func() []string { return []string{"join", strings.TrimSpace(first.run("device", "link"))} },
		"recover": func() []string {
			return []string{"recover", filepath.Join(first.dir, "recovery.key"), "--node", n.addr}
		},
	}
	for _, name := range []string{"init", "join", "recover"} {
		args := commands[name]()
		span := timed(func() { emptyHome(t).run(args...) })
		untilKilled(t, func(t *testing.T, r *rand.Rand) bool {
			h, args := emptyHome(t), commands[name]()
			doomed := h.start(args...)
			time.Sleep(time.Duration(r.Int64N(int64(span))))
			killed := doomed.kill()
			// An init that had done all its work is refused like any second one.
			if again := h.start(args...); again.wait() != 0 && !strings.Contains(again.stderr.String(), "already has an identity") {
				t.Fatalf("%s again: %s", name, &again.stderr)
			}
			if keys, err := os.ReadDir(filepath.Join(h.dir, "keys")); err != nil || len(withoutTemporary(keys)) != 1 {
				t.Fatalf("%s left the keys %v: %v", name, keys, err)
			}
			if name == "init" {
				h.create("notes", "--document")
				h.run("write", "notes", "-m", "one")
				h.run("recover", filepath.Join(h.dir, "recovery.key"))
			}
			if got := h.run("read", "notes"); got != "one\n" || !strings.Contains(h.run("node"), n.addr) {
				t.Fatalf("after %s the home reads %q, with the node %q", name, got, h.run("node"))
			}
			return killed
		})
	}
}

func withoutTemporary(entries []os.DirEntry) (names []string) {
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), ".") {
			names = append(names, entry.Name())
		}
	}
	return names
}
