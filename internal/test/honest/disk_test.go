package honest

import (
	"context"
	"slices"
	"testing"

	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/memory"
)

// A disk is a store in memory that can be copied, as by a backup.
type disk struct {
	store.Eraser
	spaces map[string]bool
}

func newDisk() *disk { return &disk{any(memory.New()).(store.Eraser), map[string]bool{}} }

type diskTx struct {
	store.Tx
	spaces map[string]bool
}

func (d *disk) Begin(ctx context.Context) (store.Tx, error) {
	tx, err := d.Eraser.Begin(ctx)
	return diskTx{tx, d.spaces}, err
}

func (tx diskTx) Commit(ctx context.Context, records []store.Record, entries []store.Entry) error {
	for _, entry := range entries {
		tx.spaces[entry.Space] = true
	}
	return tx.Tx.Commit(ctx, records, entries)
}

func (d *disk) copy(t *testing.T) *disk {
	var records []store.Record
	var entries []store.Entry
	var erased []uint64
	rig.Must(t, d.Scan(t.Context(), 0, func(r store.Record) error {
		if r.Data = slices.Clone(r.Data); len(r.Data) == 0 {
			r.Data, erased = []byte("erased"), append(erased, uint64(len(records))+1)
		}
		records = append(records, r)
		return nil
	}))
	for space := range d.spaces {
		entries = append(entries, rig.Sure(d.Entries(t.Context(), space))...)
	}
	other := newDisk()
	rig.Must(t, rig.Sure(other.Begin(t.Context())).Commit(t.Context(), records, entries))
	tx := rig.Sure(other.BeginErasing(t.Context()))
	tx.Erase(erased...)
	rig.Must(t, tx.Commit(t.Context(), nil, nil))
	return other
}
