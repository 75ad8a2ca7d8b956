package p2p

import (
	"context"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/protocol/holepunch"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

// connect reaches a peer. If that is through a relay, it gives libp2p its chance
// to punch a hole through both sides' NATs, for which this node needs a port.
func (n *Node) connect(ctx context.Context, info peer.AddrInfo) error {
	hasPort := slices.ContainsFunc(n.host.Network().ListenAddresses(), func(addr ma.Multiaddr) bool {
		return !relayed(addr) && !manet.IsIPLoopback(addr)
	})
	state := func() network.Connectedness { return n.host.Network().Connectedness(info.ID) }
	if !hasPort || state() != network.NotConnected || len(info.Addrs) == 0 || !relayed(info.Addrs[0]) {
		return n.host.Connect(ctx, info)
	}

	// The other side offers to punch once, as soon as it is called. libp2p can
	// accept only after it has learnt our public address, which the relay tells it.
	relayAddr, _ := ma.SplitFunc(info.Addrs[0], func(c ma.Component) bool { return c.Code() == ma.P_CIRCUIT })
	if relay, err := peer.AddrInfoFromP2pAddr(relayAddr); err == nil {
		n.clearBackoff(relay.ID)
		if err := n.host.Connect(ctx, *relay); err != nil {
			return err
		}
		n.await(ctx, maxPublicAddressWait, func() bool { return slices.Contains(n.host.Mux().Protocols(), holepunch.Protocol) })
	}
	if err := n.host.Connect(ctx, info); err != nil {
		return err
	}
	// An exchange that began at once could use up a limited relay's allowance,
	// and so end the connection over which the two sides agree on the punch.
	n.await(ctx, maxHolePunchWait, func() bool { return state() != network.Limited })
	return nil
}

// await waits for something that may never happen, and leaves time to go on without it.
func (n *Node) await(ctx context.Context, limit time.Duration, happened func() bool) {
	ctx, cancel := context.WithTimeout(ctx, min(limit, n.connectTimeout/3))
	defer cancel()
	for !happened() && sleep(ctx, 25*time.Millisecond) {
	}
}
