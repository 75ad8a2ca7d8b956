// Package limits holds the bounds that every store enforces alike, so that
// what fits one store fits them all.
package limits

import (
	"fmt"
	"time"

	"github.com/kith/kith/store"
)

const (
	// MaxSpace is the longest name of a space, in bytes.
	MaxSpace = 255
	// MaxKey is the longest key of an entry, in bytes. PostgreSQL cannot
	// index much more.
	MaxKey = 2048
	// MaxValue is the largest record data or entry value, in bytes.
	MaxValue = 256 << 20

	// NonceGrace is how long a nonce outlives its expiry, so that a node whose
	// clock runs ahead does not prune what the others still need.
	NonceGrace = 5 * time.Minute
	// NoncePruneInterval is how often a process that claims nonces prunes them.
	NoncePruneInterval = time.Minute
	// WatchInterval is how often Watch looks when nothing wakes it.
	WatchInterval = 100 * time.Millisecond
)

// Check returns an error if a commit is over any limit.
func Check(records []store.Record, entries []store.Entry) error {
	for i := range records {
		if size := len(records[i].Data); size > MaxValue {
			return fmt.Errorf("a record of %d bytes is over the store's limit of %d", size, MaxValue)
		}
	}
	for _, entry := range entries {
		switch {
		case len(entry.Space) > MaxSpace:
			return fmt.Errorf("a space name of %d bytes is over the store's limit of %d", len(entry.Space), MaxSpace)
		case len(entry.Key) > MaxKey:
			return fmt.Errorf("a key of %d bytes is over the store's limit of %d", len(entry.Key), MaxKey)
		case len(entry.Value) > MaxValue:
			return fmt.Errorf("a value of %d bytes is over the store's limit of %d", len(entry.Value), MaxValue)
		}
	}
	return nil
}
