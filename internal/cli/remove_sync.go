package cli

import (
	"context"
	"errors"
	"slices"

	"github.com/kith/kith"
	"github.com/kith/kith/client"
)

// notHeard is what a user is told of a peer that a removal did not reach.
const notHeard = "it has not heard of this, so tell it with: kith sync"

// noteSyncedFirst tells of the syncs before a removal, and reports whether a peer was heard from.
func (e *env) noteSyncedFirst(ctx context.Context, round client.Round) (synced bool) {
	for i, r := range e.describeRound(ctx, round).Peers {
		if round[i].Reached() {
			synced = true
			e.note("Synced first with %s: %s", r.Peer, describeSync(r.Stats))
		} else {
			e.warn("could not sync with %s: %s", r.Peer, r.Error)
		}
	}
	return synced
}

// noteSent tells which peers have stored a removal, and reports whether any has.
func (e *env) noteSent(ctx context.Context, c *client.Client, round client.Round, removal kith.OpID) (sent bool) {
	took := c.Took(ctx, round, removal)
	for i, r := range e.describeRound(ctx, round).Peers {
		switch {
		case slices.ContainsFunc(took, func(p client.Peer) bool { return p.Device == r.Peer.ID }):
			e.note("Sent it to %s.", r.Peer)
		case !round[i].Reached():
			e.warn("%s was not reached; %s", r.Peer, notHeard)
		case r.err != nil:
			e.warn("%s: %s; %s", r.Peer, r.Error, notHeard)
		}
	}
	return len(took) > 0
}

// syncBeforeRemovals is for a command that makes many in a way of its own. It
// reports whether a peer was heard from, and only warns of a failure.
func (e *env) syncBeforeRemovals(ctx context.Context, r *kith.Replica) (synced bool) {
	x, err := e.clientOf(ctx, r).Cut(ctx, client.Via{}, func(*kith.Batch) error { return errDryRun })
	if !errors.Is(err, errDryRun) {
		e.warn("%v", err)
	}
	return e.noteSyncedFirst(ctx, x.Before)
}

func (e *env) warnUnsynced(who string) {
	e.note("No peer was asked first, so any work by %s that has not reached this replica will be void. If some arrives, 'kith status' shows how to bring it back.", who)
}
