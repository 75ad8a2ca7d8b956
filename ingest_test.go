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
	"github.com/kith/kith/store/bolt"
	"github.com/kith/kith/store/memory"
)

// chainOfAdds returns a replica with one group of n more members, and the last of them.
func chainOfAdds(t testing.TB, n int) (r rig, team, last kith.ID) {
	r = newRig(t)
	team = sure(r.Create(r.ctx))
	r.wantError(r.Batch(r.ctx, func(b *kith.Batch) error {
		for range n {
			last = someID()
			sure(b.Add(team, last, kith.Reader))
		}
		return nil
	}), nil)
	return r, team, last
}

func TestWaitingOpsSurviveARestartAndHoldUpNoOthers(t *testing.T) {
	alice, team, last := chainOfAdds(t, 5)
	stranger, club, guest := chainOfAdds(t, 1)
	ops, file, key := alice.encoded(), filepath.Join(t.TempDir(), "kith.db"), agent.Generate()

	r := rigOn(t, sure(bolt.Open(file)), key)
	given := slices.Concat(ops[1:], ops[3:], stranger.encoded())
	if report := sure(r.Ingest(r.ctx, "peer", given)); report.Waiting != 6 || report.Added != 3 {
		t.Errorf("%+v", report)
	}
	r.wantRights(club, guest, kith.Reader)
	r.wantError(r.Close(), nil)

	r = rigOn(t, sure(bolt.Open(file)), key)
	if waiting := sure(r.Status(r.ctx)).Waiting; len(waiting) != 6 || waiting[0].Source != "peer" || len(waiting[0].Missing) == 0 {
		t.Errorf("waiting after a restart: %+v", waiting)
	}
	if report := sure(r.Ingest(r.ctx, "other", ops[:1])); report.Added != 7 {
		t.Errorf("%+v", report)
	}
	r.wantRights(team, last, kith.Reader)
	r.wantError(r.Close(), nil)
	if status := sure(rigOn(t, sure(bolt.Open(file)), key).Status(r.ctx)); len(status.Waiting) != 0 || status.Ops != 10 {
		t.Errorf("%+v", status)
	}
}

func TestWaitingOpsOutliveAFailedWrite(t *testing.T) {
	alice, team, last := chainOfAdds(t, 5)
	disk := &brittleStore{Store: memory.New()}
	r, ops := rigOn(t, disk, agent.Generate()), alice.encoded()
	sure(r.Ingest(r.ctx, "peer", ops[1:]))
	disk.broken.Store(true)
	_, err := r.Ingest(r.ctx, "peer", ops[:1])
	r.wantError(err, errDiskFull)
	r.wantRights(team, last, kith.None)
	disk.broken.Store(false)
	sure(r.Ingest(r.ctx, "peer", ops[:1]))
	r.wantRights(team, last, kith.Reader)
}

func TestAFloodOfWaitingOpsCostsOnlyItsSource(t *testing.T) {
	alice, team, last := chainOfAdds(t, 2)
	r, ops := newRig(t), alice.encoded()
	sure(r.Ingest(r.ctx, "honest", ops[1:]))
	// Ops of a newer version wait like any others, and cost nothing to make.
	var flood [][]byte
	for i := range kith.MaxWaitingOpsPerSource + 10 {
		flood = append(flood, append(binary.BigEndian.AppendUint32([]byte{0x82, 0x47, 0x83, 2, 1}, uint32(i)), 0x40))
	}
	report := sure(r.Ingest(r.ctx, "flood", flood))
	if report.Failed != 10 || !errors.Is(report.Failures[0].Err, kith.ErrTooManyWaiting) {
		t.Errorf("%d failed", report.Failed)
	}
	if status := sure(r.Status(r.ctx)); status.Newer != kith.MaxWaitingOpsPerSource || len(status.Waiting) != 3 {
		t.Errorf("%d set aside and %d waiting", status.Newer, len(status.Waiting))
	}
	sure(r.Ingest(r.ctx, "honest", ops[:1]))
	r.wantRights(team, last, kith.Reader)
}

func TestOneCallMayBringMoreOutOfOrderThanCanWait(t *testing.T) {
	alice, team, last := chainOfAdds(t, kith.MaxWaitingOpsPerSource+10)
	r, ops := newRig(t), alice.encoded()
	slices.Reverse(ops)
	if report := sure(r.Ingest(r.ctx, "peer", ops)); report.Added != len(ops) || report.Failed+report.Waiting > 0 {
		t.Errorf("added %d, failed %d, waiting %d", report.Added, report.Failed, report.Waiting)
	}
	r.wantRights(team, last, kith.Reader)
}

