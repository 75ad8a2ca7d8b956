package authop_test

import (
	"bytes"
	"context"
	"fmt"
	"log"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
)

// An op is signed, travels in a bundle, and is checked by whoever reads it.
func Example() {
	root := agent.Generate()
	sent, err := authop.Sign(context.Background(), authop.Op{Action: authop.Init, Kind: authop.Document, Group: root.ID(), Author: root.ID()}, root)
	if err != nil {
		log.Fatal(err)
	}
	var file bytes.Buffer
	writer := authop.NewBundleWriter(&file)
	if err := writer.Add(sent.Bytes); err != nil {
		log.Fatal(err)
	}
	if err := writer.Close(); err != nil {
		log.Fatal(err)
	}

	reader, err := authop.NewBundleReader(&file)
	if err != nil {
		log.Fatal(err)
	}
	data, err := reader.Next()
	if err != nil {
		log.Fatal(err)
	}
	received, err := authop.Decode(data)
	if err != nil {
		log.Fatal(err)
	}
	// Decode checks only the encoding. Verify checks the signature.
	fmt.Println(received.Action, received.Kind, received.ID == sent.ID, received.Verify())
	// Output: init document true <nil>
}
