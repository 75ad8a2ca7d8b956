package sync_test

import (
	"context"
	"fmt"
	"net"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/store/memory"
	"github.com/kith/kith/sync"
)

// Bob fetches Alice's team over a pipe. A real transport must also prove each
// side's key to the other. Errors are ignored here to keep it short.
func Example() {
	ctx := context.Background()
	alice, _ := kith.Open(ctx, memory.New(), agent.Generate())
	bob, _ := kith.Open(ctx, memory.New(), agent.Generate())
	team, _ := alice.Create(ctx)
	_, _ = alice.Add(ctx, team, bob.Self(), kith.Writer)

	listener, dialer := sync.New(alice, sync.Config{}), sync.New(bob, sync.Config{})
	stats, _ := dialer.Sync(ctx, alice.Device(), func(context.Context) (sync.Stream, error) {
		near, far := net.Pipe()
		go func() { _, _ = listener.Answer(ctx, bob.Device(), far) }()
		return near, nil
	})

	fmt.Println(stats.OpsReceived, "ops")
	fmt.Println(bob.Check(ctx, team, bob.Self(), kith.Write))
	// Output:
	// 3 ops
	// true <nil>
}
