// Package evict is how an operator stops serving one team.
//
// An eviction names the groups that belong to the team alone, and is kept in the store,
// so it holds across restarts and for every node on one database. Each replica passes
// the list to its graph, where those groups then convey nothing; packages share and
// intake do the rest. No op is signed, and nobody else's replica is affected.
package evict

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"time"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/store/local"
	"github.com/kith/kith/store"
)

// Lag is how old a replica's copy of the list may be when it starts to send or take ops.
const Lag = 250 * time.Millisecond

const (
	space = "evicted"
	// versionSpace has one entry, which changes with the list, so that a node need not read all of it to find out.
	versionSpace = "evicted-version"
)

// An Eviction is one team that the node no longer serves.
type Eviction struct {
	Team agent.ID `json:"team"`
	// Groups are the team and all that belongs to it alone.
	Groups []agent.ID `json:"groups"`
	Time   time.Time  `json:"time"`
}

// Store records an eviction, in place of any earlier one of the same team. When it
// returns, no node on the store starts to send or take an op of those groups.
func Store(ctx context.Context, s store.Store, e Eviction) error {
	value, err := json.Marshal(e)
	if err != nil {
		return err
	}
	return change(ctx, s, e.Team, value)
}

// Cancel serves a team again.
func Cancel(ctx context.Context, s store.Store, team agent.ID) error {
	return change(ctx, s, team, nil)
}

func change(ctx context.Context, s store.Store, team agent.ID, value []byte) error {
	err := local.Commit(ctx, s,
		store.Entry{Space: space, Key: team.Bytes(), Value: value},
		store.Entry{Space: versionSpace, Key: []byte{0}, Value: []byte(rand.Text())})
	if err == nil {
		time.Sleep(Lag)
	}
	return err
}

// Version returns a value that changes whenever the list does.
func Version(ctx context.Context, s store.Store) ([]byte, error) {
	entries, err := s.Entries(ctx, versionSpace)
	if err != nil || len(entries) == 0 {
		return nil, err
	}
	return entries[0].Value, nil
}

// List returns the evictions, in the order of their teams' ids.
func List(ctx context.Context, s store.Store) ([]Eviction, error) {
	entries, err := s.Entries(ctx, space)
	if err != nil {
		return nil, err
	}
	all := make([]Eviction, len(entries))
	for i, entry := range entries {
		if err := json.Unmarshal(entry.Value, &all[i]); err != nil {
			return nil, fmt.Errorf("%w: the record of an evicted team is unreadable", store.ErrDamaged)
		}
	}
	return all, nil
}

// Groups returns the groups of all evictions.
func Groups(ctx context.Context, s store.Store) (groups []agent.ID, err error) {
	all, err := List(ctx, s)
	for _, e := range all {
		groups = append(groups, e.Groups...)
	}
	return groups, err
}
