//go:build unix

package faults

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestHomeRestoredFromAnOldBackup(t *testing.T) {
	t.Parallel()
	h, relay := newHome(t), newHome(t)
	early, late, afterwards := stranger(), stranger(), stranger()
	h.create("notes", "--document")
	h.run("add", "notes", relay.device.String(), "--rights", "pull")
	h.run("add", "notes", early, "--rights", "read")
	h.withInput("one\n").run("write", "notes")
	n := relay.serve()
	h.run("sync", n.addr)
	backup := h.copy(t)

	h.run("remove", "notes", early)
	h.run("add", "notes", late, "--rights", "read")
	h.withInput("two\n").run("write", "notes")
	h.run("rotate")
	h.withInput("three\n").run("write", "notes")
	h.run("sync")
	h.run("sync")
	forgotten := h.ops()

	// The same device key now forks its own history, and the relay remembers
	// having sent it what it no longer has.
	must(t, os.RemoveAll(h.dir))
	h = backup.copyTo(t, h.dir)
	h.run("add", "notes", afterwards, "--rights", "read")
	h.withInput("four\n").run("write", "notes")
	h.run("sync")
	h.isSound(forgotten)
	h.start("check", "notes", early, "read").exits(1, "")
	h.run("check", "notes", late, "read")
	h.run("check", "notes", afterwards, "read")
	// The backup is from before the rotation, so it is as blind as a thief of the old keys would be.
	h.start("read", "notes").exits(1, "1 of 4 entries have no key")
	h.run("recover", filepath.Join(h.dir, "recovery.key"))
	if got := slices.Sorted(strings.FieldsSeq(h.run("read", "notes"))); !slices.Equal(got, []string{"four", "one", "three", "two"}) {
		t.Errorf("read gives %q", got)
	}
}

func TestNodeRestoredFromAnOldBackup(t *testing.T) {
	t.Parallel()
	h, client, members := newHome(t), newApp(t), strangers(50)
	group := client.group(h.device, members[0])
	n := h.serve()
	must(t, client.sync(n))
	n.kill()
	backup := h.copy(t)

	n = h.serve()
	must(t, client.add(group, members[1:]...))
	_, err := client.Remove(t.Context(), group, members[0])
	must(t, errors.Join(err, client.sync(n), client.sync(n)))

	// Restored under a running node, the file must not be written to as if it were the same.
	old, err := os.ReadFile(backup.storePath())
	must(t, errors.Join(err, os.WriteFile(h.storePath()+".restored", old, 0o600), os.Rename(h.storePath()+".restored", h.storePath())))
	eventually(t, "the node refuses to go on", func() bool { return client.sync(n) != nil })
	n.kill()

	// The client remembers that the node has everything.
	must(t, client.sync(h.serve()))
	h.isSound(client.ops())
	h.start("check", group.String(), members[0].String(), "read").exits(1, "")
}
