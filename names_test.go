package kith_test

import (
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/internal/test/rig"
)

func TestAddingAGroupToOnesOwnDoesNotRevealItsNames(t *testing.T) {
	for name, options := range map[string][]kith.CreateOption{"open": nil, "closed": {kith.Closed()}} {
		t.Run(name, func(t *testing.T) {
			ann, node := rig.Person(t), rig.New(t)
			shareNames := func() { rig.Must(t, ann.Batch(ann.Ctx, (*kith.Batch).ShareNames)); node.Learn(ann) }
			team := ann.Make(options...)
			ann.Grant(team, node.Device(), kith.Puller)
			rig.Must(t, ann.Batch(ann.Ctx, func(b *kith.Batch) error { _, err := b.Rename(team, "Layoffs"); return err }))
			node.Learn(ann)

			bait := node.Make(kith.Document())
			node.Grant(bait, team, kith.Writer)
			ann.Learn(node)
			shareNames()
			if got := rig.Sure(node.Names(node.Ctx, team))[0].Text; got != "" {
				t.Errorf("a node that only pulls reads the title %q", got)
			}
			ann.Say(bait, "we work here")
			shareNames()
			if got := rig.Sure(node.Names(node.Ctx, team))[0].Text; got != "Layoffs" {
				t.Errorf("a reader of what the team writes sees the title %q", got)
			}
		})
	}
}
