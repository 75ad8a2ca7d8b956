//go:build !js

package ws

import (
	"fmt"
	"maps"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

// admission counts connections against the limits. It goes by network address
// and not by key, because keys cost nothing to make.
type admission struct {
	mu          sync.Mutex
	connections int
	handshakes  int
	sources     map[netip.Addr]*source
	swept       time.Time
}

// A source is one IPv4 address, or one IPv6 network.
type source struct {
	connections int
	arrivals    *rate.Limiter
}

// A ticket is one admitted connection.
type ticket struct {
	// authenticated frees its place among the handshakes.
	authenticated func()
	// leave frees all that it holds.
	leave func()
}

// sourceOf reads a request's RemoteAddr, from which middleware may have dropped the port.
func sourceOf(remoteAddr string) netip.Addr {
	addr, _ := netip.ParseAddr(remoteAddr)
	if withPort, err := netip.ParseAddrPort(remoteAddr); err == nil {
		addr = withPort.Addr()
	}
	addr = addr.Unmap()
	if addr.Is6() && !addr.IsLoopback() {
		return netip.PrefixFrom(addr, ipv6PrefixBits).Masked().Addr()
	}
	return addr
}

func (a *admission) admit(from netip.Addr, now time.Time) (ticket, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	switch {
	case a.connections >= maxConnections:
		return ticket{}, fmt.Errorf("this node has its limit of %d connections", maxConnections)
	case a.handshakes >= maxHandshakes:
		return ticket{}, fmt.Errorf("this node has its limit of %d handshakes", maxHandshakes)
	}
	s, err := a.source(from, now)
	switch {
	case err != nil:
		return ticket{}, err
	case s.connections >= maxConnectionsPerAddress:
		return ticket{}, fmt.Errorf("one address may have %d connections", maxConnectionsPerAddress)
	case !s.arrivals.AllowN(now, 1):
		return ticket{}, fmt.Errorf("one address may open %d connections a second", connectionsPerSecond)
	}
	s.connections++
	a.connections++
	a.handshakes++
	authenticated := sync.OnceFunc(func() {
		a.mu.Lock()
		defer a.mu.Unlock()
		a.handshakes--
	})
	return ticket{authenticated: authenticated, leave: func() {
		authenticated()
		a.mu.Lock()
		defer a.mu.Unlock()
		s.connections--
		a.connections--
	}}, nil
}

func (a *admission) source(from netip.Addr, now time.Time) (*source, error) {
	fresh := &source{arrivals: rate.NewLimiter(connectionsPerSecond, maxConnectionsPerAddress)}
	// Behind a proxy on this machine, every peer comes from loopback or a Unix
	// socket. Each then counts as a source of its own.
	if from.IsLoopback() || !from.IsValid() {
		return fresh, nil
	}
	if known := a.sources[from]; known != nil {
		return known, nil
	}
	if now.Sub(a.swept) >= time.Second {
		a.swept = now
		maps.DeleteFunc(a.sources, func(_ netip.Addr, s *source) bool {
			return s.connections == 0 && s.arrivals.TokensAt(now) >= maxConnectionsPerAddress
		})
	}
	if len(a.sources) >= maxAddresses {
		return nil, fmt.Errorf("this node has its limit of %d addresses", maxAddresses)
	}
	if a.sources == nil {
		a.sources = map[netip.Addr]*source{}
	}
	a.sources[from] = fresh
	return fresh, nil
}