func TestBadOpsAreReportedAndTheRestKept(t *testing.T) {
	alice, team, last := chainOfAdds(t, 2)
	r, eve, ops := newRig(t), newRig(t), alice.encoded()
	forged := bytes.Clone(ops[2])
	forged[len(forged)-40] ^= 1
	theft := eve.sign(authop.Op{Action: authop.Add, Group: team, Subject: eve.Device(), Rights: kith.Manager, After: []kith.OpID{sure(authop.Decode(ops[0])).ID}})
	child := func(time int64) []byte {
		return eve.sign(authop.Op{Action: authop.Vouch, Group: team, Time: time, After: []kith.OpID{theft.ID}, Ops: []kith.OpID{theft.ID}}).Bytes
	}
	given := slices.Concat([][]byte{forged, ops[1][:50], child(1), make([]byte, authop.MaxRemovalSize+1)}, ops, [][]byte{theft.Bytes, child(2)})
	report := sure(r.Ingest(r.ctx, "peer", given))
	want := map[int]error{0: authop.ErrSignature, 1: authop.ErrMalformed, 2: kith.ErrRejected, 3: authop.ErrTooLarge, 8: kith.ErrRejected, 9: kith.ErrRejected}
	if report.Added != 4 || report.Waiting != 0 || len(report.Failures) != len(want) || len(report.IDs) != len(given) {
		t.Fatalf("%+v", report)
	}
	for _, failure := range report.Failures {
		r.wantError(failure.Err, want[failure.Position])
	}
	r.wantRights(team, last, kith.Reader)
	r.wantRights(team, eve.Device(), kith.None)
}

func TestATruncatedBundleChangesNothing(t *testing.T) {
	alice, team, last := chainOfAdds(t, 3)
	r, bundle := newRig(t), alice.bundle()
	asStream := func(data []byte) io.Reader { return bytes.NewBuffer(data) }
	for _, source := range []io.Reader{bytes.NewReader(bundle[:len(bundle)-1]), asStream(bundle[:len(bundle)/2]), asStream(nil)} {
		_, err := r.Import(r.ctx, source)
		if r.wantError(err, authop.ErrBundle); r.count() != 0 {
			t.Fatalf("%d ops were kept", r.count())
		}
	}
	sure(r.Import(r.ctx, asStream(bundle)))
	r.wantRights(team, last, kith.Reader)
}

func TestExportOfATargetHoldsWhatIsBelowItAlone(t *testing.T) {
	alice, team, last := chainOfAdds(t, 1)
	doc, secret := sure(alice.Create(alice.ctx)), sure(alice.Create(alice.ctx))
	sure(alice.Add(alice.ctx, doc, team, kith.Writer))
	r := newRig(t)
	names := kith.SuggestNames(map[kith.ID]string{team: "team", secret: "secret"})
	report := sure(r.Import(r.ctx, bytes.NewReader(alice.bundle(kith.Targets(doc), names))))
	r.wantRights(doc, last, kith.Reader)
	r.wantRights(secret, alice.Device(), kith.None)
	if len(report.Names) != 1 || report.Names[team] != "team" {
		t.Errorf("names: %v", report.Names)
	}
}

func TestReplicasOnOneFileFollowEachOther(t *testing.T) {
	file, key := filepath.Join(t.TempDir(), "kith.db"), agent.Generate()
	one, two := rigOn(t, sure(bolt.OpenShared(file)), key), rigOn(t, sure(bolt.OpenShared(file)), key)
	events, bob := two.Subscribe(), someID()
	team := sure(one.Create(one.ctx))
	sure(two.Add(two.ctx, team, bob, kith.Reader)) // A writer catches up first.
	sure(one.Remove(one.ctx, team, bob))
	for lost := false; !lost; {
		for _, change := range sure(events.Next(two.ctx)).Changes {
			lost = lost || change.Agent == bob && change.After == kith.None
		}
	}

	// An op left waiting by one is admitted when its dependency reaches the other.
	alice, club, last := chainOfAdds(t, 1)
	ops := alice.encoded()
	sure(one.Ingest(one.ctx, "peer", ops[1:]))
	one.wantError(one.Close(), nil)
	sure(two.Ingest(two.ctx, "peer", ops[:1]))
	deadline := time.After(time.Minute)
	for changed := two.Changed(); !sure(two.Check(two.ctx, club, last, kith.Read)); changed = two.Changed() {
		select {
		case <-changed:
		case <-deadline:
			t.Fatal("the waiting ops were never admitted")
		}
	}
}
