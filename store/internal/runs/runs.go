// Package runs holds sets of record numbers as runs of consecutive ones, so
// that a million erased records take as little room as one.
package runs

import (
	"fmt"
	"slices"
	"sort"

	"github.com/kith/kith/store"
)

// A Run is the numbers from First to Last, both included.
type Run struct{ First, Last uint64 }

// A Set is runs in order, with a gap between each and the next.
type Set []Run

// Of returns the set of seqs, which it sorts. Each must be in a log that ends at head.
func Of(seqs []uint64, head uint64) (Set, error) {
	slices.Sort(seqs)
	var set Set
	for _, seq := range seqs {
		if seq == 0 || seq > head {
			return nil, fmt.Errorf("%w: %d", store.ErrNotFound, seq)
		}
		set = set.extend(Run{seq, seq})
	}
	return set, nil
}

// extend adds a run that starts no earlier than any in the set.
func (s Set) extend(run Run) Set {
	if end := len(s) - 1; end >= 0 && run.First-1 <= s[end].Last {
		s[end].Last = max(s[end].Last, run.Last)
		return s
	}
	return append(s, run)
}

// Has reports whether seq is in the set.
func (s Set) Has(seq uint64) bool {
	i := sort.Search(len(s), func(i int) bool { return s[i].Last >= seq })
	return i < len(s) && s[i].First <= seq
}
