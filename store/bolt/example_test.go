package bolt_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/store/bolt"
)

// A team that is made in one run is there in the next.
func Example() {
	ctx, device := context.Background(), agent.Generate()
	folder, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(folder) }()
	open := func() *kith.Replica {
		file, err := bolt.Open(filepath.Join(folder, "kith.db"))
		if err != nil {
			log.Fatal(err)
		}
		replica, err := kith.Open(ctx, file, device)
		if err != nil {
			log.Fatal(err)
		}
		return replica
	}

	replica := open()
	team, err := replica.Create(ctx)
	if err != nil {
		log.Fatal(err)
	}
	if err := replica.Close(); err != nil { // It closes the file too.
		log.Fatal(err)
	}

	replica = open()
	defer func() { _ = replica.Close() }()
	fmt.Println(replica.Rights(ctx, team, device.ID()))
	// Output: manage <nil>
}
