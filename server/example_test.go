package server_test

import (
	"context"
	"fmt"
	"log"
	"net/http/httptest"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/server"
	"github.com/kith/kith/server/api"
	"github.com/kith/kith/store/memory"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// A service that holds only pull asks a node what its users may do.
func Example() {
	ctx := context.Background()
	key, bob := agent.Generate(), agent.Generate().ID()
	replica := must(kith.Open(ctx, memory.New(), agent.Generate()))
	team := must(replica.Create(ctx))
	must(replica.Add(ctx, team, key.ID(), kith.Puller))
	must(replica.Add(ctx, team, bob, kith.Writer))
	node := httptest.NewServer(must(server.New(replica, server.Config{})))
	defer node.Close()

	client := api.NewClient(node.URL, key)
	allowed, err := client.Check(ctx, team, bob, kith.Write)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(allowed)
	// Output: true
}
