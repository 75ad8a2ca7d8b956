package kith_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/store/memory"
)

func TestABatchIsAllOrNothing(t *testing.T) {
	disk := &brittleStore{Store: memory.New()}
	r, bob, carol := rig.Open(t, disk, agent.Generate()), rig.SomeID(), rig.SomeID()
	team := rig.Sure(r.Create(r.Ctx))
	rig.Sure(r.Add(r.Ctx, team, bob, kith.Writer))
	events, before := r.Subscribe(), r.Len()
	change := func(end func() error) error {
		return r.Batch(r.Ctx, func(b *kith.Batch) error {
			rig.Sure(b.Remove(team, bob))
			inner := rig.Sure(b.Create())
			rig.Sure(b.Add(team, inner, kith.Reader))
			rig.Sure(b.Add(inner, carol, kith.Writer))
			return end()
		})
	}
	unchanged := func() {
		t.Helper()
		r.WantRights(team, bob, kith.Writer)
		r.WantRights(team, carol, kith.None)
		if stored := rig.Sure(disk.Head(r.Ctx)); r.Len() != before || int(stored) != before {
			t.Errorf("%d ops in memory and %d stored, want %d", r.Len(), stored, before)
		}
	}

	refused := errors.New("changed my mind")
	r.WantError(change(func() error { return refused }), refused)
	unchanged()
	func() {
		defer func() { _ = recover() }()
		_ = change(func() error { panic("in the caller") })
	}()
	unchanged()
	disk.broken.Store(true)
	r.WantError(change(func() error { return nil }), errDiskFull)
	unchanged()

	disk.broken.Store(false)
	r.WantError(change(func() error { return nil }), nil)
	r.WantRights(team, bob, kith.None)
	r.WantRights(team, carol, kith.Reader)
	if event := rig.Sure(events.Next(r.Ctx)); len(event.Ops) != 5 {
		t.Errorf("the first event has %d ops, want the 5 of the batch that was stored", len(event.Ops))
	}
	rig.Sure(r.Fsck(r.Ctx, nil))
}

func TestAFailedStepLeavesTheRestOfItsBatch(t *testing.T) {
	r, bob := rig.New(t), rig.SomeID()
	var team kith.ID
	var kept *kith.Batch
	r.WantError(r.Batch(r.Ctx, func(b *kith.Batch) error {
		team, kept = rig.Sure(b.Create()), b
		_, err := b.Remove(team, r.Device())
		r.WantError(err, kith.ErrLastManager)
		_, err = b.Add(team, bob, kith.Reader)
		return err
	}), nil)
	r.WantRights(team, bob, kith.Reader)
	r.WantRights(team, r.Device(), kith.Manager)
	_, err := kept.Add(team, rig.SomeID(), kith.Reader)
	r.WantError(err, kith.ErrClosed)
}

func TestImportedOpsAreNotShownBeforeTheyAreDurable(t *testing.T) {
	alice, disk := rig.New(t), &brittleStore{Store: memory.New()}
	bob := rig.Open(t, disk, agent.Generate())
	team := rig.Sure(alice.Create(alice.Ctx))
	asked := false
	disk.beforeCommit = func() {
		asked = true
		bob.WantRights(team, alice.Device(), kith.None)
	}
	if bob.Learn(alice); !asked {
		t.Error("nothing was committed")
	}
	bob.WantRights(team, alice.Device(), kith.Manager)
}

type liar struct{ *agent.Key }

func (liar) Sign(context.Context, []byte) ([]byte, error) { return make([]byte, 64), nil }

func TestASignerThatSignsWronglyStoresNothing(t *testing.T) {
	r := rig.Open(t, memory.New(), liar{agent.Generate()})
	team := rig.Sure(r.Create(r.Ctx))
	_, err := r.Add(r.Ctx, team, rig.SomeID(), kith.Reader)
	if r.WantError(err, authop.ErrSignature); r.Len() != 2 {
		t.Errorf("%d ops are stored", r.Len())
	}
}

