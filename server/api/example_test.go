package api_test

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

// A service lists the groups that its key may pull. The client signs each request
// and fetches every page. The node's own errors are ignored here to keep it short.
func Example() {
	ctx, key := context.Background(), agent.Generate()
	replica, _ := kith.Open(ctx, memory.New(), agent.Generate())
	plan, _ := replica.Create(ctx, kith.Document())
	_, _ = replica.Add(ctx, plan, key.ID(), kith.Reader)
	handler, _ := server.New(replica, server.Config{})
	node := httptest.NewServer(handler)
	defer node.Close()

	client := api.NewClient(node.URL, key)
	for group, err := range client.Groups(ctx) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(group.ID == plan, group.Kind, group.Rights)
	}
	// Output: true document read
}
