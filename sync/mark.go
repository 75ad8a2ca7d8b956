package sync

import (
	"context"
	"encoding/binary"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/bitset"
	"github.com/kith/kith/store"
)

// A recollection is the set of this replica's ops that a peer is known to hold. It is
// what makes an idle exchange cheap between two peers whose offers never become
// equal, as when one has been removed.
//
// Both sides store theirs under one mark, and trust it only while the marks
// agree. So a peer that was restored from a backup is compared afresh.
type recollection struct {
	mark uint64
	held *bitset.Set
}

const memoryHeader = 8 + len(authop.ID{})

func (c *session) memorySpace() string { return "sync/held/" + c.peer.String() }

// recall returns an empty recollection if the stored one is missing or does not fit the log.
func (c *session) recall(ctx context.Context) (recollection, error) {
	m := recollection{held: &bitset.Set{}}
	entries, err := c.replica.Store().Entries(ctx, c.memorySpace())
	if err != nil || len(entries) == 0 || len(entries[0].Value) < memoryHeader {
		return m, err
	}
	value := entries[0].Value
	err = c.replica.Inspect(ctx, func(v *graph.View) error {
		held, damage := bitset.Decode(value[memoryHeader:], v.Len())
		if damage == nil && lastID(v, held) == authop.ID(value[8:memoryHeader]) {
			m = recollection{binary.BigEndian.Uint64(value), held}
		}
		return nil
	})
	return m, err
}

// remember stores all that the peer is now known to hold under a mark.
func (c *session) remember(ctx context.Context, mark uint64) error {
	value := binary.BigEndian.AppendUint64(nil, mark)
	err := c.replica.Inspect(ctx, func(v *graph.View) error {
		last := lastID(v, c.held)
		value = append(append(value, last[:]...), c.held.Encode()...)
		return nil
	})
	if err != nil {
		return err
	}
	c.mark, c.marked = mark, c.held.Len()
	return c.account.Save(ctx, store.Entry{Space: c.memorySpace(), Key: []byte("held"), Value: value})
}

// lastID ties a set of indexes to one log: salvaging a store renumbers its ops.
func lastID(v *graph.View, set *bitset.Set) authop.ID {
	if last := set.Last(); last >= 0 {
		return v.IDAt(last)
	}
	return authop.ID{}
}
