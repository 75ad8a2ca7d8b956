package p2p

import (
	"errors"
	"net/netip"
	"syscall"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/connmgr"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	rcmgr "github.com/libp2p/go-libp2p/p2p/host/resource-manager"
	"github.com/libp2p/go-libp2p/p2p/security/noise"
	tls "github.com/libp2p/go-libp2p/p2p/security/tls"
	quic "github.com/libp2p/go-libp2p/p2p/transport/quic"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	"github.com/libp2p/go-libp2p/p2p/transport/websocket"
	"github.com/libp2p/go-libp2p/x/rate"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/kith/kith/agent"
)

// newHost makes a host that contacts nobody unasked: it has no bootstrap peers and no DHT.
func newHost(signer agent.Signer, config Config) (host.Host, error) {
	key, err := newSignerKey(signer)
	if err != nil {
		return nil, err
	}
	resources, err := newResourceManager()
	if err != nil {
		return nil, err
	}
	options := []libp2p.Option{
		libp2p.Identity(key),
		libp2p.UserAgent("kith"),
		libp2p.Transport(tcp.NewTCPTransport),
		libp2p.Transport(quic.NewTransport),
		libp2p.Transport(websocket.New),
		// Noise comes first: libp2p's TLS fails between clocks that are over an hour apart.
		libp2p.Security(noise.ID, noise.New),
		libp2p.Security(tls.ID, tls.New),
		libp2p.NoListenAddrs,
		libp2p.EnableRelay(),
		libp2p.EnableHolePunching(),
		libp2p.ResourceManager(resources),
		libp2p.ConnectionManager(connmgr.NullConnMgr{}),
		libp2p.WithDialTimeout(dialTimeout),
		libp2p.DisableMetrics(),
	}
	if config.PortMap {
		options = append(options, libp2p.NATPortMap())
	}
	h, err := libp2p.New(options...)
	if err != nil {
		_ = resources.Close() // the first error is the one to report
	}
	return h, err
}

// listen first tries a TCP port in the ordinary way. libp2p reuses ports for
// hole punching, so it would silently share one with another node.
func listen(h host.Host, addr ma.Multiaddr) error {
	if len(addr) > 1 && addr[1].Code() == ma.P_TCP {
		probe, err := manet.Listen(addr[:2])
		if errors.Is(err, syscall.EADDRINUSE) {
			return err
		}
		if err == nil {
			_ = probe.Close() // it accepted nothing
		}
	}
	return h.Network().Listen(addr)
}

// newResourceManager states fixed limits. Those of libp2p scale with the
// machine and turn away a few hundred peers that reconnect at once.
func newResourceManager() (network.ResourceManager, error) {
	limits := rcmgr.PartialLimitConfig{
		System:      resourceLimits(maxConnections, 4*maxConnections, maxMemory),
		Transient:   resourceLimits(maxConnections/4, maxConnections, maxMemory/2),
		PeerDefault: resourceLimits(maxConnectionsPerPeer, maxStreamsPerPeer, maxMemoryPerPeer),
	}.Build(rcmgr.InfiniteLimits)
	perAddress := rate.Limit{RPS: connectionsPerSecond, Burst: maxConnectionsPerAddress}
	return rcmgr.NewResourceManager(rcmgr.NewFixedLimiter(limits),
		rcmgr.WithMetricsDisabled(),
		rcmgr.WithLimitPerSubnet(
			[]rcmgr.ConnLimitPerSubnet{{PrefixLength: 32, ConnCount: maxConnectionsPerAddress}},
			[]rcmgr.ConnLimitPerSubnet{{PrefixLength: 56, ConnCount: maxConnectionsPerAddress}}),
		rcmgr.WithConnRateLimiters(&rate.Limiter{
			// Behind a proxy on the same machine, every peer comes from loopback.
			NetworkPrefixLimits: []rate.PrefixLimit{
				{Prefix: netip.MustParsePrefix("127.0.0.0/8")},
				{Prefix: netip.MustParsePrefix("::1/128")},
			},
			SubnetRateLimiter: rate.SubnetLimiter{
				IPv4SubnetLimits: []rate.SubnetLimit{{PrefixLength: 32, Limit: perAddress}},
				IPv6SubnetLimits: []rate.SubnetLimit{{PrefixLength: 56, Limit: perAddress}},
				GracePeriod:      time.Minute,
			},
		}))
}

func resourceLimits(connections, streams int, memory int64) rcmgr.ResourceLimits {
	c, s := rcmgr.LimitVal(connections), rcmgr.LimitVal(streams)
	return rcmgr.ResourceLimits{
		Conns: c, ConnsInbound: c, ConnsOutbound: c, FD: c,
		Streams: s, StreamsInbound: s, StreamsOutbound: s,
		Memory: rcmgr.LimitVal64(memory),
	}
}

// makeRoomForCircuits raises the limits of a relay of this node's, or of a peer
// with a slot here. Its one connection carries those of many others.
func makeRoomForCircuits(h host.Host, carrier peer.ID) error {
	return h.Network().ResourceManager().ViewPeer(carrier, func(scope network.PeerScope) error {
		limiter, ok := scope.(rcmgr.ResourceScopeLimiter)
		if !ok {
			return errors.New("libp2p does not let a peer's limits be raised")
		}
		limits := resourceLimits(maxConnectionsPerPeer, maxStreamsPerPeer+maxCircuits, maxMemoryPerCarrier)
		limiter.SetLimit(new(limits.Build(limiter.Limit())))
		return nil
	})
}
