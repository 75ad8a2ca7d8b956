package sync

import (
	"bytes"
	"context"
	"encoding/binary"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/bitset"
	"github.com/kith/kith/store"
)

// A markedSet is the ops that a peer is known to have, kept from one exchange to
// the next. Without it some peers would compare the same ops for ever: once Bob is
// removed, he still offers the team's history to a node that no longer offers it to him.
//
// Both sides store their sets under one random number, the mark, and trust them only
// while the marks agree. So a peer that was restored from a backup is compared afresh.
type markedSet struct {
	mark    uint64
	peerHas *bitset.Set
}

// A stored set starts with its mark and the id of its last op.
const markHeaderSize = 8 + len(authop.ID{})

func (c *session) markSpace() string { return "sync/held/" + c.peer.String() }

// loadMark returns an empty markedSet if the stored one is missing or does not fit the log.
func (c *session) loadMark(ctx context.Context) (markedSet, error) {
	m := markedSet{peerHas: &bitset.Set{}}
	entries, err := c.replica.Store().Entries(ctx, c.markSpace())
	if err != nil || len(entries) == 0 || len(entries[0].Value) < markHeaderSize {
		return m, err
	}
	value := entries[0].Value
	var wantedBack []byte
	if len(entries) > 1 {
		wantedBack = entries[1].Value
	}
	err = c.inspect(ctx, func(v *graph.View) {
		peerHas, damage := bitset.Decode(value[markHeaderSize:], v.Len())
		if damage != nil || !bytes.Equal(wantedBack, c.wantedBack) {
			return
		}
		// An op that has been erased has no id any more.
		if last := lastID(v, peerHas); last.IsZero() || last == authop.ID(value[8:markHeaderSize]) {
			m = markedSet{binary.BigEndian.Uint64(value), peerHas}
		}
	})
	return m, err
}

// storeMark stores all that the peer is now known to have under a mark.
func (c *session) storeMark(ctx context.Context, mark uint64) error {
	value := binary.BigEndian.AppendUint64(nil, mark)
	err := c.replica.Inspect(ctx, func(v *graph.View) error {
		last := lastID(v, c.peerHas)
		value = append(append(value, last[:]...), c.peerHas.Encode()...)
		return nil
	})
	if err != nil {
		return err
	}
	c.mark, c.sizeAtMark = mark, c.peerHas.Len()
	return c.intake.Save(ctx,
		store.Entry{Space: c.markSpace(), Key: []byte("held"), Value: value},
		store.Entry{Space: c.markSpace(), Key: []byte("wanted back"), Value: c.wantedBack})
}

// lastID ties a set of indexes to one log: salvaging a store renumbers its ops.
func lastID(v *graph.View, set *bitset.Set) authop.ID {
	if last := set.Last(); last >= 0 {
		return v.IDAt(last)
	}
	return authop.ID{}
}

// countWantedBack notes how many erasures this replica would now undo, among the
// documents that the peer knows. The peer believes that it has those ops, so a mark
// holds only while the count stays the same.
func (c *session) countWantedBack(ctx context.Context) error {
	return c.inspect(ctx, func(v *graph.View) {
		c.wantedBack = nil
		if count := c.replica.WantedBack(v, func(doc agent.ID) bool { return c.offer.Ops().Has(v.Log(doc, authop.AuthLog)[0]) }); count > 0 {
			c.wantedBack = binary.AppendUvarint(nil, uint64(count))
		}
	})
}
