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
	"github.com/kith/kith/store/memory"
)

func TestABatchIsAllOrNothing(t *testing.T) {
	disk := &brittleStore{Store: memory.New()}
	r, bob, carol := rigOn(t, disk, agent.Generate()), someID(), someID()
	team := sure(r.Create(r.ctx))
	sure(r.Add(r.ctx, team, bob, kith.Writer))
	events, before := r.Subscribe(), r.count()
	change := func(end func() error) error {
		return r.Batch(r.ctx, func(b *kith.Batch) error {
			sure(b.Remove(team, bob))
			inner := sure(b.Create())
			sure(b.Add(team, inner, kith.Reader))
			sure(b.Add(inner, carol, kith.Writer))
			return end()
		})
	}
	unchanged := func() {
		t.Helper()
		r.wantRights(team, bob, kith.Writer)
		r.wantRights(team, carol, kith.None)
		if stored := sure(disk.Head(r.ctx)); r.count() != before || int(stored) != before {
			t.Errorf("%d ops in memory and %d stored, want %d", r.count(), stored, before)
		}
	}

	refused := errors.New("changed my mind")
	r.wantError(change(func() error { return refused }), refused)
	unchanged()
	func() {
		defer func() { _ = recover() }()
		_ = change(func() error { panic("in the caller") })
	}()
	unchanged()
	disk.broken.Store(true)
	r.wantError(change(func() error { return nil }), errDiskFull)
	unchanged()

	disk.broken.Store(false)
	r.wantError(change(func() error { return nil }), nil)
	r.wantRights(team, bob, kith.None)
	r.wantRights(team, carol, kith.Reader)
	if event := sure(events.Next(r.ctx)); len(event.Ops) != 5 {
		t.Errorf("the first event has %d ops, want the 5 of the batch that was stored", len(event.Ops))
	}
	sure(r.Fsck(r.ctx, nil))
}

func TestAFailedStepLeavesTheRestOfItsBatch(t *testing.T) {
	r, bob := newRig(t), someID()
	var team kith.ID
	var kept *kith.Batch
	r.wantError(r.Batch(r.ctx, func(b *kith.Batch) error {
		team, kept = sure(b.Create()), b
		_, err := b.Remove(team, r.Device())
		r.wantError(err, kith.ErrLastManager)
		_, err = b.Add(team, bob, kith.Reader)
		return err
	}), nil)
	r.wantRights(team, bob, kith.Reader)
	r.wantRights(team, r.Device(), kith.Manager)
	_, err := kept.Add(team, someID(), kith.Reader)
	r.wantError(err, kith.ErrClosed)
}

func TestImportedOpsAreNotShownBeforeTheyAreDurable(t *testing.T) {
	alice, disk := newRig(t), &brittleStore{Store: memory.New()}
	bob := rigOn(t, disk, agent.Generate())
	team := sure(alice.Create(alice.ctx))
	asked := false
	disk.beforeCommit = func() {
		asked = true
		bob.wantRights(team, alice.Device(), kith.None)
	}
	if bob.learn(alice); !asked {
		t.Error("nothing was committed")
	}
	bob.wantRights(team, alice.Device(), kith.Manager)
}

type liar struct{ *agent.Key }

func (liar) Sign(context.Context, []byte) ([]byte, error) { return make([]byte, 64), nil }

func TestASignerThatSignsWronglyStoresNothing(t *testing.T) {
	r := rigOn(t, memory.New(), liar{agent.Generate()})
	team := sure(r.Create(r.ctx))
	_, err := r.Add(r.ctx, team, someID(), kith.Reader)
	if r.wantError(err, authop.ErrSignature); r.count() != 2 {
		t.Errorf("%d ops are stored", r.count())
	}
}

func TestErrorsAreTyped(t *testing.T) {
	alice, bob, eve := newRig(t), newRig(t), someID()
	ctx, team := alice.ctx, sure(alice.Create(alice.ctx))
	grant := sure(alice.Add(ctx, team, bob.Device(), kith.Reader.With(kith.Admit)))
	sure(alice.Remove(ctx, team, eve, kith.Ban()))
	bob.learn(alice)
	path := kith.Where(sure(capability.ParseCaveat("path under /a")))
	only := func(_ any, err error) error { return err }
	for i, c := range []struct{ got, want error }{
		{only(bob.Add(ctx, team, someID(), kith.Writer)), kith.ErrDenied},
		{only(bob.Remove(ctx, team, alice.Device())), kith.ErrDenied},
		{only(bob.Add(ctx, team, eve, kith.Reader)), kith.ErrBanned},
		{only(alice.Add(ctx, someID(), eve, kith.Reader)), kith.ErrUnknownGroup},
		{only(alice.Members(ctx, someID())), kith.ErrUnknownGroup},
		{only(alice.Add(ctx, team, team, kith.Reader)), kith.ErrRejected},
		{only(alice.Add(ctx, team, eve, kith.Manager, kith.Until(time.Now()))), kith.ErrRejected},
		{only(alice.Add(ctx, team, eve, kith.Reader, path)), kith.ErrInvalid},
		{only(alice.Add(ctx, team, eve, kith.None)), kith.ErrInvalid},
		{only(alice.Remove(ctx, team, someID())), kith.ErrNotMember},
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
	if _, err := bob.Add(ctx, team, someID(), kith.Writer); !errors.As(err, &denied) || !denied.Need.Has(kith.Write) || denied.Holds.Has(kith.Write) {
		t.Errorf("got %v", err)
	}
	alice.wantError(alice.Close(), nil)
	alice.wantError(only(alice.Check(ctx, team, eve, kith.Read)), kith.ErrClosed)
	alice.wantError(only(alice.Create(ctx)), kith.ErrClosed)
}

func TestConcurrentUse(t *testing.T) {
	r, other := newRig(t), newRig(t)
	team := sure(r.Create(r.ctx))
	var all sync.WaitGroup
	for range 4 {
		all.Go(func() {
			for range 25 {
				member := someID()
				sure(r.Add(r.ctx, team, member, kith.Writer))
				r.wantRights(team, member, kith.Writer)
				sure(r.Remove(r.ctx, team, member, kith.DryRun()))
				sure(r.Remove(r.ctx, team, member, kith.Keep(kith.Reader)))
			}
		})
		all.Go(func() {
			for range 10 {
				other.learn(r)
				sure(other.Create(r.ctx))
				r.learn(other)
				sure(r.Members(r.ctx, team))
			}
		})
	}
	all.Wait()
	if members := sure(r.Members(r.ctx, team)); len(members) != 101 {
		t.Errorf("%d members, want 101", len(members))
	}
	sure(r.Fsck(r.ctx, nil))
}
