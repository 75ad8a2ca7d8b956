package client_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/client"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/sync"
	"github.com/kith/kith/sync/ws"
)

func (u *user) awaitStatus(what string, holds func(client.Status) bool) {
	u.t.Helper()
	for status := range u.Watch(u.ctx) {
		if holds(status) {
			return
		}
	}
	u.t.Fatalf("never %s: %+v", what, rig.Sure(u.Status(u.t.Context())))
}

func saved(s client.Status) bool { return s.Connected && s.Unconfirmed == 0 && len(s.Refused) == 0 }

func TestStatusFollowsTheConnection(t *testing.T) {
	t.Parallel()
	n := newNode(t, sync.Config{})
	alice := n.person(t, "Alice")
	plan := alice.create("Plan", "one")
	alice.awaitStatus("saved", saved)

	n.down.Store(true)
	n.restart(sync.Config{})
	alice.write(plan, "two")
	alice.awaitStatus("offline with work", func(s client.Status) bool { return !s.Connected && s.Unconfirmed == 1 && s.Problem != "" })
	brief, cancel := context.WithTimeout(alice.ctx, 50*time.Millisecond)
	defer cancel()
	if err := plan.Synced(brief); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("synced without a node: %v", err)
	}
	rig.Must(t, alice.Close())
	alice = open(t, alice.config)
	if status := rig.Sure(alice.Status(alice.ctx)); status.Unconfirmed != 1 {
		t.Errorf("after opening again: %+v", status)
	}

	n.down.Store(false)
	rig.Must(t, alice.Synced(alice.ctx))
	alice.awaitStatus("saved again", saved)
	if own := rig.Sure(alice.Replica().Status(alice.ctx)).Ops; n.Len() != own {
		t.Errorf("the node has %d ops of %d", n.Len(), own)
	}
}

func TestSyncedSaysWhyANodeWillNotStore(t *testing.T) {
	t.Parallel()
	n := newNode(t, sync.Config{Quota: 50_000})
	alice := n.person(t, "Alice")
	large, small := alice.create("Large", strings.Repeat("x", 100_000)), alice.create("Small", "fits")
	if err := large.Synced(alice.ctx); !errors.Is(err, sync.ErrQuota) {
		t.Errorf("over the quota: %v", err)
	}
	rig.Must(t, small.Synced(alice.ctx))
	alice.awaitStatus("refused", func(s client.Status) bool { return len(s.Refused) == 1 && s.Refused[0].Groups[0] == large.ID() })
	if told := alice.decisions("refused"); len(told) != 1 || !strings.Contains(told[0].Text, "in Large") {
		t.Errorf("decisions: %+v", told)
	}
	n.restart(sync.Config{})
	alice.awaitStatus("saved once there is room", saved)

	closed := newNode(t, sync.Config{Allow: []kith.ID{rig.SomeID()}})
	if bob := closed.person(t, "Bob"); !errors.Is(bob.Synced(bob.ctx), sync.ErrRefused) {
		t.Errorf("at a node for others: %v", bob.Synced(bob.ctx))
	}
	host, _, _ := strings.Cut(closed.addr, "/sync/")
	_, key, _ := strings.Cut(n.addr, "/sync/")
	if carol := open(t, client.Config{Node: host + "/sync/" + key}); !errors.Is(carol.Synced(carol.ctx), ws.ErrWrongKey) {
		t.Errorf("at a node with another key: %v", carol.Synced(carol.ctx))
	}
	if dana := open(t, client.Config{}); !errors.Is(dana.Synced(dana.ctx), client.ErrNoPeer) {
		t.Errorf("with no node: %v", dana.Synced(dana.ctx))
	}
}
