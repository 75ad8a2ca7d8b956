package client_test

import (
	"context"
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/client"
	"github.com/kith/kith/store/memory"
	"github.com/kith/kith/sync"
	"github.com/kith/kith/sync/ws"
)

// must and check stand for an app's handling of errors.
func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// startNode does in this process what `kith serve --http` does.
func startNode(ctx context.Context) (address string, stop func()) {
	replica := must(kith.Open(ctx, memory.New(), agent.Generate()))
	handler := ws.NewHandler(replica.Signer(), sync.New(replica, sync.Config{}), ws.HandlerConfig{})
	server := httptest.NewServer(handler)
	return must(ws.Address(server.URL, replica.Device())), func() { check(handler.Close()); server.Close() }
}

// This is the code of docs/embedding.md.
func Example_guide() {
	ctx, scratch := context.Background(), must(os.MkdirTemp("", "guide"))
	defer func() { check(os.RemoveAll(scratch)) }()
	node, stop := startNode(ctx)
	defer stop()
	dir, phoneDir, newDir := filepath.Join(scratch, "alice"), filepath.Join(scratch, "phone"), filepath.Join(scratch, "new")
	bob := must(client.Open(ctx, client.Config{Name: "Bob", Dir: filepath.Join(scratch, "bob"), Node: node}))
	carol := must(client.Open(ctx, client.Config{Name: "Carol", Dir: filepath.Join(scratch, "carol"), Node: node}))

	me := must(client.Open(ctx, client.Config{Name: "Alice", Dir: dir, Node: node}))
	doc := must(me.Create(ctx, "Plan"))
	check(doc.Write(ctx, []byte("We launch on Friday.")))
	link := must(doc.Invite(ctx, kith.Writer))

	same := must(bob.Join(ctx, link))
	for entry, err := range same.Entries(ctx) {
		check(err)
		fmt.Printf("%s: %s\n", entry.Author.Name, entry.Bytes)
	}

	var lines []string
	state := func() ([]byte, error) { return []byte(strings.Join(lines, "\n")), nil }
	for entry, err := range doc.Follow(ctx, client.Following{State: state}) {
		check(err)
		switch entry.Notice {
		case kith.Snapshot:
			lines = strings.Split(string(entry.Bytes), "\n")
		case kith.Written, kith.Restored:
			lines = append(lines, string(entry.Bytes))
		}
		if len(lines) > 0 {
			break
		}
	}

	check(doc.Synced(ctx))
	for status := range me.Watch(ctx) {
		if saved := status.Unconfirmed == 0; saved {
			break
		}
	}

	ask := must(doc.InviteOn(ctx, client.Terms{Rights: kith.Reader, Approve: true}))
	must(carol.Ask(ctx, ask.Text, "We met on Tuesday."))
	must(me.Sync(ctx, client.Via{}))
	for _, request := range must(doc.Requests(ctx)) {
		fmt.Println(request.Name, "says:", request.Message)
		check(doc.Approve(ctx, request.ID))
	}

	phone := must(client.Open(ctx, client.Config{Dir: phoneDir, Link: must(me.LinkDevice(ctx))}))
	afterLoss := must(client.Open(ctx, client.Config{Dir: newDir, Phrase: me.RecoveryPhrase(), Node: node}))
	fmt.Println(must(phone.List(ctx))[0].Title, must(afterLoss.List(ctx))[0].Title)

	removal := must(doc.Remove(ctx, bob.ID()))
	fmt.Println(removal.Sent, len(removal.Remaining), len(removal.LeftOpen)) // true 0 0

	for _, c := range []*client.Client{me, bob, carol, phone, afterLoss} {
		check(c.Close())
	}
	// Output:
	// Alice: We launch on Friday.
	// Carol says: We met on Tuesday.
	// Plan Plan
	// true 0 0
}
