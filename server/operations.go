package server

import (
	"context"
	_ "embed"
	"math"
	"net/http"
	"sync"

	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.yaml.in/yaml/v3"

	"github.com/kith/kith/graph"
)

//go:embed openapi.yaml
var openAPIText []byte

var openAPI = sync.OnceValues(func() (description map[string]any, err error) {
	err = yaml.Unmarshal(openAPIText, &description)
	return description, err
})

// addOperations adds the routes that need no signature. The probes are not
// throttled: a busy node must not look dead.
func (s *Server) addOperations() {
	healthy := map[string]string{"status": "ok"}
	s.route("GET /livez", func(w http.ResponseWriter, _ *http.Request) error { return writeJSON(w, healthy) })
	s.route("GET /healthz", func(w http.ResponseWriter, _ *http.Request) error {
		if err := s.replica.Ready(); err != nil {
			return err
		}
		return writeJSON(w, healthy)
	})
	s.route("GET /openapi.json", s.throttled(false, func(w http.ResponseWriter, _ *http.Request) error {
		description, err := openAPI()
		if err != nil {
			return err
		}
		return writeJSON(w, description)
	}))

	s.metrics.gauge("kith_ready", "1 if the node is in touch with its store.", func() float64 {
		if s.replica.Ready() != nil {
			return 0
		}
		return 1
	})
	s.metrics.gauge("kith_ops", "Ops that the node holds; NaN while it is not ready.", func() float64 {
		ops := math.NaN()
		_ = s.replica.Inspect(context.Background(), func(v *graph.View) error {
			ops = float64(v.Len())
			return nil
		})
		return ops
	})
	s.metrics.gauge("kith_http_streams", "Open streams of changes.", func() float64 { return float64(s.streams.Load()) })
	s.metrics.addSync(s.syncer)
	exposition := promhttp.HandlerFor(s.metrics.registry, promhttp.HandlerOpts{})
	s.route("GET /metrics", s.throttled(false, func(w http.ResponseWriter, r *http.Request) error {
		exposition.ServeHTTP(w, r)
		return nil
	}))
}
