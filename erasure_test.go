package kith_test

import (
	"encoding/base64"
	"encoding/binary"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/internal/history"
	"github.com/kith/kith/internal/role"
	"github.com/kith/kith/internal/test/rig"
)

// These tests are about whose word can hide or erase an entry.

// mark signs a write with any context and predecessors, as its author's replica would not.
func mark(a *rig.Actor, doc kith.ID, context history.Context, after ...kith.OpID) *authop.Signed {
	op := a.Drafted(authop.Op{Action: authop.Write, Group: doc, Context: context}).Op
	op.After = after
	return a.Sign(op)
}

// promote makes a manager of a writer.
func promote(by, writer *rig.Actor, doc kith.ID) {
	by.Grant(doc, writer.Device(), kith.Manager)
	writer.Learn(by)
}

func signed(a *rig.Actor, id kith.OpID) *authop.Signed { return rig.Sure(a.Ops(a.Ctx, id))[0] }

func TestAWithdrawalHoldsOrNotWhateverTheOrderOfArrival(t *testing.T) {
	t.Run("before its entry", func(t *testing.T) {
		ann, bob, doc := shared(t)
		regret := bob.Say(doc, "regret")
		ann.Receive(signed(bob, rig.Sure(bob.Withdraw(bob.Ctx, regret))))
		wantStory(ann, doc, "a1 b1")
		ann.Receive(signed(bob, regret))
		wantStory(ann, doc, "a1 b1")
	})
	t.Run("before a demotion that had not seen it", func(t *testing.T) {
		ann, bob, doc := shared(t)
		cat := newcomer(ann, doc, kith.Reader)
		entry := ann.Say(doc, "a2")
		promote(ann, bob, doc)
		rig.Sure(bob.Withdraw(bob.Ctx, entry))
		cat.Learn(bob)
		wantStory(cat, doc, "a1 b1")
		ann.Expel(doc, bob.Device(), kith.Keep(kith.Writer))
		cat.Learn(ann)
		wantStory(cat, doc, "a1 b1 a2")
	})
	t.Run("before its author's own", func(t *testing.T) {
		ann, bob, doc := shared(t)
		spam := bob.Say(doc, "spam")
		ann.Learn(bob)
		rig.Sure(ann.Withdraw(ann.Ctx, spam))
		rig.Sure(bob.Withdraw(bob.Ctx, spam))
		ann.Learn(bob)
		bob.Learn(ann)
		if first, second := prune(ann), prune(bob); first.Ops != 1 || second.Ops != 1 {
			t.Errorf("with the same ops, one erased %d and the other %d", first.Ops, second.Ops)
		}
	})
}

func TestARemovalKeepsWorkThoughItsNewestEntryIsErased(t *testing.T) {
	ann, bob, doc := shared(t)
	spam := bob.Say(doc, "spam")
	ann.Learn(bob)
	rig.Sure(ann.Withdraw(ann.Ctx, spam))
	node := newcomer(ann, doc, kith.Puller)
	if prune(node); node.Has(spam) {
		t.Fatal("the entry was not erased")
	}
	ann.Expel(doc, bob.Device())
	cat := rig.New(t)
	ann.Grant(doc, cat.Device(), kith.Reader)
	node.Learn(ann)
	cat.Learn(node)
	wantStory(cat, doc, "a1 b1")
}

func TestARemovalKeepsAMarkerThoughWhatFollowsItIsErased(t *testing.T) {
	ann, bob, doc := shared(t)
	rig.Sure(ann.Delete(ann.Ctx, doc))
	promote(ann, bob, doc)
	restoration := rig.Sure(bob.Restore(bob.Ctx, doc))
	bob.Receive(mark(bob, doc, role.Part.Context(), restoration)) // The first release writes after every tip.
	ann.Learn(bob)
	snapshot(ann, doc, "state")
	node := newcomer(ann, doc, kith.Puller)
	ann.Expel(doc, bob.Device())
	ann.Hand(node, kith.FromSnapshots())
	node.WantStanding(true, restoration)
}

// demotedInTeam returns a team with some rights on a document, and an entry that Cat wrote
// through it. Bob managed the team and may now only write, but has not heard.
func demotedInTeam(t *testing.T, rights kith.Rights) (ann, bob *rig.Actor, team, doc kith.ID, entry kith.OpID) {
	ann, bob = rig.New(t), rig.New(t)
	team, doc = ann.Make(), ann.Make(kith.Document())
	ann.Grant(doc, team, rights)
	cat := newcomer(ann, team, kith.Writer)
	entry = cat.Say(doc, "c1")
	ann.Learn(cat)
	promote(ann, bob, team)
	ann.Expel(team, bob.Device(), kith.Keep(kith.Writer))
	return ann, bob, team, doc, entry
}

