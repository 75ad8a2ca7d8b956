//go:build !js

package ws

import (
	"context"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"github.com/kith/kith"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/sync"
)

func TestPagesOfAnyOriginMayConnect(t *testing.T) {
	node := startNode(t, rig.New(t), sync.Config{})
	conn, response, err := websocket.DefaultDialer.Dial("ws"+strings.TrimPrefix(node.url, "http"), http.Header{"Origin": {"https://app.example"}})
	rig.Must(t, err)
	rig.Must(t, response.Body.Close())
	s := nativeSocket{conn}
	defer s.abort()
	rig.Sure(shakeAsDialer(t.Context(), s, newEphemeralKey(), vectorDialer, node.Device()))
}

func TestPlainRequestIsToldToUpgrade(t *testing.T) {
	answer := httptest.NewRecorder()
	startNode(t, rig.New(t), sync.Config{}).handler.ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/sync", nil))
	if answer.Code != http.StatusUpgradeRequired || !strings.Contains(answer.Body.String(), "WebSocket") {
		t.Errorf("got %d %s", answer.Code, answer.Body)
	}
}

func TestOversizedHandshakeIsRefusedUnread(t *testing.T) {
	node := startNode(t, rig.New(t), sync.Config{})
	// The header of a masked binary frame of 1 GiB, whose body never comes.
	header := "\x82\xff\x00\x00\x00\x00\x40\x00\x00\x00mask"
	rig.Sure(node.open().(nativeSocket).conn.NetConn().Write([]byte(header)))
	node.awaitLog(errOversized.Error())
	node.awaitConnections(0)
}

func TestSlowHandshakesAreCutOff(t *testing.T) {
	for name, stall := range map[string]func(nativeSocket){
		"silent":          func(nativeSocket) {},
		"without a proof": func(s nativeSocket) { _ = s.send(append([]byte{version}, newEphemeralKey().PublicKey().Bytes()...)) },
		"sending pings": func(s nativeSocket) {
			for s.conn.WriteMessage(websocket.PingMessage, nil) == nil {
				time.Sleep(time.Millisecond)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			node := startNode(t, rig.New(t), sync.Config{}, func(h *Handler) { h.patience = 50 * time.Millisecond })
			stall(node.open().(nativeSocket))
			node.awaitLog(errNoAnswer.Error())
			node.awaitConnections(0)
		})
	}
}

func TestKnownPeerThatStallsIsCutOff(t *testing.T) {
	node := startNode(t, rig.New(t), sync.Config{Timeout: 50 * time.Millisecond})
	s := node.open()
	stream := closeAtEnd(t, newStream(s, rig.Sure(shakeAsDialer(t.Context(), s, newEphemeralKey(), vectorDialer, node.Device()))))
	node.awaitLog(sync.ErrTimeout.Error())
	node.awaitConnections(0)
	_, err := stream.Write([]byte("late"))
	wantError(t, err, nil, "")
}

func TestStreamsOutliveTheHTTPServersTimeouts(t *testing.T) {
	const timeout = 200 * time.Millisecond
	node, alice := startNode(t, rig.New(t), sync.Config{}), rig.New(t)
	doc := node.Documents(1, alice.Device(), kith.Writer)[0]
	expired := make(chan struct{})
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// These are what ReadTimeout, WriteTimeout and a middleware's deadline come to.
		ctx, cancel := context.WithTimeout(r.Context(), timeout)
		defer cancel()
		context.AfterFunc(ctx, func() { close(expired) })
		deadline, _ := ctx.Deadline()
		control := http.NewResponseController(w)
		_, _ = control.SetReadDeadline(deadline), control.SetWriteDeadline(deadline)
		node.handler.ServeHTTP(w, r.WithContext(ctx))
	}))
	defer server.Close()
	stayLive(t.Context(), t, newDialer(alice, Config{}), rig.Sure(Address(server.URL, node.Device())))
	<-expired
	wantLiveUpdates(t, doc, node.Actor, alice)
}

func TestLimitsAreSharedWithOtherTransports(t *testing.T) {
	node, alice := startNode(t, rig.New(t), sync.Config{Quota: 64 << 10}), rig.New(t)
	dialer := newDialer(alice, Config{})
	ctx, hangUp := context.WithCancel(t.Context())
	defer hangUp()
	for range 3 {
		stayLive(ctx, t, dialer, node.addr)
	}
	near, far := net.Pipe()
	defer func() { _ = near.Close() }()
	go func() { _, _ = node.syncer.Answer(ctx, alice.Device(), far) }()
	rig.Eventually(t, "Alice has four streams", func() bool { return node.syncer.Totals().Streams == 4 })
	_, err := dialer.Sync(t.Context(), node.addr)
	wantError(t, err, sync.ErrBusy, "")

	hangUp()
	node.awaitConnections(0)
	alice.Post(alice.Documents(1, node.Device(), kith.Writer)[0], 20, 100<<10)
	_, err = dialer.Sync(t.Context(), node.addr)
	wantError(t, err, sync.ErrQuota, "")
}

func TestHandshakesAreBoundedButStreamsLeaveThemRoom(t *testing.T) {
	node, alice := startNode(t, rig.New(t), sync.Config{}), rig.New(t)
	for range maxHandshakes - 1 {
		rig.Sure(node.handler.admission.admit(netip.Addr{}, time.Now()))
	}
	stayLive(t.Context(), t, newDialer(alice, Config{}), node.addr)
	last := node.open()
	_, err := syncOnce(alice, node.addr)
	wantError(t, err, ErrUnreachable, "429")
	last.abort()
	node.awaitConnections(maxHandshakes)
	rig.Sure(syncOnce(alice, node.addr))
}
