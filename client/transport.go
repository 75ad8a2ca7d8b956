package client

import (
	"context"
	"errors"
	"fmt"
	"slices"
	gosync "sync"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/sync"
	"github.com/kith/kith/sync/ws"
)

// A Transport reaches the peers at one kind of address.
type Transport interface {
	// Handles reports whether an address is meant as one of its kind, well formed or not.
	Handles(addr string) bool
	// Device returns the key that the peer at an address must have. It contacts nobody.
	Device(addr string) (kith.ID, error)
	// NewDialer is called when the client first needs to reach such a peer.
	NewDialer(ctx context.Context, replica *kith.Replica, config sync.Config) (Dialer, error)
}

// A Dialer makes exchanges, as the dialers of packages ws and p2p do.
type Dialer interface {
	Sync(ctx context.Context, addr string, options ...sync.Option) (sync.Stats, error)
	Close() error
}

type webSocket struct{}

func (webSocket) Handles(addr string) bool { return ws.IsAddress(addr) }

func (webSocket) Device(addr string) (kith.ID, error) { return ws.Device(addr) }

func (webSocket) NewDialer(_ context.Context, replica *kith.Replica, config sync.Config) (Dialer, error) {
	return ws.NewDialer(replica, ws.Config{Sync: config}), nil
}

// A network is a client's transports, and what it knows of its peers.
type network struct {
	transports []Transport

	dialing gosync.Mutex
	dialers map[dialerKey]Dialer

	mu      gosync.Mutex
	states  map[kith.ID]*peerState
	changed chan struct{}
	// reread asks for the list of peers to be read again.
	reread chan struct{}
}

type dialerKey struct {
	transport int
	timeout   time.Duration
}

func (n *network) init(transports []Transport) {
	n.transports, n.dialers, n.states = transports, map[dialerKey]Dialer{}, map[kith.ID]*peerState{}
	n.changed, n.reread = make(chan struct{}), make(chan struct{}, 1)
}

func (n *network) transportFor(addr string) (int, error) {
	for i, t := range n.transports {
		if t.Handles(addr) {
			return i, nil
		}
	}
	kinds := "starts with ws:// or wss://"
	if len(n.transports) > 1 {
		kinds = "ends in the node's key, such as /ip4/192.0.2.1/tcp/4740/p2p/12D3KooW… or wss://kith.example.org/sync/z6Mk…"
	}
	return 0, fmt.Errorf("%.200q is %w\nhint: copy a whole address that the node prints, which %s", addr, ErrBadAddress, kinds)
}

func (n *network) device(addr string) (kith.ID, error) {
	i, err := n.transportFor(addr)
	if err != nil {
		return kith.ID{}, err
	}
	device, err := n.transports[i].Device(addr)
	if err != nil {
		return device, badAddress{err}
	}
	return device, nil
}

// badAddress is a transport's own words for an [ErrBadAddress].
type badAddress struct{ error }

func (e badAddress) Unwrap() []error { return []error{e.error, ErrBadAddress} }

// DeviceAt returns the key that an address pins, for WebSocket or one of the transports. It contacts nobody.
func DeviceAt(addr string, transports ...Transport) (kith.ID, error) {
	n := network{transports: append(slices.Clip(transports), webSocket{})}
	return n.device(addr)
}

func (c *Client) dialerFor(addr string, timeout time.Duration) (Dialer, error) {
	n := &c.network
	i, err := n.transportFor(addr)
	if err != nil {
		return nil, err
	}
	n.dialing.Lock()
	defer n.dialing.Unlock()
	if n.dialers == nil {
		return nil, fmt.Errorf("the client is %w", kith.ErrClosed)
	}
	key := dialerKey{i, timeout}
	if n.dialers[key] == nil {
		dialer, err := n.transports[i].NewDialer(c.ctx, c.replica, sync.Config{Timeout: timeout, Logger: c.config.Logger})
		if err != nil {
			return nil, err
		}
		n.dialers[key] = dialer
	}
	return n.dialers[key], nil
}

func (n *network) close() (err error) {
	n.dialing.Lock()
	defer n.dialing.Unlock()
	for _, dialer := range n.dialers {
		err = errors.Join(err, dialer.Close())
	}
	n.dialers = nil
	return err
}
