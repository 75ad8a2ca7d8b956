//go:build !js

package ws

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	gosync "sync"
	"sync/atomic"
	"testing"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/store/memory"
	"github.com/kith/kith/sync"
)

// A testNode is a replica with a handler on loopback.
type testNode struct {
	*rig.Actor
	handler *Handler
	syncer  *sync.Syncer
	// url is where the handler is served, and addr the node's address there.
	url, addr string
}

func startNode(t *testing.T, a *rig.Actor, config sync.Config, adjust ...func(*Handler)) *testNode {
	config.Logger = slog.New(slog.NewTextHandler(a.Log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	n := &testNode{Actor: a, syncer: sync.New(a.Replica, config)}
	n.handler = NewHandler(a.Signer(), n.syncer, HandlerConfig{Logger: config.Logger})
	for _, change := range adjust {
		change(n.handler)
	}
	mux := http.NewServeMux()
	mux.Handle("/sync", n.handler)
	n.url = serve(t, mux) + "/sync"
	n.addr = rig.Sure(Address(n.url, a.Device()))
	t.Cleanup(func() { rig.Must(t, n.handler.Close()) })
	return n
}

func serve(t *testing.T, handler http.Handler) (url string) {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

// serveSockets runs a server that gives each WebSocket to answer, and claims to be node.
func serveSockets(t *testing.T, node agent.ID, answer func(socket)) (addr string) {
	return rig.Sure(Address(serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		conn, err := upgrader.Upgrade(w, r, nil)
		if err != nil {
			t.Error(err)
			return
		}
		s := nativeSocket{conn}
		defer s.abort()
		answer(s)
	})), node))
}

// open connects to the node and says nothing.
func (n *testNode) open() socket {
	s := rig.Sure(connect(n.Ctx, "ws"+strings.TrimPrefix(n.url, "http"), Config{}))
	n.T.Cleanup(s.abort)
	return s
}

// through returns the node's address at a proxy that passes each message
// through meddle, and sends on whatever that returns. index counts from 0 in each direction.
func (n *testNode) through(t *testing.T, meddle func(from role, index int, message []byte) [][]byte) (addr string) {
	return serveSockets(t, n.Device(), func(dialer socket) {
		node := n.open()
		var directions gosync.WaitGroup
		carry := func(side role, from, to socket) {
			defer to.abort()
			for index := 0; ; index++ {
				message, err := from.receive(maxMessage)
				if err != nil {
					return
				}
				for _, passed := range meddle(side, index, message) {
					if passed == nil || to.send(passed) != nil {
						return
					}
				}
			}
		}
		directions.Go(func() { carry(asDialer, dialer, node) })
		directions.Go(func() { carry(asNode, node, dialer) })
		directions.Wait()
	})
}

// cut, from a meddler, drops the connection.
var cut = [][]byte{nil}

func (n *testNode) awaitLog(text string) {
	n.T.Helper()
	rig.Eventually(n.T, "the node logs "+text, func() bool { return strings.Contains(n.Log.String(), text) })
}

func (n *testNode) awaitConnections(want int) {
	n.T.Helper()
	rig.Eventually(n.T, "the node has the right number of connections", func() bool {
		a := &n.handler.admission
		a.mu.Lock()
		defer a.mu.Unlock()
		return a.connections == want && a.handshakes <= want
	})
}

func newDialer(a *rig.Actor, config Config) *Dialer {
	d := NewDialer(a.Replica, config)
	a.T.Cleanup(func() { rig.Must(a.T, d.Close()) })
	return d
}

func syncOnce(a *rig.Actor, addr string, options ...sync.Option) (sync.Stats, error) {
	return newDialer(a, Config{}).Sync(a.Ctx, addr, options...)
}

// stayLive returns once the first exchange is done. The channel gets what Sync returns.
func stayLive(ctx context.Context, t *testing.T, d *Dialer, addr string) <-chan error {
	t.Helper()
	synced, ended := make(chan struct{}), make(chan error, 1)
	report := gosync.OnceFunc(func() { close(synced) })
	go func() {
		_, err := d.Sync(ctx, addr, sync.Live(), sync.Synced(func(sync.Stats) { report() }))
		ended <- err
	}()
	select {
	case <-synced:
	case err := <-ended:
		t.Fatalf("the live connection ended at once: %v", err)
	}
	return ended
}

// wantLiveUpdates checks that a new op crosses in each direction.
func wantLiveUpdates(t *testing.T, doc agent.ID, a, b *rig.Actor) {
	t.Helper()
	fromA, fromB := a.Post(doc, 1, 10), b.Post(doc, 1, 10)
	rig.Eventually(t, "each side has the other's op", func() bool { return b.Has(fromA) && a.Has(fromB) })
}

func wantError(t *testing.T, err, want error, says string) {
	t.Helper()
	if err == nil || want != nil && !errors.Is(err, want) || !strings.Contains(err.Error(), says) {
		t.Errorf("got %v, want %v with %q", err, want, says)
	}
}

// A sealedKey cannot be extracted, and counts its signatures.
type sealedKey struct {
	agent.Signer
	signatures atomic.Int64
}

func (k *sealedKey) Sign(ctx context.Context, message []byte) ([]byte, error) {
	k.signatures.Add(1)
	return k.Signer.Sign(ctx, message)
}

func sealedActor(t *testing.T, scheme agent.Scheme) (*rig.Actor, *sealedKey) {
	key := &sealedKey{Signer: rig.Sure(agent.GenerateScheme(scheme))}
	return rig.Open(t, memory.New(), key), key
}

// A pipeEnd is a socket in memory. It holds what is sent, up to a few windows.
type pipeEnd struct {
	in, out chan []byte
	broken  chan struct{}
	breaker func()
	// sent is every message so far.
	sent [][]byte
}

func newPipe() (a, b *pipeEnd) {
	there, back, broken := make(chan []byte, 64), make(chan []byte, 64), make(chan struct{})
	breaker := gosync.OnceFunc(func() { close(broken) })
	return &pipeEnd{in: back, out: there, broken: broken, breaker: breaker}, &pipeEnd{in: there, out: back, broken: broken, breaker: breaker}
}

func (p *pipeEnd) receive(limit int) (message []byte, err error) {
	select {
	case message = <-p.in:
	case <-p.broken:
		if len(p.in) == 0 {
			return nil, errBroken
		}
		message = <-p.in
	}
	if len(message) > limit {
		return nil, errOversized
	}
	return message, nil
}

func (p *pipeEnd) send(message []byte) error {
	p.sent = append(p.sent, slices.Clone(message))
	select {
	case p.out <- slices.Clone(message):
		return nil
	case <-p.broken:
		return errBroken
	}
}

// sendClose does nothing, which is how a peer that never answers it looks.
func (p *pipeEnd) sendClose() {}

func (p *pipeEnd) abort() { p.breaker() }

// agreed returns the two sides of one agreement.
func agreed() (dialer, node *agreement) {
	d, n := newEphemeralKey(), newEphemeralKey()
	return rig.Sure(agree(asDialer, d, n.PublicKey().Bytes())), rig.Sure(agree(asNode, n, d.PublicKey().Bytes()))
}
