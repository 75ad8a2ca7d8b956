package p2p

import (
	"context"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/p2p/protocol/ping"
	ma "github.com/multiformats/go-multiaddr"
)

// probeQUIC finds out soon that a peer has crashed and come back, even while
// there is nothing to send. Over QUIC no kernel says so. The peer itself does,
// with a stateless reset, but only in reply to a packet that is larger than the
// reset, and keep-alives are not.
func (n *Node) probeQUIC() {
	for sleep(n.ctx, quicProbeInterval) {
		for _, conn := range n.host.Network().Conns() {
			_, err := conn.RemoteMultiaddr().ValueForProtocol(ma.P_QUIC_V1)
			if err != nil || relayed(conn.RemoteMultiaddr()) || conn.Stat().Direction != network.DirOutbound {
				continue
			}
			n.spawn(func() {
				ctx, cancel := context.WithTimeout(network.WithNoDial(n.ctx, "probe"), quicProbeInterval)
				defer cancel()
				<-ping.Ping(ctx, n.host, conn.RemotePeer())
			})
		}
	}
}
