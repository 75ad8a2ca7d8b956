package client_test

import (
	"context"
	"fmt"
	"os"

	"github.com/kith/kith/client"
)

// With Node set to the address that `kith serve --http` prints, the same code also syncs.
func Example() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "notes")
	if err != nil {
		panic(err)
	}
	defer func() { _ = os.RemoveAll(dir) }()

	me, err := client.Open(ctx, client.Config{Name: "Alice", Dir: dir})
	if err != nil {
		panic(err)
	}
	defer func() { _ = me.Close() }()
	doc, err := me.Create(ctx, "Plan")
	if err != nil {
		panic(err)
	}
	if err := doc.Write(ctx, []byte("We launch on Friday.")); err != nil {
		panic(err)
	}
	for entry, err := range doc.Entries(ctx) {
		fmt.Println(entry.Author.Name, string(entry.Bytes), err)
	}
	// Output: Alice We launch on Friday. <nil>
}
