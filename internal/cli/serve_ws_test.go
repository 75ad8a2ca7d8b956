package cli

import (
	"context"
	"encoding/json"
	"io"
	"strings"
	gosync "sync"
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/sync"
	"github.com/kith/kith/sync/p2p"
	"github.com/kith/kith/sync/ws"
)

// serveOnLoopback runs serve in a new home. ready is zero if it did not start.
// stop returns its exit status and its log.
func serveOnLoopback(t *testing.T, flags ...string) (ready serveReady, stop func() (int, string)) {
	homeDir := t.TempDir()
	if Run(t.Context(), []string{"init", "node", "--home", homeDir}, strings.NewReader(""), io.Discard, t.Output()) != exitDone {
		t.Fatal("init failed")
	}
	ctx, cancel := context.WithCancel(t.Context())
	printed, stdout := io.Pipe()
	status, log := make(chan int, 1), &rig.Log{}
	go func() {
		args := append([]string{"serve", "--home", homeDir, "--json", "--listen", "/ip4/127.0.0.1/tcp/0"}, flags...)
		status <- Run(ctx, args, strings.NewReader(""), stdout, log)
		_ = stdout.Close()
	}()
	_ = json.NewDecoder(printed).Decode(&ready) // the log says why there is none
	stop = gosync.OnceValues(func() (int, string) {
		cancel()
		return <-status, log.String()
	})
	t.Cleanup(func() { stop() })
	return ready, stop
}

func TestServeJoinsWebSocketAndLibp2pPeers(t *testing.T) {
	ready, stop := serveOnLoopback(t, "--http", "0")
	node := rig.Sure(ws.Device(ready.WS))
	if node != rig.Sure(p2p.Device(ready.Addrs[0])) || !strings.HasPrefix(ready.WS, "ws"+strings.TrimPrefix(ready.HTTP, "http")+"/sync/") {
		t.Fatalf("the node said %+v", ready)
	}
	alice, bob := rig.New(t), rig.New(t)
	doc := alice.Documents(1, bob.Device(), kith.Writer)[0]
	alice.Grant(doc, node, kith.Puller)

	dialer := ws.NewDialer(bob.Replica, ws.Config{})
	defer func() { rig.Must(t, dialer.Close()) }()
	ended := make(chan error, 1)
	go func() {
		_, err := dialer.Sync(t.Context(), ready.WS, sync.Live())
		ended <- err
	}()
	rig.Eventually(t, "Bob is connected", func() bool { return dialer.Syncer().Totals().Exchanges > 0 })
	onLibp2p := rig.Sure(p2p.New(t.Context(), alice.Replica, p2p.Config{}))
	rig.Sure(onLibp2p.Sync(t.Context(), ready.Addrs[0]))
	rig.Must(t, onLibp2p.Close())
	rig.Eventually(t, "Bob has Alice's document", func() bool { return bob.Knows(doc) })

	if status, log := stop(); status != exitDone || strings.Contains(log, "WARN") {
		t.Errorf("the node ended with %d:\n%s", status, log)
	}
	if err := <-ended; err == nil || !strings.Contains(err.Error(), "the peer is stopping") {
		t.Errorf("Bob was told %v", err)
	}
}

func TestServeGivesItsPublicWebSocketAddress(t *testing.T) {
	for _, c := range []struct {
		flags, address, logs string
		status               int
	}{
		{"--http 0 --http-url https://kith.example/", "wss://kith.example/sync/", "anybody who can connect", exitDone},
		{"--http 0 --ws-url https://site.example/kith/sync", "wss://site.example/kith/sync/", "anybody who can connect", exitDone},
		{"--http 0 --http-url https://bücher.example", "", "gives no WebSocket address", exitDone},
		{"--http 0 --ws-url site.example", "", "cannot be part of an address", 2},
		{"--ws-url https://site.example", "", "needs an address for the HTTP API", 2},
		{"", "", "", exitDone},
	} {
		ready, stop := serveOnLoopback(t, strings.Fields(c.flags)...)
		status, log := stop()
		if got := ready.WS[:strings.LastIndex(ready.WS, "/")+1]; got != c.address || status != c.status || !strings.Contains(log, c.logs) {
			t.Errorf("%s: got %q and status %d:\n%s", c.flags, ready.WS, status, log)
		}
	}
}
