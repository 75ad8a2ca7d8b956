package memory_test

import (
	"context"
	"fmt"
	"log"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/store/memory"
)

// A replica in memory suits tests, and programs that fetch all they need at each start.
func Example() {
	ctx := context.Background()
	replica, err := kith.Open(ctx, memory.New(), agent.Generate())
	if err != nil {
		log.Fatal(err)
	}
	team, err := replica.Create(ctx)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(replica.Rights(ctx, team, replica.Self()))
	// Output: manage <nil>
}
