package p2p

import (
	"context"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/p2p/security/noise"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/store/memory"
)

func TestEachTransport(t *testing.T) {
	alice := start(rig.New(t), Config{Listen: []string{loopback, loopback + "/ws", "/ip4/127.0.0.1/udp/0/quic-v1"}})
	if len(alice.node.Addrs()) != 3 {
		t.Fatalf("addresses: %v", alice.node.Addrs())
	}
	for _, addr := range alice.node.Addrs() {
		bob := start(rig.New(t), Config{})
		write := alice.Post(alice.Documents(1, bob.Self(), kith.Reader)[0], 3, 500_000)
		if _, err := bob.node.Sync(t.Context(), addr); err != nil || !bob.Has(write) {
			t.Errorf("%s: %v", addr, err)
		}
		if device, err := Device(addr); err != nil || device != alice.Device() {
			t.Errorf("the peer id in %s is not the device's key: %v", addr, err)
		}
	}
}

// A TLS certificate of libp2p's is good from an hour before its maker's clock.
func TestTheHandshakeNeedsNoClock(t *testing.T) {
	alice, bob := newSite(t), newSite(t)
	bob.sync(alice)
	if conns := bob.node.host.Network().Conns(); len(conns) != 1 || conns[0].ConnState().Security != noise.ID {
		t.Errorf("the connections are %v, and not one with Noise", conns)
	}
}

func TestOnlyThroughARelay(t *testing.T) {
	alice, bob, stranger := rig.New(t), start(rig.New(t), Config{}), rig.New(t)
	relay := start(rig.New(t), Config{Listen: []string{loopback}, Relay: true})
	relay.Grant(relay.Make(), alice.Self(), kith.Puller)
	before := relay.Len()

	// Neither listens, and the write is past the limits of libp2p's usual relays.
	hidden := start(alice, Config{Via: []string{relay.addr()}})
	if addrs := hidden.node.Addrs(); len(addrs) != 1 || !strings.Contains(addrs[0], "/p2p-circuit/") {
		t.Fatalf("addresses: %v", addrs)
	}
	doc := alice.Documents(1, bob.Self(), kith.Writer)[0]
	write := alice.Post(doc, 2, 500_000)
	if bob.sync(hidden); !bob.Has(write) || relay.Len() != before {
		t.Fatal("the ops should reach Bob and not the relay's replica")
	}

	// The slot is taken again when the relay comes back.
	bob.keep(hidden)
	port := relay.port()
	rig.Must(t, relay.node.Close())
	relay = start(relay.Actor, Config{Listen: []string{port}, Relay: true})
	hidden.await(bob.Post(doc, 1, 10))

	unwelcome := start(stranger, Config{Via: []string{relay.addr()}})
	if _, err := bob.node.Sync(t.Context(), unwelcome.addr()); !errors.Is(err, ErrUnreachable) || !strings.Contains(relay.Log.String(), "relay slot refused") {
		t.Errorf("a stranger got a slot: %v", err)
	}
}

func TestRememberedPeerIsReconnected(t *testing.T) {
	alice, bob := newSite(t), newSite(t)
	doc := alice.Documents(1, bob.Self(), kith.Reader)[0]
	rig.Must(t, Remember(t.Context(), bob.Replica, Peer{Addr: alice.addr()}))
	bob.node.KeepRemembered()
	bob.await(alice.Post(doc, 1, 10))

	port := alice.port()
	rig.Must(t, alice.node.Close())
	missed := alice.Post(doc, 1, 10)
	rig.Eventually(t, "Bob finds Alice gone", func() bool { return strings.Contains(bob.Log.String(), "connection refused") })
	alice = start(alice.Actor, Config{Listen: []string{port}})
	bob.await(missed)

	rig.Must(t, Forget(t.Context(), bob.Replica, alice.Device()))
	rig.Eventually(t, "Bob hangs up", func() bool { return alice.node.Syncer().Totals().Streams == 0 })
}

func TestBackoffGrowsToItsLimit(t *testing.T) {
	var pause backoff
	if first := pause.next(); first > minBackoff {
		t.Errorf("the first pause is %s", first)
	}
	for range 20 {
		pause.next()
	}
	if last := pause.next(); last < maxBackoff/2 || last > maxBackoff {
		t.Errorf("a late pause is %s", last)
	}
}

