package kith_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/store/memory"
)

func ExampleReplica_Read() {
	ctx := context.Background()
	check := func(_ any, err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	alice, err := kith.Open(ctx, memory.New(), agent.Generate())
	check(alice, err)
	bob, err := kith.Open(ctx, memory.New(), agent.Generate())
	check(bob, err)

	doc, err := alice.Create(ctx, kith.Document(), kith.Named("plan"))
	check(doc, err)
	check(alice.Write(ctx, doc, []byte("before Bob came")))
	check(alice.Add(ctx, doc, bob.Device(), kith.Reader))
	check(alice.Remove(ctx, doc, bob.Device()))
	check(alice.Write(ctx, doc, []byte("after Bob left")))

	var bundle bytes.Buffer
	check(alice.Export(ctx, &bundle))
	check(bob.Import(ctx, &bundle))

	for entry, err := range bob.Read(ctx, doc) {
		if errors.Is(err, kith.ErrNoKey) {
			fmt.Println("(closed)")
			continue
		}
		check(entry, err)
		content, err := entry.Bytes(ctx)
		check(content, err)
		fmt.Println(string(content))
	}
	// Output:
	// before Bob came
	// (closed)
}
