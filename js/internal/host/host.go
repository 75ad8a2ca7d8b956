//go:build js

// Package host gives Go what the JavaScript around it provides: storage, secrets
// and a key. js/src/engine.ts declares the other side.
package host

import (
	"context"
	"syscall/js"

	"github.com/kith/kith/agent"
)

// An Error is one that JavaScript threw. Code is that of a KithError, or empty.
type Error struct{ Code, Message string }

func (e *Error) Error() string { return e.Message }

func errorOf(thrown js.Value) error {
	text := func(name string) string {
		if thrown.Type() != js.TypeObject || thrown.Get(name).Type() != js.TypeString {
			return ""
		}
		return thrown.Get(name).String()
	}
	e := &Error{text("code"), text("message")}
	if e.Message == "" {
		e.Message = js.Global().Call("String", thrown).String()
	}
	if hint := text("hint"); hint != "" {
		e.Message += "\nhint: " + hint
	}
	return e
}

// Await calls an async method and waits for its result. The caller must not be a js.Func, which may not wait.
func Await(object js.Value, method string, args ...any) (result js.Value, err error) {
	settled := make(chan struct{})
	resolve := js.FuncOf(func(_ js.Value, args []js.Value) any { result = args[0]; close(settled); return nil })
	reject := js.FuncOf(func(_ js.Value, args []js.Value) any { err = errorOf(args[0]); close(settled); return nil })
	defer resolve.Release()
	defer reject.Release()
	object.Call(method, args...).Call("then", resolve, reject)
	<-settled
	return result, err
}

var uint8Array = js.Global().Get("Uint8Array")

// Array copies bytes to a Uint8Array. It gives undefined for nil.
func Array(data []byte) js.Value {
	if data == nil {
		return js.Undefined()
	}
	array := uint8Array.New(len(data))
	js.CopyBytesToJS(array, data)
	return array
}

// Bytes is the reverse of [Array].
func Bytes(array js.Value) []byte {
	if !array.InstanceOf(uint8Array) {
		return nil
	}
	data := make([]byte, array.Length())
	js.CopyBytesToGo(data, array)
	return data
}

// Secrets implements client.Secrets.
type Secrets struct{ Object js.Value }

// Load returns the value of a name, or nil.
func (s Secrets) Load(_ context.Context, name string) ([]byte, error) {
	value, err := Await(s.Object, "load", name)
	return Bytes(value), err
}

// Save replaces the value of a name.
func (s Secrets) Save(_ context.Context, name string, value []byte) error {
	_, err := Await(s.Object, "save", name, Array(value))
	return err
}

type signer struct {
	id     agent.ID
	object js.Value
}

// Signer wraps a WebCrypto key, whose secret Go never sees.
func Signer(object js.Value) (agent.Signer, error) {
	scheme := agent.Ed25519
	if object.Get("scheme").String() == "p256" {
		scheme = agent.P256
	}
	id, err := agent.FromBytes(append([]byte{byte(scheme)}, Bytes(object.Get("publicKey"))...))
	return signer{id, object}, err
}

func (s signer) ID() agent.ID { return s.id }

func (s signer) Sign(_ context.Context, message []byte) ([]byte, error) {
	signature, err := Await(s.object, "sign", Array(message))
	return Bytes(signature), err
}
