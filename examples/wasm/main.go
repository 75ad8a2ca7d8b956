//go:build js && wasm

// Command wasm gives JavaScript a few calls of a Kith replica. See run.mjs.
package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"syscall/js"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/store/memory"
)

func main() {
	js.Global().Set("openReplica", promising(openReplica))
	select {} // Stay, to answer calls.
}

func openReplica([]js.Value) (any, error) {
	ctx := context.Background()
	r, err := kith.Open(ctx, memory.New(), agent.Generate())
	if err != nil {
		return nil, err
	}
	return map[string]any{
		"id": r.Device().String(),
		"create": promising(func([]js.Value) (any, error) {
			doc, err := r.Create(ctx, kith.Document())
			return doc.String(), err
		}),
		"add": promising(func(args []js.Value) (any, error) {
			rights, err := capability.ParseRights(args[2].String())
			if err == nil {
				_, err = r.Add(ctx, id(args[0]), id(args[1]), rights)
			}
			return nil, err
		}),
		"remove": promising(func(args []js.Value) (any, error) {
			_, err := r.Remove(ctx, id(args[0]), id(args[1]))
			return nil, err
		}),
		"rights": promising(func(args []js.Value) (any, error) {
			rights, err := r.Rights(ctx, id(args[0]), id(args[1]))
			return rights.String(), err
		}),
		"write": promising(func(args []js.Value) (any, error) {
			_, err := r.Write(ctx, id(args[0]), []byte(args[1].String()))
			return nil, err
		}),
		"read": promising(func(args []js.Value) (any, error) { return read(ctx, r, id(args[0])) }),
		"export": promising(func([]js.Value) (any, error) {
			var bundle bytes.Buffer
			_, err := r.Export(ctx, &bundle)
			array := js.Global().Get("Uint8Array").New(bundle.Len())
			js.CopyBytesToJS(array, bundle.Bytes())
			return array, err
		}),
		"import": promising(func(args []js.Value) (any, error) {
			bundle := make([]byte, args[0].Length())
			js.CopyBytesToGo(bundle, args[0])
			report, err := r.Import(ctx, bytes.NewReader(bundle))
			if err == nil && len(report.Failures) > 0 {
				err = report.Failures[0].Err
			}
			return nil, err
		}),
	}, nil
}

// read returns each entry's text, or null for one that does not open.
func read(ctx context.Context, r *kith.Replica, doc kith.ID) ([]any, error) {
	var texts []any
	for entry, err := range r.Read(ctx, doc) {
		var content []byte
		if err == nil {
			content, err = entry.Bytes(ctx)
		}
		if _, closed := errors.AsType[*kith.ContentError](err); closed {
			texts = append(texts, nil)
		} else if err != nil {
			return nil, err
		} else {
			texts = append(texts, string(content))
		}
	}
	return texts, nil
}

// id panics on a bad argument, as the methods of js.Value do.
func id(value js.Value) kith.ID {
	parsed, err := agent.Parse(value.String())
	if err != nil {
		panic(err)
	}
	return parsed
}

// promising makes an async function. The work has a goroutine of its own, as a
// callback that waits would stop the event loop. An error or a panic rejects.
func promising(work func(args []js.Value) (any, error)) js.Func {
	return js.FuncOf(func(_ js.Value, args []js.Value) any {
		start := js.FuncOf(func(_ js.Value, settle []js.Value) any {
			reject := func(reason any) { settle[1].Invoke(js.Global().Get("Error").New(fmt.Sprint(reason))) }
			go func() {
				defer func() {
					if reason := recover(); reason != nil {
						reject(reason)
					}
				}()
				if result, err := work(args); err != nil {
					reject(err)
				} else {
					settle[0].Invoke(result)
				}
			}()
			return nil
		})
		defer start.Release()
		return js.Global().Get("Promise").New(start)
	})
}
