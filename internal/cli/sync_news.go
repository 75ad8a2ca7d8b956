package cli

import (
	"context"
	"slices"

	"github.com/kith/kith"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/words"
)

// watchSync returns what tells the user, after a sync, what it changed for them.
func (e *env) watchSync(ctx context.Context, r *kith.Replica) (tell func(syncResult)) {
	if e.json {
		return func(syncResult) {}
	}
	// These are only for notes, and the sync reports whatever is wrong with the replica.
	before, _ := takeStock(ctx, r)
	voidBefore := e.voidWorkKeys(ctx, r)
	return func(result syncResult) {
		after, err := takeStock(ctx, r)
		if err != nil {
			return
		}
		e.noteChanges(after.changesSince(before, r.Device()))
		e.noteStrangers(ctx, r, after, result)
		for key := range e.voidWorkKeys(ctx, r) {
			if !voidBefore[key] {
				e.note("Some work is void, because a removal had not seen it. See: kith status")
				break
			}
		}
	}
}

func (e *env) noteChanges(changes []graph.Change) {
	var gained, lost, changed int
	for _, c := range changes {
		switch {
		case c.Before == kith.None:
			gained++
		case c.After == kith.None:
			lost++
		default:
			changed++
		}
	}
	if gained > 0 {
		e.note("You can now reach %s. See: kith reach", words.Count(gained, "more target"))
	}
	if changed > 0 {
		e.note("Your rights on %s have changed. See: kith reach", words.Count(changed, "target"))
	}
	if lost > 0 {
		e.note("You can no longer reach %s. See: kith status", words.Count(lost, "target"))
	}
}

// noteStrangers says why a peer may have brought nothing.
func (e *env) noteStrangers(ctx context.Context, r *kith.Replica, own stock, result syncResult) {
	for _, peer := range result.Peers {
		if peer.err != nil || peer.OpsNew > 0 {
			continue
		}
		theirs, err := r.Reach(ctx, peer.Peer.ID, kith.TimeOnly())
		if err == nil && !slices.ContainsFunc(theirs, func(access graph.Access) bool { return own.reach[access.Target] != kith.None }) {
			e.note("You and %s share nothing. To have it keep a group of yours: kith add TARGET %s --rights pull", peer.Peer, e.word(peer.Peer.ID))
		}
	}
}

// voidWorkKeys returns the keys of the items that status lists as void work.
func (e *env) voidWorkKeys(ctx context.Context, r *kith.Replica) map[string]bool {
	keys := map[string]bool{}
	_ = r.Inspect(ctx, func(view *graph.View) error {
		for _, concern := range e.teller(view).VoidWork() {
			keys[concern.Key] = true
		}
		return nil
	})
	return keys
}
