package kith_test

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/role"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/store/memory"
)

// shared returns a document that ann manages and bob writes, with an entry by each.
func shared(t *testing.T) (ann, bob *rig.Actor, doc kith.ID) {
	ann, bob = rig.New(t), rig.New(t)
	doc = ann.Make(kith.Document())
	ann.Grant(doc, bob.Device(), kith.Writer)
	ann.Say(doc, "a1")
	bob.Learn(ann)
	bob.Say(doc, "b1")
	ann.Learn(bob)
	return ann, bob, doc
}

func snapshot(a *rig.Actor, doc kith.ID, state string) kith.OpID {
	return rig.Sure(a.Snapshot(a.Ctx, doc, []byte(state), ""))
}

func prune(a *rig.Actor) kith.Pruning { return rig.Sure(a.Prune(a.Ctx, kith.Grace(0))) }

// wantStory checks what is delivered, as NOTICE:TEXT but for plain entries, and returns the last cursor.
func wantStory(a *rig.Actor, doc kith.ID, want string, options ...kith.ReadOption) (cursor kith.Cursor) {
	a.T.Helper()
	var got []string
	for entry, err := range a.Read(a.Ctx, doc, options...) {
		got, cursor = append(got, tell(a, entry, err)), entry.Cursor()
	}
	if strings.Join(got, " ") != want {
		a.T.Errorf("got %q, want %q", got, want)
	}
	return cursor
}

func tell(a *rig.Actor, entry kith.Entry, err error) string {
	for name, known := range map[string]error{"bad-snapshot": kith.ErrBadSnapshot, "deleted": kith.ErrDeleted, "awaits": kith.ErrAwaitsEntry} {
		if errors.Is(err, known) {
			return name
		}
	}
	rig.Must(a.T, err)
	return strings.TrimPrefix(fmt.Sprintf("%s:%s", entry.Notice, rig.Sure(entry.Bytes(a.Ctx))), "written:")
}

func newcomer(manager *rig.Actor, doc kith.ID, rights kith.Rights) *rig.Actor {
	guest := rig.New(manager.T)
	manager.Grant(doc, guest.Device(), rights)
	manager.Hand(guest, kith.For(guest.Device()), kith.FromSnapshots())
	return guest
}

func contentOps(a *rig.Actor, doc kith.ID) (n int) {
	a.Look(func(v *graph.View) { n = len(v.Log(doc, authop.ContentLog)) })
	return n
}

func TestANewcomerStartsFromTheSnapshot(t *testing.T) {
	ann, bob, doc := shared(t)
	snapshot(ann, doc, "a1+b1")
	ann.Say(doc, "a2")
	bob.Learn(ann)
	bob.Say(doc, "b2")
	ann.Learn(bob)
	wantStory(ann, doc, "a1 b1 a2 b2")
	wantStory(ann, doc, "snapshot:a1+b1 a2 b2", kith.FromSnapshot())

	cat := newcomer(ann, doc, kith.Reader)
	if n := contentOps(cat, doc); n != 3 {
		t.Errorf("the newcomer got %d ops of content", n)
	}
	wantStory(cat, doc, "snapshot:a1+b1 a2 b2")
	wantStory(cat, doc, "a2 b2", kith.History())
	cat.Learn(ann)
	wantStory(cat, doc, "a1 b1 a2 b2", kith.History())
}

