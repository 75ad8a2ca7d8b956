// Package p2p runs package sync on libp2p, over TCP, QUIC and WebSocket, and
// through circuit relays. A node's peer id is its device's key, so the
// handshake says who is asking.
//
// An address is a multiaddr that ends in the peer id, such as
// /dns/kith.example.org/tcp/4740/p2p/12D3KooW….
package p2p

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	gosync "sync"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/sync"
)

const protocolID = "/kith/sync/1"

// ErrUnreachable means that no stream could be opened to a peer.
var ErrUnreachable = errors.New("cannot reach the peer")

// Config says how a node can be reached. With the zero value it only dials.
type Config struct {
	// Listen lists multiaddrs to listen on.
	Listen []string
	// Via lists relays through which peers can reach this node behind a NAT.
	Via []string
	// Relay makes this node a relay for the peers that it has a grant for.
	Relay bool
	// MDNS finds other nodes on the local network and stays in sync with them.
	MDNS bool
	// PortMap asks the router, by UPnP or NAT-PMP, to forward the ports.
	PortMap bool
	// FromSnapshots has [Node.KeepRemembered] leave out the history that snapshots cover.
	// A replica that prunes should set it, or it is offered what it has erased.
	FromSnapshots bool
	// Sync has the quotas and the logger.
	Sync sync.Config
}

// Node is a replica on the network. It is safe for concurrent use.
type Node struct {
	replica        *kith.Replica
	syncer         *sync.Syncer
	host           host.Host
	log            *slog.Logger
	relays         []peer.AddrInfo
	acceptsStreams bool
	fromSnapshots  bool
	// connectTimeout is how long a connection may take to make.
	connectTimeout time.Duration
	// deviceOptions are the options that every exchange of this device needs.
	deviceOptions []sync.Option

	ctx  context.Context
	stop context.CancelFunc

	mu    gosync.Mutex
	tasks gosync.WaitGroup
	live  map[peer.ID]*liveTask
}

