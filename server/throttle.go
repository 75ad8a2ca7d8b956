package server

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

// throttle bounds what one address can ask for. It counts by address and not
// by agent, because keys cost nothing to make.
type throttle struct {
	rate    rate.Limit
	burst   int
	proxies []netip.Prefix

	mu        sync.Mutex
	clients   map[netip.Addr]*client
	uploads   int
	lastSweep time.Time
}

type client struct {
	requests      *rate.Limiter
	open, uploads int
}

func newThrottle(perSecond int, proxies []netip.Prefix) *throttle {
	return &throttle{rate: rate.Limit(perSecond), burst: 2 * perSecond, proxies: slices.Clone(proxies), clients: map[netip.Addr]*client{}}
}

// address returns who sent a request: the nearest hop that is not a trusted
// proxy. One IPv6 host has a whole /64 to pick from.
func (t *throttle) address(r *http.Request) netip.Addr {
	peer, _ := netip.ParseAddrPort(r.RemoteAddr)
	address := peer.Addr().Unmap()
	hops := strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")
	for _, hop := range slices.Backward(hops) {
		if !slices.ContainsFunc(t.proxies, func(proxy netip.Prefix) bool { return proxy.Contains(address) }) {
			break
		}
		sender, err := parseHop(strings.TrimSpace(hop))
		if err != nil {
			break
		}
		address = sender.Unmap()
	}
	if address.Is6() {
		return netip.PrefixFrom(address, 64).Masked().Addr()
	}
	return address
}

// parseHop reads an entry of X-Forwarded-For. Some load balancers add the
// caller's port, and some put an IPv6 address in brackets.
func parseHop(hop string) (netip.Addr, error) {
	if withPort, err := netip.ParseAddrPort(hop); err == nil {
		return withPort.Addr(), nil
	}
	return netip.ParseAddr(strings.TrimSuffix(strings.TrimPrefix(hop, "["), "]"))
}

// enter counts a request as open until leave is called.
func (t *throttle) enter(address netip.Addr, upload bool, now time.Time) (leave func(), err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	c := t.clients[address]
	if c == nil {
		if t.sweep(now); len(t.clients) >= maxAddresses {
			return nil, tooMany("too many addresses are calling this node")
		}
		c = &client{requests: rate.NewLimiter(t.rate, t.burst)}
		t.clients[address] = c
	}
	uploads := 0
	if upload {
		uploads = 1
	}
	switch {
	case c.open >= maxOpenPerAddress:
		return nil, tooMany("one address may have %d requests open", maxOpenPerAddress)
	case c.uploads+uploads > maxUploadsPerAddress || t.uploads+uploads > maxUploads:
		return nil, tooMany("too many bundles are being uploaded at once")
	case !c.requests.AllowN(now, 1):
		return nil, tooMany("one address may make %.0f requests a second", t.rate)
	}
	c.open, c.uploads, t.uploads = c.open+1, c.uploads+uploads, t.uploads+uploads
	return func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		c.open, c.uploads, t.uploads = c.open-1, c.uploads-uploads, t.uploads-uploads
	}, nil
}

// sweep forgets the addresses that are as good as new.
func (t *throttle) sweep(now time.Time) {
	if now.Sub(t.lastSweep) < time.Second {
		return
	}
	t.lastSweep = now
	for address, c := range t.clients {
		if c.open == 0 && c.requests.TokensAt(now) >= float64(t.burst) {
			delete(t.clients, address)
		}
	}
}