// Multicast would leave the machine, so the test plays the part of mDNS.
func TestNeighbourIsSyncedButNotIntroduced(t *testing.T) {
	alice, bob := listening(rig.Person(t)), newSite(t)
	doc := bob.Documents(1, alice.Device(), kith.Reader)[0]
	info, err := parse(bob.addr())
	rig.Must(t, err)
	neighbours{alice.node}.HandlePeerFound(info)
	if alice.await(bob.Post(doc, 1, 10)); bob.Knows(alice.Self()) {
		t.Error("Alice showed her person to a neighbour")
	}
}

func TestGarbageClosesTheConnection(t *testing.T) {
	node, rude, polite := newSite(t), newSite(t), newSite(t)
	doc := node.Documents(1, polite.Self(), kith.Reader)[0]
	polite.keep(node)
	info, err := parse(node.addr())
	rig.Must(t, err)
	stream, err := rude.node.open(t.Context(), info)
	rig.Must(t, err)
	_, err = io.WriteString(stream, "no protocol at all")
	rig.Must(t, err)
	rig.Eventually(t, "the node hangs up", func() bool {
		return rude.node.host.Network().Connectedness(info.ID) == network.NotConnected
	})
	if !strings.Contains(node.Log.String(), `msg="peer cut off" peer=`+rude.Device().String()) {
		t.Errorf("no reason in the log:\n%s", node.Log)
	}
	polite.await(node.Post(doc, 1, 10))
}

// A sealed key signs but cannot be extracted.
type sealed struct{ key *agent.Key }

func (s sealed) ID() agent.ID { return s.key.ID() }
func (s sealed) Sign(ctx context.Context, message []byte) ([]byte, error) {
	return s.key.Sign(ctx, message)
}

func TestEveryKindOfKey(t *testing.T) {
	alice := start(rig.Open(t, memory.New(), sealed{agent.Generate()}), Config{Listen: []string{"/ip4/127.0.0.1/udp/0/quic-v1"}})
	for _, scheme := range []agent.Scheme{agent.Ed25519, agent.P256, agent.EVM} {
		key, err := agent.GenerateScheme(scheme)
		rig.Must(t, err)
		bob := start(rig.Open(t, memory.New(), sealed{key}), Config{})
		doc := alice.Documents(1, key.ID(), kith.Writer)[0]
		bob.sync(alice)
		write := bob.Post(doc, 1, 10)
		if start(bob.Actor, Config{}).sync(alice); !alice.Has(write) {
			t.Errorf("a %s device could not sync", scheme)
		}
		if scheme == agent.Ed25519 {
			continue
		}
		if _, err := New(t.Context(), bob.Replica, Config{Listen: []string{loopback}}); err == nil || !strings.Contains(err.Error(), "cannot listen") {
			t.Errorf("a %s device listening: %v", scheme, err)
		}
	}
}

func TestClearErrors(t *testing.T) {
	alice, bob, carol := newSite(t), newSite(t), newSite(t)
	_, err := alice.node.Sync(t.Context(), bob.port()+"/p2p/"+carol.node.host.ID().String())
	if !errors.Is(err, ErrUnreachable) || !strings.Contains(err.Error(), "another device answers") {
		t.Errorf("the wrong peer id: %v", err)
	}
	if _, err := New(t.Context(), carol.Replica, Config{Listen: []string{bob.port()}}); err == nil || !strings.Contains(err.Error(), "already in use") {
		t.Errorf("a port in use: %v", err)
	}
}

func TestTwoHundredPeersOnOneNode(t *testing.T) {
	node := newSite(t)
	doc := node.Make(kith.Document())
	peers := make([]*site, 200)
	for i := range peers {
		peers[i] = start(rig.New(t), Config{})
	}
	// Each gets a document of its own, and twenty share one, so that the test is not mostly signatures.
	for i, p := range peers {
		node.Documents(1, p.Self(), kith.Writer)
		if i < 20 {
			node.Grant(doc, p.Self(), kith.Writer)
		}
	}
	for _, p := range peers {
		p.keep(node)
	}
	rig.Eventually(t, "all have synced", func() bool { return node.node.Syncer().Totals().Exchanges >= 200 })

	write := peers[0].Post(doc, 1, 10)
	for _, p := range peers[:20] {
		p.await(write)
	}
	if totals := node.node.Syncer().Totals(); totals.Streams != 200 || totals.CutOff > 0 || peers[199].Has(write) {
		t.Errorf("%+v", totals)
	}
}
