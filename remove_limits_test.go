package kith_test

import (
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
)

// No growth of a group may bring a removal over a limit, or cost a member's work.

func TestARemovalKeepsMoreBranchesThanAnOpCanName(t *testing.T) {
	alice, bob := newRig(t), newRig(t)
	team := sure(alice.Create(alice.ctx))
	grant := []kith.OpID{sure(alice.Add(alice.ctx, team, bob.Device(), kith.Manager))}
	var branches [][]byte
	for range 2*authop.MaxRefs + 1 {
		branches = append(branches, bob.sign(authop.Op{Action: authop.Add, Group: team, Subject: someID(), Rights: kith.Reader, After: grant, Route: grant}).Bytes)
	}
	sure(alice.Ingest(alice.ctx, "bob", branches))
	removal := sure(alice.Remove(alice.ctx, team, bob.Device()))
	if members := sure(alice.Members(alice.ctx, team)); len(removal.Flips) != 0 || len(members) != len(branches)+1 {
		t.Errorf("%d ops turned void and %d members are left", len(removal.Flips), len(members))
	}
}

func TestARemovalWithTooManyLocksAndDrops(t *testing.T) {
	alice, bob := newRig(t), newRig(t)
	team := sure(alice.Create(alice.ctx))
	sure(alice.Add(alice.ctx, team, bob.Device(), kith.Manager))
	kept, undone := someID(), someID()
	var docs []kith.ID
	var undo []kith.OpID
	for range 10 {
		doc := sure(alice.Create(alice.ctx, kith.ManagedBy(team)))
		bob.learn(alice)
		undo, docs = append(undo, sure(bob.Add(bob.ctx, doc, undone, kith.Reader))), append(docs, doc)
		sure(bob.Add(bob.ctx, doc, kept, kith.Manager))
	}
	alice.learn(bob)
	removal := sure(alice.Remove(alice.ctx, team, bob.Device(), kith.Undo(undo...), kith.WithRoom(6)))
	if op := sure(alice.Ops(alice.ctx, removal.Op))[0]; len(op.Locks) != 2 || len(op.Drop) != 6 {
		t.Fatalf("%d locks and %d drops: the limit was not reached", len(op.Locks), len(op.Drop))
	}
	for _, doc := range docs {
		alice.wantRights(doc, kept, kith.Manager)
		alice.wantRights(doc, undone, kith.None)
		alice.wantRights(doc, bob.Device(), kith.None)
	}
}
