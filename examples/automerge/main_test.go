package main

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/automerge/automerge-go"

	"github.com/kith/kith"
)

func Example() {
	main()
	// Output:
	// Alice starts a list.
	//   alice  written   bread
	//   bob    written   bread
	// Both edit it at once, and the edits merge.
	//   alice  written   rye bread
	//   bob    written   bread, cheese
	//   alice  written   rye bread, cheese
	//   bob    written   rye bread, cheese
	// Bob edits offline while Alice removes him.
	//   bob    written   rye bread, cheese, olives
	// They sync. The edit that Alice had not seen turns void, and his earlier one stays.
	//   bob    voided    rye bread, cheese
	// Alice vouches for the edit, and it stands again.
	//   alice  written   rye bread, cheese, olives
	//   bob    restored  rye bread, cheese, olives
}

func TestAnEditOnTopOfAVoidOneWaitsForIt(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	alice, bob := begin(ctx)
	defer alice.stop()
	defer bob.stop()
	expect := func(e *editor, notice kith.Notice, text string) {
		t.Helper()
		got, err := e.step(ctx)
		if err != nil || got != notice || must(e.text()) != text {
			t.Fatalf("got %s %q, %v; want %s %q", got, must(e.text()), err, notice, text)
		}
	}

	must(alice.edit(ctx, func(doc *automerge.Doc) error { return doc.Path("text").Set(automerge.NewText("a")) }))
	expect(alice, kith.Written, "a")
	send(ctx, alice, bob)
	expect(bob, kith.Written, "a")
	his := must(bob.edit(ctx, appending("b")))
	send(ctx, bob, alice)
	expect(alice, kith.Written, "ab")
	must(alice.edit(ctx, appending("c")))
	expect(alice, kith.Written, "abc")

	must(alice.replica.Remove(ctx, alice.id, bob.replica.Device(), kith.Undo(his)))
	expect(alice, kith.Voided, "a")
	must(alice.edit(ctx, func(doc *automerge.Doc) error { return doc.Path("text").Text().Insert(0, "_") }))
	expect(alice, kith.Written, "_a")

	// One who starts now, and never saw the void change, has the same text.
	fresh := newEditor(ctx, alice.replica, alice.id)
	defer fresh.stop()
	must(fresh.step(ctx))
	must(fresh.step(ctx))
	expect(fresh, kith.Written, "_a")

	must(alice.replica.Vouch(ctx, his))
	expect(alice, kith.Restored, "_abc")
	expect(fresh, kith.Written, "_abc")

	must(alice.replica.Write(ctx, alice.id, []byte("not a change")))
	if _, err := alice.step(ctx); err != nil && !errors.Is(err, errSkipped) || must(alice.text()) != "_abc" {
		t.Errorf("after an entry that is no change: %q, %v", must(alice.text()), err)
	}

	send(ctx, alice, bob)
	if _, err := bob.edit(ctx, appending("d")); !errors.Is(err, kith.ErrDenied) || must(bob.text()) != "a" {
		t.Errorf("a removed writer's edit gave %q, %v", must(bob.text()), err)
	}
}
