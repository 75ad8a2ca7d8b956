package kith

import (
	"context"
	"fmt"
	"sync"

	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/share"
)

// An Event is what one stored change did. Subscribers share it, and must not alter it.
type Event struct {
	// Ops lists the new ops, in causal order.
	Ops []OpID `json:"ops"`
	// Changes lists the rights gained and lost, directly or not, with no caveats
	// tested but those on time. An expiry is no op, so it makes no event.
	Changes []graph.Change `json:"changes,omitempty"`
	// Flips lists the ops that turned void or stand again, and new ones that are void.
	Flips []graph.Flip `json:"flips,omitempty"`
}

// A Subscription receives a replica's events, in order. It never holds the replica up.
type Subscription struct {
	notifier *notifier
	events   chan Event
	opsOnly  bool
	ended    error // set before events is closed
}

// A SubscribeOption changes what a subscription is told.
type SubscribeOption func(*Subscription)

// OpsOnly spares the replica from working out [Event.Changes] for this
// subscriber, which is costly when a large group is shared widely.
func OpsOnly() SubscribeOption { return func(s *Subscription) { s.opsOnly = true } }

// Subscribe starts a subscription to all changes from now on. The caller must close it.
func (r *Replica) Subscribe(options ...SubscribeOption) *Subscription {
	s := &Subscription{notifier: &r.notifier, events: make(chan Event, maxQueuedEvents)}
	for _, option := range options {
		option(s)
	}
	n := &r.notifier
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.subscribers == nil {
		n.subscribers = map[*Subscription]bool{}
	}
	if n.subscribers[s] = true; n.closed {
		n.end(s, errReplicaClosed)
	}
	return s
}

// Next waits for the next event. After the last it returns [ErrClosed], or
// [ErrLagged] if some were lost: subscribe again, and then read the state afresh.
func (s *Subscription) Next(ctx context.Context) (Event, error) {
	select {
	case event, open := <-s.events:
		if !open {
			return Event{}, s.ended
		}
		return event, nil
	case <-ctx.Done():
		return Event{}, ctx.Err()
	}
}

// Close ends the subscription.
func (s *Subscription) Close() {
	s.notifier.mu.Lock()
	defer s.notifier.mu.Unlock()
	s.notifier.end(s, fmt.Errorf("the subscription is %w", ErrClosed))
}

// Changed returns a channel that is closed when next an op is applied, or the
// replica closes. Call it before looking at the replica, so as to miss nothing.
func (r *Replica) Changed() <-chan struct{} {
	n := &r.notifier
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.changed == nil {
		if n.changed = make(chan struct{}); n.closed {
			close(n.changed)
		}
	}
	return n.changed
}

type notifier struct {
	mu          sync.Mutex
	subscribers map[*Subscription]bool
	changed     chan struct{}
	closed      bool
}

func (n *notifier) end(s *Subscription, why error) {
	if n.subscribers[s] {
		delete(n.subscribers, s)
		s.ended = why
		close(s.events)
	}
}

func (n *notifier) wake() {
	if n.changed != nil {
		close(n.changed)
		n.changed = nil
	}
}

func (n *notifier) close() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.closed = true
	n.wake()
	for s := range n.subscribers {
		n.end(s, errReplicaClosed)
	}
}

// announce tells everyone of the ops from an index on, which are durable and
// applied. The caller holds r.writing.
func (r *Replica) announce(since graph.Mark, from int) {
	if from == r.graph.Len() {
		return
	}
	r.follower.Applied(r.graph.Len())
	event := Event{Flips: r.graph.Flips(since)}
	for _, flip := range event.Flips {
		r.untended.flipped[flip.Op] = true
	}
	r.noteDuties(from, len(event.Flips) > 0)
	n := &r.notifier
	n.mu.Lock()
	defer n.mu.Unlock()
	n.wake()
	for index := from; index < r.graph.Len() && len(n.subscribers) > 0; index++ {
		if id := r.graph.IDAt(index); !id.IsZero() {
			event.Ops = append(event.Ops, id)
		}
	}
	changes := sync.OnceValue(func() []graph.Change { return r.graph.Changes(since, share.Query(r.clock().Unix())) })
	for s := range n.subscribers {
		if event.Changes = nil; !s.opsOnly {
			event.Changes = changes()
		}
		select {
		case s.events <- event:
		default:
			n.end(s, ErrLagged)
		}
	}
}