func TestPruningWaitsForAManagerAndTheGracePeriod(t *testing.T) {
	now := time.Now()
	st, key := memory.New(), agent.Generate()
	node := rig.Open(t, unclosable{st}, key, kith.WithClock(func() time.Time { return now }))
	ann, bob, doc := shared(t)
	snapshot(bob, doc, "a writer's")
	node.Learn(bob)
	if pruned := prune(node); pruned.Ops > 0 {
		t.Errorf("a writer's snapshot erased %+v", pruned)
	}
	ann.Learn(bob)
	snapshot(ann, doc, "a manager's")
	node.Learn(ann)
	now = now.Add(kith.DefaultGrace - time.Second)
	if pruned := rig.Sure(node.Prune(node.Ctx)); pruned.Ops > 0 {
		t.Errorf("erased early: %+v", pruned)
	}
	now = now.Add(time.Second)
	if dry, pruned := rig.Sure(node.Prune(node.Ctx, kith.OnlyReport())), rig.Sure(node.Prune(node.Ctx)); pruned.Ops != 3 || dry.Bytes != pruned.Bytes {
		t.Errorf("erased %+v, and said %+v", pruned, dry)
	}
	for _, node := range []*rig.Actor{node, rig.Open(t, unclosable{st}, key)} {
		report := rig.Sure(node.Import(node.Ctx, bytes.NewReader(ann.Bundle())))
		status := rig.Sure(node.Status(node.Ctx))
		if len(report.Erased) != 3 || report.Added+len(status.Waiting)+len(status.Void) > 0 || contentOps(node, doc) != 1 {
			t.Errorf("what was erased came back: %+v, %+v", report, status)
		}
		rig.Sure(node.Fsck(node.Ctx, nil))
	}
}

// An unclosable store can be opened again.
type unclosable struct{ *memory.Store }

func (unclosable) Close() error { return nil }

func TestALateEntryIsCarriedForwardAndReadOnce(t *testing.T) {
	ann, bob, doc := shared(t)
	cat := rig.New(t)
	ann.Grant(doc, cat.Device(), kith.Reader)
	cat.Learn(ann)
	bob.Say(doc, "late")
	bob.Say(doc, strings.Repeat("x", 300<<10))
	ann.Say(doc, "a2")
	snapshot(ann, doc, "first")
	ann.Say(doc, "a3")
	snapshot(ann, doc, "second")
	prune(ann)

	ann.Learn(bob)
	wantStory(ann, doc, "snapshot:second")
	bob.Learn(ann)
	ann.Learn(bob)
	cat.Learn(bob)
	for _, reader := range []*rig.Actor{ann, bob, cat, newcomer(ann, doc, kith.Reader)} {
		wantStory(reader, doc, "snapshot:second late "+strings.Repeat("x", 300<<10), kith.FromSnapshot())
	}
	before := bob.Len()
	if rig.Must(t, bob.Tend(bob.Ctx)); bob.Len() != before {
		t.Error("it was carried again")
	}
}

func TestAnUncoveredEntryKeepsWhatItDependsOn(t *testing.T) {
	ann, bob, doc := shared(t)
	bob.Say(doc, "late")
	snapshot(ann, doc, "state")
	ann.Learn(bob)
	pruned := prune(ann)
	if d := pruned.Documents[0]; d.Ops != 0 || d.Pinned != 2 || !slices.Equal(d.InTheWay, []kith.ID{bob.Device()}) {
		t.Errorf("%+v", d)
	}
	wantStory(newcomer(ann, doc, kith.Reader), doc, "snapshot:state late", kith.FromSnapshot())
	snapshot(ann, doc, "state+late")
	if prune(ann); contentOps(ann, doc) != 1 {
		t.Errorf("%d ops are left", contentOps(ann, doc))
	}
}

func TestSnapshotsMadeAtTheSameTimeLoseNothing(t *testing.T) {
	ann, bob, doc := shared(t)
	ann.Grant(doc, bob.Device(), kith.Manager)
	bob.Learn(ann)
	ann.Say(doc, "a2")
	ann.Say(doc, "a3")
	bob.Say(doc, "b2")
	snapshot(ann, doc, "ann's")
	snapshot(bob, doc, "bob's")
	both := newcomer(ann, doc, kith.Reader)
	both.LearnAtOnce(ann, bob)
	wantStory(both, doc, "snapshot:ann's b2", kith.FromSnapshot())

	prune(ann)
	prune(bob)
	ann.Learn(bob)
	wantStory(ann, doc, "snapshot:ann's merged:bob's")
}

