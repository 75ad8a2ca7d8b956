package server

import (
	"net/http"
	"net/http/httptest"
	"net/netip"
	"testing"
)

func TestMountedHandlerIsToldTheCaller(t *testing.T) {
	s := emptyNode(t, Config{Proxies: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}}).server
	var got string
	s.Mount("GET /mounted", http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { got = r.RemoteAddr }))
	for from, want := range map[string]string{
		"10.0.0.1:5":      "192.0.2.7:0",
		"198.51.100.1:5":  "198.51.100.1:0", // not a proxy, so its header is ignored
		"[2001:db8::1]:5": "[2001:db8::]:0",
		"[::1]:5":         "[::1]:5",
	} {
		request := httptest.NewRequest(http.MethodGet, "/mounted", nil)
		request.RemoteAddr = from
		request.Header.Set("X-Forwarded-For", "192.0.2.7")
		s.ServeHTTP(httptest.NewRecorder(), request)
		if got != want {
			t.Errorf("from %s: got %q, want %q", from, got, want)
		}
	}
}
