package directory

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/kith/kith/internal/backoff"
)

// patientUntil returns the directory, with the same caches, as one that goes on
// waiting for rate-limited sources up to a deadline.
func (d *Directory) patientUntil(deadline time.Time) *Directory {
	patient := *d
	patient.waitUntil = deadline
	return &patient
}

// ask is cache.get, repeated when a source has said to come back later. Somebody
// is waiting for a single answer, so that gets a few tries within the timeout.
func ask[K comparable, V any](ctx context.Context, d *Directory, c *cache[K, V], key K, ttl time.Duration, fresh freshness, fetch func(context.Context) (V, error)) (V, error) {
	deadline, tries := time.Now().Add(c.timeout), maxTries
	if !d.waitUntil.IsZero() {
		deadline, tries = d.waitUntil, math.MaxInt
	}
	for {
		value, err := c.get(ctx, key, ttl, fresh, fetch)
		busy, isBusy := errors.AsType[*backoff.Error](err)
		if tries--; !isBusy || tries == 0 || busy.Until.After(deadline) {
			return value, err
		}
		select {
		case <-time.After(time.Until(busy.Until)):
		case <-ctx.Done():
			return value, ctx.Err()
		}
	}
}
