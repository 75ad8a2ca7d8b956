package kith_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/store/bolt"
	"github.com/kith/kith/store/memory"
)

// chainOfAdds returns a replica with one group of n more members, and the last of them.
func chainOfAdds(t testing.TB, n int) (r *rig.Actor, team, last kith.ID) {
	r = rig.New(t)
	team = rig.Sure(r.Create(r.Ctx))
	r.WantError(r.Batch(r.Ctx, func(b *kith.Batch) error {
		for range n {
			last = rig.SomeID()
			rig.Sure(b.Add(team, last, kith.Reader))
		}
		return nil
	}), nil)
	return r, team, last
}

func TestWaitingOpsSurviveARestartAndHoldUpNoOthers(t *testing.T) {
	alice, team, last := chainOfAdds(t, 5)
	stranger, club, guest := chainOfAdds(t, 1)
	ops, file, key := alice.Encoded(), filepath.Join(t.TempDir(), "kith.db"), agent.Generate()

	r := rig.Open(t, rig.Sure(bolt.Open(file)), key)
	given := slices.Concat(ops[1:], ops[3:], stranger.Encoded())
	if report := rig.Sure(r.Ingest(r.Ctx, "peer", given)); report.Waiting != 6 || report.Added != 3 {
		t.Errorf("%+v", report)
	}
	r.WantRights(club, guest, kith.Reader)
	r.WantError(r.Close(), nil)

	r = rig.Open(t, rig.Sure(bolt.Open(file)), key)
	if waiting := rig.Sure(r.Status(r.Ctx)).Waiting; len(waiting) != 6 || waiting[0].Source != "peer" || len(waiting[0].Missing) == 0 {
		t.Errorf("waiting after a restart: %+v", waiting)
	}
	if report := rig.Sure(r.Ingest(r.Ctx, "other", ops[:1])); report.Added != 7 {
		t.Errorf("%+v", report)
	}
	r.WantRights(team, last, kith.Reader)
	r.WantError(r.Close(), nil)
	if status := rig.Sure(rig.Open(t, rig.Sure(bolt.Open(file)), key).Status(r.Ctx)); len(status.Waiting) != 0 || status.Ops != 10 {
		t.Errorf("%+v", status)
	}
}

func TestWaitingOpsOutliveAFailedWrite(t *testing.T) {
	alice, team, last := chainOfAdds(t, 5)
	disk := &brittleStore{Store: memory.New()}
	r, ops := rig.Open(t, disk, agent.Generate()), alice.Encoded()
	rig.Sure(r.Ingest(r.Ctx, "peer", ops[1:]))
	disk.broken.Store(true)
	_, err := r.Ingest(r.Ctx, "peer", ops[:1])
	r.WantError(err, errDiskFull)
	r.WantRights(team, last, kith.None)
	disk.broken.Store(false)
	rig.Sure(r.Ingest(r.Ctx, "peer", ops[:1]))
	r.WantRights(team, last, kith.Reader)
}

func TestAFloodOfWaitingOpsCostsOnlyItsSource(t *testing.T) {
	alice, team, last := chainOfAdds(t, 2)
	r, ops := rig.New(t), alice.Encoded()
	rig.Sure(r.Ingest(r.Ctx, "honest", ops[1:]))
	// Ops of a newer version wait like any others, and cost nothing to make.
	var flood [][]byte
	for i := range kith.MaxWaitingOpsPerSource + 10 {
		flood = append(flood, append(binary.BigEndian.AppendUint32([]byte{0x82, 0x47, 0x83, 2, 1}, uint32(i)), 0x40))
	}
	report := rig.Sure(r.Ingest(r.Ctx, "flood", flood))
	if report.Failed != 10 || !errors.Is(report.Failures[0].Err, kith.ErrTooManyWaiting) {
		t.Errorf("%d failed", report.Failed)
	}
	if status := rig.Sure(r.Status(r.Ctx)); status.Newer != kith.MaxWaitingOpsPerSource || len(status.Waiting) != 3 {
		t.Errorf("%d set aside and %d waiting", status.Newer, len(status.Waiting))
	}
	rig.Sure(r.Ingest(r.Ctx, "honest", ops[:1]))
	r.WantRights(team, last, kith.Reader)
}

func TestOneCallMayBringMoreOutOfOrderThanCanWait(t *testing.T) {
	alice, team, last := chainOfAdds(t, kith.MaxWaitingOpsPerSource+10)
	r, ops := rig.New(t), alice.Encoded()
	slices.Reverse(ops)
	if report := rig.Sure(r.Ingest(r.Ctx, "peer", ops)); report.Added != len(ops) || report.Failed+report.Waiting > 0 {
		t.Errorf("added %d, failed %d, waiting %d", report.Added, report.Failed, report.Waiting)
	}
	r.WantRights(team, last, kith.Reader)
}

