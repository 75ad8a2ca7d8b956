package kith

import (
	"context"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/store"
)

// NameWitness gives a group another witness, for when the first is lost. root is
// the group's own key, as kept with [WithRoot]. The witness needs pull like any
// node. An earlier witness stays one, so this does not undo the theft of its key.
func (r *Replica) NameWitness(ctx context.Context, root agent.Signer, witness ID) error {
	return r.Batch(ctx, func(b *Batch) error {
		if root == nil || witness.IsZero() {
			return fmt.Errorf("%w: name the group's root key and a witness", ErrInvalid)
		}
		info, known := b.view().Group(root.ID())
		if !known || slices.Contains(info.Witnesses, witness) {
			return knownGroup(b.view(), root.ID())
		}
		_, err := b.As(root).draftAndSubmit(authop.Op{Action: authop.Init, Group: info.ID, Kind: info.Kind, Suite: info.Suite, Witness: witness})
		return err
	})
}

// deferredSpace lists the removals whose exchange is not complete. It is in the
// store because every node that shares it is the same witness.
const deferredSpace = "witness-holds"

// deferVouch keeps the witness from vouching for a removal until its source is complete.
func (t *transaction) deferVouch(op *authop.Signed, source string) {
	if !op.Action.IsRemoval() || !t.r.graph.NamesWitness(op.Group, t.r.Device()) {
		return
	}
	value := append(binary.BigEndian.AppendUint64(nil, uint64(t.now.Unix())), source...)
	t.entries = append(t.entries, store.Entry{Space: deferredSpace, Key: op.ID[:], Value: value})
	t.r.untended.deferred = true
}

func (b *Batch) witness() error {
	u := &b.r.untended
	first, candidates := b.base, []int(nil)
	if b.tending {
		first, candidates = u.from, b.flippedIndexes()
	}
	end := b.view().Len()
	for index := first; index < end; index++ {
		if b.view().AwaitsWitness(index, b.r.Device()) {
			candidates = append(candidates, index)
		} else if b.view().ActionAt(index) == authop.Init && b.view().OpAt(index).Witness == b.r.Device() {
			// A witness that is named late also confirms the removals before its time.
			group, _ := b.view().LogAt(index)
			candidates = append(candidates, b.view().Log(group, authop.AuthLog)...)
		}
	}
	awaits := func(index int) bool {
		group, _ := b.view().LogAt(index)
		return b.view().AwaitsWitness(index, b.r.Device()) && !b.view().Evicted(group)
	}
	var deferred map[OpID]bool
	if b.tending {
		var err error
		if u.deferred || slices.ContainsFunc(candidates, awaits) {
			if deferred, err = b.endDeferrals(); err != nil {
				return err
			}
		}
		b.onCommit = append(b.onCommit, func() {
			u.from, u.deferred = end, len(deferred) > 0
			maps.Copy(u.flipped, deferred)
		})
	}
	// Each vouch is applied before the next removal is looked at: one decision at a time.
	for _, index := range candidates {
		if id := b.view().IDAt(index); awaits(index) && !deferred[id] {
			if _, err := b.Vouch(id); err != nil {
				return err
			}
		}
	}
	return nil
}

// endDeferrals ends the deferrals of the completed sources and those that have
// lasted too long, and returns the rest.
func (b *Batch) endDeferrals() (map[OpID]bool, error) {
	entries, err := b.r.store.Entries(b.ctx, deferredSpace)
	if err != nil {
		return nil, err
	}
	deferred := map[OpID]bool{}
	for _, entry := range entries {
		if len(entry.Key) == len(OpID{}) && len(entry.Value) >= 8 && !slices.Contains(b.completed, string(entry.Value[8:])) &&
			b.now.Sub(time.Unix(int64(binary.BigEndian.Uint64(entry.Value)), 0)).Abs() < maxExchange {
			deferred[OpID(entry.Key)] = true
		} else {
			b.entries = append(b.entries, store.Entry{Space: deferredSpace, Key: entry.Key})
		}
	}
	return deferred, nil
}
