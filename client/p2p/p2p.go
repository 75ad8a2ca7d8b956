// Package p2p plugs libp2p into a client, so that it can also sync at multiaddrs.
// It is a package of its own because libp2p is large.
package p2p

import (
	"context"
	"strings"

	"github.com/kith/kith"
	"github.com/kith/kith/client"
	"github.com/kith/kith/sync"
	"github.com/kith/kith/sync/p2p"
)

// Transport returns the transport for [client.Config.Transports].
func Transport() client.Transport { return transport{} }

type transport struct{}

func (transport) Handles(addr string) bool { return strings.HasPrefix(strings.TrimSpace(addr), "/") }

func (transport) Device(addr string) (kith.ID, error) { return p2p.Device(addr) }

func (transport) NewDialer(ctx context.Context, replica *kith.Replica, config sync.Config) (client.Dialer, error) {
	node, err := p2p.New(ctx, replica, p2p.Config{Sync: config})
	if err != nil {
		return nil, err
	}
	return node, nil
}
