package sync

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/bitset"
	"github.com/kith/kith/internal/share"
	"github.com/kith/kith/internal/wake"
	"github.com/kith/kith/sync/internal/intake"
)

// A session is one side of one stream.
type session struct {
	*Syncer
	peer agent.ID
	link *link
	// request is nil on the listener's side.
	request *request
	intake  *intake.Intake

	// mu guards what follows once updates are live. It stays locked from storing
	// a peer's ops until they are in peerHas, so that they are not sent back.
	mu    sync.Mutex
	offer *share.Offer
	// watcher is set while updates are live, and wakes push when the offer may have grown.
	watcher *wake.Watcher
	// peerHas is the ops that the peer is known to have, by their indexes here.
	peerHas *bitset.Set
	// received is the part of peerHas that the peer sent on this stream.
	received bitset.Set
	// mark is the one under which peerHas was last stored, and sizeAtMark its size then.
	mark       uint64
	sizeAtMark int
	wantedBack []byte // see countWantedBack

	stats Stats
	live  bool

	// givesReceipts says that the dialer asked for live updates to be confirmed.
	givesReceipts bool
	// presence is set if both sides have agreed to it.
	presence *presenceStream

	abridgement
	comparison
	arrivals
	deliveries
}

func (s *Syncer) newSession(peer agent.ID, l *link, req *request, before Stats) *session {
	return &session{Syncer: s, peer: peer, link: l, request: req, stats: before}
}

func (c *session) run(ctx context.Context) error {
	if err := c.awaitStored(ctx); err != nil {
		return err
	}
	if err := c.replica.LoadEvictions(ctx); err != nil {
		return err
	}
	if c.request != nil {
		return c.dial(ctx)
	}
	return c.answer(ctx)
}

// identifyPeer sets up what the peer may be sent and may store, given the keys that it speaks for.
func (c *session) identifyPeer(keys, wanted []agent.ID) {
	policy := c.policy()
	policy.Chosen = c.request != nil && !c.request.wary
	c.offer = share.NewOffer(keys, wanted)
	c.intake = intake.New(c.replica, policy, c.ledger, keys...)
	if c.request == nil {
		c.intake.Taking = c.recent.add
	}
}

// inspect brings the offer up to date, and lets look see the view that it is for.
func (c *session) inspect(ctx context.Context, look func(*graph.View)) error {
	now := c.replica.Now().Unix()
	return c.replica.Inspect(ctx, func(v *graph.View) error {
		c.offer.Update(v, now)
		if c.watcher != nil {
			c.watcher.Follow(v)
		}
		look(v)
		return nil
	})
}

func (c *session) statsSoFar() Stats {
	stats := c.stats
	stats.BytesSent += c.link.sent.Load()
	stats.BytesReceived += c.link.received.Load()
	return stats
}

func (c *session) progress() {
	if c.request != nil && c.request.progress != nil {
		c.request.progress(c.statsSoFar())
	}
}

// logEnd logs how the stream ended.
func (c *session) logEnd(err error) {
	level, message := slog.LevelInfo, "synced"
	switch {
	case errors.Is(err, errRestart):
		level, message = slog.LevelDebug, "comparing afresh"
	case c.live && (err == nil || errors.Is(err, context.Canceled) || errors.Is(err, ErrInterrupted)):
		message = "peer disconnected"
	case err == nil:
	case errors.Is(err, context.Canceled) || errors.Is(err, ErrInterrupted):
		message = "sync interrupted"
	case errors.As(err, &stoppedError{}):
		level, message = slog.LevelWarn, "sync failed"
	case errors.Is(err, ErrMisbehaved) || errors.Is(err, ErrTimeout) || errors.Is(err, ErrBusy) ||
		errors.Is(err, ErrRefused) || errors.Is(err, ErrQuota) || errors.Is(err, ErrVersion):
		level, message = slog.LevelWarn, "peer cut off"
		c.totals.cutOff.Add(1)
	default:
		level, message = slog.LevelError, "sync failed"
	}
	c.logStats(level, message, err)
}

func (c *session) logStats(level slog.Level, message string, err error) {
	attrs := []any{"peer", c.peer.String()}
	if err != nil {
		reason, _, _ := strings.Cut(err.Error(), "\n")
		attrs = append(attrs, "reason", reason)
	}
	stats := c.statsSoFar()
	c.log.Log(context.Background(), level, message, append(attrs,
		"ops_sent", stats.OpsSent, "ops_received", stats.OpsReceived,
		"bytes_sent", stats.BytesSent, "bytes_received", stats.BytesReceived, "round_trips", stats.RoundTrips)...)
}
