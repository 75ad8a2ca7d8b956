// Package ledger counts the bytes that a node has stored for each device, and keeps
// the quotas that its operator has set for people.
//
// Only devices have counts. A person's is the sum over their devices, worked out when it
// is needed, so bytes that are given back to a device are given back to its person too.
package ledger

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/together"
	"github.com/kith/kith/store"
)

// Bytes are what a device has stored, or a change in that.
type Bytes struct {
	// Total counts against the quota.
	Total int64
	// Guest is the part that counts against the guest quota too.
	Guest int64
	// Reserve is what removals took past the quota. It is in neither of the others.
	Reserve int64
}

// Plus returns the sum.
func (b Bytes) Plus(other Bytes) Bytes {
	return Bytes{b.Total + other.Total, b.Guest + other.Guest, b.Reserve + other.Reserve}
}

func (b Bytes) minus(other Bytes) Bytes {
	return b.Plus(Bytes{-other.Total, -other.Guest, -other.Reserve})
}

// afterErasing takes off what has been erased. That is read from the log and not saved
// with the counts, so no kill can give bytes back twice or not at all.
func (b Bytes) afterErasing(erased int64) Bytes {
	b.Total = max(b.Total-erased, 0)
	b.Guest = min(b.Guest, b.Total)
	return b
}

// A Replica is what a ledger counts for.
type Replica interface {
	Store() store.Store
	ErasedBytes(author agent.ID) int64
}

// A Ledger is one process's view of the counts in a store. It is safe for concurrent use.
type Ledger struct {
	store  store.Store
	erased func(author agent.ID) int64
	saves  *together.Queue[save]

	mu       sync.Mutex
	accounts map[agent.ID]*account
	sweptAt  time.Time
	flushDue bool
}

type account struct {
	saved, unsaved Bytes
	erased         int64
	// saves goes up when a save starts and when it ends, so it is odd during one.
	saves  int
	usedAt time.Time
}

// New returns the ledger of a replica's store. It reads nothing yet.
func New(r Replica) *Ledger {
	l := &Ledger{store: r.Store(), erased: r.ErasedBytes, accounts: map[agent.ID]*account{}}
	l.saves = together.NewQueue(l.commit)
	return l
}

// account must be called with the lock.
func (l *Ledger) account(device agent.ID) *account {
	now := time.Now()
	if now.Sub(l.sweptAt) > forgetAfter {
		l.sweptAt = now
		maps.DeleteFunc(l.accounts, func(_ agent.ID, a *account) bool {
			return a.unsaved == Bytes{} && now.Sub(a.usedAt) > forgetAfter
		})
	}
	if l.accounts[device] == nil {
		l.accounts[device] = &account{}
	}
	l.accounts[device].usedAt = now
	return l.accounts[device]
}

// Load takes in what other processes on the store have counted for a device, and what has been erased.
func (l *Ledger) Load(ctx context.Context, device agent.ID) error {
	erased := l.erased(device)
	l.mu.Lock()
	a := l.account(device)
	a.erased = erased
	before := a.saves
	l.mu.Unlock()
	saved, err := readBytes(ctx, l.store, device)
	l.mu.Lock()
	defer l.mu.Unlock()
	// What was read during a save may or may not include it. The save reads the count itself.
	if err == nil && a.saves == before && before%2 == 0 {
		a.saved = saved
	}
	return err
}

// Used returns a device's count as of its last [Ledger.Load], with what has been charged since.
func (l *Ledger) Used(device agent.ID) Bytes {
	l.mu.Lock()
	defer l.mu.Unlock()
	a := l.account(device)
	return a.saved.Plus(a.unsaved).afterErasing(a.erased)
}

// Charge adds to a device's count, or with negative figures gives bytes back. No count
// goes below zero. The change is stored by [Ledger.Save], or else within a few seconds.
func (l *Ledger) Charge(device agent.ID, change Bytes) {
	if change == (Bytes{}) {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	a := l.account(device)
	a.unsaved = a.unsaved.Plus(change)
	if !l.flushDue {
		l.flushDue = true
		time.AfterFunc(flushInterval, l.flush)
	}
}

// flush saves the counts of streams that stay open, so that other processes see them.
func (l *Ledger) flush() {
	l.mu.Lock()
	l.flushDue = false
	devices := slices.Collect(maps.Keys(l.accounts))
	l.mu.Unlock()
	for some := range slices.Chunk(slices.DeleteFunc(devices, l.isSaved), devicesPerCommit) {
		// After a failure the bytes stay unsaved, and the stream's own Save reports it.
		if l.saves.Do(context.Background(), save{devices: some}) != nil {
			return
		}
	}
}

func (l *Ledger) isSaved(device agent.ID) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.accounts[device] == nil || l.accounts[device].unsaved == Bytes{}
}

type save struct {
	devices []agent.ID
	entries []store.Entry
}

// Save makes a device's count durable, in one commit with any other entries given.
// Saves that arrive together share a commit.
func (l *Ledger) Save(ctx context.Context, device agent.ID, entries ...store.Entry) error {
	if len(entries) == 0 && l.isSaved(device) {
		return nil
	}
	return l.saves.Do(ctx, save{[]agent.ID{device}, entries})
}

func (l *Ledger) commit(ctx context.Context, take together.Take[save]) (err error) {
	tx, err := l.store.Begin(ctx)
	if err != nil {
		return err
	}
	defer tx.Rollback()
	count := 0
	ctx, saves := take(func(s save) bool {
		fits := count < devicesPerCommit
		count += len(s.devices)
		return fits
	})
	var entries []store.Entry
	adding := map[agent.ID]Bytes{}
	for _, s := range saves {
		entries = append(entries, s.entries...)
		for _, device := range s.devices {
			if _, started := adding[device]; started || l.isSaved(device) {
				continue
			}
			saved, err := readBytes(ctx, l.store, device)
			if err != nil {
				l.endSave(adding, false)
				return err
			}
			adding[device] = l.startSave(device, saved)
			entries = append(entries, bytesEntries(device, saved.Plus(adding[device]).atLeastZero())...)
		}
	}
	err = tx.Commit(ctx, nil, entries)
	l.endSave(adding, err == nil)
	return err
}

func (b Bytes) atLeastZero() Bytes { return Bytes{max(b.Total, 0), max(b.Guest, 0), max(b.Reserve, 0)} }

// startSave returns what is to be added to a device's stored count.
func (l *Ledger) startSave(device agent.ID, saved Bytes) Bytes {
	l.mu.Lock()
	defer l.mu.Unlock()
	a := l.account(device)
	a.saved = saved
	a.saves++
	return a.unsaved
}

func (l *Ledger) endSave(added map[agent.ID]Bytes, stored bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for device, change := range added {
		a := l.account(device)
		a.saves += a.saves % 2
		if stored {
			a.saved, a.unsaved = a.saved.Plus(change).atLeastZero(), a.unsaved.minus(change)
		}
	}
}