func TestBadOpsAreReportedAndTheRestKept(t *testing.T) {
	alice, team, last := chainOfAdds(t, 2)
	r, eve, ops := rig.New(t), rig.New(t), alice.Encoded()
	forged := bytes.Clone(ops[2])
	forged[len(forged)-40] ^= 1
	theft := eve.Sign(authop.Op{Action: authop.Add, Group: team, Subject: eve.Device(), Rights: kith.Manager, After: []kith.OpID{rig.Sure(authop.Decode(ops[0])).ID}})
	child := func(time int64) []byte {
		return eve.Sign(authop.Op{Action: authop.Vouch, Group: team, Time: time, After: []kith.OpID{theft.ID}, Ops: []kith.OpID{theft.ID}}).Bytes
	}
	given := slices.Concat([][]byte{forged, ops[1][:50], child(1), make([]byte, authop.MaxRemovalSize+1)}, ops, [][]byte{theft.Bytes, child(2)})
	report := rig.Sure(r.Ingest(r.Ctx, "peer", given))
	want := map[int]error{0: authop.ErrSignature, 1: authop.ErrMalformed, 2: kith.ErrRejected, 3: authop.ErrTooLarge, 8: kith.ErrRejected, 9: kith.ErrRejected}
	if report.Added != 4 || report.Waiting != 0 || len(report.Failures) != len(want) || len(report.IDs) != len(given) {
		t.Fatalf("%+v", report)
	}
	for _, failure := range report.Failures {
		r.WantError(failure.Err, want[failure.Position])
	}
	r.WantRights(team, last, kith.Reader)
	r.WantRights(team, eve.Device(), kith.None)
}

func TestATruncatedBundleChangesNothing(t *testing.T) {
	alice, team, last := chainOfAdds(t, 3)
	r, bundle := rig.New(t), alice.Bundle()
	asStream := func(data []byte) io.Reader { return bytes.NewBuffer(data) }
	for _, source := range []io.Reader{bytes.NewReader(bundle[:len(bundle)-1]), asStream(bundle[:len(bundle)/2]), asStream(nil)} {
		_, err := r.Import(r.Ctx, source)
		if r.WantError(err, authop.ErrBundle); r.Len() != 0 {
			t.Fatalf("%d ops were kept", r.Len())
		}
	}
	rig.Sure(r.Import(r.Ctx, asStream(bundle)))
	r.WantRights(team, last, kith.Reader)
}

func TestExportOfATargetHoldsWhatIsBelowItAlone(t *testing.T) {
	alice, team, last := chainOfAdds(t, 1)
	doc, secret := rig.Sure(alice.Create(alice.Ctx)), rig.Sure(alice.Create(alice.Ctx))
	rig.Sure(alice.Add(alice.Ctx, doc, team, kith.Writer))
	r := rig.New(t)
	names := kith.SuggestNames(map[kith.ID]string{team: "team", secret: "secret"})
	report := rig.Sure(r.Import(r.Ctx, bytes.NewReader(alice.Bundle(kith.Targets(doc), names))))
	r.WantRights(doc, last, kith.Reader)
	r.WantRights(secret, alice.Device(), kith.None)
	if len(report.Names) != 1 || report.Names[team] != "team" {
		t.Errorf("names: %v", report.Names)
	}
}

func TestReplicasOnOneFileFollowEachOther(t *testing.T) {
	file, key := filepath.Join(t.TempDir(), "kith.db"), agent.Generate()
	one, two := rig.Open(t, rig.Sure(bolt.OpenShared(file)), key), rig.Open(t, rig.Sure(bolt.OpenShared(file)), key)
	events, bob := two.Subscribe(), rig.SomeID()
	team := rig.Sure(one.Create(one.Ctx))
	rig.Sure(two.Add(two.Ctx, team, bob, kith.Reader)) // A writer catches up first.
	rig.Sure(one.Remove(one.Ctx, team, bob))
	for lost := false; !lost; {
		for _, change := range rig.Sure(events.Next(two.Ctx)).Changes {
			lost = lost || change.Agent == bob && change.After == kith.None
		}
	}

	// An op left waiting by one is admitted when its dependency reaches the other.
	alice, club, last := chainOfAdds(t, 1)
	ops := alice.Encoded()
	rig.Sure(one.Ingest(one.Ctx, "peer", ops[1:]))
	one.WantError(one.Close(), nil)
	rig.Sure(two.Ingest(two.Ctx, "peer", ops[:1]))
	deadline := time.After(time.Minute)
	for changed := two.Changed(); !rig.Sure(two.Check(two.Ctx, club, last, kith.Read)); changed = two.Changed() {
		select {
		case <-changed:
		case <-deadline:
			t.Fatal("the waiting ops were never admitted")
		}
	}
}