func TestADemotedManagerCannotWithdrawForItsTeam(t *testing.T) {
	ann, bob, _, doc, entry := demotedInTeam(t, kith.Writer)
	rig.Sure(bob.Withdraw(bob.Ctx, entry))
	ann.Learn(bob)
	wantStory(ann, doc, "c1")
}

func TestRemovingATeamGivesNoForceToItsDemotedManager(t *testing.T) {
	for name, say := range map[string]func(*rig.Actor, kith.ID, kith.OpID){
		"deletion":   func(bob *rig.Actor, doc kith.ID, _ kith.OpID) { rig.Sure(bob.Delete(bob.Ctx, doc)) },
		"withdrawal": func(bob *rig.Actor, _ kith.ID, entry kith.OpID) { rig.Sure(bob.Withdraw(bob.Ctx, entry)) },
		"snapshot":   func(bob *rig.Actor, doc kith.ID, _ kith.OpID) { snapshot(bob, doc, "nothing") },
	} {
		t.Run(name, func(t *testing.T) {
			ann, bob, team, doc, entry := demotedInTeam(t, kith.Manager)
			rig.Sure(bob.Withdraw(bob.Ctx, bob.Say(doc, "regret")))
			say(bob, doc, entry)
			ann.Learn(bob)
			ann.Expel(doc, team)
			wantStory(ann, doc, "c1")
			if prune(ann); !ann.Has(entry) {
				t.Error("the entry was erased")
			}
		})
	}
}

func TestGraceCountsFromWhenAWordCameIntoForce(t *testing.T) {
	now := time.Now()
	wantFullGrace := func(t *testing.T, ann *rig.Actor, change func()) {
		node := rig.New(t, kith.WithClock(func() time.Time { return now }))
		node.Learn(ann)
		now = now.Add(kith.DefaultGrace)
		change()
		node.Learn(ann)
		if pruned := rig.Sure(node.Prune(node.Ctx)); pruned.Ops > 0 {
			t.Errorf("erased with no time to take it back: %+v", pruned)
		}
		now = now.Add(kith.DefaultGrace)
		if rig.Sure(node.Prune(node.Ctx)).Ops == 0 {
			t.Error("nothing was erased after the grace period")
		}
	}
	t.Run("a void deletion comes to stand", func(t *testing.T) {
		ann, bob, doc := shared(t)
		promote(ann, bob, doc)
		cat := newcomer(ann, doc, kith.Manager)
		cat.Expel(doc, bob.Device())
		rig.Sure(bob.Delete(bob.Ctx, doc))
		ann.LearnAtOnce(cat, bob)
		wantStory(ann, doc, "a1 b1")
		wantFullGrace(t, ann, func() {
			bob.Learn(cat)
			bob.Expel(doc, cat.Device(), kith.Contest())
			ann.Learn(bob)
		})
	})
	for name, keep := range map[string]kith.Rights{"a restoration turns void": kith.None, "a restoration's author was demoted": kith.Writer} {
		t.Run(name, func(t *testing.T) {
			ann, bob, doc := shared(t)
			promote(ann, bob, doc)
			cat := newcomer(ann, doc, kith.Manager)
			rig.Sure(ann.Delete(ann.Ctx, doc))
			bob.Learn(ann)
			rig.Sure(bob.Restore(bob.Ctx, doc))
			wantFullGrace(t, bob, func() {
				cat.Expel(doc, bob.Device(), kith.Keep(keep))
				bob.Learn(cat)
			})
		})
	}
}

func TestHistoryComesBackOnceItsSnapshotIsTakenBack(t *testing.T) {
	ann, _, doc := shared(t)
	state := snapshot(ann, doc, "wrong")
	node := rig.New(t)
	node.Learn(ann)
	prune(node)
	rig.Sure(ann.RejectSnapshot(ann.Ctx, state))
	cat := rig.New(t)
	ann.Grant(doc, cat.Device(), kith.Reader)
	node.Learn(ann, ann) // The first bundle has the history before the word that it is wanted.
	if pruned := prune(node); pruned.Ops > 0 {
		t.Errorf("erased again: %+v", pruned)
	}
	node.Hand(cat, kith.FromSnapshots())
	wantStory(cat, doc, "a1 b1", kith.FromSnapshot())
	if info := rig.Sure(node.Document(node.Ctx, doc)); !info.Snapshot.IsZero() {
		t.Error("the node still goes by the snapshot")
	}
}

