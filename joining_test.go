package kith_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/rig"
)

func TestALinkGivesWhatItPromisesWhateverTheJoinerHeld(t *testing.T) {
	for name, before := range map[string]func(ann, bob *rig.Actor, team kith.ID){
		"less": func(ann, bob *rig.Actor, team kith.ID) { ann.Grant(team, bob.Self(), kith.Reader) },
		"for a while": func(ann, bob *rig.Actor, team kith.ID) {
			ann.Grant(team, bob.Self(), kith.Writer, kith.Until(ann.Now().Add(time.Hour)))
		},
		"as a loan": func(ann, bob *rig.Actor, team kith.ID) {
			rig.Sure(ann.Delegate(ann.Ctx, team, bob.Self(), kith.Writer))
		},
		"and has left": func(ann, bob *rig.Actor, team kith.ID) {
			ann.Grant(team, bob.Self(), kith.Writer)
			bob.Learn(ann)
			rig.Sure(bob.Leave(bob.Ctx, team, bob.Self()))
		},
	} {
		ann, bob, carol := rig.Person(t), rig.Person(t), rig.Person(t)
		team := ann.Make()
		before(ann, bob, team)
		link, grant := ann.NewLink(team, kith.Writer, kith.Once())
		bob.Learn(ann)
		rig.Sure(bob.Join(bob.Ctx, link))
		carol.Learn(bob)
		if _, err := carol.Join(carol.Ctx, link); !errors.Is(err, kith.ErrLinkClosed) {
			t.Errorf("%s: the link was not used up: %v", name, err)
		}
		if !slices.ContainsFunc(rig.Sure(bob.Invitations(bob.Ctx, team)), func(i kith.Invitation) bool { return i.Grant.ID == grant && len(i.Uses) == 1 }) {
			t.Errorf("%s: the link gave no membership of its own", name)
		}
		bob.WantRights(team, bob.Device(), kith.Writer, kith.At(bob.Now().Add(48*time.Hour)))
	}
}

func TestADeviceMakesNothingThatItsOwnerCouldNotUse(t *testing.T) {
	ann := rig.Person(t)
	nobodys, early := rig.New(t), rig.New(t, kith.WithPerson(ann.Self()))
	if _, err := early.Create(early.Ctx, kith.Document()); err == nil {
		t.Error("a device made a document before it had joined")
	}
	for _, device := range []*rig.Actor{nobodys, early} {
		link, _, err := ann.InviteDevice(ann.Ctx)
		rig.Must(t, err)
		device.Learn(ann)
		rig.Sure(device.Join(device.Ctx, link))
		doc := device.Make(kith.Document())
		device.Say(doc, "mine")
		ann.Learn(device)
		ann.WantToRead(doc, "mine")
	}
}

func kindsOf(ends []kith.LooseEnd) (kinds []kith.LooseEndKind) {
	for _, end := range ends {
		kinds = append(kinds, end.Kind)
	}
	return kinds
}

func wantOpen(a *rig.Actor, removal kith.Removal, want ...kith.LooseEndKind) {
	a.T.Helper()
	if told, shown := kindsOf(removal.LeftOpen), kindsOf(rig.Sure(a.Status(a.Ctx)).LeftOpen); !slices.Equal(told, want) || !slices.Equal(shown, want) {
		a.T.Errorf("the removal tells of %q and status of %q, want %q", told, shown, want)
	}
}

func TestARemovalSaysWhatItLeavesOpen(t *testing.T) {
	ann, bob, node, root := rig.Person(t), rig.Person(t), rig.New(t), agent.Generate()
	team := ann.Make(kith.WithRoot(root), kith.WithWitness(node.Device()))
	ann.Grant(team, node.Device(), kith.Puller)
	link, _ := ann.NewLink(team, kith.Writer)
	join := func() {
		bob.Learn(ann)
		rig.Sure(bob.Join(bob.Ctx, link))
		ann.Learn(bob)
	}
	join()
	wantOpen(ann, rig.Sure(ann.Remove(ann.Ctx, team, bob.Self())), kith.LinkStillOpen)
	join()
	wantOpen(ann, rig.Sure(ann.Remove(ann.Ctx, team, bob.Self(), kith.CloseLinks())))

	wantOpen(ann, rig.Sure(ann.Remove(ann.Ctx, team, node.Device())), kith.WitnessLost)
	successor := rig.New(t)
	rig.Must(t, ann.NameWitness(ann.Ctx, root, successor.Device()))
	ann.Grant(team, successor.Device(), kith.Puller)
	ann.Grant(team, bob.Self(), kith.Reader)
	removal := rig.Sure(ann.Remove(ann.Ctx, team, bob.Self()))
	wantOpen(ann, removal)
	if successor.Learn(ann); !slices.Contains(successor.VouchesBy(successor.Device()), removal.Op) {
		t.Error("the new witness does not vouch")
	}

	wantOpen(ann, rig.Sure(ann.Leave(ann.Ctx, team, ann.Self())), kith.NoManager)
}

func TestRemovingAnAdmitterLeavesNoLinkWithApprovalUnmentioned(t *testing.T) {
	ann, bob, cat := rig.Person(t), rig.SomeID(), rig.SomeID()
	team, doc := ann.Make(), ann.Make(kith.Document())
	ann.Grant(doc, team, kith.Manager)
	ann.Grant(team, bob, kith.Reader.With(kith.Admit))
	ann.Grant(team, cat, kith.Writer)
	_, link, err := ann.InviteToAsk(ann.Ctx, doc, kith.Reader, nil)
	rig.Must(t, err)

	if removal := rig.Sure(ann.Remove(ann.Ctx, team, cat)); len(removal.LeftOpen) > 0 {
		t.Errorf("a writer never had the link's key: %+v", removal.LeftOpen)
	}
	open := rig.Sure(ann.Remove(ann.Ctx, team, bob, kith.DryRun())).LeftOpen
	if len(open) != 1 || open[0].Kind != kith.LinkStillOpen || open[0].Op != link.Grant.ID {
		t.Errorf("left open: %+v", open)
	}
	if removal := rig.Sure(ann.Remove(ann.Ctx, team, bob, kith.CloseLinks())); len(removal.LeftOpen) > 0 || !slices.Equal(removal.ClosedLinks, []kith.OpID{link.Grant.ID}) {
		t.Errorf("closed %v, and left open %+v", removal.ClosedLinks, removal.LeftOpen)
	}
}
