package kith

import (
	"bytes"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/kith/kith/internal/evict"
)

// ErrEvicted means that an op was not kept because this replica's operator has
// stopped serving a group that it rests on.
var ErrEvicted = errors.New("this node no longer serves that group")

// evictions is when, and in which version, the store's list of evicted groups was last read.
type evictions struct {
	mu      sync.Mutex
	readAt  time.Time
	version []byte
}

// LoadEvictions takes in which groups `kith evict` has told the nodes on this store to
// stop serving. It asks the store a few times a second at most. The replica calls it
// before it takes ops in, and packages sync and server before they send any.
func (r *Replica) LoadEvictions(ctx context.Context) error {
	e := &r.evictions
	e.mu.Lock()
	defer e.mu.Unlock()
	if time.Since(e.readAt) < evict.Lag {
		return nil
	}
	asked := time.Now()
	version, err := evict.Version(ctx, r.store)
	if err != nil {
		return notReadyIfUnreachable(err)
	}
	if !bytes.Equal(version, e.version) {
		groups, err := evict.Groups(ctx, r.store)
		if err != nil {
			return notReadyIfUnreachable(err)
		}
		r.writing.Lock()
		r.mu.Lock()
		r.graph.SetEvicted(groups)
		r.mu.Unlock()
		r.writing.Unlock()
	}
	e.readAt, e.version = asked, version
	return nil
}
