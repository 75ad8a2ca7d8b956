package server

import (
	"net/http"
	"net/netip"
	"time"
)

// Mount adds a route whose handler authenticates and limits its callers itself,
// as that of package sync/ws does. The pattern is as for [http.ServeMux].
//
// Behind one of [Config.Proxies], the request's RemoteAddr is still the caller's:
// its IPv4 address or IPv6 /64, with port 0. The handler may hijack the
// connection, and must then end it too: [Server.Serve] will not.
func (s *Server) Mount(pattern string, handler http.Handler) {
	s.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		// net/http waits for a body that the handler leaves unread. Hijacking lifts this.
		_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(bodyTimeout))
		forwarded := *r
		// The /64 of ::1 is ::, which would no longer look like loopback.
		if caller := s.throttle.address(r); caller.IsValid() && !caller.IsUnspecified() {
			forwarded.RemoteAddr = netip.AddrPortFrom(caller, 0).String()
		}
		handler.ServeHTTP(w, &forwarded)
	})
}
