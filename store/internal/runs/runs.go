// Package runs holds sets of record numbers as runs of consecutive ones, so
// that a million erased records take as little room as one.
package runs

import (
	"cmp"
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

// Count returns how many numbers are in the set.
func (s Set) Count() (count uint64) {
	for _, run := range s {
		count += run.Last - run.First + 1
	}
	return count
}

// Merge returns the set of the numbers in runs, which may overlap and be in any order.
func Merge(runs []Run) Set {
	var set Set
	for _, run := range slices.SortedFunc(slices.Values(runs), byFirst) {
		set = set.extend(run)
	}
	return set
}

func byFirst(a, b Run) int { return cmp.Compare(a.First, b.First) }

// Grown returns the runs that are new or longer once more is added to s. Each
// replaces the runs of s that lie inside it. Adding 4 and 9 to {1–3, 5, 7}
// gives {1–5, 9}.
func (s Set) Grown(more Set) Set {
	return slices.DeleteFunc(Merge(slices.Concat(s, more)), func(run Run) bool {
		i, found := slices.BinarySearchFunc(s, run, byFirst)
		return found && s[i] == run
	})
}

// Split cuts the set into parts of at most size numbers.
func (s Set) Split(size uint64) []Set {
	var parts []Set
	room := uint64(0)
	for _, run := range s {
		for run.First <= run.Last {
			if room == 0 {
				parts, room = append(parts, nil), size
			}
			length := min(room, run.Last-run.First+1)
			parts[len(parts)-1] = append(parts[len(parts)-1], Run{run.First, run.First + length - 1})
			run.First, room = run.First+length, room-length
		}
	}
	return parts
}
