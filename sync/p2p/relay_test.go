package p2p

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/relay"

	"github.com/kith/kith"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/internal/test/testenv"
	"github.com/kith/kith/sync"
)

const quicLoopback = "/ip4/127.0.0.1/udp/0/quic-v1"

func TestManyPeersBehindOneRelay(t *testing.T) {
	// The short form goes past libp2p's 16 circuits, and past the streams of an ordinary peer.
	peers, transports := maxStreamsPerPeer+1, []string{loopback}
	if testenv.Long() {
		peers, transports = maxCircuits, []string{loopback, quicLoopback}
	}
	for _, transport := range transports {
		t.Run(transport, func(t *testing.T) {
			alice, carrier := rig.New(t), start(rig.New(t), Config{Listen: []string{transport}, Relay: true})
			carrier.Grant(carrier.Make(), alice.Self(), kith.Puller)
			hidden := start(alice, Config{Via: []string{carrier.addr()}})
			for range peers {
				start(rig.New(t), Config{}).sync(hidden)
			}
			if connected := len(hidden.node.host.Network().Peers()); connected != peers+1 {
				t.Errorf("the node has %d peers, want %d and the relay", connected, peers)
			}
		})
	}
}

// stockRelay starts a relay as go-libp2p comes, and returns its address.
func stockRelay(listen string) (host.Host, string, error) {
	h, err := libp2p.New(libp2p.ListenAddrStrings(listen), libp2p.DisableMetrics())
	if err != nil {
		return nil, "", err
	}
	_, err = relay.New(h)
	return h, fmt.Sprintf("%s/p2p/%s", h.Addrs()[0], h.ID()), err
}

func TestLimitedRelayIsNamed(t *testing.T) {
	carrier, addr, err := stockRelay(loopback)
	rig.Must(t, err)
	t.Cleanup(func() { rig.Must(t, carrier.Close()) })
	alice := start(rig.New(t), Config{Via: []string{addr}})
	if !strings.Contains(alice.Log.String(), "128 KiB or 2m0s") {
		t.Errorf("the log does not warn of the limit:\n%s", alice.Log)
	}
	for _, direction := range []string{"from", "to"} {
		bob := start(rig.New(t), Config{})
		doc := alice.Documents(1, bob.Self(), kith.Writer)[0]
		small := alice.Post(doc, 1, 1000)
		if bob.sync(alice); !bob.Has(small) {
			t.Error("a small op did not pass")
		}
		map[string]*site{"from": alice, "to": bob}[direction].Post(doc, 1, 200_000)
		_, err := bob.node.Sync(t.Context(), alice.addr())
		if !errors.Is(err, sync.ErrInterrupted) || !strings.Contains(err.Error(), "the relay cuts each connection after 128 KiB") {
			t.Errorf("a large op %s the hidden node gives %v", direction, err)
		}
	}
}
