package kith

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/follow"
	"github.com/kith/kith/internal/together"
	"github.com/kith/kith/internal/waiting"
	"github.com/kith/kith/store"
)

// A Replica is one device's copy of the groups that it knows. It is safe for
// concurrent use. Nothing is shown or sent before it is durable.
type Replica struct {
	settings
	store  store.Store
	signer agent.Signer

	// A writer takes the store's transaction, then writing, then mu for as
	// short a time as it can. Whoever holds writing may read the graph without mu.
	writing  sync.Mutex
	waiting  *waiting.Room
	untended untended
	// waitingVersion is that of the store's waiters, when they were last read.
	waitingVersion []byte

	arrivals     arrivals
	exchangeEnds *together.Queue[string] // by their sources
	evictions    evictions

	mu       sync.RWMutex
	graph    *graph.Graph
	storedAt []int64 // by index, in Unix nanoseconds
	erasures erasures

	self          atomic.Pointer[ID]
	refusals      atomic.Pointer[[]storedRefusal]
	keyring       keyring
	documents     documents
	contentUpkeep contentUpkeep
	loadedOps     int // how many the store had when it was opened
	notifier      notifier
	follower      follow.Follower
	past          atomic.Pointer[graph.View] // the last one asked for with AsOf
	closed        atomic.Bool
}

type settings struct {
	clock    func() time.Time
	person   ID
	logger   *slog.Logger
	noRepair bool
	progress func(done, total int)

	encryptionSecret []byte
}

// An Option changes how a replica is opened.
type Option func(*settings)

// WithPerson names the group that stands for this device's user. It, rather
// than the device, then manages what the replica creates.
func WithPerson(group ID) Option { return func(s *settings) { s.person = group } }

// WithClock replaces the clock that dates ops and tests expiry.
func WithClock(now func() time.Time) Option { return func(s *settings) { s.clock = now } }

// WithLogger receives what goes wrong in work that no caller waits for.
func WithLogger(logger *slog.Logger) Option { return func(s *settings) { s.logger = logger } }

// WithoutRepair stops the replica from vouching, unasked, for writes and plain
// adds that a removal voided only because it had not seen them.
func WithoutRepair() Option { return func(s *settings) { s.noRepair = true } }

// WithLoadProgress is told how many of the stored ops [Open] has read.
func WithLoadProgress(report func(done, total int)) Option {
	return func(s *settings) { s.progress = report }
}

// Open loads a replica from a store, which it owns from then on, unless Open
// fails. The signer is this device's key. If others write to the store too (see
// [store.Shared]), the replica follows them until it is closed.
func Open(ctx context.Context, st store.Store, signer agent.Signer, options ...Option) (*Replica, error) {
	if st == nil || signer == nil || signer.ID().IsZero() {
		return nil, fmt.Errorf("%w: a replica needs a store and a signer", ErrInvalid)
	}
	r := &Replica{store: st, signer: signer, graph: graph.New(), waiting: waiting.NewRoom()}
	r.settings = settings{clock: time.Now, logger: slog.New(slog.DiscardHandler)}
	for _, option := range options {
		option(&r.settings)
	}
	r.arrivals.queue, r.exchangeEnds = together.NewQueue(r.commitShipments), together.NewQueue(r.commitDuties)
	if err := r.load(ctx); err != nil {
		return nil, err
	}
	if err := r.LoadEvictions(ctx); err != nil {
		return nil, err
	}
	r.admitWaiting(ctx)
	if shared, isShared := st.(store.Shared); isShared {
		r.startFollowing(shared)
	}
	return r, nil
}

// Close ends all subscriptions and closes the store, once a change under way is done.
func (r *Replica) Close() error {
	if r.closed.Swap(true) {
		return nil
	}
	r.follower.Stop()
	r.writing.Lock()
	defer r.writing.Unlock()
	r.notifier.close()
	return r.store.Close()
}

// Device returns the id of the key that this replica signs with.
func (r *Replica) Device() ID { return r.signer.ID() }

// Signer returns the device's key, for a transport to authenticate with.
func (r *Replica) Signer() agent.Signer { return r.signer }

// Store returns the store, for local entries. Only the replica may add records to it.
func (r *Replica) Store() store.Store { return r.store }

// Now returns the time on the replica's clock.
func (r *Replica) Now() time.Time { return r.clock() }

// Ready returns nil if the replica will answer, else [ErrClosed] or [ErrNotReady].
func (r *Replica) Ready() error {
	if r.closed.Load() {
		return errReplicaClosed
	}
	return r.follower.Ready()
}

var errReplicaClosed = fmt.Errorf("the replica is %w", ErrClosed)

func (r *Replica) usable(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if r.closed.Load() {
		return errReplicaClosed
	}
	return r.follower.Await(ctx)
}
