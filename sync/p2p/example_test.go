package p2p_test

import (
	"context"
	"fmt"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/store/memory"
	"github.com/kith/kith/sync/p2p"
)

// Bob fetches a group that he had not heard of. Errors are ignored here to keep it short.
func Example() {
	ctx := context.Background()
	alice, _ := kith.Open(ctx, memory.New(), agent.Generate())
	bob, _ := kith.Open(ctx, memory.New(), agent.Generate())
	team, _ := alice.Create(ctx)
	_, _ = alice.Add(ctx, team, bob.Self(), kith.Writer)

	listener, _ := p2p.New(ctx, alice, p2p.Config{Listen: []string{"/ip4/127.0.0.1/tcp/0"}})
	dialer, _ := p2p.New(ctx, bob, p2p.Config{})
	stats, _ := dialer.Sync(ctx, listener.Addrs()[0])
	_, _ = dialer.Close(), listener.Close()

	fmt.Println(stats.OpsReceived, "ops in", stats.RoundTrips, "round trip")
	fmt.Println(bob.Check(ctx, team, bob.Self(), kith.Write))
	// Output:
	// 3 ops in 1 round trip
	// true <nil>
}
