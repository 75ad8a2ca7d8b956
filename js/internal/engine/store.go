//go:build js

package main

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"sync"
	"syscall/js"
	"time"

	"github.com/kith/kith/js/internal/host"
	"github.com/kith/kith/js/internal/pagestore"
	"github.com/kith/kith/store"
)

// The tab that runs the engine can close in the middle of another tab's call. That tab
// then repeats the call to the next engine, which must not write the same thing twice.
// So such a call leaves a receipt in each commit that it makes.
const (
	receiptSpace = "js/receipts"
	// receiptLife is far longer than a takeover takes.
	receiptLife = time.Minute
	// maxWriteInOneCommit is the largest change that the client packs. Before a larger one, it commits those that wait.
	maxWriteInOneCommit = 64 << 10
)

// unrepeatable lists the calls that would do something else a second time.
var unrepeatable = []string{"write", "create", "invite", "linkDevice", "remove", "leave", "removeDevice", "retire", "ask", "approve", "decline", "restore", "do"}

var errInterrupted = &host.Error{Code: "interrupted", Message: "another tab closed in the middle of this call\nhint: see whether it took effect before you repeat it"}

// An origin says how a call came.
type origin struct {
	// relayed says that it is from another tab, and repeated that an earlier engine may have had it.
	relayed, repeated bool
}

type receiptKey struct{}

// guardAgainstRepeat reports whether an earlier engine has done the call's work.
func (c *call) guardAgainstRepeat(from origin) (done bool, err error) {
	if !from.relayed && !from.repeated || !slices.Contains(unrepeatable, c.name) {
		return false, nil
	}
	key := binary.BigEndian.AppendUint64([]byte(c.tab), uint64(c.number))
	c.ctx = context.WithValue(c.ctx, receiptKey{}, key)
	if !from.repeated {
		return false, nil
	}
	receipts, err := c.store.Entries(c.ctx, receiptSpace)
	switch {
	case !slices.ContainsFunc(receipts, func(e store.Entry) bool { return slices.Equal(e.Key, key) }):
		return false, err
	case c.name == "write" && len(c.bytes) <= maxWriteInOneCommit:
		return true, nil
	}
	return false, errInterrupted
}

// A tabStore adds the receipts to a store, and knows whether it is full.
type tabStore struct {
	*pagestore.Store
	// swept is when old receipts were last deleted. Only the writer uses it.
	swept time.Time

	mu      sync.Mutex
	full    bool
	changed chan struct{}
}

func openStore(blobs js.Value) (*tabStore, error) {
	pages, err := pagestore.Open(host.Blobs{Object: blobs})
	return &tabStore{Store: pages, swept: time.Now(), changed: make(chan struct{})}, err
}

// isFull says whether the last commit found no room, and gives a channel that is closed when that changes.
func (s *tabStore) isFull() (bool, <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.full, s.changed
}

func (s *tabStore) noteOutcome(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	thrown, fromHost := errors.AsType[*host.Error](err)
	if full := fromHost && thrown.Code == "storage-full"; full != s.full && (full || err == nil) {
		close(s.changed)
		s.full, s.changed = full, make(chan struct{})
	}
}

func (s *tabStore) Begin(ctx context.Context) (store.Tx, error) {
	tx, err := s.Store.Begin(ctx)
	if err != nil {
		return nil, err
	}
	return tabTx{tx, s}, nil
}

type tabTx struct {
	store.Tx
	store *tabStore
}

func (t tabTx) Commit(ctx context.Context, records []store.Record, entries []store.Entry) error {
	entries = append(slices.Clip(entries), t.store.oldReceipts(ctx)...)
	if key, wanted := ctx.Value(receiptKey{}).([]byte); wanted {
		entries = append(entries, store.Entry{Space: receiptSpace, Key: key, Value: binary.BigEndian.AppendUint64(nil, uint64(time.Now().Unix()))})
	}
	err := t.Tx.Commit(ctx, records, entries)
	t.store.noteOutcome(err)
	return err
}

// oldReceipts returns the deletions of those that nobody will ask about any more.
func (s *tabStore) oldReceipts(ctx context.Context) (deletions []store.Entry) {
	if time.Since(s.swept) < receiptLife {
		return nil
	}
	s.swept = time.Now()
	receipts, _ := s.Entries(ctx, receiptSpace) // The commit meets the same error.
	for _, e := range receipts {
		if len(e.Value) != 8 || time.Since(time.Unix(int64(binary.BigEndian.Uint64(e.Value)), 0)).Abs() > receiptLife {
			deletions = append(deletions, store.Entry{Space: receiptSpace, Key: e.Key})
		}
	}
	return deletions
}
