//go:build !js

package ws

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/internal/test/testenv"
	"github.com/kith/kith/sync"
)

// nginxConfig sets no timeout, and keeps nginx to one process and one folder.
const nginxConfig = `
daemon off;
master_process off;
pid pid;
events {}
http {
	access_log off;
	client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp; uwsgi_temp_path temp; scgi_temp_path temp;
	server {
		listen %s ssl;
		ssl_certificate tls.pem;
		ssl_certificate_key tls.pem;
		%s
		location = /forgetful { proxy_pass %s; }
	}
}`

// behindNginx serves the node with TLS and the location blocks of the manual.
// It returns the URL of the site, and the settings of a dialer that trusts it.
func behindNginx(t *testing.T, node *testNode) (site string, config Config) {
	program, err := exec.LookPath("/usr/sbin/nginx") // Debian keeps it off a user's PATH
	if err != nil {
		program = testenv.Program(t, "nginx")
	}
	// httptest has a certificate for loopback, a client that trusts it, and a free port.
	lender := httptest.NewTLSServer(nil)
	lender.Close()
	certificate, listen := lender.TLS.Certificates[0], lender.Listener.Addr().String()
	config.TLS = &tls.Config{RootCAs: lender.Client().Transport.(*http.Transport).TLSClientConfig.RootCAs}

	locations := strings.Join(regexp.MustCompile(`(?ms)^ *location .*?^ *}$`).FindAllString(manualPage(), -1), "\n")
	locations = strings.ReplaceAll(locations, "http://127.0.0.1:8080", strings.TrimSuffix(node.url, "/sync"))
	dir := t.TempDir()
	rig.Must(t, os.WriteFile(filepath.Join(dir, "nginx.conf"), fmt.Appendf(nil, nginxConfig, listen, locations, node.url), 0o600))
	rig.Must(t, os.WriteFile(filepath.Join(dir, "tls.pem"), append(
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Certificate[0]}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: rig.Sure(x509.MarshalPKCS8PrivateKey(certificate.PrivateKey))})...), 0o600))

	nginx := exec.CommandContext(t.Context(), program, "-p", dir, "-c", "nginx.conf", "-e", "stderr")
	nginx.Stderr = t.Output()
	rig.Must(t, nginx.Start())
	t.Cleanup(func() { _ = nginx.Wait() }) // the end of the test kills it
	rig.Eventually(t, "nginx listens", func() bool {
		conn, err := net.Dial("tcp", listen)
		return err == nil && conn.Close() == nil
	})
	return "https://" + listen, config
}

func TestThroughNginx(t *testing.T) {
	node, alice := startNode(t, rig.New(t), sync.Config{}), rig.New(t)
	site, config := behindNginx(t, node)
	dialer := newDialer(alice, config)
	at := func(path string) string { return rig.Sure(Address(site+path, node.Device())) }

	// More than a window each way, and more than nginx takes in a request's body.
	doc := node.Documents(1, alice.Device(), kith.Writer)[0]
	down := node.Post(doc, 20, 100<<10)
	rig.Sure(dialer.Sync(t.Context(), at("/sync")))
	up := alice.Post(doc, 20, 100<<10)
	rig.Sure(dialer.Sync(t.Context(), at("/kith/sync")))
	if !alice.Has(down) || !node.Has(up) {
		t.Error("not all ops crossed")
	}
	node.awaitConnections(0)
	if strings.Contains(node.Log.String(), "lost") {
		t.Errorf("a close did not get through:\n%s", node.Log)
	}

	stayLive(t.Context(), t, dialer, at("/sync"))
	wantLiveUpdates(t, doc, node.Actor, alice)

	_, err := dialer.Sync(t.Context(), at("/forgetful"))
	wantError(t, err, ErrUnreachable, "must pass on the Upgrade")
}

func TestIdleConnectionOutlastsNginxsTimeouts(t *testing.T) {
	if !testenv.Long() {
		t.Skip("takes 80 s; set KITH_LONG=1")
	}
	t.Parallel()
	node, alice := startNode(t, rig.New(t), sync.Config{}), rig.New(t)
	site, config := behindNginx(t, node)
	doc := node.Documents(1, alice.Device(), kith.Writer)[0]
	ended := stayLive(t.Context(), t, newDialer(alice, config), rig.Sure(Address(site+"/sync", node.Device())))
	select {
	case err := <-ended:
		t.Fatalf("the idle connection ended: %v", err)
	case <-time.After(80 * time.Second): // proxy_read_timeout is 60 s, and keepalive_timeout 75 s
	}
	wantLiveUpdates(t, doc, node.Actor, alice)
}
