// Command app embeds Kith from another module.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/store/bolt"
)

func main() {
	ctx := context.Background()
	replica := must(kith.Open(ctx, must(bolt.Open("kith.db")), agent.Generate()))
	team := must(replica.Create(ctx))
	fmt.Println("the creator manages it:", must(replica.Check(ctx, team, replica.Self(), kith.Manage)))
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
