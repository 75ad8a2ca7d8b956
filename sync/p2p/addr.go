package p2p

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"syscall"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/sec"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/kith/kith/agent"
)

// Device returns the device that an address leads to. It contacts nobody.
func Device(addr string) (agent.ID, error) {
	info, err := parse(addr)
	if err != nil {
		return agent.ID{}, err
	}
	return agentOf(info.ID)
}

func parse(text string) (peer.AddrInfo, error) {
	const hint = "hint: copy a whole address that the other node prints, such as /ip4/192.0.2.1/tcp/4740/p2p/12D3KooW…"
	addr, err := ma.NewMultiaddr(strings.TrimSpace(text))
	if err != nil {
		return peer.AddrInfo{}, fmt.Errorf("%q is not a peer's address\n%s", text, hint)
	}
	info, err := peer.AddrInfoFromP2pAddr(addr)
	if err != nil || len(info.Addrs) == 0 {
		return peer.AddrInfo{}, fmt.Errorf("%q must say where to connect and end in /p2p/ and a peer id\n%s", text, hint)
	}
	return *info, nil
}

func (n *Node) remote(text string) (peer.AddrInfo, error) {
	info, err := parse(text)
	if err == nil && info.ID == n.host.ID() {
		err = errors.New("that is this device's own address\nhint: give the address of another device")
	}
	return info, err
}

func relayed(addr ma.Multiaddr) bool {
	_, err := addr.ValueForProtocol(ma.P_CIRCUIT)
	return err == nil
}

// shortCause puts one of libp2p's many-line errors in a few words.
func shortCause(err error) string {
	var (
		mismatch sec.ErrPeerIDMismatch
		dns      *net.DNSError
		errno    syscall.Errno
		dial     *swarm.DialError
	)
	switch {
	case errors.As(err, &mismatch):
		return "another device answers at that address"
	case errors.Is(err, context.DeadlineExceeded):
		return "no answer in time"
	case errors.As(err, &dns), errors.Is(err, swarm.ErrNoGoodAddresses):
		return "the address does not resolve, or is not TCP, QUIC or WebSocket"
	case errors.As(err, &errno):
		return errno.Error()
	case errors.As(err, &dial) && len(dial.DialErrors) > 0:
		err = dial.DialErrors[0].Cause
	}
	text := err.Error()
	if _, after, ok := strings.Cut(text, "bind: "); ok {
		text = strings.TrimRight(after, "]")
	}
	// Part of the text may come from the peer.
	quoted := fmt.Sprintf("%+q", strings.Join(strings.Fields(text), " "))
	return quoted[1 : len(quoted)-1]
}
