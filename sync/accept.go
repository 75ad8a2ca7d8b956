package sync

import (
	"context"
	"errors"
	"fmt"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/share"
	"github.com/kith/kith/sync/internal/intake"
)

// Accept takes encoded ops that an authenticated peer delivered some other way,
// such as a bundle over HTTP, under the same policy and quota as its streams.
// With [ErrRefused] or [ErrQuota], the ops that were allowed are still kept.
//
// The report shows what this replica already had, so it is not for a stranger's eyes.
func (s *Syncer) Accept(ctx context.Context, peer agent.ID, ops [][]byte) (kith.Report, error) {
	_, release, err := s.admit(peer, true)
	defer release()
	if err != nil {
		return kith.Report{}, err
	}
	in := intake.New(s.replica, s.policy(), s.ledger, peer)
	report, err := in.Take(ctx, ops)
	s.totals.opsReceived.Add(int64(len(ops)))
	if err == nil {
		err = in.Complete(ctx)
	}
	if err = errors.Join(err, saveCount(ctx, in)); err != nil {
		return report, err
	}
	if len(s.config.Allow) == 0 {
		return report, refusal(in)
	}
	offer, now := share.NewOffer([]agent.ID{peer}, nil), s.replica.Now().Unix()
	if err := s.replica.Inspect(ctx, func(v *graph.View) error { offer.Update(v, now); return nil }); err != nil {
		return report, err
	}
	if offer.Stranger() {
		// Whether or not its ops were of groups that are here.
		return report, errNotAllowed
	}
	return report, refusal(in)
}

func (s *Syncer) policy() intake.Policy {
	return intake.Policy{Allow: s.config.Allow, Quota: s.config.Quota, GuestQuota: s.config.GuestQuota}
}

// refusal says why a valid op of the peer's was left out, if one was.
func refusal(in *intake.Intake) error {
	switch err := in.Refusal(); {
	case err == nil:
		return nil
	case errors.Is(err, intake.ErrQuota):
		return ErrQuota
	case errors.Is(err, kith.ErrEvicted):
		return fmt.Errorf("%w: %w", ErrRefused, err)
	}
	return errNotAllowed
}

// saveCount counts what a peer stored, even if ctx has ended.
func saveCount(ctx context.Context, in *intake.Intake) error {
	if in == nil {
		return nil // The stream ended before its hello.
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*lingerTime)
	defer cancel()
	return in.Save(ctx)
}
