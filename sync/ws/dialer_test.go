//go:build !js

package ws

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/store/memory"
	"github.com/kith/kith/sync"
)

func TestKeysOfEverySchemeSyncOnBothSides(t *testing.T) {
	for _, scheme := range []agent.Scheme{agent.Ed25519, agent.P256, agent.EVM} {
		t.Run(scheme.String(), func(t *testing.T) {
			owner, _ := sealedActor(t, scheme)
			alice, _ := sealedActor(t, scheme)
			node := startNode(t, owner, sync.Config{})
			shared, private := node.Documents(1, alice.Device(), kith.Writer)[0], node.Make()
			own := alice.Documents(1, node.Device(), kith.Writer)[0]
			rig.Sure(syncOnce(alice, node.addr))
			if !alice.Knows(shared) || alice.Knows(private) || !node.Knows(own) {
				t.Errorf("each side should have just what it may pull:\n%s", node.Log)
			}
			node.awaitConnections(0)
			if totals := node.syncer.Totals(); totals.Exchanges != 1 || totals.CutOff != 0 || strings.Contains(node.Log.String(), "lost") {
				t.Errorf("the node did not see a clean end: %+v\n%s", totals, node.Log)
			}
		})
	}
}

func TestLiveUpdatesUntilEitherSideCloses(t *testing.T) {
	node, alice := startNode(t, rig.New(t), sync.Config{}), rig.New(t)
	doc := node.Documents(1, alice.Device(), kith.Writer)[0]

	dialer := newDialer(alice, Config{})
	ended := stayLive(t.Context(), t, dialer, node.addr)
	wantLiveUpdates(t, doc, node.Actor, alice)
	rig.Must(t, dialer.Close())
	wantError(t, <-ended, context.Canceled, "")
	node.awaitConnections(0)
	_, err := dialer.Sync(t.Context(), node.addr)
	wantError(t, err, context.Canceled, "the dialer is closed")
	if dialer.Syncer().Totals().OpsSent == 0 {
		t.Error("the dialer's Syncer counted nothing")
	}

	ended = stayLive(t.Context(), t, newDialer(alice, Config{}), node.addr)
	silent := node.open()
	rig.Must(t, node.handler.Close())
	if left := node.handler.admission.connections; left != 0 {
		t.Errorf("Close left %d connections", left)
	}
	wantError(t, <-ended, sync.ErrInterrupted, "the peer is stopping")
	_, err = silent.receive(maxMessage)
	wantError(t, err, errBroken, "")
	_, err = syncOnce(alice, node.addr)
	wantError(t, err, ErrUnreachable, "503")
}

func TestMeddlingIsNoticedAtEveryMessage(t *testing.T) {
	meddlers := map[string]func([]byte) [][]byte{
		"changed":   func(m []byte) [][]byte { m[len(m)/2] ^= 1; return [][]byte{m} },
		"shortened": func(m []byte) [][]byte { return [][]byte{m[:len(m)-1]} },
		"repeated":  func(m []byte) [][]byte { return [][]byte{m, m} },
		"cut":       func([]byte) [][]byte { return cut },
	}
	owner := rig.New(t)
	for name, meddle := range meddlers {
		for side, sender := range map[role]string{asDialer: "dialer", asNode: "node"} {
			// Each side's first two messages are the handshake, and the third is its first turn.
			for target := range 3 {
				t.Run(fmt.Sprintf("%s %d from the %s", name, target, sender), func(t *testing.T) {
					node, alice := startNode(t, owner, sync.Config{}), rig.New(t)
					alice.Documents(1, node.Device(), kith.Writer) // so that a second round follows
					_, err := syncOnce(alice, node.through(t, func(from role, index int, message []byte) [][]byte {
						if from == side && index == target {
							return meddle(message)
						}
						return [][]byte{message}
					}))
					if !errors.Is(err, ErrUnreachable) && !errors.Is(err, sync.ErrInterrupted) {
						t.Errorf("got %v", err)
					}
					node.awaitConnections(0)
				})
			}
		}
	}
}

