package sync

import (
	"context"

	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/bitset"
	"github.com/kith/kith/sync/internal/reconcile"
	"github.com/kith/kith/sync/internal/wire"
)

// A comparison finds which of the ops on offer the peer already has. The sides
// pass summaries of their sets back and forth until one can be decoded.
type comparison struct {
	salt reconcile.Salt
	// This side's set is what was on offer, and not in peerHas, when the comparison
	// started. It is kept as indexes, as their tags in the same order, and as a set.
	indexes []int
	tags    []reconcile.Tag
	inSet   bitset.Set
	// logLength is how many ops the replica had then.
	logLength int

	described bool // this side has sent a summary
	compared  bool // the comparison is over
}

// A step is the part of a turn that belongs to the comparison.
type step struct {
	kind wire.Step
	reconcile.Summary
}

// wantsAnswer reports whether the other side owes a turn to whoever sent this step.
func (s step) wantsAnswer() bool {
	return s.kind == wire.StepSummary || s.kind == wire.StepAsk || len(s.Tags) > 0
}

// startComparison fixes this side's set.
func (c *session) startComparison(ctx context.Context) error {
	var ids [][32]byte
	c.indexes, c.inSet, c.described = nil, bitset.Set{}, false
	err := c.inspect(ctx, func(v *graph.View) {
		c.logLength = v.Len()
		set := c.offer.Ops().Without(c.peerHas)
		// Without a mark, only the comparison can tell which old parts the dialer has.
		if c.mark != 0 {
			set = c.unsent(v)
		}
		for i := range set {
			c.inSet.Add(i)
			c.indexes, ids = append(c.indexes, i), append(ids, v.IDAt(i))
		}
	})
	c.tags = make([]reconcile.Tag, len(ids))
	for i, id := range ids {
		c.tags[i] = c.salt.Tag(id)
	}
	return err
}

// summaryLimit is the most entries that a summary may have if the set it is sent to has this size.
func summaryLimit(size int) int { return summaryFactor*size + summarySlack }

func (c *session) describe(symbols int) step {
	c.described = true
	return step{wire.StepSummary, reconcile.Summarize(c.tags, symbols)}
}

// compare takes the peer's step and returns this side's.
func (c *session) compare(theirs step) (step, error) {
	empty := len(theirs.Tags)+len(theirs.Symbols) == 0
	switch {
	case c.compared:
		if theirs.kind == wire.StepNone && empty {
			return step{}, nil
		}
	case theirs.kind == wire.StepSummary:
		difference, retry := reconcile.Compare(c.tags, theirs.Summary)
		if retry == 0 {
			c.finishComparison(difference.Ours)
			return step{wire.StepLack, reconcile.Summary{Tags: difference.Theirs}}, nil
		}
		if len(c.tags) > summaryLimit(theirs.Size()) {
			return step{kind: wire.StepAsk}, nil
		}
		return c.describe(retry), nil
	case theirs.kind == wire.StepAsk && c.described && empty:
		return c.describe(len(c.tags)), nil
	case theirs.kind == wire.StepLack && c.described && len(theirs.Symbols) == 0:
		c.finishComparison(theirs.Tags)
		return step{}, nil
	}
	return step{}, misbehaved("step %d of the comparison is out of turn", theirs.kind)
}

// finishComparison records that the peer has the whole set but for the ops that it lacks.
func (c *session) finishComparison(lacked []reconcile.Tag) {
	lacks := make(map[reconcile.Tag]bool, len(lacked))
	for _, tag := range lacked {
		lacks[tag] = true
	}
	for i, tag := range c.tags {
		if !lacks[tag] {
			c.peerHas.Add(c.indexes[i])
		}
	}
	c.indexes, c.tags, c.compared, c.sparedAt = nil, nil, true, 0
}
