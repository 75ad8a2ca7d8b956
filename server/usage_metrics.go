package server

import (
	"context"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/ledger"
)

// OperatorMetrics returns a handler with the series of /metrics and, for each person,
// what they store and their quota. It names people and asks for no signature, so serve
// it only where the operator alone can reach it.
func (s *Server) OperatorMetrics() http.Handler {
	people := prometheus.NewRegistry()
	people.MustRegister(usageCollector{s, ledger.New(s.replica)})
	// A node that has lost its store must still show that it is not ready.
	return promhttp.HandlerFor(prometheus.Gatherers{s.metrics.registry, people}, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError})
}

var (
	storedBytes = prometheus.NewDesc("kith_person_stored_bytes", "Bytes that a person's devices have stored.", []string{"person"}, nil)
	quotaBytes  = prometheus.NewDesc("kith_person_quota_bytes", "The quota of a person who has one of their own.", []string{"person"}, nil)
)

type usageCollector struct {
	server *Server
	ledger *ledger.Ledger
}

func (usageCollector) Describe(to chan<- *prometheus.Desc) {
	to <- storedBytes
	to <- quotaBytes
}

func (c usageCollector) Collect(to chan<- prometheus.Metric) {
	replica := c.server.replica
	if replica.Ready() != nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), requestTimeout)
	defer cancel()
	all, err := c.ledger.Usage(ctx, func(look func(*graph.View) error) error { return replica.Inspect(ctx, look) })
	if err != nil {
		c.server.log.Warn("cannot read what people store", "error", err)
	}
	for _, usage := range all {
		to <- prometheus.MustNewConstMetric(storedBytes, prometheus.GaugeValue, float64(usage.Bytes), usage.Person.String())
		if usage.Quota > 0 {
			to <- prometheus.MustNewConstMetric(quotaBytes, prometheus.GaugeValue, float64(usage.Quota), usage.Person.String())
		}
	}
}