func TestABadSnapshotHidesNothing(t *testing.T) {
	forged := map[string]func(op *authop.Op){
		"does not decrypt":  func(op *authop.Op) { op.Payload[len(op.Payload)-1] ^= 1 },
		"has a broken list": func(op *authop.Op) { op.Context["kith.list.0"] = op.Context[role.Key] },
		"names an op of another log": func(op *authop.Op) {
			text, _ := op.Context["kith.list.0"].AsText()
			list := rig.Sure(base64.RawStdEncoding.DecodeString(text))
			copy(list[len(list)-len(op.Heads[0]):], op.Heads[0][:])
			op.Context["kith.list.0"] = capability.Text(base64.RawStdEncoding.EncodeToString(list))
		},
	}
	for name, forge := range forged {
		t.Run(name, func(t *testing.T) {
			ann, bob, doc := shared(t)
			copied := rig.Open(t, memory.New(), ann.Signer())
			copied.Learn(ann)
			op := rig.Sure(copied.Ops(ann.Ctx, snapshot(copied, doc, "state")))[0].Op
			forge(&op)
			bad := ann.Sign(op)
			bob.Learn(ann)
			bob.Receive(bad)
			wantStory(bob, doc, "bad-snapshot a1 b1", kith.FromSnapshot())
			wantStory(bob, doc, "a1 b1")
			if pruned := prune(bob); pruned.Ops > 0 {
				t.Errorf("a reader erased %+v", pruned)
			}
			// A node cannot tell that it does not decrypt, so another manager takes it back.
			cat, node := newcomer(ann, doc, kith.Manager), rig.New(t)
			cat.Learn(bob)
			if node.Learn(cat); prune(node).Ops > 0 {
				t.Error("a node erased history")
			}
		})
	}
	t.Run("comes from a removed member", func(t *testing.T) {
		ann, bob, doc := shared(t)
		ann.Grant(doc, bob.Device(), kith.Manager)
		bob.Learn(ann)
		ann.Expel(doc, bob.Device(), kith.Keep(kith.Writer))
		snapshot(bob, doc, "demoted")
		rig.Sure(bob.Delete(bob.Ctx, doc))
		if ann.Learn(bob); prune(ann).Ops > 0 {
			t.Error("a former manager's word erased history")
		}
		wantStory(ann, doc, "a1 b1")

		cat := newcomer(ann, doc, kith.Manager)
		ann.Expel(doc, cat.Device())
		snapshot(cat, doc, "removed")
		ann.Learn(cat)
		wantStory(ann, doc, "bad-snapshot snapshot:demoted", kith.FromSnapshot())
	})
}

func TestASnapshotThatTurnsVoidGivesTheHistoryBack(t *testing.T) {
	ann, bob, doc := shared(t)
	state := snapshot(bob, doc, "state")
	ann.Learn(bob)
	cursor := wantStory(ann, doc, "snapshot:state", kith.FromSnapshot())
	ann.Expel(doc, bob.Device(), kith.Undo(state))
	wantStory(ann, doc, "voided: a1 b1", kith.Resume(cursor))
}

func TestRemovingFromASnapshotKeepsWhatItCovers(t *testing.T) {
	ann, bob, doc := shared(t)
	snapshot(ann, doc, "state")
	cat := newcomer(ann, doc, kith.Manager)
	cat.Expel(doc, bob.Device())
	ann.Learn(cat)
	for _, a := range []*rig.Actor{ann, cat} {
		if status := rig.Sure(a.Status(a.Ctx)); len(status.Void)+len(status.Gaps)+len(ann.VouchesBy(ann.Device())) > 0 {
			t.Errorf("%+v", status)
		}
	}
	ann.Look(func(v *graph.View) {
		if len(v.Voids()) > 0 {
			t.Error("a replica that knows no snapshots would lose entries")
		}
	})
}

func TestASnapshotWithALongListAndALargeState(t *testing.T) {
	ann, bob, doc := shared(t)
	ann.Expel(doc, bob.Device())
	bob.Post(doc, 1500, 1)
	ann.Learn(bob)
	state := strings.Repeat("s", 600<<10)
	snapshot(ann, doc, state)
	if pruned := prune(ann); pruned.Ops != 1502 {
		t.Errorf("%+v", pruned)
	}
	wantStory(newcomer(ann, doc, kith.Reader), doc, "snapshot:"+state)
}

