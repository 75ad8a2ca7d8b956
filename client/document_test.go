package client_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/client"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/sync"
)

func contentOps(ctx context.Context, r *kith.Replica, doc kith.ID) (ops [][]byte) {
	var indexes []int
	_ = r.Inspect(ctx, func(v *graph.View) error { indexes = v.Log(doc, authop.ContentLog); return nil })
	return rig.Sure(r.EncodedAt(ctx, indexes))
}

func numbered(n int) (texts []string) {
	for i := range n {
		texts = append(texts, fmt.Sprintf("change %d;", i))
	}
	return texts
}

func TestQuickChangesShareAnEntryAndSurviveAStop(t *testing.T) {
	t.Parallel()
	alice := open(t, client.Config{PackFor: time.Hour})
	plan := alice.create("Plan", numbered(50)...)
	if ops := contentOps(alice.ctx, alice.Replica(), plan.ID()); len(ops) > 1 {
		t.Errorf("%d entries were written at once", len(ops))
	}
	// A copy of the folder is what a kill leaves.
	copied := t.TempDir()
	rig.Must(t, os.CopyFS(copied, os.DirFS(alice.config.Dir)))
	if bytes.Contains(rig.Sure(os.ReadFile(copied+"/kith.db")), []byte("change 49")) {
		t.Error("a change waits unencrypted")
	}
	again := open(t, client.Config{Dir: copied})
	again.awaitTexts(plan.ID(), numbered(50)...)
	if ops := contentOps(again.ctx, again.Replica(), plan.ID()); len(ops) > 2 {
		t.Errorf("50 changes took %d entries", len(ops))
	}
}

func TestCursorResumesWithoutMissingAChangeOfStanding(t *testing.T) {
	t.Parallel()
	n := newNode(t, sync.Config{})
	alice, bob := n.person(t, "Alice"), n.person(t, "Bob")
	plan := alice.create("Plan", "one")
	bob.write(alice.share(plan, bob, kith.Writer), "spam")
	alice.awaitTexts(plan.ID(), "one", "spam")
	var last client.Entry
	for entry, err := range plan.Entries(alice.ctx) {
		last = rig.Sure(entry, err)
	}
	rig.Sure(plan.Remove(alice.ctx, bob.ID(), kith.Undo(last.ID)))
	alice.write(plan, "two")
	cursor := last.Cursor()
	alice = alice.goOffline()()

	var told []string
	for entry, err := range rig.Sure(alice.Document(alice.ctx, plan.ID())).Follow(alice.ctx, client.Following{From: cursor}) {
		rig.Must(t, err)
		if told = append(told, fmt.Sprint(entry.Notice == kith.Voided, entry.ID == last.ID, " ", string(entry.Bytes))); len(told) == 2 {
			break
		}
	}
	if !slices.Equal(told, []string{"true true ", "false false two"}) {
		t.Errorf("told %q", told)
	}
}

// keepState follows a document whose state is all its changes joined.
func (u *user) keepState(doc *client.Document) {
	var state []byte
	done := make(chan struct{})
	ctx, cancel := context.WithCancel(u.ctx)
	u.t.Cleanup(func() { cancel(); <-done })
	started := make(chan struct{})
	go func() {
		defer close(done)
		for entry, err := range doc.Follow(ctx, client.Following{State: func() ([]byte, error) { return state, nil }, CaughtUp: func() { close(started) }}) {
			if err != nil {
				u.t.Error(err)
			}
			if entry.Notice == kith.Snapshot {
				state = nil
			}
			state = append(state, entry.Bytes...)
		}
	}()
	<-started
}

