package server

import (
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	"github.com/kith/kith/sync"
)

// metrics are public, so no label may come from a request: a route is its
// pattern, never its path.
type metrics struct {
	registry  *prometheus.Registry
	requests  *prometheus.CounterVec
	durations *prometheus.HistogramVec
	refusals  *prometheus.CounterVec
}

func newMetrics() *metrics {
	m := &metrics{
		registry: prometheus.NewRegistry(),
		requests: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "kith_http_requests_total", Help: "Requests answered, by route and status.",
		}, []string{"route", "status"}),
		durations: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "kith_http_request_duration_seconds", Help: "Time from a request's header to the end of its answer.",
			Buckets: prometheus.ExponentialBuckets(0.00025, 4, 10),
		}, []string{"route"}),
		refusals: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "kith_http_signature_failures_total", Help: "Requests answered with 401, by the error's code.",
		}, []string{"code"}),
	}
	m.registry.MustRegister(m.requests, m.durations, m.refusals,
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return m
}

func (m *metrics) observe(route string, status int, took time.Duration) {
	m.requests.WithLabelValues(route, strconv.Itoa(status)).Inc()
	m.durations.WithLabelValues(route).Observe(took.Seconds())
}

func (m *metrics) gauge(name, help string, read func() float64) {
	m.registry.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, read))
}

func (m *metrics) addSync(syncer *sync.Syncer) {
	m.gauge("kith_sync_streams", "Open sync streams.", func() float64 { return float64(syncer.Totals().Streams) })
	counter := func(name, help string, read func(sync.Totals) int64) {
		m.registry.MustRegister(prometheus.NewCounterFunc(prometheus.CounterOpts{Name: "kith_sync_" + name + "_total", Help: help},
			func() float64 { return float64(read(syncer.Totals())) }))
	}
	counter("exchanges", "Exchanges completed.", func(t sync.Totals) int64 { return t.Exchanges })
	counter("cutoffs", "Peers cut off.", func(t sync.Totals) int64 { return t.CutOff })
	counter("sent_ops", "Ops sent to peers.", func(t sync.Totals) int64 { return t.OpsSent })
	counter("received_ops", "Ops received from peers and in uploads.", func(t sync.Totals) int64 { return t.OpsReceived })
	counter("sent_bytes", "Bytes sent to peers.", func(t sync.Totals) int64 { return t.BytesSent })
	counter("received_bytes", "Bytes received from peers.", func(t sync.Totals) int64 { return t.BytesReceived })
}
