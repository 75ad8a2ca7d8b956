package kith_test

import (
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/internal/test/rig"
)

// No growth of a group may bring a removal over a limit, or cost a member's work.

func TestARemovalKeepsMoreBranchesThanAnOpCanName(t *testing.T) {
	alice, bob := rig.New(t), rig.New(t)
	team := rig.Sure(alice.Create(alice.Ctx))
	grant := []kith.OpID{rig.Sure(alice.Add(alice.Ctx, team, bob.Device(), kith.Manager))}
	var branches [][]byte
	for range 2*authop.MaxRefs + 1 {
		branches = append(branches, bob.Sign(authop.Op{Action: authop.Add, Group: team, Subject: rig.SomeID(), Rights: kith.Reader, After: grant, Route: grant}).Bytes)
	}
	rig.Sure(alice.Ingest(alice.Ctx, "bob", branches))
	removal := rig.Sure(alice.Remove(alice.Ctx, team, bob.Device()))
	if members := rig.Sure(alice.Members(alice.Ctx, team)); len(removal.Flips) != 0 || len(members) != len(branches)+1 {
		t.Errorf("%d ops turned void and %d members are left", len(removal.Flips), len(members))
	}
}

func TestARemovalWithTooManyLocksAndDrops(t *testing.T) {
	alice, bob := rig.New(t), rig.New(t)
	team := rig.Sure(alice.Create(alice.Ctx))
	rig.Sure(alice.Add(alice.Ctx, team, bob.Device(), kith.Manager))
	kept, undone := rig.SomeID(), rig.SomeID()
	var docs []kith.ID
	var undo []kith.OpID
	for range 10 {
		doc := rig.Sure(alice.Create(alice.Ctx, kith.ManagedBy(team)))
		bob.Learn(alice)
		undo, docs = append(undo, rig.Sure(bob.Add(bob.Ctx, doc, undone, kith.Reader))), append(docs, doc)
		rig.Sure(bob.Add(bob.Ctx, doc, kept, kith.Manager))
	}
	alice.Learn(bob)
	removal := rig.Sure(alice.Remove(alice.Ctx, team, bob.Device(), kith.Undo(undo...), kith.WithRoom(6)))
	if op := rig.Sure(alice.Ops(alice.Ctx, removal.Op))[0]; len(op.Locks) != 2 || len(op.Drop) != 6 {
		t.Fatalf("%d locks and %d drops: the limit was not reached", len(op.Locks), len(op.Drop))
	}
	for _, doc := range docs {
		alice.WantRights(doc, kept, kith.Manager)
		alice.WantRights(doc, undone, kith.None)
		alice.WantRights(doc, bob.Device(), kith.None)
	}
}
