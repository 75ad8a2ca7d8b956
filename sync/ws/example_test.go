//go:build !js

package ws_test

import (
	"context"
	"fmt"
	"net/http/httptest"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/store/memory"
	"github.com/kith/kith/sync"
	"github.com/kith/kith/sync/ws"
)

// Bob fetches a group from Alice's web server. Errors are ignored here to keep it short.
func Example() {
	ctx := context.Background()
	alice, _ := kith.Open(ctx, memory.New(), agent.Generate())
	bob, _ := kith.Open(ctx, memory.New(), agent.Generate())
	team, _ := alice.Create(ctx)
	_, _ = alice.Add(ctx, team, bob.Self(), kith.Writer)

	handler := ws.NewHandler(alice.Signer(), sync.New(alice, sync.Config{}), ws.HandlerConfig{})
	site := httptest.NewServer(handler)
	addr, _ := ws.Address(site.URL, alice.Device())

	dialer := ws.NewDialer(bob, ws.Config{})
	stats, _ := dialer.Sync(ctx, addr)
	_, _ = dialer.Close(), handler.Close()
	site.Close()

	fmt.Println(stats.OpsReceived, "ops in", stats.RoundTrips, "round trip")
	fmt.Println(bob.Check(ctx, team, bob.Self(), kith.Write))
	// Output:
	// 3 ops in 1 round trip
	// true <nil>
}
