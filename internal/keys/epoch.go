package keys

import (
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
)

// losses holds the items that an epoch is the hash of: one for each thing that
// has taken read from someone, or retired a key. They are part of the format.
//
// The items are kept encoded and sorted, so a new epoch costs one pass of BLAKE3
// over some 36 bytes for each, and adding a member costs nothing.
type losses struct {
	sorted []string
	// pending has +1 for each item that is yet to be sorted in, and -1 for each that is to go.
	pending counter[string]
	hash    string
}

// grantLoss is the item for a grant that conveys read no longer. It counts the moments
// that have passed, since a grant that ends, starts again and ends again has made two losses.
func grantLoss(id authop.ID, momentsPassed int) string {
	return string(encode([]any{id[:], momentsPassed}))
}

// opLoss is the item for a removal, a vouch or a consent.
func opLoss(id authop.ID, stands bool) string { return string(encode([]any{id[:], stands})) }

// rotationLoss is the item for an agent's retired keys, or "" if it has none.
func rotationLoss(id agent.ID, generation uint64) string {
	if generation == 0 {
		return ""
	}
	return string(encode([]any{id.Bytes(), generation}))
}

// add puts an item in if n is +1, and takes it out if n is -1. It passes over "".
func (l *losses) add(item string, n int) {
	if item != "" {
		l.pending.add(item, n)
	}
}

func (l *losses) epoch() string {
	if l.hash == "" || len(l.pending) > 0 {
		l.sortIn()
		size := 0
		for _, item := range l.sorted {
			size += len(item)
		}
		joined := make([]byte, 0, size)
		for _, item := range l.sorted {
			joined = append(joined, item...)
		}
		hash := derive(labelEpoch, joined)
		l.hash = string(hash[:])
	}
	return l.hash
}

func (l *losses) sortIn() {
	changes, rest := l.pending.keys(), l.sorted
	slices.Sort(changes)
	merged := make([]string, 0, len(rest)+len(changes))
	for _, item := range changes {
		at, _ := slices.BinarySearch(rest, item)
		merged, rest = append(merged, rest[:at]...), rest[at:]
		if l.pending[item] > 0 {
			merged = append(merged, item)
		} else {
			rest = rest[1:]
		}
	}
	l.sorted, l.pending = append(merged, rest...), nil
}
