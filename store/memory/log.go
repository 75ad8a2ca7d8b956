package memory

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/kith/kith/store"
	"github.com/kith/kith/store/internal/runs"
)

// A log is the records at one moment. Later commits leave it as it is.
type log struct {
	head uint64
	// kept is in order. A number up to head that is not in it is erased.
	kept []numbered
}

type numbered struct {
	seq uint64
	store.Record
}

// record returns the record with a number from 1 to head.
func (l log) record(seq uint64) store.Record {
	// No search is needed for the records that follow the last erased one.
	if fromEnd := l.head - seq; fromEnd < uint64(len(l.kept)) {
		if guess := l.kept[len(l.kept)-1-int(fromEnd)]; guess.seq == seq {
			return guess.Record
		}
	}
	i, found := slices.BinarySearchFunc(l.kept, seq, func(r numbered, seq uint64) int { return cmp.Compare(r.seq, seq) })
	if !found {
		return store.Record{}
	}
	return l.kept[i].Record
}

func (l log) with(records []store.Record) log {
	for _, record := range records {
		l.head++
		record.Data = bytes.Clone(record.Data)
		l.kept = append(l.kept, numbered{l.head, record})
	}
	return l
}

func (l log) without(erased runs.Set) log {
	if len(erased) == 0 {
		return l
	}
	rest := log{head: l.head}
	for _, record := range l.kept {
		if !erased.Has(record.seq) {
			rest.kept = append(rest.kept, record)
		}
	}
	return rest
}
