package intake

import (
	"context"
	"encoding/binary"
	"sync"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/store"
)

// usage is in bytes. What the reserve paid for is in neither of the other counts.
type usage struct{ total, guest, reserve int64 }

func (u usage) plus(other usage) usage {
	return usage{u.total + other.total, u.guest + other.guest, u.reserve + other.reserve}
}

func (u usage) minus(other usage) usage {
	return u.plus(usage{-other.total, -other.guest, -other.reserve})
}

// The keys of an account's entries.
const bytesKey, reserveKey = "bytes", "reserve"

// An Account counts the bytes that have been stored for one peer. It is safe for concurrent use.
type Account struct {
	store store.Store
	space string

	mu             sync.Mutex
	saved, unsaved usage
}

// NewAccount returns a peer's account. It touches the store only once the peer sends ops.
func NewAccount(s store.Store, peer agent.ID) *Account {
	return &Account{store: s, space: "sync/stored/" + peer.String()}
}

func (a *Account) read(ctx context.Context) (u usage, err error) {
	entries, err := a.store.Entries(ctx, a.space)
	for _, entry := range entries {
		switch key, value := string(entry.Key), entry.Value; {
		case key == bytesKey && len(value) == 16:
			u.total, u.guest = int64(binary.BigEndian.Uint64(value)), int64(binary.BigEndian.Uint64(value[8:]))
		case key == reserveKey && len(value) == 8:
			u.reserve = int64(binary.BigEndian.Uint64(value))
		}
	}
	return u, err
}

// load takes in what other processes on the same store have counted.
func (a *Account) load(ctx context.Context) error {
	saved, err := a.read(ctx)
	a.mu.Lock()
	defer a.mu.Unlock()
	a.saved = usage{max(a.saved.total, saved.total), max(a.saved.guest, saved.guest), max(a.saved.reserve, saved.reserve)}
	return err
}

func (a *Account) used() (all, unsaved usage) {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.saved.plus(a.unsaved), a.unsaved
}

func (a *Account) charge(u usage) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.unsaved = a.unsaved.plus(u)
}

// Save makes the count durable, in one commit with any other entries given.
func (a *Account) Save(ctx context.Context, entries ...store.Entry) error {
	if _, unsaved := a.used(); unsaved == (usage{}) && len(entries) == 0 {
		return nil
	}
	tx, err := a.store.Begin(ctx)
	if err != nil {
		return err
	}
	defer tx.Rollback()
	_, adding := a.used()
	if adding == (usage{}) {
		return tx.Commit(ctx, nil, entries)
	}
	sum, err := a.read(ctx)
	if err != nil {
		return err
	}
	sum = sum.plus(adding)
	value := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, uint64(sum.total)), uint64(sum.guest))
	// The next writer may start as soon as the commit ends, and must not add these bytes again.
	a.mu.Lock()
	a.saved, a.unsaved = sum, a.unsaved.minus(adding)
	a.mu.Unlock()
	entries = append(entries, store.Entry{Space: a.space, Key: []byte(bytesKey), Value: value})
	if adding.reserve != 0 {
		entries = append(entries, store.Entry{Space: a.space, Key: []byte(reserveKey), Value: binary.BigEndian.AppendUint64(nil, uint64(sum.reserve))})
	}
	err = tx.Commit(ctx, nil, entries)
	if err != nil {
		a.mu.Lock()
		a.saved, a.unsaved = a.saved.minus(adding), a.unsaved.plus(adding)
		a.mu.Unlock()
	}
	return err
}
