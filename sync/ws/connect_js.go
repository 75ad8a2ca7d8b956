package ws

import (
	"context"
	"errors"
	"fmt"
	"syscall/js"

	"github.com/kith/kith/sync"
)

// Config holds a [Dialer]'s settings. The zero value is ready for use.
type Config struct {
	// Sync holds the quotas, the timeout and the logger.
	Sync sync.Config
}

// connect opens a WebSocket of the browser or of Node.js.
func connect(ctx context.Context, endpoint string, _ Config) (socket, error) {
	object, err := construct(endpoint)
	if err != nil {
		return nil, err
	}
	s := newHostSocket(object)
	select {
	case <-s.opened:
		return s, nil
	case <-s.ended:
		// A browser keeps the reason from scripts.
		return nil, errors.New("the WebSocket did not open\nhint: check the address, the node's certificate, and that the node is running")
	case <-ctx.Done():
		s.abort()
		return nil, ctx.Err()
	}
}

func construct(endpoint string) (object js.Value, err error) {
	class := js.Global().Get("WebSocket")
	if class.Type() != js.TypeFunction {
		return object, errors.New("this JavaScript host has no WebSocket\nhint: Node.js 20 needs --experimental-websocket")
	}
	// The constructor throws if, say, a page on https asks for ws://.
	defer func() {
		if thrown := recover(); thrown != nil {
			err = fmt.Errorf("the WebSocket is not allowed: %v", thrown)
		}
	}()
	return class.New(endpoint), nil
}