func TestASnapshotMustMatchItsCursor(t *testing.T) {
	ann, _, doc := shared(t)
	cursor := wantStory(ann, doc, "a1 b1")
	ann.Say(doc, "a2")
	_, err := ann.Snapshot(ann.Ctx, doc, nil, cursor)
	ann.WantError(err, kith.ErrStale)
	rig.Sure(ann.Snapshot(ann.Ctx, doc, nil, wantStory(ann, doc, "a2", kith.Resume(cursor))))
}

func TestDeletingRestoringAndForgetting(t *testing.T) {
	ann, bob, doc := shared(t)
	_, err := bob.Delete(bob.Ctx, doc)
	bob.WantError(err, kith.ErrDenied)
	for range 2 {
		rig.Sure(ann.Delete(ann.Ctx, doc))
		wantStory(ann, doc, "deleted")
		_, err = ann.Write(ann.Ctx, doc, nil)
		ann.WantError(err, kith.ErrDeleted)
		rig.Sure(ann.Restore(ann.Ctx, doc))
		wantStory(ann, doc, "a1 b1")
	}
	rig.Sure(ann.Delete(ann.Ctx, doc))
	if pruned := prune(ann); pruned.Ops != 2 {
		t.Errorf("%+v", pruned)
	}
	ann.WantRights(doc, bob.Device(), kith.Writer)
	rig.Sure(ann.Restore(ann.Ctx, doc))
	wantStory(ann, doc, "")
	ann.Learn(bob)
	wantStory(ann, doc, "a1 b1")

	_, err = bob.Forget(bob.Ctx, doc)
	bob.WantError(err, kith.ErrInvalid)
	rig.Sure(bob.Leave(bob.Ctx, doc, bob.Device()))
	rig.Sure(bob.Forget(bob.Ctx, doc))
	bob.Learn(ann)
	wantStory(bob, doc, "")
	rig.Sure(bob.Consent(bob.Ctx, doc, bob.Device(), kith.Manager))
	bob.Learn(ann)
	wantStory(bob, doc, "a1 b1")
}

func TestWithdrawing(t *testing.T) {
	ann, bob, doc := shared(t)
	own, others := bob.Say(doc, "regret"), ann.Say(doc, "a2")
	bob.Learn(ann)
	_, err := bob.Withdraw(bob.Ctx, others)
	bob.WantError(err, kith.ErrDenied)
	ann.Learn(bob)
	var cursor kith.Cursor
	for entry, err := range ann.Read(ann.Ctx, doc) {
		cursor = rig.Sure(entry, err).Cursor()
	}
	rig.Sure(bob.Withdraw(bob.Ctx, own))
	ann.Learn(bob)
	cursor = wantStory(ann, doc, "voided:", kith.Resume(cursor))
	if pruned := prune(ann); pruned.Ops > 0 {
		t.Errorf("a writer's word erased %+v", pruned)
	}
	rig.Sure(ann.Withdraw(ann.Ctx, others))
	if pruned := prune(ann); pruned.Ops != 1 {
		t.Errorf("%+v", pruned)
	}
	wantStory(ann, doc, "voided:", kith.Resume(cursor))
	wantStory(ann, doc, "a1 b1")
	snapshot(ann, doc, "a1+b1")
	if prune(ann); ann.Has(own) {
		t.Error("the withdrawn entry outlasted the snapshot")
	}
}

func TestResumingFromAnyEntryRepeatsAndMissesNothing(t *testing.T) {
	ann, bob, doc := shared(t)
	for i := range 4 {
		ann.Say(doc, fmt.Sprint("a", i+2))
		bob.Say(doc, fmt.Sprint("b", i+2))
	}
	var got []string
	var cursor kith.Cursor
	for round := 0; round < 20; round++ {
		if round == 4 {
			ann.Learn(bob) // These sort before some that have been read.
		}
		for entry, err := range ann.Read(ann.Ctx, doc, kith.Resume(cursor)) {
			got, cursor = append(got, tell(ann, entry, err)), entry.Cursor()
			break
		}
	}
	if slices.Sort(got); strings.Join(got, "") != "a1a2a3a4a5b1b2b3b4b5" {
		t.Errorf("got %q", got)
	}
	for _, bad := range []kith.Cursor{"nonsense", cursor[:len(cursor)-3]} {
		for _, err := range ann.Read(ann.Ctx, doc, kith.Resume(bad)) {
			ann.WantError(err, kith.ErrBadCursor)
		}
	}
	for _, err := range bob.Read(bob.Ctx, doc, kith.Resume(cursor)) {
		bob.WantError(err, kith.ErrBadCursor)
	}
}

