package client_test

import (
	"context"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/client"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/sync"
)

func TestAReadersPresenceReachesOthersUnderItsName(t *testing.T) {
	t.Parallel()
	n := newNode(t, sync.Config{})
	alice, bob := n.person(t, "Alice"), n.person(t, "Bob")
	plan := alice.create("Plan", "one")
	bobs := alice.share(plan, bob, kith.Reader)
	alice.awaitMembers(plan.ID(), "Alice:manage", "Bob:read")

	ctx, stop := context.WithCancel(bob.ctx)
	defer stop()
	go func() { // A message that comes before Alice listens is lost, so Bob repeats himself.
		for bobs.Announce(ctx, []byte("line 7")) == nil {
		}
	}()
	for p, err := range plan.Presence(alice.ctx) {
		if err != nil || p.Author.ID != bob.ID() || p.Author.Name != "Bob" || string(p.Bytes) != "line 7" {
			t.Errorf("got %+v, %v", p, err)
		}
		return
	}
	t.Error("nothing came")
}

func TestAnEditThatWaitedStillUpholdsWhatItBuildsOn(t *testing.T) {
	t.Parallel()
	n := newNode(t, sync.Config{})
	manual := func(name string) *user {
		return open(t, client.Config{Name: name, Node: n.addr, Manual: true, Options: []kith.Option{kith.WithoutRepair()}})
	}
	alice, bob := manual("Alice"), manual("Bob")
	carol := open(t, client.Config{Name: "Carol", Node: n.addr, PackFor: time.Hour, Options: []kith.Option{kith.WithoutRepair()}})
	plan := alice.create("Plan")
	bobs, carols := alice.share(plan, bob, kith.Writer), alice.share(plan, carol, kith.Writer)
	carol.write(carols, "first")
	alice.sync()
	used := rig.Sure(bob.Replica().Write(bob.ctx, bobs.ID(), []byte("used")))
	bob.sync()
	rig.Sure(alice.Replica().Remove(alice.ctx, plan.ID(), bob.ID()))
	alice.sync()
	carol.sync()
	carol.awaitTexts(plan.ID(), "first")

	rig.Must(t, carols.Edit(carol.ctx, []byte("edit"), used))
	killed := t.TempDir()
	rig.Must(t, os.CopyFS(killed, os.DirFS(carol.config.Dir)))
	rig.Must(t, carol.Close())
	open(t, client.Config{Dir: killed}).sync()
	alice.sync()
	if got := slices.Sorted(slices.Values(alice.texts(plan.ID()))); !slices.Equal(got, []string{"edit", "first", "used"}) {
		t.Errorf("Alice reads %q", got)
	}
}
