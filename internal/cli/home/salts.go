package home

import (
	"bytes"
	"context"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/keys"
	"github.com/kith/kith/internal/store/local"
	"github.com/kith/kith/store"
)

// A bundle does not carry the salts of a device's rotations. The home keeps a copy
// of them, so that it can move to another store by export and import.
const saltsFile = "salts.json"

type salt struct {
	Generation []byte `json:"generation"`
	Salt       []byte `json:"salt"`
}

// SaveSalts copies a device's salts from a store into the home.
func (h *Home) SaveSalts(ctx context.Context, from store.Store, device agent.ID) error {
	entries, err := from.Entries(ctx, keys.SaltSpace(device))
	if err != nil {
		return err
	}
	return h.locked(func() error {
		var all map[agent.ID][]salt
		if err := h.readJSON(saltsFile, &all); err != nil {
			return err
		}
		saved := []salt{}
		for _, entry := range entries {
			saved = append(saved, salt{entry.Key, entry.Value})
		}
		if all == nil {
			all = map[agent.ID][]salt{}
		}
		all[device] = saved
		return h.writeJSON(saltsFile, all)
	})
}

// RestoreSalts gives a store those of a device's saved salts that it lacks.
func (h *Home) RestoreSalts(ctx context.Context, to store.Store, device agent.ID) error {
	var all map[agent.ID][]salt
	if err := h.readJSON(saltsFile, &all); err != nil || len(all[device]) == 0 {
		return err
	}
	space := keys.SaltSpace(device)
	stored, err := to.Entries(ctx, space)
	var missing []store.Entry
	for _, s := range all[device] {
		if !slices.ContainsFunc(stored, func(entry store.Entry) bool { return bytes.Equal(entry.Key, s.Generation) }) {
			missing = append(missing, store.Entry{Space: space, Key: s.Generation, Value: s.Salt})
		}
	}
	if err != nil || len(missing) == 0 {
		return err
	}
	return local.Commit(ctx, to, missing...)
}
