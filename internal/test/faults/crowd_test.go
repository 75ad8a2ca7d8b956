//go:build unix

package faults

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/internal/test/testenv"
)

func TestCommandsAtOnceBesideANode(t *testing.T) {
	t.Parallel()
	h, follower, source := newHome(t), newApp(t), newApp(t)
	team := h.create("team")
	h.create("notes", "--document")
	h.run("add", "team", follower.Device().String(), "--rights", "pull")
	source.group(strangers(bulk())...)
	n := h.serve()
	must(t, follower.dialer().Keep(t.Context(), n.addr))

	members, lines := strangers(6), []string{}
	commands := []*process{h.start("import", source.bundleFile())}
	for i, member := range members {
		lines = append(lines, fmt.Sprint("line", i))
		commands = append(commands,
			h.start("add", "team", member.String(), "--rights", "read"),
			h.withInput(lines[i]+"\n").start("write", "notes"),
			h.start("alias", "add", fmt.Sprint("friend", i), member.String()))
	}
	for _, command := range commands {
		command.succeeds()
	}
	h.isSound(source.ops())
	if got := strings.Fields(h.run("read", "notes")); !slices.Equal(slices.Sorted(slices.Values(got)), lines) {
		t.Errorf("read gives %q", got)
	}
	listed := h.run("members", "team")
	for i, member := range members {
		if !strings.Contains(listed, fmt.Sprint("friend", i)) {
			t.Errorf("friend%d is not in:\n%s", i, listed)
		}
		eventually(t, "the node has passed the grant on", func() bool { return follower.allows(team, member) })
	}
	if log := n.stderr.String(); strings.Contains(log, "not ready") {
		t.Errorf("the node lost contact with its store:\n%s", log)
	}
}

func TestTwoHundredPeersOnOneNode(t *testing.T) {
	t.Parallel()
	h, owner, peers := newHome(t), newApp(t), make([]app, 200)
	group := owner.group(h.device)
	must(t, owner.Batch(t.Context(), func(b *kith.Batch) (err error) {
		for i := 0; i < len(peers) && err == nil; i++ {
			peers[i] = newApp(t)
			_, err = b.Add(group, peers[i].Device(), kith.Manager)
		}
		return err
	}))
	n := h.serve()
	must(t, owner.sync(n))
	for _, peer := range peers {
		must(t, peer.dialer().Keep(t.Context(), n.addr))
	}
	everyone := func(what string, holds func(app) bool) {
		t.Helper()
		for _, peer := range peers {
			eventually(t, "every peer "+what, func() bool { return holds(peer) })
		}
	}
	everyone("has the group", func(peer app) bool { return peer.allows(group, peer.Device()) })

	// Many write at once, in a long run all, and every peer must get every op.
	guests := strangers(25)
	if testenv.Long() {
		guests = strangers(len(peers))
	}
	var writing sync.WaitGroup
	for i, peer := range peers[:len(guests)] {
		writing.Go(func() {
			if err := peer.add(group, guests[i]); err != nil {
				t.Error(err)
			}
		})
	}
	writing.Wait()
	for _, guest := range guests {
		everyone("has a writer's op", func(peer app) bool { return peer.allows(group, guest) })
	}

	must(t, owner.sync(n))
	_, err := owner.Remove(t.Context(), group, guests[0])
	must(t, errors.Join(err, owner.sync(n)))
	everyone("has the removal", func(peer app) bool { return !peer.allows(group, guests[0]) })
	h.isSound(owner.ops())
}
