package kith

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/store"
)

// refusalSpace holds, for each peer, what it would not store at the last sync.
const refusalSpace = "refused"

// A Refusal is work that a peer would not store. Each sync offers it again.
type Refusal struct {
	Peer ID `json:"peer"`
	// OverQuota says that the peer had no room. Otherwise its policy does not allow the work.
	OverQuota bool `json:"over_quota"`
	// Ops lists the ops that were refused and those that depend on them, in causal order.
	Ops []OpID `json:"ops"`
}

// A storedRefusal names only the ops at the bottom, from which the rest follow.
type storedRefusal struct {
	Peer      ID          `json:"-"`
	OverQuota bool        `json:"over_quota"`
	First     []refusedOp `json:"first"`
}

type refusedOp struct {
	ID   OpID `json:"id"`
	Size int  `json:"size"`
}

// NoteRefusal records what a peer would not store, in place of any earlier
// refusal by it. With no ops it says that the peer has taken everything. Package
// sync calls it, so only a transport of another kind needs to.
func (r *Replica) NoteRefusal(ctx context.Context, refusal Refusal) error {
	known, err := r.loadRefusals(ctx)
	if err != nil {
		return err
	}
	noted := storedRefusal{Peer: refusal.Peer, OverQuota: refusal.OverQuota}
	if noted.First, err = r.firstRefused(ctx, refusal.Ops); err != nil {
		return err
	}
	var before storedRefusal
	if i := slices.IndexFunc(known, func(s storedRefusal) bool { return s.Peer == refusal.Peer }); i >= 0 {
		before = known[i]
	}
	if slices.Equal(before.First, noted.First) && (len(noted.First) == 0 || before.OverQuota == noted.OverQuota) {
		return nil
	}
	entry := store.Entry{Space: refusalSpace, Key: refusal.Peer.Bytes()}
	if len(noted.First) > 0 {
		if entry.Value, err = json.Marshal(noted); err != nil {
			return err
		}
	}
	if err := r.update(ctx, func(t *transaction) error { t.entries = append(t.entries, entry); return nil }); err != nil {
		return err
	}
	if _, err = r.loadRefusals(ctx); err == nil {
		r.tendContent(ctx)
	}
	return err
}

// firstRefused returns those of the ops that depend on none of the others.
func (r *Replica) firstRefused(ctx context.Context, ops []OpID) (first []refusedOp, err error) {
	var indexes []int
	err = r.Inspect(ctx, func(view *graph.View) error {
		refused := map[OpID]bool{}
		for _, index := range view.WithDependents(heldIndexes(view, ops)) {
			op := view.OpAt(index)
			if !slices.ContainsFunc(slices.Concat(op.After, op.Heads, op.Route), func(id OpID) bool { return refused[id] }) {
				first, indexes = append(first, refusedOp{ID: op.ID}), append(indexes, index)
			}
			refused[op.ID] = true
		}
		return nil
	})
	for i := 0; i < len(first) && err == nil; i++ {
		var encoded [][]byte
		if encoded, err = r.EncodedAt(ctx, indexes[i:i+1]); err == nil {
			first[i].Size = len(encoded[0])
		}
	}
	return first, err
}

// Refusals returns what each peer would not store at its last sync.
func (r *Replica) Refusals(ctx context.Context) ([]Refusal, error) {
	stored, err := r.loadRefusals(ctx)
	if err != nil {
		return nil, err
	}
	refusals := []Refusal{}
	err = r.Inspect(ctx, func(view *graph.View) error {
		for _, s := range stored {
			refusal := Refusal{Peer: s.Peer, OverQuota: s.OverQuota}
			var first []OpID
			for _, op := range s.First {
				first = append(first, op.ID)
			}
			for _, index := range view.WithDependents(heldIndexes(view, first)) {
				refusal.Ops = append(refusal.Ops, view.IDAt(index))
			}
			if len(refusal.Ops) > 0 {
				refusals = append(refusals, refusal)
			}
		}
		return nil
	})
	return refusals, err
}

// loadRefusals reads the store, which another process may have written to.
func (r *Replica) loadRefusals(ctx context.Context) ([]storedRefusal, error) {
	entries, err := r.store.Entries(ctx, refusalSpace)
	if err != nil {
		return nil, notReadyIfUnreachable(err)
	}
	var all []storedRefusal
	for _, entry := range entries {
		var s storedRefusal
		if s.Peer, err = agent.FromBytes(entry.Key); err == nil {
			err = json.Unmarshal(entry.Value, &s)
		}
		if err != nil {
			r.logger.Warn("a record of refused work cannot be read", "error", fmt.Errorf("%w: %w", store.ErrDamaged, err))
			continue
		}
		all = append(all, s)
	}
	r.refusals.Store(&all)
	return all, nil
}

// avoidRefused returns the predecessors for a new write of some size, given the
// log's tips. It steps back from a much larger op that a peer had no room for,
// because the peer could not admit anything that follows that op. It does not for
// one of like size: both would be refused, and they had better stay in order.
func (r *Replica) avoidRefused(view *graph.View, tips []OpID, size int) []OpID {
	if large := r.largeRefusals(size); len(large) > 0 {
		return view.NewestWithout(tips, large)
	}
	return tips
}

// largeRefusals returns the ops that a peer had no room for and that are much larger than some content.
func (r *Replica) largeRefusals(size int) (large []OpID) {
	const opOverhead = 512
	for _, refusal := range *r.refusals.Load() {
		for _, op := range refusal.First {
			if refusal.OverQuota && op.Size > 2*(size+opOverhead) {
				large = append(large, op.ID)
			}
		}
	}
	return large
}

// heldIndexes returns the indexes of those ops that the view holds.
func heldIndexes(view *graph.View, ids []OpID) (indexes []int) {
	for _, id := range ids {
		if index, held := view.Index(id); held {
			indexes = append(indexes, index)
		}
	}
	return indexes
}
