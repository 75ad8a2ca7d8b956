package sync

import "sync/atomic"

// Totals counts what a Syncer has done, for metrics. It names no peer.
type Totals struct {
	// Streams is the number open now.
	Streams int
	// Exchanges counts those that were completed, and CutOff the peers that were sent away.
	Exchanges, CutOff        int64
	OpsSent, OpsReceived     int64
	BytesSent, BytesReceived int64
}

type totals struct {
	exchanges, cutOff        atomic.Int64
	opsSent, opsReceived     atomic.Int64
	bytesSent, bytesReceived atomic.Int64
}

// Totals returns the counts so far.
func (s *Syncer) Totals() Totals {
	s.mu.Lock()
	defer s.mu.Unlock()
	t := &s.totals
	return Totals{
		Streams:   s.streams,
		Exchanges: t.exchanges.Load(), CutOff: t.cutOff.Load(),
		OpsSent: t.opsSent.Load(), OpsReceived: t.opsReceived.Load(),
		BytesSent: t.bytesSent.Load(), BytesReceived: t.bytesReceived.Load(),
	}
}
