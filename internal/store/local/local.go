// Package local is for a store's local entries: the values that are kept beside the log and never sent.
package local

import (
	"bytes"
	"context"
	"maps"
	"slices"

	"github.com/kith/kith/store"
)

// Commit stores some entries in a transaction of their own.
func Commit(ctx context.Context, s store.Store, entries ...store.Entry) error {
	tx, err := s.Begin(ctx)
	if err != nil {
		return err
	}
	defer tx.Rollback()
	return tx.Commit(ctx, nil, entries)
}

// Spaces holds entries in memory, by space and then key. It keeps and gives out copies of their values.
type Spaces map[string]map[string][]byte

// Set stores an entry, or deletes it if its value is nil.
func (s Spaces) Set(e store.Entry) {
	if e.Value == nil {
		delete(s[e.Space], string(e.Key))
		return
	}
	if s[e.Space] == nil {
		s[e.Space] = map[string][]byte{}
	}
	s[e.Space][string(e.Key)] = bytes.Clone(e.Value)
}

// In returns the entries of a space, in the order of their keys.
func (s Spaces) In(space string) (entries []store.Entry) {
	for _, key := range slices.Sorted(maps.Keys(s[space])) {
		entries = append(entries, store.Entry{Space: space, Key: []byte(key), Value: bytes.Clone(s[space][key])})
	}
	return entries
}
