package postgres_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/store/postgres"
)

// Every node that opens the same database sees the others' changes. Nodes that
// serve one address also share one device key.
func Example() {
	ctx := context.Background()
	database, err := postgres.Open(ctx, os.Getenv("KITH_STORE")) // such as postgres://kith@localhost/kith
	if err != nil {
		log.Fatal(err)
	}
	replica, err := kith.Open(ctx, database, agent.Generate())
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = replica.Close() }()
	fmt.Println("ready:", replica.Ready() == nil)
}
