package p2p

import (
	"context"
	"slices"
	"strings"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/peers"
	"github.com/kith/kith/sync"
)

// Peer is a peer that a replica remembers.
type Peer struct {
	Addr string `json:"addr"`
	// Want lists the public targets to ask it for. See [sync.Want].
	Want []agent.ID `json:"want,omitempty"`
}

// Remember keeps a peer in the replica's store. For a device that is already
// there it replaces the address and adds to the targets wanted.
func Remember(ctx context.Context, replica *kith.Replica, p Peer) error {
	device, err := Device(p.Addr)
	if err != nil {
		return err
	}
	return peers.Remember(ctx, replica.Store(), peers.Peer{Device: device, Addr: p.Addr, Want: p.Want})
}

func (p Peer) equal(other Peer) bool {
	return p.Addr == other.Addr && slices.Equal(p.Want, other.Want)
}

// Forget undoes Remember for a device.
func Forget(ctx context.Context, replica *kith.Replica, device agent.ID) error {
	return peers.Forget(ctx, replica.Store(), device)
}

// Remembered lists the peers that the replica remembers at multiaddrs.
func Remembered(ctx context.Context, replica *kith.Replica) ([]Peer, error) {
	all, err := peers.All(ctx, replica.Store())
	if err != nil {
		return nil, err
	}
	remembered := []Peer{}
	for _, p := range all {
		if strings.HasPrefix(p.Addr, "/") {
			remembered = append(remembered, Peer{p.Addr, p.Want})
		}
	}
	return remembered, nil
}

// KeepRemembered does Keep for every remembered peer until the node closes,
// and follows the list as this process or another changes it. It returns at once.
func (n *Node) KeepRemembered() {
	type running struct {
		Peer
		cancel context.CancelFunc
	}
	var current []running
	follow := func(wanted []Peer) {
		current = slices.DeleteFunc(current, func(r running) bool {
			gone := !slices.ContainsFunc(wanted, r.equal)
			if gone {
				r.cancel()
			}
			return gone
		})
		for _, p := range wanted {
			if slices.ContainsFunc(current, func(r running) bool { return r.equal(p) }) {
				continue
			}
			ctx, cancel := context.WithCancel(n.ctx)
			current = append(current, running{p, cancel})
			options := []sync.Option{sync.Want(p.Want...)}
			if n.fromSnapshots {
				options = append(options, sync.FromSnapshots())
			}
			if err := n.Keep(ctx, p.Addr, options...); err != nil {
				n.log.Warn("skipping a remembered peer", "addr", p.Addr, "reason", err.Error())
			}
		}
	}
	n.spawn(func() {
		for ok := true; ok; ok = sleep(n.ctx, rememberedInterval) {
			// While the store is out of reach the last list stays in force.
			if wanted, err := Remembered(n.ctx, n.replica); err == nil {
				follow(wanted)
			}
		}
	})
}