// firstFollowed returns the first n things that Follow delivers.
func firstFollowed(a *rig.Actor, doc kith.ID, n int, options ...kith.ReadOption) string {
	ctx, cancel := context.WithTimeout(a.Ctx, time.Minute)
	defer cancel()
	var got []string
	for entry, err := range a.Follow(ctx, doc, options...) {
		if got = append(got, tell(a, entry, err)); len(got) == n {
			break
		}
	}
	return strings.Join(got, " ")
}

func TestFollowSinceReportsWhatChangedBeforeTheCall(t *testing.T) {
	ann, bob, doc := shared(t)
	unseen := bob.Say(doc, "unseen")
	cat := newcomer(ann, doc, kith.Writer)
	cat.Learn(bob)
	seen := cat.Say(doc, "c1")
	rig.Sure(ann.Remove(ann.Ctx, doc, bob.Device()))
	cat.Receive(rig.Sure(ann.Ops(ann.Ctx, lacking(ann, cat)...))...)
	cat.WantStanding(false, unseen)
	seenLater := cat.Say(doc, "c2")
	if got := firstFollowed(cat, doc, 2, kith.Since(seen)); got != "voided: c2" {
		t.Errorf("got %q", got)
	}
	rig.Sure(cat.Vouch(cat.Ctx, unseen))
	cat.Say(doc, "c3")
	if got := firstFollowed(cat, doc, 2, kith.Since(seenLater)); got != "restored:unseen c3" {
		t.Errorf("got %q", got)
	}
}

func lacking(from, to *rig.Actor) (ids []kith.OpID) {
	from.Look(func(v *graph.View) {
		for index := range v.Len() {
			if !to.Has(v.IDAt(index)) {
				ids = append(ids, v.IDAt(index))
			}
		}
	})
	return ids
}

func TestPackedChangesComeApartAgain(t *testing.T) {
	ann, _, doc := shared(t)
	changes := [][]byte{[]byte("x"), {}, []byte("yz"), bytes.Repeat([]byte("L"), 300<<10), []byte("1"), []byte("2")}
	var entries []kith.OpID
	rig.Must(t, ann.Batch(ann.Ctx, func(b *kith.Batch) (err error) {
		entries, err = b.WriteChanges(doc, changes)
		return err
	}))
	var got [][]byte
	for entry, err := range ann.Read(ann.Ctx, doc) {
		got = append(got, rig.Sure(rig.Sure(entry, err).Changes(ann.Ctx))...)
	}
	if len(entries) != 3 || !slices.EqualFunc(got[2:], changes, bytes.Equal) {
		t.Errorf("%d entries gave %d changes", len(entries), len(got))
	}
}

func TestAnEntryFollowsThoseOfOtherDocuments(t *testing.T) {
	ann, bob, plan := shared(t)
	list := ann.Make(kith.Document())
	item := ann.Say(list, "item")
	done := ann.Say(plan, "see-item", kith.Follows(item))
	ann.Say(list, "after-plan", kith.Follows(done))
	wantStory(ann, plan, "a1 b1 item see-item after-plan", kith.Together(list))
	wantStory(ann, list, "item a1 b1 see-item after-plan", kith.Together(plan))

	ann.Hand(bob, kith.For(bob.Device()))
	wantStory(bob, plan, "a1 b1 see-item", kith.Together(list))

	ann.Grant(list, bob.Device(), kith.Reader)
	bob.Learn(ann)
	ann.Say(plan, "see-next", kith.Follows(ann.Say(list, "next")))
	ann.Hand(bob, kith.Targets(plan))
	cursor := wantStory(bob, plan, "a1 b1 see-item awaits")
	bob.Learn(ann)
	wantStory(bob, plan, "see-next", kith.Resume(cursor))
}
