package client

import (
	"context"
	"slices"

	"github.com/kith/kith"
	"github.com/kith/kith/internal/peers"
)

// A Peer is a device that this one syncs with.
type Peer struct {
	Device kith.ID `json:"device"`
	Addr   string  `json:"addr"`
	// Want lists the public documents to ask it for.
	Want []kith.ID `json:"want,omitempty"`
}

// Via says whom a step syncs with. The zero value means the usual peers.
type Via struct {
	// Addrs replaces those.
	Addrs []string
	// Offline syncs with nobody.
	Offline bool
}

// Peers returns the peers that the client remembers, the home node among them.
func (c *Client) Peers(ctx context.Context) ([]Peer, error) {
	stored, err := peers.All(ctx, c.replica.Store())
	all := make([]Peer, len(stored))
	for i, p := range stored {
		all[i] = Peer(p)
	}
	return all, err
}

// Remember has the client sync with a peer from now on. For a device that it knows
// already, it replaces the address and adds to the documents wanted.
func (c *Client) Remember(ctx context.Context, addr string, want ...kith.ID) error {
	device, err := c.network.device(addr)
	if err != nil {
		return err
	}
	return c.remember(ctx, []Peer{{device, addr, want}})
}

func (c *Client) rememberAddress(ctx context.Context, addr string) error {
	if addr == "" {
		return nil
	}
	return c.Remember(ctx, addr)
}

func (c *Client) remember(ctx context.Context, all []Peer) error {
	defer nudge(c.network.reread)
	for _, p := range all {
		if err := peers.Remember(ctx, c.replica.Store(), peers.Peer(p)); err != nil {
			return err
		}
	}
	return nil
}

// ForgetPeer stops syncing with a device. If that is the home node, this device has none afterwards.
func (c *Client) ForgetPeer(ctx context.Context, device kith.ID) error {
	defer nudge(c.network.reread)
	return peers.Forget(ctx, c.replica.Store(), device)
}

// peersFor returns the peers at the addresses in via, or else those at the
// suggested ones that a transport can reach, or else the remembered peers.
func (c *Client) peersFor(ctx context.Context, via Via, suggested []string) ([]Peer, error) {
	if via.Offline {
		return nil, nil
	}
	known, err := c.Peers(ctx)
	addrs := via.Addrs
	if len(addrs) == 0 {
		addrs = slices.DeleteFunc(slices.Clone(suggested), func(addr string) bool { _, err := c.network.transportFor(addr); return err != nil })
	}
	if err != nil || len(addrs) == 0 {
		return known, err
	}
	var chosen []Peer
	for _, addr := range addrs {
		p := Peer{Addr: addr}
		if p.Device, err = c.network.device(addr); err != nil {
			return nil, err
		}
		if i := slices.IndexFunc(known, func(other Peer) bool { return other.Device == p.Device }); i >= 0 {
			p.Want = known[i].Want
		}
		// A link may give one node's addresses for several transports.
		if !slices.ContainsFunc(chosen, func(other Peer) bool { return other.Device == p.Device }) || len(via.Addrs) > 0 {
			chosen = append(chosen, p)
		}
	}
	return chosen, nil
}
