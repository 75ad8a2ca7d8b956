package ws

import (
	"context"
	"errors"
	"os"
	"strings"
	"syscall/js"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/store/memory"
	"github.com/kith/kith/sync"
)

func addressOf(t *testing.T, server string) string {
	addr := os.Getenv("KITH_WS_" + server)
	if addr == "" {
		t.Skip("TestUnderNode runs this")
	}
	return addr
}

func await(promise js.Value) js.Value {
	settled := make(chan js.Value, 1)
	callback := js.FuncOf(func(_ js.Value, args []js.Value) any {
		settled <- args[0]
		return nil
	})
	defer callback.Release()
	promise.Call("then", callback)
	return <-settled
}

func bytesOf(buffer js.Value) []byte {
	array := js.Global().Get("Uint8Array").New(buffer)
	data := make([]byte, array.Length())
	js.CopyBytesToGo(data, array)
	return data
}

// A webCryptoKey is a P-256 key that cannot be extracted.
type webCryptoKey struct {
	subtle, private js.Value
	id              agent.ID
}

func newWebCryptoKey() webCryptoKey {
	subtle := js.Global().Get("crypto").Get("subtle")
	pair := await(subtle.Call("generateKey", map[string]any{"name": "ECDSA", "namedCurve": "P-256"}, false, []any{"sign"}))
	point := bytesOf(await(subtle.Call("exportKey", "raw", pair.Get("publicKey"))))
	compressed := append([]byte{byte(agent.P256), 2 + point[64]&1}, point[1:33]...)
	return webCryptoKey{subtle, pair.Get("privateKey"), rig.Sure(agent.FromBytes(compressed))}
}

func (k webCryptoKey) ID() agent.ID { return k.id }

func (k webCryptoKey) Sign(_ context.Context, message []byte) ([]byte, error) {
	data := js.Global().Get("Uint8Array").New(len(message))
	js.CopyBytesToJS(data, message)
	return bytesOf(await(k.subtle.Call("sign", map[string]any{"name": "ECDSA", "hash": "SHA-256"}, k.private, data))), nil
}

func TestHostSyncsAndStaysLive(t *testing.T) {
	addr := addressOf(t, "NODE")
	alice, bob := rig.Open(t, memory.New(), newWebCryptoKey()), rig.New(t)
	doc := alice.Documents(1, bob.Device(), kith.Writer)[0]
	alice.Grant(doc, rig.Sure(Device(addr)), kith.Writer)
	last := alice.Post(doc, 30, 100<<10) // several windows

	alices, bobs := NewDialer(alice.Replica, Config{}), NewDialer(bob.Replica, Config{})
	rig.Sure(alices.Sync(t.Context(), addr))
	ended := make(chan error)
	go func() {
		_, err := bobs.Sync(t.Context(), addr, sync.Live())
		ended <- err
	}()
	rig.Eventually(t, "Bob has the document", func() bool { return bob.Has(last) })
	news := alice.Post(doc, 1, 10)
	rig.Sure(alices.Sync(t.Context(), addr))
	rig.Eventually(t, "Bob has the news", func() bool { return bob.Has(news) })
	rig.Must(t, errors.Join(alices.Close(), bobs.Close()))
	bob.WantError(<-ended, context.Canceled)
}

func TestHostExplainsFailures(t *testing.T) {
	node := addressOf(t, "NODE")
	endpoint, key, _ := parse(node)
	alice := rig.New(t)
	check := func(config Config, addr string, want error, says string) {
		t.Helper()
		dialer := NewDialer(alice.Replica, config)
		_, err := dialer.Sync(t.Context(), addr)
		if !errors.Is(err, want) || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %v with %q", err, want, says)
		}
		rig.Must(t, dialer.Close())
	}
	check(Config{}, rig.Sure(Address(endpoint, rig.SomeID())), ErrWrongKey, key.String())
	check(Config{}, rig.Sure(Address(endpoint+"/absent", key)), ErrUnreachable, "did not open")
	check(Config{}, "ws://[:]/"+someKey, ErrUnreachable, "not allowed")
	check(Config{}, addressOf(t, "TEXT"), ErrUnreachable, errNotKith.Error())
	check(Config{}, addressOf(t, "OVERSIZED"), ErrUnreachable, errOversized.Error())
	check(Config{}, addressOf(t, "CUTTING"), sync.ErrInterrupted, errBroken.Error())
	check(Config{Sync: sync.Config{Timeout: 200 * time.Millisecond}}, addressOf(t, "SILENT"), ErrUnreachable, errNoAnswer.Error())
	check(Config{Sync: sync.Config{Timeout: time.Nanosecond}}, addressOf(t, "SILENT"), ErrUnreachable, errNoAnswer.Error())

	defer js.Global().Set("WebSocket", js.Global().Get("WebSocket"))
	js.Global().Set("WebSocket", js.Undefined())
	check(Config{}, node, ErrUnreachable, "--experimental-websocket")
}
