package cli

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/server"
)

// serveMetrics serves the metrics that name people, apart from the public ones.
func (s *serving) serveMetrics(ctx context.Context, address string) (err error) {
	if s.api == nil {
		if s.api, err = server.New(s.replica, server.Config{Logger: s.log, Syncer: s.node.Syncer()}); err != nil {
			return err
		}
	}
	listener, err := listenTCP(address)
	if err != nil {
		return hint.With(fmt.Errorf("cannot serve metrics: %w", err), "give --metrics a free PORT or HOST:PORT")
	}
	if !listener.Addr().(*net.TCPAddr).IP.IsLoopback() {
		s.log.Warn("whoever can reach --metrics sees who uses this node; keep that port behind a firewall")
	}
	s.ready.Metrics = "http://" + listener.Addr().String() + "/metrics"
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", s.api.OperatorMetrics())
	metrics := &http.Server{Handler: routes, ReadHeaderTimeout: 10 * time.Second}
	context.AfterFunc(ctx, func() { _ = metrics.Close() }) // A scrape that is cut off is made again.
	s.tasks.Go(func() error {
		if err := metrics.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			return err
		}
		return nil
	})
	return nil
}
