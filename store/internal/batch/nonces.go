package batch

import (
	"bytes"
	"context"
	"crypto/sha256"
	"slices"
	"sync"
	"time"

	"github.com/kith/kith/internal/store/limits"
	"github.com/kith/kith/store"
)

// A Claim is one nonce on its way to a store.
type Claim struct {
	Digest  [sha256.Size]byte
	Expires time.Time
	Fresh   bool // set by the store
}

// Nonces gathers the claims that arrive during one write into the next, so
// that they share a flush of the disk.
type Nonces struct {
	// Write stores claims, which are distinct and sorted by digest. Unless
	// pruneBefore is zero, it also drops the nonces that expired before then.
	// It is never called twice at once.
	Write func(claims []*Claim, pruneBefore time.Time) error

	mu       sync.Mutex
	next     *round
	writing  bool
	prunedAt time.Time
}

type round struct {
	claims []*Claim
	done   chan struct{}
	err    error
}

var _ store.Nonces = (*Nonces)(nil)

// ClaimNonce implements [store.Nonces].
func (n *Nonces) ClaimNonce(ctx context.Context, key []byte, expires time.Time) (bool, error) {
	if err := ctx.Err(); err != nil {
		return false, err
	}
	claim := &Claim{Digest: sha256.Sum256(key), Expires: expires}
	n.mu.Lock()
	if n.next == nil {
		n.next = &round{done: make(chan struct{})}
	}
	joined := n.next
	joined.claims = append(joined.claims, claim)
	if !n.writing {
		n.writing = true
		go n.drain()
	}
	n.mu.Unlock()

	select {
	case <-joined.done:
		return claim.Fresh && joined.err == nil, joined.err
	case <-ctx.Done():
		return false, ctx.Err()
	}
}

func (n *Nonces) drain() {
	for {
		n.mu.Lock()
		current := n.next
		n.next, n.writing = nil, current != nil
		n.mu.Unlock()
		if current == nil {
			return
		}
		var pruneBefore time.Time
		if now := time.Now(); now.Sub(n.prunedAt) > limits.NoncePruneInterval {
			n.prunedAt, pruneBefore = now, now.Add(-limits.NonceGrace)
		}
		// A repeat within the round is left out, and so is not fresh.
		slices.SortStableFunc(current.claims, func(a, b *Claim) int { return bytes.Compare(a.Digest[:], b.Digest[:]) })
		distinct := slices.CompactFunc(current.claims, func(a, b *Claim) bool { return a.Digest == b.Digest })
		current.err = n.Write(distinct, pruneBefore)
		close(current.done)
	}
}