// New starts a node, which runs until Close. Any signer will do, whether or
// not its key can be extracted, but only an Ed25519 device can be dialed.
func New(ctx context.Context, replica *kith.Replica, config Config) (*Node, error) {
	n := &Node{
		replica:        replica,
		fromSnapshots:  config.FromSnapshots,
		log:            config.Sync.Logger,
		acceptsStreams: len(config.Listen)+len(config.Via) > 0,
		connectTimeout: min(cmp.Or(config.Sync.Timeout, dialTimeout), dialTimeout),
		live:           map[peer.ID]*liveTask{},
	}
	if n.log == nil {
		n.log = slog.New(slog.DiscardHandler)
	}
	signer := replica.Signer()
	if scheme := signer.ID().Scheme(); scheme != agent.Ed25519 {
		if n.acceptsStreams {
			return nil, fmt.Errorf("a device with a %s key cannot listen, as a peer id is an Ed25519 key\nhint: let it dial a node that has one", scheme)
		}
		key, err := transportKey(ctx, replica.Store())
		if err != nil {
			return nil, err
		}
		n.deviceOptions, signer = []sync.Option{sync.DialingAs(key.ID())}, key
	}
	var err error
	if n.host, err = newHost(signer, config); err != nil {
		return nil, fmt.Errorf("start libp2p: %w", err)
	}
	n.syncer = sync.New(replica, config.Sync)
	n.ctx, n.stop = context.WithCancel(context.WithoutCancel(ctx))
	if err := n.start(ctx, config); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

func (n *Node) start(ctx context.Context, config Config) error {
	if n.acceptsStreams {
		n.host.SetStreamHandler(protocolID, n.answer)
	}
	for _, text := range config.Listen {
		addr, err := ma.NewMultiaddr(text)
		if err != nil {
			return fmt.Errorf("%q is not a multiaddr\nhint: one looks like /ip4/0.0.0.0/tcp/4740", text)
		}
		if err := listen(n.host, addr); err != nil {
			return fmt.Errorf("cannot listen on %s: %s\nhint: choose another address or port; port 0 takes any that is free", addr, shortCause(err))
		}
	}
	n.spawn(n.probeQUIC)
	if config.Relay {
		if err := n.serveRelay(); err != nil {
			return err
		}
	}
	for _, text := range config.Via {
		if err := n.reserve(ctx, text); err != nil {
			return err
		}
	}
	if config.MDNS {
		return n.discover()
	}
	return nil
}

// Addrs returns the addresses at which peers can reach the node.
func (n *Node) Addrs() []string {
	direct, err := n.host.Network().InterfaceListenAddresses()
	if err != nil {
		direct = n.host.Network().ListenAddresses()
	}
	self := "/p2p/" + n.host.ID().String()
	var addrs []string
	for _, addr := range slices.Concat(direct, n.host.Addrs()) {
		if !relayed(addr) {
			addrs = append(addrs, addr.String()+self)
		}
	}
	slices.Sort(addrs)
	addrs = slices.Compact(addrs)
	for _, relay := range n.relays {
		addrs = append(addrs, fmt.Sprintf("%s/p2p/%s/p2p-circuit%s", relay.Addrs[0], relay.ID, self))
	}
	return addrs
}

// Syncer returns what answers the node's streams, so that an HTTP server can share its quotas and show its totals.
func (n *Node) Syncer() *sync.Syncer { return n.syncer }

// Sync makes one exchange, both ways, with the peer at addr.
func (n *Node) Sync(ctx context.Context, addr string, options ...sync.Option) (sync.Stats, error) {
	info, err := n.remote(addr)
	if err != nil {
		return sync.Stats{}, err
	}
	return n.sync(ctx, info, options)
}

func (n *Node) sync(ctx context.Context, info peer.AddrInfo, options []sync.Option) (sync.Stats, error) {
	id, err := agentOf(info.ID)
	if err != nil {
		return sync.Stats{}, err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(n.ctx, cancel)()
	var last network.Conn
	dial := func(ctx context.Context) (sync.Stream, error) {
		opened, err := n.open(ctx, info)
		if s, ok := opened.(stream); ok {
			last = s.Conn()
		}
		return opened, err
	}
	stats, err := n.syncer.Sync(ctx, id, dial, slices.Concat(n.deviceOptions, options)...)
	return stats, explainRelayLimit(err, last)
}

func (n *Node) open(parent context.Context, info peer.AddrInfo) (sync.Stream, error) {
	ctx, cancel := context.WithTimeout(network.WithAllowLimitedConn(parent, "sync"), n.connectTimeout)
	defer cancel()
	n.clearBackoff(info.ID)
	err := n.connect(ctx, info)
	if err == nil {
		var s network.Stream
		if s, err = n.host.NewStream(ctx, info.ID, protocolID); err == nil {
			return stream{s}, nil
		}
	}
	if errors.Is(parent.Err(), context.Canceled) {
		return nil, parent.Err()
	}
	return nil, fmt.Errorf("%w: %s", ErrUnreachable, shortCause(err))
}

func (n *Node) answer(s network.Stream) {
	remote := s.Conn().RemotePeer()
	id, err := agentOf(remote)
	if err != nil {
		n.log.Warn("peer cut off", "peer", remote.String(), "reason", err.Error())
		_ = s.Conn().Close() // nothing more is owed to this peer
		return
	}
	started := n.spawn(func() {
		_, err := n.syncer.Answer(n.ctx, id, stream{s})
		if errors.Is(err, sync.ErrMisbehaved) {
			n.hangUp(s.Conn())
		}
	})
	if !started {
		_ = s.Reset() // the node is closing
	}
}

// spawn runs task in the background, unless the node is closing. Close waits for it.
func (n *Node) spawn(task func()) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.ctx.Err() != nil {
		return false
	}
	n.tasks.Go(task)
	return true
}

// Close ends every exchange and stops the node. The replica stays open.
func (n *Node) Close() error {
	n.mu.Lock()
	n.stop()
	n.mu.Unlock()
	n.tasks.Wait()
	return n.host.Close()
}
