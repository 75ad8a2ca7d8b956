package kith_test

import (
	"bytes"
	"context"
	"fmt"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/store/memory"
)

// Alice shares a group with Bob, whose own replica then knows what he may do.
// Errors are ignored here to keep it short.
func Example() {
	ctx := context.Background()
	alice, _ := kith.Open(ctx, memory.New(), agent.Generate())
	bob, _ := kith.Open(ctx, memory.New(), agent.Generate())

	team, _ := alice.Create(ctx)
	_, _ = alice.Add(ctx, team, bob.Self(), kith.Writer)

	var bundle bytes.Buffer
	_, _ = alice.Export(ctx, &bundle)
	_, _ = bob.Import(ctx, &bundle)

	fmt.Println(bob.Check(ctx, team, bob.Self(), kith.Write))
	// Output: true <nil>
}
