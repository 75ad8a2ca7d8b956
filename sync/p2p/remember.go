package p2p

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/store"
	"github.com/kith/kith/sync"
)

const peerSpace = "sync/peers"

// Peer is a peer that a replica remembers.
type Peer struct {
	Addr string `json:"addr"`
	// Want lists the public targets to ask it for. See [sync.Want].
	Want []agent.ID `json:"want,omitempty"`
}

// Remember keeps a peer in the replica's store. For a device that is already
// there it replaces the address and adds to the targets wanted.
func Remember(ctx context.Context, replica *kith.Replica, p Peer) error {
	id, err := Device(p.Addr)
	if err != nil {
		return err
	}
	tx, err := replica.Store().Begin(ctx)
	if err != nil {
		return err
	}
	defer tx.Rollback()
	peers, err := Remembered(ctx, replica)
	if err != nil {
		return err
	}
	var old Peer
	for _, other := range peers {
		if device, _ := Device(other.Addr); device == id {
			old = other
		}
	}
	p = Peer{Addr: strings.TrimSpace(p.Addr), Want: slices.Concat(old.Want, p.Want)}
	slices.SortFunc(p.Want, agent.ID.Compare)
	p.Want = slices.Compact(p.Want)
	if p.equal(old) {
		return nil
	}
	value, err := json.Marshal(p)
	if err != nil {
		return err
	}
	return tx.Commit(ctx, nil, []store.Entry{{Space: peerSpace, Key: id.Bytes(), Value: value}})
}

func (p Peer) equal(other Peer) bool {
	return p.Addr == other.Addr && slices.Equal(p.Want, other.Want)
}

// Forget undoes Remember for a device.
func Forget(ctx context.Context, replica *kith.Replica, device agent.ID) error {
	tx, err := replica.Store().Begin(ctx)
	if err != nil {
		return err
	}
	defer tx.Rollback()
	return tx.Commit(ctx, nil, []store.Entry{{Space: peerSpace, Key: device.Bytes()}})
}

// Remembered lists the peers that the replica remembers.
func Remembered(ctx context.Context, replica *kith.Replica) ([]Peer, error) {
	entries, err := replica.Store().Entries(ctx, peerSpace)
	if err != nil {
		return nil, err
	}
	peers := make([]Peer, len(entries))
	for i, entry := range entries {
		if err := json.Unmarshal(entry.Value, &peers[i]); err != nil {
			return nil, fmt.Errorf("%w: a remembered peer is unreadable", store.ErrDamaged)
		}
	}
	return peers, nil
}

// KeepRemembered does Keep for every remembered peer until the node closes,
// and follows the list as this process or another changes it. It returns at once.
func (n *Node) KeepRemembered() {
	type running struct {
		Peer
		cancel context.CancelFunc
	}
	var current []running
	follow := func(peers []Peer) {
		current = slices.DeleteFunc(current, func(r running) bool {
			gone := !slices.ContainsFunc(peers, r.equal)
			if gone {
				r.cancel()
			}
			return gone
		})
		for _, p := range peers {
			if slices.ContainsFunc(current, func(r running) bool { return r.equal(p) }) {
				continue
			}
			ctx, cancel := context.WithCancel(n.ctx)
			current = append(current, running{p, cancel})
			if err := n.Keep(ctx, p.Addr, sync.Want(p.Want...)); err != nil {
				n.log.Warn("skipping a remembered peer", "addr", p.Addr, "reason", err.Error())
			}
		}
	}
	n.spawn(func() {
		for ok := true; ok; ok = sleep(n.ctx, rememberedInterval) {
			// While the store is out of reach the last list stays in force.
			if peers, err := Remembered(n.ctx, n.replica); err == nil {
				follow(peers)
			}
		}
	})
}