func TestExchangeKilledHalfWayGoesOnNextTime(t *testing.T) {
	node, alice := startNode(t, rig.New(t), sync.Config{}), rig.New(t)
	node.Post(node.Documents(1, alice.Device(), kith.Writer)[0], 60, 100<<10)
	var carried atomic.Int64
	_, err := syncOnce(alice, node.through(t, func(_ role, _ int, message []byte) [][]byte {
		if carried.Add(int64(len(message))) > 4<<20 {
			return cut
		}
		return [][]byte{message}
	}))
	wantError(t, err, sync.ErrInterrupted, "")
	node.awaitConnections(0)
	kept := alice.Len()
	stats := rig.Sure(syncOnce(alice, node.addr))
	if kept == 0 || stats.OpsReceived == 0 || kept+stats.OpsReceived != node.Len() || alice.Len() != node.Len() {
		t.Errorf("kept %d, then got %d, of %d", kept, stats.OpsReceived, node.Len())
	}
}

func TestFailuresToConnectAreExplained(t *testing.T) {
	alice, key := rig.New(t), rig.SomeID()
	at := func(url string) string { return rig.Sure(Address(url, key)) }
	answering := func(status int) string {
		return at(serve(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(status)
		})))
	}
	replying := func(kind int, reply []byte) string {
		return serveSockets(t, key, func(s socket) {
			rig.Sure(s.receive(maxMessage))
			_ = s.(nativeSocket).conn.WriteMessage(kind, reply)
			_, _ = s.receive(maxMessage)
		})
	}
	endless := serve(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header()["Filler"] = slices.Repeat([]string{strings.Repeat("x", 1<<10)}, 1<<10)
	}))
	untrusted := httptest.NewUnstartedServer(nil)
	untrusted.Config.ErrorLog = log.New(io.Discard, "", 0)
	untrusted.StartTLS()
	defer untrusted.Close()

	for addr, says := range map[string]string{
		answering(http.StatusNotFound):         "404 Not Found\nhint: check the address",
		answering(http.StatusUpgradeRequired):  "must pass on the Upgrade",
		answering(http.StatusBadGateway):       "the node behind it does not",
		answering(http.StatusMovedPermanently): "needs wss://",
		at(endless):                            "over 256 KiB",
		at(untrusted.URL):                      "certificate",

		"wss" + strings.TrimPrefix(answering(http.StatusOK), "ws"):             "does not speak TLS",
		replying(websocket.TextMessage, []byte("hello")):                       errNotKith.Error(),
		replying(websocket.BinaryMessage, make([]byte, maxHandshakeMessage+1)): errOversized.Error(),
	} {
		_, err := syncOnce(alice, addr)
		wantError(t, err, ErrUnreachable, says)
	}

	_, err := syncOnce(alice, rig.Sure(Address(endless, alice.Device())))
	wantError(t, err, nil, "this device's own address")
	_, err = syncOnce(alice, "ws://127.0.0.1/sync")
	wantError(t, err, nil, "is not a node's address")
}

func TestSilentNodeIsGivenUpOn(t *testing.T) {
	alice, reached := rig.New(t), make(chan struct{}, 4)
	beforeUpgrade := rig.Sure(Address(serve(t, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		reached <- struct{}{}
		<-r.Context().Done()
	})), rig.SomeID()))
	afterUpgrade := serveSockets(t, rig.SomeID(), func(s socket) {
		_, _ = s.receive(maxMessage)
		reached <- struct{}{}
		_, _ = s.receive(maxMessage)
	})
	for _, addr := range []string{beforeUpgrade, afterUpgrade} {
		ctx, cancel := context.WithCancel(t.Context())
		go func() {
			<-reached
			cancel()
		}()
		_, err := newDialer(alice, Config{}).Sync(ctx, addr)
		wantError(t, err, context.Canceled, "")
	}
	for _, addr := range []string{beforeUpgrade, afterUpgrade} {
		_, err := newDialer(alice, Config{Sync: sync.Config{Timeout: 50 * time.Millisecond}}).Sync(t.Context(), addr)
		wantError(t, err, ErrUnreachable, "no answer in time")
	}
}

type lockedKey struct{ agent.Signer }

var errLocked = errors.New("the key is locked")

func (lockedKey) Sign(context.Context, []byte) ([]byte, error) { return nil, errLocked }

func TestSignerThatFailsIsNamed(t *testing.T) {
	locked := rig.Open(t, memory.New(), lockedKey{agent.Generate()})
	_, err := syncOnce(locked, startNode(t, rig.New(t), sync.Config{}).addr)
	wantError(t, err, errLocked, "cannot sign the handshake")

	node := startNode(t, locked, sync.Config{})
	_, err = syncOnce(rig.New(t), node.addr)
	wantError(t, err, ErrUnreachable, "")
	node.awaitLog(`level=WARN msg="connection turned away"`)
}
