// Command automerge has two replicas edit one Automerge document, and shows
// what an app does when a change turns void and when it stands again.
package main

import (
	"bytes"
	"context"
	"fmt"
	"log"

	"github.com/automerge/automerge-go"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/store/memory"
)

func main() {
	ctx := context.Background()
	alice, bob := begin(ctx)
	defer alice.stop()
	defer bob.stop()
	show := func(who string, e *editor, notices int) {
		for range notices {
			notice := must(e.step(ctx))
			fmt.Printf("  %-5s  %-8s  %s\n", who, notice, must(e.text()))
		}
	}

	fmt.Println("Alice starts a list.")
	must(alice.edit(ctx, func(doc *automerge.Doc) error { return doc.Path("text").Set(automerge.NewText("bread")) }))
	show("alice", alice, 1)
	send(ctx, alice, bob)
	show("bob", bob, 1)

	fmt.Println("Both edit it at once, and the edits merge.")
	must(alice.edit(ctx, func(doc *automerge.Doc) error { return doc.Path("text").Text().Insert(0, "rye ") }))
	show("alice", alice, 1)
	must(bob.edit(ctx, appending(", cheese")))
	show("bob", bob, 1)
	send(ctx, alice, bob)
	send(ctx, bob, alice)
	show("alice", alice, 1)
	show("bob", bob, 1)

	fmt.Println("Bob edits offline while Alice removes him.")
	late := must(bob.edit(ctx, appending(", olives")))
	show("bob", bob, 1)
	must(alice.replica.Remove(ctx, alice.id, bob.replica.Device()))

	fmt.Println("They sync. The edit that Alice had not seen turns void, and his earlier one stays.")
	send(ctx, alice, bob)
	send(ctx, bob, alice)
	show("bob", bob, 1)

	fmt.Println("Alice vouches for the edit, and it stands again.")
	must(alice.replica.Vouch(ctx, late))
	send(ctx, alice, bob)
	show("alice", alice, 1)
	show("bob", bob, 1)
}

// begin makes an empty document that Alice manages and Bob may write to.
func begin(ctx context.Context) (alice, bob *editor) {
	hers := must(kith.Open(ctx, memory.New(), agent.Generate()))
	his := must(kith.Open(ctx, memory.New(), agent.Generate()))
	id := must(hers.Create(ctx, kith.Document()))
	must(hers.Add(ctx, id, his.Device(), kith.Writer))
	return newEditor(ctx, hers, id), newEditor(ctx, his, id)
}

func appending(text string) func(*automerge.Doc) error {
	return func(doc *automerge.Doc) error { return doc.Path("text").Text().Append(text) }
}

// send stands in for the network, which the chat example shows.
func send(ctx context.Context, from, to *editor) {
	var bundle bytes.Buffer
	must(from.replica.Export(ctx, &bundle))
	must(to.replica.Import(ctx, &bundle))
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
