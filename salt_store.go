package kith

import (
	"context"
	"encoding/binary"
	"slices"

	"github.com/kith/kith/internal/keys"
	"github.com/kith/kith/store"
)

func (r *Replica) saltSpace() string { return keys.SaltSpace(r.Device()) }

// salts reads the stored salts, and those among entries that are about to be stored.
func (r *Replica) salts(ctx context.Context, pending []store.Entry) (map[uint64]keys.Salt, error) {
	space := r.saltSpace()
	stored, err := r.store.Entries(ctx, space)
	if err != nil {
		return nil, notReadyIfUnreachable(err)
	}
	salts := map[uint64]keys.Salt{}
	for _, entry := range slices.Concat(stored, pending) {
		if entry.Space == space && len(entry.Key) == 8 && len(entry.Value) == len(keys.Salt{}) {
			salts[binary.BigEndian.Uint64(entry.Key)] = keys.Salt(entry.Value)
		}
	}
	return salts, nil
}

func (l storedLogs) Salts() (map[uint64]keys.Salt, error) { return l.r.salts(l.ctx, nil) }

func (w *keyWriter) Salts() (map[uint64]keys.Salt, error) { return w.r.salts(w.ctx, w.entries) }

func (w *keyWriter) KeepSalt(generation uint64, salt keys.Salt) {
	w.entries = append(w.entries, store.Entry{Space: w.r.saltSpace(), Key: binary.BigEndian.AppendUint64(nil, generation), Value: salt[:]})
}
