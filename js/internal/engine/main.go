//go:build js

// Command engine is the Go client as the npm package runs it. It answers the calls of
// one or more tabs, which reach it as JSON with one array of bytes beside it.
// js/src/protocol.ts describes the messages.
package main

import (
	"context"
	"encoding/json"
	"fmt"
	"sync"
	"syscall/js"

	"github.com/kith/kith"
	"github.com/kith/kith/client"
	"github.com/kith/kith/js/internal/host"
)

func main() {
	e := &engine{host: js.Global().Get("kithHost"), calls: map[callID]*call{}, written: make(chan struct{})}
	close(e.written)
	e.host.Call("started", js.FuncOf(func(_ js.Value, args []js.Value) any {
		e.receive(args[0])
		return nil
	}))
	select {} // Stay, to answer calls.
}

type engine struct {
	host js.Value
	// client and store are set by the first call, and the host sends no other before that is answered.
	client *client.Client
	store  *tabStore

	mu    sync.Mutex
	calls map[callID]*call
	// written is closed once the writes so far are done.
	written chan struct{}
}

type callID struct {
	tab    string
	number int
}

// A call is one request of a tab's, from its arrival to its answer.
type call struct {
	*engine
	callID
	arguments
	ctx    context.Context
	cancel context.CancelFunc
	name   string
	bytes  []byte
	// stream is set if the call gives items before its answer.
	stream *stream
}

// receive must not wait, since JavaScript stands still until it returns.
func (e *engine) receive(message js.Value) {
	e.mu.Lock()
	defer e.mu.Unlock()
	id := callID{message.Get("tab").String(), message.Get("id").Int()}
	switch known := e.calls[id]; message.Get("type").String() {
	case "call":
		e.start(id, message)
	case "more":
		if known != nil && known.stream != nil {
			known.stream.taken(host.Bytes(message.Get("bytes")))
		}
	case "cancel":
		if known != nil {
			known.cancel()
		}
	case "gone":
		for _, c := range e.calls {
			if c.tab == id.tab && c.name != "write" {
				c.cancel()
			}
		}
	}
}

// start runs a call after the writes that came before it, so that a tab need not wait for one before its next call.
func (e *engine) start(id callID, message js.Value) {
	c := &call{engine: e, callID: id, name: message.Get("name").String(), bytes: host.Bytes(message.Get("bytes"))}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	if streams[c.name] != nil {
		c.stream = newStream(c)
	}
	e.calls[id] = c
	arguments, origin := message.Get("json").String(), origin{message.Get("relayed").Truthy(), message.Get("repeated").Truthy()}
	earlier, done := e.written, make(chan struct{})
	if c.name == "write" {
		e.written = done
	}
	go func() {
		<-earlier
		result, err := c.run(arguments, origin)
		close(done)
		c.answer(result, err)
	}()
}

func (c *call) run(arguments string, from origin) (result any, err error) {
	if err := json.Unmarshal([]byte(arguments), &c.arguments); err != nil {
		return nil, fmt.Errorf("%w: %w", kith.ErrInvalid, err)
	}
	if c.name == "open" {
		return c.open()
	}
	if done, err := c.guardAgainstRepeat(from); done || err != nil {
		return nil, err
	}
	if follow := streams[c.name]; follow != nil {
		return nil, c.stream.run(follow)
	}
	return c.dispatch()
}

func (c *call) answer(result any, err error) {
	c.mu.Lock()
	delete(c.calls, c.callID)
	c.mu.Unlock()
	c.cancel()
	if err != nil {
		c.send("error", describe(err), nil)
	} else if parts, isBytes := result.([][]byte); isBytes {
		sizes, joined := join(nil, parts)
		c.send("result", sizes, joined)
	} else {
		c.send("result", result, nil)
	}
}

func (c *call) send(kind string, value any, bytes []byte) {
	text, err := json.Marshal(value)
	if err != nil {
		c.send("error", describe(err), nil)
		return
	}
	c.host.Call("reply", map[string]any{"type": kind, "tab": c.tab, "id": c.number, "json": string(text), "bytes": host.Array(bytes)})
}

// join appends parts to some bytes, and returns their sizes.
func join(to []byte, parts [][]byte) (sizes []int, joined []byte) {
	sizes = make([]int, len(parts))
	for i, part := range parts {
		sizes[i], to = len(part), append(to, part...)
	}
	return sizes, to
}