func TestErrorsAreTyped(t *testing.T) {
	alice, bob, eve := rig.New(t), rig.New(t), rig.SomeID()
	ctx, team := alice.Ctx, rig.Sure(alice.Create(alice.Ctx))
	grant := rig.Sure(alice.Add(ctx, team, bob.Device(), kith.Reader.With(kith.Admit)))
	rig.Sure(alice.Remove(ctx, team, eve, kith.Ban()))
	bob.Learn(alice)
	path := kith.Where(rig.Sure(capability.ParseCaveat("path under /a")))
	only := func(_ any, err error) error { return err }
	for i, c := range []struct{ got, want error }{
		{only(bob.Add(ctx, team, rig.SomeID(), kith.Writer)), kith.ErrDenied},
		{only(bob.Remove(ctx, team, alice.Device())), kith.ErrDenied},
		{only(bob.Add(ctx, team, eve, kith.Reader)), kith.ErrBanned},
		{only(alice.Add(ctx, rig.SomeID(), eve, kith.Reader)), kith.ErrUnknownGroup},
		{only(alice.Members(ctx, rig.SomeID())), kith.ErrUnknownGroup},
		{only(alice.Add(ctx, team, team, kith.Reader)), kith.ErrRejected},
		{only(alice.Add(ctx, team, eve, kith.Manager, kith.Until(time.Now()))), kith.ErrRejected},
		{only(alice.Add(ctx, team, eve, kith.Reader, path)), kith.ErrInvalid},
		{only(alice.Add(ctx, team, eve, kith.None)), kith.ErrInvalid},
		{only(alice.Remove(ctx, team, rig.SomeID())), kith.ErrNotMember},
		{only(alice.Remove(ctx, team, bob.Device(), kith.Keep(kith.Manager))), kith.ErrInvalid},
		{only(alice.Remove(ctx, team, bob.Device(), kith.Undo(grant))), kith.ErrCannotUndo},
		{only(alice.Revoke(ctx, kith.OpID{1})), kith.ErrUnknownOp},
		{only(alice.Vouch(ctx, kith.OpID{1})), kith.ErrUnknownOp},
		{only(alice.Consent(ctx, team, alice.Device(), kith.Rights(2))), authop.ErrMalformed},
	} {
		if !errors.Is(c.got, c.want) {
			t.Errorf("case %d: got %v, want %v", i, c.got, c.want)
		}
	}
	var denied *graph.DeniedError
	if _, err := bob.Add(ctx, team, rig.SomeID(), kith.Writer); !errors.As(err, &denied) || !denied.Need.Has(kith.Write) || denied.Holds.Has(kith.Write) {
		t.Errorf("got %v", err)
	}
	alice.WantError(alice.Close(), nil)
	alice.WantError(only(alice.Check(ctx, team, eve, kith.Read)), kith.ErrClosed)
	alice.WantError(only(alice.Create(ctx)), kith.ErrClosed)
}

func TestConcurrentUse(t *testing.T) {
	r, other := rig.New(t), rig.New(t)
	team := rig.Sure(r.Create(r.Ctx))
	var all sync.WaitGroup
	for range 4 {
		all.Go(func() {
			for range 25 {
				member := rig.SomeID()
				rig.Sure(r.Add(r.Ctx, team, member, kith.Writer))
				r.WantRights(team, member, kith.Writer)
				rig.Sure(r.Remove(r.Ctx, team, member, kith.DryRun()))
				rig.Sure(r.Remove(r.Ctx, team, member, kith.Keep(kith.Reader)))
			}
		})
		all.Go(func() {
			for range 10 {
				other.Learn(r)
				rig.Sure(other.Create(r.Ctx))
				r.Learn(other)
				rig.Sure(r.Members(r.Ctx, team))
			}
		})
	}
	all.Wait()
	if members := rig.Sure(r.Members(r.Ctx, team)); len(members) != 101 {
		t.Errorf("%d members, want 101", len(members))
	}
	rig.Sure(r.Fsck(r.Ctx, nil))
}
