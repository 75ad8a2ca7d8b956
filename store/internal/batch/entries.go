// Package batch turns many small writes into one.
package batch

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/kith/kith/store"
)

// Final returns the last entry for each key, sorted by space and key.
func Final(entries []store.Entry) []store.Entry {
	compare := func(a, b store.Entry) int {
		return cmp.Or(cmp.Compare(len(a.Space), len(b.Space)), cmp.Compare(a.Space, b.Space), bytes.Compare(a.Key, b.Key))
	}
	final := slices.Clone(entries)
	slices.Reverse(final)
	slices.SortStableFunc(final, compare)
	return slices.CompactFunc(final, func(a, b store.Entry) bool { return compare(a, b) == 0 })
}
