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
	known := e.news(ctx, r)
	return func(result syncResult) {
		after, err := takeStock(ctx, r)
		if err != nil {
			return
		}
		e.noteChanges(after.changesSince(before, r.Device()))
		e.noteStrangers(ctx, r, after, result)
		told := map[string]bool{}
		for _, n := range e.news(ctx, r) {
			if !slices.Contains(known, n) && !told[n.text] {
				told[n.text] = true
				e.note("%s", n.text)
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

// news is what a sync may bring that the user should hear of at once.
func (e *env) news(ctx context.Context, r *kith.Replica) (notes []note) {
	decisions, _ := e.clientOf(ctx, r).Decisions(ctx, e.alias) // The sync reports whatever is wrong with the replica.
	for _, d := range decisions {
		switch d.Kind {
		case "void":
			notes = append(notes, note{d.Key, "Some work is void, because a removal had not seen it. See: kith status"})
		case "back":
			notes = append(notes, note{d.Text, "Someone who was removed is back by accident. See: kith status"})
		case "request":
			notes = append(notes, note{d.Text, "Someone asks to join. See: kith requests " + e.word(d.Group)})
		case "answer":
			notes = append(notes, note{d.Key, d.Text})
		}
	}
	return notes
}

type note struct{ key, text string }
