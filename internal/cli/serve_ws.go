package cli

import (
	"cmp"
	"context"
	"fmt"
	"net"

	"github.com/kith/kith/server"
	"github.com/kith/kith/sync/ws"
)

// wsPath is where the HTTP server takes sync over WebSocket.
const wsPath = "/sync"

// serveWS lets peers sync through the HTTP server until ctx ends. They share
// the libp2p node's Syncer, and so its quotas and limits.
func (s *serving) serveWS(ctx context.Context, f *httpFlags, api *server.Server, bound *net.TCPAddr) (err error) {
	s.ready.WS, err = ws.Address(cmp.Or(f.wsURL, s.ready.HTTP+wsPath), s.replica.Device())
	if err != nil && f.wsURL != "" {
		return fmt.Errorf("--ws-url: %w", err)
	}
	if err != nil {
		// The HTTP API takes some hosts that an address cannot hold, and must still be served at them.
		s.log.Warn("the HTTP URL gives no WebSocket address; name one with --ws-url", "url", s.ready.HTTP)
	}
	s.publicWS = !bound.IP.IsLoopback() || f.wsURL != "" || len(f.config.URLs)+len(f.proxies) > 0

	handler := ws.NewHandler(s.replica.Signer(), s.node.Syncer(), ws.HandlerConfig{Logger: s.log})
	api.Mount("GET "+wsPath, handler)
	s.tasks.Go(func() error {
		<-ctx.Done()
		return handler.Close()
	})
	return nil
}
