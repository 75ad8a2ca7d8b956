//go:build unix

package faults

import (
	"errors"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/kith/kith"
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

func TestWrongClock(t *testing.T) {
	t.Parallel()
	const year = 365 * 24 * time.Hour
	h := newHome(t)
	n := h.serve()
	for name, skew := range map[string]time.Duration{
		"In1970": -time.Since(time.Unix(5, 0)), "AYearSlow": -year, "AYearFast": year, "ACenturyFast": 100 * year,
	} {
		t.Run(name, func(t *testing.T) {
			h := h
			h.t = t
			var offset atomic.Int64
			offset.Store(int64(skew))
			device := newApp(t, kith.WithClock(func() time.Time { return time.Now().Add(time.Duration(offset.Load())) }))
			group, members := h.create(name), strangers(3)
			h.run("add", name, device.Device().String(), "--rights", "manage")
			h.run("add", name, members[0].String(), "--rights", "read")
			check := func(member kith.ID, status int) {
				t.Helper()
				h.start("check", name, member.String(), "read").exits(status, "")
			}

			// What it does counts, at once, whatever its date.
			must(t, device.sync(n))
			_, err := device.Remove(t.Context(), group, members[0])
			must(t, errors.Join(err, device.add(group, members[1]), device.sync(n)))
			check(members[0], 1)
			check(members[1], 0)

			// Its clock is put right, and an op that seems older undoes a newer one.
			offset.Store(0)
			_, err = device.Remove(t.Context(), group, members[1])
			must(t, errors.Join(err, device.sync(n)))
			check(members[1], 1)

			// No date gets it round its own removal.
			offset.Store(int64(skew))
			h.run("remove", name, device.Device().String())
			must(t, errors.Join(device.add(group, members[2]), device.sync(n)))
			h.run("log", name)
			check(members[2], 1)
			check(device.Device(), 1)
		})
	}
	h.isSound()
}

func TestSlowClockDoesNotPutOffExpiry(t *testing.T) {
	t.Parallel()
	h := newHome(t)
	lastWeek := kith.WithClock(func() time.Time { return time.Now().AddDate(0, 0, -7) })
	owner, expired, current := newApp(t, lastWeek), newApp(t, lastWeek), newApp(t, lastWeek)
	group := owner.group(h.device, current.Device())
	_, err := owner.Add(t.Context(), group, expired.Device(), kith.Reader, kith.Until(time.Now().Add(-time.Hour)))
	n := h.serve()
	must(t, errors.Join(err, owner.sync(n), expired.sync(n), current.sync(n)))
	if len(expired.ops()) > 0 || !current.allows(group, current.Device()) {
		t.Errorf("the node sent %d ops to an expired member, and %d to a current one", len(expired.ops()), len(current.ops()))
	}
}
