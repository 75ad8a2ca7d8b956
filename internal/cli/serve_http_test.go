package cli

import (
	"context"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/server/api"
	"github.com/kith/kith/sync/ws"
)

func TestServeHTTPS(t *testing.T) {
	// httptest has a certificate for loopback, and a client that trusts it.
	lender := httptest.NewTLSServer(nil)
	defer lender.Close()
	certificate := lender.TLS.Certificates[0]
	secret, err := x509.MarshalPKCS8PrivateKey(certificate.PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	both, homeDir := filepath.Join(dir, "tls.pem"), filepath.Join(dir, "home")
	text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Certificate[0]}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret})...)
	if err := os.WriteFile(both, text, 0o600); err != nil {
		t.Fatal(err)
	}
	if Run(t.Context(), []string{"init", "node", "--home", homeDir}, strings.NewReader(""), io.Discard, t.Output()) != exitDone {
		t.Fatal("init failed")
	}

	ctx, stop := context.WithCancel(t.Context())
	printed, stdout := io.Pipe()
	status := make(chan int)
	go func() {
		args := []string{"serve", "--home", homeDir, "--json", "--listen", "/ip4/127.0.0.1/tcp/0", "--http", "0", "--http-cert", both, "--http-key", both}
		ended := Run(ctx, args, strings.NewReader(""), stdout, t.Output())
		_ = stdout.Close()
		status <- ended
	}()
	var ready serveReady
	if err := json.NewDecoder(printed).Decode(&ready); err != nil {
		t.Error(err)
	}
	key := agent.Generate()
	id, err := api.NewClient(ready.HTTP, key, api.WithTransport(lender.Client().Transport)).Whoami(ctx)
	if err != nil || id != key.ID() || !strings.HasPrefix(ready.HTTP, "https://") {
		t.Errorf("%s answered %s, %v", ready.HTTP, id, err)
	}
	dialer := ws.NewDialer(rig.New(t).Replica, ws.Config{TLS: lender.Client().Transport.(*http.Transport).TLSClientConfig})
	if _, err := dialer.Sync(ctx, ready.WS); err != nil || !strings.HasPrefix(ready.WS, "wss://") {
		t.Errorf("%s answered %v", ready.WS, err)
	}
	rig.Must(t, dialer.Close())
	if stop(); <-status != exitDone {
		t.Error("the node did not stop cleanly")
	}
}
