package sync

import (
	"fmt"
	"iter"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/bitset"
	"github.com/kith/kith/internal/role"
)

// An abridgement is what a listener spares a dialer that starts from snapshots:
// each old part of a document of which the dialer has nothing.
type abridgement struct {
	asked bool
	// whole lists the documents that the dialer wants all of.
	whole  []agent.ID
	spared bitset.Set
	// sparedAt is how many ops the replica had when spared was worked out, or zero.
	sparedAt int
}

// unsent yields the ops that are to be sent. The offer must be up to date with the view.
func (c *session) unsent(v *graph.View) iter.Seq[int] {
	if c.asked {
		if c.sparedAt == 0 || c.mayChangeSpared(v) {
			c.findSpared(v)
		}
		c.sparedAt = v.Len()
	}
	return c.offer.Ops().Without(c.peerHas, &c.spared)
}

// mayChangeSpared reports whether there is more news on offer than entries and keys.
func (c *session) mayChangeSpared(v *graph.View) bool {
	for index := range c.offer.Ops().From(c.sparedAt) {
		if _, log := v.LogAt(index); log == authop.AuthLog || log == authop.ContentLog && !role.Of(v.ContextAt(index)).IsEntry() {
			return true
		}
	}
	return false
}

func (c *session) findSpared(v *graph.View) {
	c.spared.Clear()
	seen := map[agent.ID]bool{}
	for index := range c.offer.Ops().Without(c.peerHas) {
		doc, log := v.LogAt(index)
		if log != authop.ContentLog || seen[doc] {
			continue
		}
		if seen[doc] = true; slices.Contains(c.whole, doc) {
			continue
		}
		for _, part := range c.replica.OldParts(v, doc) {
			if !slices.ContainsFunc(part, c.peerHas.Has) {
				for _, old := range part {
					c.spared.Add(old)
				}
			}
		}
	}
}

// errTooLate is for a dialer that may be too old to carry its entry forward. It must not take the entry for stored.
var errTooLate = fmt.Errorf("%w: its entry follows history that has been erased here, so it may need a newer Kith", ErrRefused)

// isLateWork reports whether an op that was not kept is the peer's own, and newer than the document's snapshot.
func (c *session) isLateWork(v *graph.View, encoded []byte) bool {
	op, err := authop.Decode(encoded)
	if err != nil || op.Author != c.peer {
		return false
	}
	for _, index := range slices.Backward(v.Log(op.Group, authop.ContentLog)) {
		if role.Of(v.ContextAt(index)) == role.Snapshot {
			return op.Time > v.OpAt(index).Time
		}
	}
	return false
}
