// Package wake tells each of a node's open streams when there may be news for it.
//
// If every stream looked at every commit, a write would cost as much as the node has
// connections. So one goroutine reads the new ops, once, and wakes only the streams
// whose offers share a topic with them.
package wake

import (
	"context"
	"errors"
	"sync"

	"github.com/kith/kith"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/share"
)

// A Hub wakes the watchers of one replica. Its goroutine runs only while there are any.
type Hub struct {
	replica *kith.Replica

	mu       sync.Mutex
	watchers map[*Watcher]bool
	byTopic  map[share.Topic]map[*Watcher]bool
	// next is the index of the first op that has not been announced. It is
	// negative until a watcher follows its offer.
	next int
	stop context.CancelFunc
}

// NewHub returns a hub with no watchers.
func NewHub(replica *kith.Replica) *Hub {
	return &Hub{replica: replica, watchers: map[*Watcher]bool{}, byTopic: map[share.Topic]map[*Watcher]bool{}}
}

// A Watcher waits for news of one offer.
type Watcher struct {
	hub   *Hub
	offer *share.Offer
	woken chan struct{}

	topics  []share.Topic
	surveys int // the offer's, when the topics were taken
}

// Add returns a watcher, which the caller must close. It hears of nothing before [Watcher.Follow].
func (h *Hub) Add(offer *share.Offer) *Watcher {
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.watchers) == 0 {
		var ctx context.Context
		ctx, h.stop = context.WithCancel(context.Background())
		h.next = -1
		go h.run(ctx, h.replica.Changed())
	}
	w := &Watcher{hub: h, offer: offer, woken: make(chan struct{}, 1)}
	h.watchers[w] = true
	return w
}

// Follow must be called after each update of the offer, with the same view and before
// letting go of it. No op can then fall between the update and the watching.
func (w *Watcher) Follow(v *graph.View) {
	if w.surveys == w.offer.Surveys() {
		return
	}
	topics, h := w.offer.Topics(v), w.hub
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.next < 0 {
		h.next = v.Len()
	}
	w.dropTopics()
	w.topics, w.surveys = topics, w.offer.Surveys()
	for _, topic := range topics {
		if h.byTopic[topic] == nil {
			h.byTopic[topic] = map[*Watcher]bool{}
		}
		h.byTopic[topic][w] = true
	}
}

// Woken gives a value when the offer may have changed, or the replica has stopped answering.
func (w *Watcher) Woken() <-chan struct{} { return w.woken }

// Close ends the watching.
func (w *Watcher) Close() {
	h := w.hub
	h.mu.Lock()
	defer h.mu.Unlock()
	w.dropTopics()
	delete(h.watchers, w)
	if len(h.watchers) == 0 {
		h.stop()
	}
}

func (w *Watcher) dropTopics() {
	for _, topic := range w.topics {
		delete(w.hub.byTopic[topic], w)
		if len(w.hub.byTopic[topic]) == 0 {
			delete(w.hub.byTopic, topic)
		}
	}
}

func wakeAll(watchers map[*Watcher]bool) {
	for w := range watchers {
		select {
		case w.woken <- struct{}{}:
		default: // It is due to look already.
		}
	}
}

func (h *Hub) run(ctx context.Context, changed <-chan struct{}) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-changed:
		}
		changed = h.replica.Changed()
		err := h.replica.Inspect(ctx, h.announce)
		if err == nil || ctx.Err() != nil {
			continue
		}
		// Each stream then meets the error itself.
		h.mu.Lock()
		wakeAll(h.watchers)
		h.mu.Unlock()
		if errors.Is(err, kith.ErrClosed) {
			return
		}
	}
}

func (h *Hub) announce(v *graph.View) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	// A large import has the same few topics over and over, and each may have many watchers.
	announced := map[share.Topic]bool{}
	for ; h.next >= 0 && h.next < v.Len(); h.next++ {
		for topic := range share.TopicsOf(v, h.next) {
			if watchers := h.byTopic[topic]; len(watchers) > 0 && !announced[topic] {
				announced[topic] = true
				wakeAll(watchers)
			}
		}
	}
	return nil
}
