// Package sync brings two replicas into step over any authenticated byte
// stream. Each side is sent what it may pull and lacks, at a cost that follows
// the difference between them. Package p2p below this one supplies the streams
// with libp2p. docs/protocol.md specifies the protocol.
package sync

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/ledger"
	"github.com/kith/kith/internal/share"
	"github.com/kith/kith/internal/wake"
)

// A Stream is a private, reliable connection to one peer whose key the
// transport has checked. Close must interrupt a Read or Write in progress.
type Stream interface{ io.ReadWriteCloser }

// Config is a Syncer's policy. The zero value is ready for use.
type Config struct {
	// Allow, if not empty, limits who may store new groups and documents here
	// to the members of these groups, and people with a quota of their own. Others can only add to what is here.
	Allow []agent.ID
	// Quota bounds the bytes stored for each peer that dials in.
	// The default is 1 GiB; a negative value means no bound. A quota that `kith quota`
	// has set for a person takes its place for their devices.
	Quota int64
	// GuestQuota bounds the bytes stored for each peer in groups that it has been
	// removed from, or anywhere if Allow leaves it out. The default is 16 MiB.
	GuestQuota int64
	// Timeout is how long a peer may take over one message. The default is a minute.
	// A live peer with nothing to say may always be silent for a minute.
	Timeout time.Duration
	// Logger is told of each exchange and of each peer that is cut off.
	Logger *slog.Logger
}

// Stats describes an exchange. Bytes are those of this protocol, without the transport's own.
type Stats struct {
	OpsSent       int   `json:"ops_sent"`
	OpsReceived   int   `json:"ops_received"`
	BytesSent     int64 `json:"bytes_sent"`
	BytesReceived int64 `json:"bytes_received"`
	RoundTrips    int   `json:"round_trips"`
	// OpsNew counts the ops received that this replica did not already have.
	OpsNew int `json:"ops_new"`
}

// A Syncer syncs one replica with any number of peers at once.
type Syncer struct {
	replica  *kith.Replica
	config   Config
	log      *slog.Logger
	random   io.Reader
	bulk     chan struct{}
	totals   totals
	watchers *wake.Hub
	recent   recentOps
	rooms    rooms
	ledger   *ledger.Ledger

	mu      sync.Mutex
	peers   map[agent.ID]*peerState
	streams int
	swept   time.Time
}

// New returns a Syncer for the replica. Nothing runs in the background while it has no stream.
func New(replica *kith.Replica, config Config) *Syncer {
	config.Timeout = cmp.Or(config.Timeout, defaultTimeout)
	return &Syncer{
		replica:  replica,
		config:   config,
		log:      cmp.Or(config.Logger, slog.New(slog.DiscardHandler)),
		random:   rand.Reader,
		bulk:     make(chan struct{}, bulkStreams),
		ledger:   ledger.New(replica),
		watchers: wake.NewHub(replica),
		peers:    map[agent.ID]*peerState{},
	}
}

// Sync makes one exchange, both ways, with a peer that calls [Syncer.Answer].
// dial opens a stream to it, which Sync closes. It is called again only if a
// change of rights makes it cheaper to compare afresh than to go on.
//
// With [ErrRefused] or [ErrQuota], all that could be exchanged may still have been.
func (s *Syncer) Sync(ctx context.Context, peer agent.ID, dial func(context.Context) (Stream, error), options ...Option) (Stats, error) {
	req := request{dialer: s.replica.Device()}
	for _, option := range options {
		option(&req)
	}
	var stats Stats
	for restarts := 0; ; restarts++ {
		stream, err := dial(ctx)
		if err != nil {
			return stats, err
		}
		before := stats
		stats, err = s.run(ctx, peer, stream, &req, stats)
		if !errors.Is(err, errRestart) {
			return stats, err
		}
		if stats.OpsNew > before.OpsNew || req.live && stats.OpsSent > before.OpsSent {
			restarts = 0
		}
		if restarts == maxRounds {
			return stats, fmt.Errorf("%w: the exchange started afresh %d times", ErrInterrupted, maxRounds)
		}
	}
}

// Answer serves a stream that peer opened, until the peer is done or ctx ends,
// and closes it. The caller must have authenticated peer.
func (s *Syncer) Answer(ctx context.Context, peer agent.ID, stream Stream) (Stats, error) {
	stats, err := s.run(ctx, peer, stream, nil, Stats{})
	if errors.Is(err, errRestart) {
		err = nil
	}
	return stats, err
}

// Serves reports whether this replica does favours for peer, such as relaying
// its connections: it is a member of a group in Allow or, without one, of any group here.
func (s *Syncer) Serves(ctx context.Context, peer agent.ID) (member bool, err error) {
	now := s.replica.Now().Unix()
	err = s.replica.Inspect(ctx, func(v *graph.View) error {
		member = share.Member(v, peer, s.config.Allow, now)
		return nil
	})
	return member, err
}

// run conducts one stream: as the dialer if there is a request.
func (s *Syncer) run(ctx context.Context, peer agent.ID, stream Stream, req *request, before Stats) (Stats, error) {
	state, release, err := s.admit(peer, req == nil)
	defer release()
	c := s.newSession(peer, s.newLink(stream, state), req, before)
	if err == nil {
		stop := c.link.closeAfter(ctx)
		err = c.run(ctx)
		stop()
	}
	if req != nil && c.link.stopReceived.Load() && (errors.Is(err, ErrQuota) || errors.Is(err, ErrRefused)) && len(c.inFlight) > 0 {
		// The peer gave up half way, and did not say which ops it had kept.
		c.live = false
		err = cmp.Or(c.confirm(ctx, len(c.inFlight), err, nil), err)
	}
	if err != nil && ctx.Err() != nil {
		err = ctx.Err()
	}
	c.link.finish(err)
	if saveErr := saveCount(ctx, c.intake); err == nil && saveErr != nil {
		err = fmt.Errorf("record the peer's storage: %w", saveErr)
	}
	c.logEnd(err)
	return c.statsSoFar(), err
}
