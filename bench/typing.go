package main

import (
	"context"
	"encoding/json"
	"io"
	"net"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"sync/atomic"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/client"
	"github.com/kith/kith/store/memory"
	"github.com/kith/kith/sync"
	"github.com/kith/kith/sync/ws"
)

// An automergeApp is peer/automerge.js, running.
type automergeApp struct {
	process *exec.Cmd
	input   io.WriteCloser
	output  *json.Decoder
	changes [][]byte
}

func (s *suite) startAutomerge() *automergeApp {
	args := []string{"automerge.js", strconv.Itoa(s.size(100_000))}
	if s.trace != "" {
		args = append(args, must(filepath.Abs(s.trace)))
	}
	a := &automergeApp{process: exec.CommandContext(ctx, "node", args...)}
	a.process.Dir, a.process.Stderr = peerFolder, os.Stderr
	a.input, a.output = must(a.process.StdinPipe()), json.NewDecoder(must(a.process.StdoutPipe()))
	check(a.process.Start())
	check(a.output.Decode(&a.changes))
	return a
}

func (a *automergeApp) ask(name string, value, answer any) {
	check(json.NewEncoder(a.input).Encode(map[string]any{name: value}))
	check(a.output.Decode(answer))
}

func (a *automergeApp) saved(through int) (state []byte) {
	a.ask("through", through, &state)
	return state
}

// A countingListener counts the bytes that are sent on its connections.
type countingListener struct {
	net.Listener
	sent atomic.Int64
}

type countingConn struct {
	net.Conn
	sent *atomic.Int64
}

func (l *countingListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return countingConn{conn, &l.sent}, err
}

func (c countingConn) Write(data []byte) (int, error) {
	c.sent.Add(int64(len(data)))
	return c.Conn.Write(data)
}

// typingBesideAutomerge types an editing history through a client, which packs it and takes snapshots by itself.
func (s *suite) typingBesideAutomerge() {
	app, file := s.startAutomerge(), s.newFile()
	node := open(file, agent.Generate())
	handler := ws.NewHandler(node.Signer(), sync.New(node, sync.Config{}), ws.HandlerConfig{})
	server := httptest.NewUnstartedServer(handler)
	listener := &countingListener{Listener: server.Listener}
	server.Listener = listener
	server.Start()
	defer server.Close()
	address := must(ws.Address(server.URL+"/sync", node.Device()))
	person := func(name string) *client.Client {
		return must(client.Open(ctx, client.Config{Name: name, Node: address, Dir: s.newFile(), Store: memory.New()}))
	}

	typist := person("Typist")
	doc := must(typist.Create(ctx, "Post"))
	typeChanges(app, typist, doc)
	link := must(doc.Invite(ctx, kith.Reader))
	check(typist.Close())

	before := listener.sent.Load()
	newcomer := person("Newcomer")
	var pieces [][]byte
	for entry, err := range must(newcomer.Join(ctx, link)).Entries(ctx) {
		pieces = append(pieces, must(entry, err).Bytes)
	}
	check(newcomer.Synced(ctx))
	check(newcomer.Close())
	fetched := int(listener.sent.Load() - before)
	var isWhole bool
	app.ask("load", pieces, &isWhole)
	expect("whether the newcomer has the text", isWhole, true)

	must(node.Prune(ctx, kith.Grace(0)))
	stored, saved := int(must(os.Stat(file)).Size()), len(app.saved(len(app.changes)))
	check(handler.Close())
	check(node.Close())
	check(app.input.Close())
	check(app.process.Wait())

	beside := "Automerge's saved document: " + count(saved) + " bytes"
	ratio := func(size int) string { return times(float64(size)/float64(saved)) + " the size" }
	s.row("what a newcomer fetches after "+count(len(app.changes))+" changes", count(fetched)+" bytes", beside, ratio(fetched), "≤ 2×", fetched <= 2*saved)
	s.row("the node's file for them, once pruned", count(stored)+" bytes", beside, ratio(stored), "≤ 3× + 1 MB", stored <= 3*saved+1e6)
}

// typeChanges writes each change, while a loop follows the document as an app's would.
func typeChanges(app *automergeApp, typist *client.Client, doc *client.Document) {
	following, stop := context.WithCancel(ctx)
	seenAll, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		seen := 0
		for entry, err := range doc.Follow(following, client.Following{State: func() ([]byte, error) { return app.saved(seen), nil }}) {
			if must(entry, err).Notice == kith.Snapshot {
				continue
			}
			if seen++; seen == len(app.changes) {
				app.saved(seen) // A real app would have applied the changes as they came.
				close(seenAll)
			}
		}
	}()
	for _, change := range app.changes {
		check(doc.Write(ctx, change))
	}
	<-seenAll
	check(typist.Synced(ctx))
	stop()
	<-stopped
}