func TestNewcomerStartsFromASnapshotAndTheNodeErasesTheRest(t *testing.T) {
	t.Parallel()
	n := newNode(t, sync.Config{})
	alice, away := open(t, client.Config{Name: "Alice", Node: n.addr, Manual: true}), open(t, client.Config{Name: "Away", Node: n.addr, Manual: true})
	plan := alice.create("Plan", "first;")
	aways := alice.share(plan, away, kith.Writer)
	away.write(aways, "late;")
	alice.keepState(plan)
	alice.write(plan, numbered(100)...)
	all := "first;" + strings.Join(numbered(100), "")
	rig.Eventually(t, "a snapshot is taken", func() bool { return !rig.Sure(alice.Replica().Document(alice.ctx, plan.ID())).Snapshot.IsZero() })
	rig.Must(t, plan.Synced(alice.ctx))

	bob := open(t, client.Config{Name: "Bob", Node: n.addr, Manual: true})
	bobs := alice.share(plan, bob, kith.Reader)
	if held := len(contentOps(bob.ctx, bob.Replica(), plan.ID())); strings.Join(bob.texts(plan.ID()), "") != all || held > 10 {
		t.Errorf("Bob fetched %d ops, and reads %q", held, bob.texts(plan.ID()))
	}
	if again := rig.Sure(bob.Sync(bob.ctx, client.Via{}))[0]; again.BytesReceived > 500 {
		t.Errorf("a sync with nothing new cost %+v", again.Stats)
	}
	rig.Must(t, bobs.FetchHistory(bob.ctx))
	if history := bob.texts(plan.ID(), kith.History()); len(history) != 101 {
		t.Errorf("the history has %d entries", len(history))
	}

	old := contentOps(n.Ctx, n.Replica, plan.ID())[:90]
	if early := rig.Sure(n.Prune(n.Ctx)); early.Ops > 0 {
		t.Errorf("erased %d ops within the grace period", early.Ops)
	}
	rig.Sure(n.Prune(n.Ctx, kith.Grace(0)))
	rig.Must(t, rig.Sure(bob.Sync(bob.ctx, client.Via{}, sync.Full())).Err())
	if again := rig.Sure(bob.Sync(bob.ctx, client.Via{}))[0]; again.OpsSent > 0 {
		t.Errorf("Bob brings the erased ops again and again: %+v", again.Stats)
	}
	stored := rig.Sure(os.ReadFile(n.file))
	for _, op := range old {
		if bytes.Contains(stored, rig.Sure(authop.Decode(op)).Payload) {
			t.Fatal("the node's file still holds erased ciphertext")
		}
	}

	rig.Must(t, aways.Synced(away.ctx))
	carol := n.person(t, "Carol")
	alice.share(plan, carol, kith.Reader)
	for _, u := range []*user{alice, away, bob, carol} {
		u.sync()
		if got := strings.Join(u.texts(plan.ID()), ""); strings.Count(got, "late;") != 1 || strings.Replace(got, "late;", "", 1) != all {
			t.Errorf("%s reads %q", u.config.Name, got)
		}
	}
}

func TestDeletingRestoringAndForgetting(t *testing.T) {
	t.Parallel()
	n := newNode(t, sync.Config{})
	alice, bob := n.person(t, "Alice"), open(t, client.Config{Name: "Bob", Node: n.addr, Manual: true})
	plan := alice.create("Plan", "one")
	bobs := alice.share(plan, bob, kith.Writer)
	if err := bobs.Delete(bob.ctx); !errors.Is(err, kith.ErrDenied) {
		t.Errorf("a writer deleted it: %v", err)
	}
	rig.Must(t, errors.Join(plan.Delete(alice.ctx), plan.Synced(alice.ctx)))
	bob.sync()
	if err := bobs.Write(bob.ctx, []byte("x")); !errors.Is(err, kith.ErrDeleted) || len(bob.titles()) > 0 || len(rig.Sure(bob.Deleted(bob.ctx))) != 1 {
		t.Errorf("after the deletion: %v, %q", err, bob.titles())
	}
	// The node erases it, so it can come back only from a device that has not.
	rig.Sure(n.Prune(n.Ctx, kith.Grace(0)))
	rig.Must(t, plan.Restore(alice.ctx))
	alice.sync()
	alice.sync()
	carol := n.person(t, "Carol")
	alice.share(plan, carol, kith.Reader)
	carol.awaitTexts(plan.ID(), "one")

	bob.sync()
	rig.Sure(bobs.Leave(bob.ctx))
	rig.Must(t, bobs.Forget(bob.ctx))
	if ops := contentOps(bob.ctx, bob.Replica(), plan.ID()); len(ops) != 2 { // The deletion and the restoring hold no content.
		t.Errorf("Bob still has %d ops of content", len(ops))
	}
	bob.sync()
	alice.share(plan, bob, kith.Writer)
	bob.awaitTexts(plan.ID(), "one")
}
