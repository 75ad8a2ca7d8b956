package directory

import (
	"context"
	"fmt"
	"sync"
	"time"
)

// A cache remembers what sources answered, never that they failed, and lets
// concurrent askers share one call.
type cache[K comparable, V any] struct {
	timeout time.Duration

	mu      sync.Mutex
	entries map[K]cached[V]
	calls   map[K]*call[V]
}

type cached[V any] struct {
	value   V
	expires time.Time
}

type call[V any] struct {
	done  chan struct{}
	value V
	err   error
}

// freshness says whether a cached answer will do.
type freshness bool

const (
	cachedOK freshness = false
	askAgain freshness = true
)

func newCache[K comparable, V any](s *settings) *cache[K, V] {
	return &cache[K, V]{timeout: s.timeout, entries: map[K]cached[V]{}, calls: map[K]*call[V]{}}
}

func (c *cache[K, V]) get(ctx context.Context, key K, ttl time.Duration, fresh freshness, fetch func(context.Context) (V, error)) (V, error) {
	var none V
	if err := ctx.Err(); err != nil {
		return none, err
	}
	c.mu.Lock()
	if entry, ok := c.entries[key]; ok && fresh == cachedOK && time.Now().Before(entry.expires) {
		c.mu.Unlock()
		return entry.value, nil
	}
	shared, running := c.calls[key]
	if !running {
		shared = &call[V]{done: make(chan struct{})}
		c.calls[key] = shared
		// Others may join, so the call must outlive the asker that began it.
		go c.run(context.WithoutCancel(ctx), key, ttl, shared, fetch)
	}
	c.mu.Unlock()
	select {
	case <-shared.done:
		return shared.value, shared.err
	case <-ctx.Done():
		return none, ctx.Err()
	}
}

func (c *cache[K, V]) run(ctx context.Context, key K, ttl time.Duration, shared *call[V], fetch func(context.Context) (V, error)) {
	expires := time.Now().Add(ttl)
	shared.value, shared.err = within(ctx, c.timeout, fetch)
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.calls, key)
	delete(c.entries, key)
	if shared.err == nil && ttl > 0 {
		c.makeRoom()
		c.entries[key] = cached[V]{shared.value, expires}
	}
	close(shared.done)
}

// within gives up at the timeout even if fetch, which may be an app's, does not.
func within[V any](ctx context.Context, timeout time.Duration, fetch func(context.Context) (V, error)) (V, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	result := call[V]{done: make(chan struct{})}
	go func() {
		result.value, result.err = fetch(ctx)
		close(result.done)
	}()
	select {
	case <-result.done:
		if result.err == nil || ctx.Err() == nil {
			return result.value, result.err
		}
	case <-ctx.Done():
	}
	var none V
	return none, fmt.Errorf("no answer within %s: %w", timeout, context.DeadlineExceeded)
}

// makeRoom empties a quarter of a full cache, so that its cost is spread thin.
func (c *cache[K, V]) makeRoom() {
	if len(c.entries) < maxCached {
		return
	}
	now := time.Now()
	for key, entry := range c.entries {
		if !now.Before(entry.expires) {
			delete(c.entries, key)
		}
	}
	for key := range c.entries {
		if len(c.entries) <= maxCached*3/4 {
			return
		}
		delete(c.entries, key)
	}
}