func TestAVouchForAMarkerOutlastsTheHistory(t *testing.T) {
	t.Run("a restoration", func(t *testing.T) {
		ann, bob, doc := shared(t)
		rig.Sure(ann.Delete(ann.Ctx, doc))
		promote(ann, bob, doc)
		restoration := rig.Sure(bob.Restore(bob.Ctx, doc))
		ann.Expel(doc, bob.Device())
		ann.Learn(bob)
		rig.Sure(ann.Vouch(ann.Ctx, restoration))
		snapshot(ann, doc, "state")
		wantStory(newcomer(ann, doc, kith.Reader), doc, "snapshot:state")
	})
	t.Run("a deletion", func(t *testing.T) {
		ann, bob, doc := shared(t)
		promote(ann, bob, doc)
		entry := bob.Say(doc, "b2")
		deletion := rig.Sure(bob.Delete(bob.Ctx, doc))
		ann.Expel(doc, bob.Device())
		ann.Learn(bob)
		rig.Sure(ann.Vouch(ann.Ctx, deletion, entry))
		wantStory(newcomer(ann, doc, kith.Reader), doc, "deleted")
		if pruned := prune(ann); pruned.Ops != 4 {
			t.Errorf("%+v", pruned)
		}
		wantStory(ann, doc, "deleted")
	})
}

func TestAFormerMemberCannotKeepADeletedDocument(t *testing.T) {
	ann, bob, doc := shared(t)
	last := ann.Say(doc, "secret")
	bob.Learn(ann)
	ann.Expel(doc, bob.Device())
	ann.Receive(mark(bob, doc, history.Marker(role.Restore, last), last))
	rig.Sure(ann.Delete(ann.Ctx, doc))
	if prune(ann); ann.Has(last) {
		t.Error("a void marker kept the content")
	}
}

// claimAll returns the context of a snapshot that claims all that an author has written below a rank.
func claimAll(author kith.ID, rank int64) history.Context {
	list := slices.Concat([]byte{0, byte(len(author.Bytes()))}, author.Bytes())
	list = binary.AppendUvarint(binary.AppendUvarint(list, uint64(rank)), math.MaxInt64)
	context := role.Snapshot.Context()
	context["kith.rank"] = capability.Int(rank)
	context["kith.list.0"] = capability.Text(base64.RawStdEncoding.EncodeToString(slices.Concat(list, []byte{1}, make([]byte, len(kith.OpID{})))))
	return context
}

func TestABackdatedSnapshotHidesNoLateEntry(t *testing.T) {
	ann, bob, doc := shared(t)
	mallory := newcomer(ann, doc, kith.Writer)
	bob.Say(doc, "late")
	forged := mark(mallory, doc, claimAll(bob.Device(), 4))
	for range 4 {
		mallory.Say(doc, "m")
	}
	ann.Learn(mallory)
	ann.Expel(doc, mallory.Device())
	snapshot(ann, doc, "state")
	node := newcomer(ann, doc, kith.Puller)
	node.Receive(forged)
	bob.Learn(node)
	wantStory(bob, doc, "snapshot:state late", kith.FromSnapshot())
}

func TestAClaimedRankDoesNotStopSnapshots(t *testing.T) {
	for name, c := range map[string]struct {
		rights  kith.Rights
		removed bool
	}{"by a writer": {kith.Writer, false}, "by a former manager": {kith.Manager, true}} {
		t.Run(name, func(t *testing.T) {
			ann, _, doc := shared(t)
			mallory := newcomer(ann, doc, c.rights)
			if c.removed {
				ann.Expel(doc, mallory.Device())
			}
			context := role.Snapshot.Context()
			context["kith.rank"] = capability.Int(math.MaxInt64)
			ann.Receive(mark(mallory, doc, context))
			ann.Say(doc, "a2")
			_, err := ann.Snapshot(ann.Ctx, doc, []byte("state"), "")
			rig.Must(t, err)
			if pruned := prune(ann); pruned.Ops < 3 {
				t.Errorf("%+v", pruned)
			}
			ann.Say(doc, "a3")
			if texts, _ := newcomer(ann, doc, kith.Reader).Texts(doc); !slices.Equal(texts, []string{"state", "a3"}) {
				t.Errorf("a newcomer reads %q", texts)
			}
		})
	}
}

func TestWithdrawingAFalseCopySparesTheEntryThatItNames(t *testing.T) {
	ann, bob, doc := shared(t)
	innocent := ann.Say(doc, "a2")
	bob.Learn(ann)
	spam := mark(bob, doc, history.Carry(nil, history.Original{Entry: innocent}))
	ann.Receive(spam)
	rig.Sure(ann.Withdraw(ann.Ctx, spam.ID))
	prune(ann)
	wantStory(ann, doc, "a1 b1 a2")
}

func TestAVoidSnapshotCostsAManagerNoOp(t *testing.T) {
	ann, bob, doc := shared(t)
	ann.Expel(doc, bob.Device())
	ann.Receive(mark(bob, doc, role.Snapshot.Context()))
	before := ann.Len()
	if rig.Must(t, ann.Tend(ann.Ctx)); ann.Len() != before || len(rig.Sure(ann.HistoryAskedFor(ann.Ctx))) > 0 {
		t.Error("a former member made a manager sign an op, or fetch the history")
	}
}
