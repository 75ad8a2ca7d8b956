package compat

import (
	"bufio"
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kith/kith/internal/test/testenv"
)

// releasedCommit is the last release whose peers this one must keep syncing with.
const releasedCommit = "ac62c07"

// A user is a home, and the build of the command that runs in it.
type user struct {
	t            *testing.T
	binary, home string
}

func build(t *testing.T, dir string) string {
	binary := filepath.Join(t.TempDir(), "kith")
	cmd := exec.CommandContext(t.Context(), "go", "build", "-o", binary, "./cmd/kith")
	cmd.Dir = dir
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	return binary
}

func buildRelease(t *testing.T, root string) string {
	source := t.TempDir()
	archive, err := exec.CommandContext(t.Context(), testenv.Program(t, "git"), "-C", root, "archive", releasedCommit).Output()
	if err != nil {
		testenv.Missing(t, "the history back to "+releasedCommit)
	}
	unpack := exec.CommandContext(t.Context(), testenv.Program(t, "tar"), "-x", "-C", source)
	unpack.Stdin = bytes.NewReader(archive)
	check(t, unpack.Run())
	return build(t, source)
}

func (u user) command(args ...string) *exec.Cmd {
	return exec.CommandContext(u.t.Context(), u.binary, append([]string{"--home", u.home}, args...)...)
}

func (u user) run(args ...string) string {
	u.t.Helper()
	var complaints strings.Builder
	cmd := u.command(args...)
	cmd.Stderr = &complaints
	output, err := cmd.Output()
	if err != nil {
		u.t.Fatalf("%s: %v: %v: %s%s", filepath.Base(u.home), args, err, output, &complaints)
	}
	return strings.TrimSpace(string(output))
}

func (u user) id(args ...string) string {
	var result struct{ ID string }
	check(u.t, json.Unmarshal([]byte(u.run(append(args, "--json")...)), &result))
	return result.ID
}

func (u user) serve() (addr string) {
	cmd := u.command("serve", "--json", "--listen", "/ip4/127.0.0.1/tcp/0")
	output := must(cmd.StdoutPipe())(u.t)
	check(u.t, cmd.Start())
	u.t.Cleanup(func() { _ = cmd.Wait() }) // The test's context has ended it.
	var ready struct{ Addrs []string }
	check(u.t, json.Unmarshal(must(bufio.NewReader(output).ReadBytes('\n'))(u.t), &ready))
	return ready.Addrs[0]
}

// wantLines syncs, and checks what is read in any order, and that no op waits or is set aside.
func (u user) wantLines(doc string, want ...string) {
	u.t.Helper()
	u.run("sync")
	if got := slices.Sorted(strings.FieldsSeq(u.run("read", doc))); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		u.t.Errorf("%s reads %q, want %q", filepath.Base(u.home), got, want)
	}
	if status := u.run("status"); strings.Contains(status, "Waiting") {
		u.t.Errorf("%s is held up:\n%s", filepath.Base(u.home), status)
	}
	u.run("fsck")
}

func TestReleasedPeersSyncBothWays(t *testing.T) {
	if !testenv.Long() {
		t.Skip("it builds the release; set KITH_LONG=1")
	}
	root := must(filepath.Abs("../../.."))(t)
	current, released := build(t, root), buildRelease(t, root)
	for name, nodeBinary := range map[string]string{"through a released node": released, "through a new node": current} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			at := func(name, binary string) user { return user{t, binary, filepath.Join(dir, name)} }
			node, alice, bob, carol, mallory, phone := at("node", nodeBinary), at("alice", current), at("bob", released), at("carol", current), at("mallory", released), at("phone", released)
			node.run("init", "node")
			nodeAddr := node.serve()
			alice.run("init", "alice", "--node", nodeAddr)
			bob.run("init", "bob")
			carol.run("init", "carol")
			mallory.run("init", "mallory")

			// Alice makes every new kind of op, and Bob's build must pass over each.
			doc := alice.id("create", "plan", "--document")
			alice.run("rename", "plan", "Launch plan")
			alice.run("write", "plan", "-m", "one")
			bob.run("join", alice.run("invite", "plan", "--rights", "write"))
			mallory.run("join", alice.run("invite", "plan", "--rights", "read"))
			phone.run("join", alice.run("device", "link"))
			carol.run("join", alice.run("invite", "plan", "--rights", "write", "--approve"), "-m", "please")
			alice.run("sync")
			alice.run("approve", "plan", carol.id("whoami"))
			alice.run("rotate")
			alice.run("delete", "plan")
			alice.run("restore", "plan")
			bob.run("write", doc, "-m", "two")
			bob.wantLines(doc, "one", "two")
			alice.wantLines(doc, "one", "two")
			alice.run("remove", "plan", mallory.id("whoami"), "--close-links")
			state := filepath.Join(dir, "state")
			check(t, os.WriteFile(state, []byte("one two\n"), 0o600))
			alice.run("snapshot", "plan", state)
			alice.run("write", "plan", "-m", "three")
			alice.run("sync")

			bob.wantLines(doc, "one", "two", "three")
			bob.run("write", doc, "-m", "four")
			bob.run("sync")
			for _, u := range []user{alice, carol, phone} {
				u.wantLines(doc, "one", "two", "three", "four")
			}
			mallory.run("sync")
			if err := mallory.command("check", doc, mallory.id("whoami"), "read").Run(); err == nil {
				t.Error("Mallory's build has not heard of the removal")
			}
			alice.run("alias", "add", "bob", bob.id("whoami"))
			if dry := alice.run("prune", "--grace", "0"); !strings.Contains(dry, "In the way: bob") {
				t.Errorf("pruning does not name the device that ties the old part to the new:\n%s", dry)
			}

			// Each build also dials the other with no node between, and a home moves up.
			bob.run("write", doc, "-m", "five")
			alice.run("sync", bob.serve(), "--no-remember")
			alice.run("write", "plan", "-m", "six")
			phone.run("sync", alice.serve(), "--no-remember")
			phone.binary = current
			phone.wantLines(doc, "one", "two", "three", "four", "five", "six")

			// A released writer is not left to think that a pruned node has stored its entry.
			check(t, os.WriteFile(state, []byte("all\n"), 0o600))
			alice.run("snapshot", "plan", state)
			alice.run("sync", nodeAddr)
			if nodeBinary == current {
				node.run("prune", "--grace", "0")
				bob.run("sync", nodeAddr)
				time.Sleep(time.Second) // Ops have their time in seconds.
				bob.run("write", doc, "-m", "late")
				if err := bob.command("sync", nodeAddr).Run(); err == nil {
					t.Error("Bob is not told")
				}
				bob.binary = current
				bob.run("sync", nodeAddr)
				phone.wantLines(doc, "all", "late")
			}
		})
	}
}
