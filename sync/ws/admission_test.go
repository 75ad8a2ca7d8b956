//go:build !js

package ws

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/kith/kith/internal/test/rig"
)

// fill admits connections until one is refused, and says why it was.
func fill(a *admission, now time.Time, from func(i int) string) (tickets []ticket, refusal error) {
	for {
		ticket, err := a.admit(sourceOf(from(len(tickets))), now)
		if err != nil {
			return tickets, err
		}
		ticket.authenticated()
		tickets = append(tickets, ticket)
	}
}

func TestConnectionsAreBounded(t *testing.T) {
	for name, c := range map[string]struct {
		from func(i int) string
		want int
	}{
		"one address":      {func(i int) string { return fmt.Sprintf("192.0.2.1:%d", i) }, maxConnectionsPerAddress},
		"with no port":     {func(int) string { return "192.0.2.1" }, maxConnectionsPerAddress},
		"spelled two ways": {func(i int) string { return []string{"192.0.2.1:1", "[::ffff:192.0.2.1]:1"}[i%2] }, maxConnectionsPerAddress},
		"one IPv6 /56":     {func(i int) string { return fmt.Sprintf("[2001:db8:0:%x::%x]:1", i%256, i) }, maxConnectionsPerAddress},
		"many addresses":   {func(i int) string { return fmt.Sprintf("192.0.2.%d:1", i%256) }, maxConnections},
		"a local proxy":    {func(i int) string { return []string{"127.0.0.1:1", "[::1]:1", "@"}[i%3] }, maxConnections},
	} {
		if tickets, err := fill(new(admission), time.Now(), c.from); len(tickets) != c.want {
			t.Errorf("%s: admitted %d, then %v", name, len(tickets), err)
		}
	}
}

func TestNewConnectionsOfOneAddressAreRationed(t *testing.T) {
	a, now, from := new(admission), time.Now(), func(int) string { return "192.0.2.1:1" }
	tickets, _ := fill(a, now, from)
	if more, err := fill(a, now.Add(time.Minute), from); len(more) != 0 {
		t.Fatalf("waiting let %d more in, then %v", len(more), err)
	}
	for _, ticket := range tickets {
		ticket.leave()
	}
	if more, err := fill(a, now.Add(time.Second), from); len(more) != connectionsPerSecond {
		t.Errorf("a second later, admitted %d, then %v", len(more), err)
	}
}

func TestAddressesAreForgotten(t *testing.T) {
	a, now := new(admission), time.Now()
	from := netip.MustParseAddr("10.0.0.0")
	for range maxAddresses {
		rig.Sure(a.admit(from, now)).leave()
		from = from.Next()
	}
	_, err := a.admit(from, now)
	wantError(t, err, nil, "addresses")
	if _, err := a.admit(from, now.Add(time.Second)); err != nil || len(a.sources) != 1 {
		t.Errorf("%d addresses are left, %v", len(a.sources), err)
	}
}
