package p2p

import (
	"context"
	"fmt"
	gosync "sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/client"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/relay"
	ma "github.com/multiformats/go-multiaddr"
)

// serveRelay carries circuits with no limit on their length, since a first
// sync may be large. So only peers that the replica trusts may be their end.
func (n *Node) serveRelay() error {
	resources := relay.DefaultResources()
	resources.Limit = nil
	resources.BufferSize = 32 << 10
	resources.MaxCircuits = maxCircuits
	resources.MaxReservations = maxReservations
	resources.MaxReservationsPerIP = maxConnectionsPerAddress
	resources.MaxReservationsPerASN = maxReservations
	service, err := relay.New(n.host, relay.WithResources(resources), relay.WithACL(relayRules{n}))
	if err != nil {
		return fmt.Errorf("start the relay: %w", err)
	}
	n.spawn(func() {
		<-n.ctx.Done()
		_ = service.Close() // the host closes next
	})
	return nil
}

type relayRules struct{ node *Node }

func (r relayRules) AllowReserve(remote peer.ID, _ ma.Multiaddr) bool {
	id, err := agentOf(remote)
	if err != nil {
		return false
	}
	member, err := r.node.syncer.Serves(r.node.ctx, id)
	if err == nil && !member {
		r.node.log.Info("relay slot refused", "peer", id.String(), "reason", "not a member")
	}
	return err == nil && member && makeRoomForCircuits(r.node.host, remote) == nil
}

// AllowConnect lets anybody call a peer that has a slot, as it could a peer with a public address.
func (relayRules) AllowConnect(peer.ID, ma.Multiaddr, peer.ID) bool { return true }

// reserve takes a slot at a relay and keeps it. The first attempt is made
// before it returns, so that the node's addresses work once they are shown.
func (n *Node) reserve(ctx context.Context, text string) error {
	info, err := n.remote(text)
	if err != nil {
		return err
	}
	if err := makeRoomForCircuits(n.host, info.ID); err != nil {
		return err
	}
	n.relays = append(n.relays, info)
	lost := make(chan struct{}, 1)
	n.host.Network().Notify(&network.NotifyBundle{DisconnectedF: func(_ network.Network, conn network.Conn) {
		if conn.RemotePeer() == info.ID {
			select {
			case lost <- struct{}{}:
			default:
			}
		}
	}})
	var pause backoff
	var warnOfLimit gosync.Once
	attempt := func(ctx context.Context) time.Duration {
		ctx, cancel := context.WithTimeout(ctx, dialTimeout)
		defer cancel()
		n.clearBackoff(info.ID)
		slot, err := client.Reserve(ctx, n.host, info)
		if err != nil {
			if n.ctx.Err() == nil {
				n.log.Warn("no slot at the relay", "relay", text, "reason", shortCause(err))
			}
			return pause.next()
		}
		if limit := describeLimit(slot.LimitData, slot.LimitDuration); limit != "" {
			warnOfLimit.Do(func() {
				n.log.Warn("the relay cuts each connection short", "relay", text, "after", limit, "hint", limitedRelayHint)
			})
		}
		pause = backoff{}
		return max(time.Until(slot.Expiration)/2, time.Second)
	}
	wait := attempt(ctx)
	n.spawn(func() {
		for sleep(n.ctx, minBackoff) {
			select {
			case <-n.ctx.Done():
				return
			case <-lost:
			case <-time.After(wait):
			}
			wait = attempt(n.ctx)
		}
	})
	return nil
}
