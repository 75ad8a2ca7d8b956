package rpc

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/kith/kith/internal/test/testenv"
)

func TestHostileRepliesAreRefusedInLittleMemory(t *testing.T) {
	testenv.Metered(t, func(m testenv.Meter) {
		const ok = "HTTP/1.1 200 OK\r\nConnection: close\r\n"
		for _, c := range []struct {
			name, reason string
			reply        io.Reader
		}{
			{"an endless reply", "is over", testenv.Endless(ok+"\r\n", " ")},
			{"endless headers", "headers exceeded", testenv.Endless(ok, "A: b\r\n")},
			{"a length that is a lie", "broke off", strings.NewReader(ok + "Content-Length: 1000000000000\r\n\r\n")},
			{"deep nesting", "not JSON-RPC", strings.NewReader(ok + "\r\n" + strings.Repeat("[", maxReplySize))},
		} {
			endpoint := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				_, _ = io.Copy(io.Discard, r.Body)
				if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
					_, _ = io.Copy(conn, c.reply) // until the client hangs up
					_ = conn.Close()
				}
			}))
			m.Refuses(c.name, c.reason, 4*maxReplySize, func() error {
				_, err := New(Endpoints{1: endpoint.URL}).post(t.Context(), 1, "eth_chainId")
				return err
			})
			endpoint.Close()
		}
	})
}
