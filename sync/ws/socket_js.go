package ws

import (
	"sync"
	"syscall/js"
)

// maxQueuedMessages bounds what the host has delivered and Go has not yet taken.
// Go takes each before the host runs again, unless the handshake is waiting for a signature.
const maxQueuedMessages = 1024

// A hostSocket is a WebSocket object of the JavaScript host. The host waits for
// each event's callback to return, so none of them may block.
type hostSocket struct {
	object    js.Value
	callbacks map[string]js.Func
	opened    chan struct{}
	messages  chan js.Value

	ending sync.Once
	// ended is closed when no more messages will come, for the reason in err.
	ended chan struct{}
	err   error
}

func newHostSocket(object js.Value) *hostSocket {
	s := &hostSocket{
		object:    object,
		callbacks: map[string]js.Func{},
		opened:    make(chan struct{}),
		messages:  make(chan js.Value, maxQueuedMessages),
		ended:     make(chan struct{}),
	}
	object.Set("binaryType", "arraybuffer")
	s.on("open", func(js.Value) { close(s.opened) })
	s.on("message", func(event js.Value) { s.enqueue(event.Get("data")) })
	s.on("error", func(js.Value) { s.abort() })
	s.on("close", func(js.Value) { s.abort() })
	return s
}

func (s *hostSocket) on(name string, handle func(event js.Value)) {
	s.callbacks[name] = js.FuncOf(func(_ js.Value, args []js.Value) any {
		handle(args[0])
		return nil
	})
	s.object.Call("addEventListener", name, s.callbacks[name])
}

func (s *hostSocket) enqueue(data js.Value) {
	if data.Type() != js.TypeObject {
		s.end(errNotKith) // a text message
		return
	}
	bytes := js.Global().Get("Uint8Array").New(data)
	if bytes.Length() > maxMessage {
		s.end(errOversized)
		return
	}
	select {
	case s.messages <- bytes:
	default:
		s.end(errOverrun)
	}
}

func (s *hostSocket) receive(limit int) ([]byte, error) {
	var bytes js.Value
	select {
	case bytes = <-s.messages:
	case <-s.ended:
		// What came before the end still counts.
		if len(s.messages) == 0 {
			return nil, s.err
		}
		bytes = <-s.messages
	}
	if bytes.Length() > limit {
		return nil, errOversized
	}
	message := make([]byte, bytes.Length())
	js.CopyBytesToGo(message, bytes)
	return message, nil
}

// send never waits: the host buffers, and the stream's window bounds how much.
func (s *hostSocket) send(message []byte) error {
	const open = 1
	if s.object.Get("readyState").Int() != open {
		return errBroken
	}
	bytes := js.Global().Get("Uint8Array").New(len(message))
	js.CopyBytesToJS(bytes, message)
	s.object.Call("send", bytes)
	return nil
}

func (s *hostSocket) sendClose() {
	const normalClosure = 1000
	s.object.Call("close", normalClosure)
}

func (s *hostSocket) abort() { s.end(errBroken) }

func (s *hostSocket) end(reason error) {
	s.ending.Do(func() {
		for name, callback := range s.callbacks {
			s.object.Call("removeEventListener", name, callback)
			callback.Release()
		}
		s.object.Call("close")
		s.err = reason
		close(s.ended)
	})
}
