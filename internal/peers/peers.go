// Package peers keeps the addresses that a replica remembers, whatever transport they are for.
package peers

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/store/local"
	"github.com/kith/kith/store"
)

const space = "sync/peers"

// A Peer is a device and where to reach it.
type Peer struct {
	Device agent.ID `json:"-"`
	Addr   string   `json:"addr"`
	// Want lists the public targets to ask it for.
	Want []agent.ID `json:"want,omitempty"`
}

// Equal reports whether syncing with the two would be the same.
func (p Peer) Equal(other Peer) bool { return p.Addr == other.Addr && slices.Equal(p.Want, other.Want) }

// Remember keeps a peer. For a device that is already there it replaces the
// address and adds to the targets wanted.
func Remember(ctx context.Context, s store.Store, p Peer) error {
	tx, err := s.Begin(ctx)
	if err != nil {
		return err
	}
	defer tx.Rollback()
	all, err := All(ctx, s)
	if err != nil {
		return err
	}
	var old Peer
	if i := slices.IndexFunc(all, func(other Peer) bool { return other.Device == p.Device }); i >= 0 {
		old = all[i]
	}
	p.Addr, p.Want = strings.TrimSpace(p.Addr), slices.Concat(old.Want, p.Want)
	slices.SortFunc(p.Want, agent.ID.Compare)
	if p.Want = slices.Compact(p.Want); p.Equal(old) {
		return nil
	}
	value, err := json.Marshal(p)
	if err != nil {
		return err
	}
	return tx.Commit(ctx, nil, []store.Entry{{Space: space, Key: p.Device.Bytes(), Value: value}})
}

// Forget undoes Remember.
func Forget(ctx context.Context, s store.Store, device agent.ID) error {
	return local.Commit(ctx, s, store.Entry{Space: space, Key: device.Bytes()})
}

// All lists the remembered peers.
func All(ctx context.Context, s store.Store) ([]Peer, error) {
	entries, err := s.Entries(ctx, space)
	if err != nil {
		return nil, err
	}
	all := make([]Peer, len(entries))
	for i, entry := range entries {
		if all[i].Device, err = agent.FromBytes(entry.Key); err != nil || json.Unmarshal(entry.Value, &all[i]) != nil {
			return nil, fmt.Errorf("%w: a remembered peer is unreadable", store.ErrDamaged)
		}
	}
	return all, nil
}
