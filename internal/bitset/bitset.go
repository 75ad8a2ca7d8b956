// Package bitset holds sets of places in a replica's log.
package bitset

import (
	"encoding/binary"
	"errors"
	"iter"
	"math/bits"
)

// Set is a set of small non-negative integers. The zero value is empty.
type Set struct{ words []uint64 }

// Has reports whether i is in the set.
func (s *Set) Has(i int) bool { return s.word(i/64)&(1<<(i%64)) != 0 }

// Add puts i in the set and reports whether it was absent.
func (s *Set) Add(i int) bool {
	if s.Has(i) {
		return false
	}
	s.grow(i/64 + 1)
	s.words[i/64] |= 1 << (i % 64)
	return true
}

// Clear empties the set and keeps its memory.
func (s *Set) Clear() { clear(s.words) }

// Len counts the members.
func (s *Set) Len() int {
	n := 0
	for _, word := range s.words {
		n += bits.OnesCount64(word)
	}
	return n
}

// Last returns the largest member, or -1.
func (s *Set) Last() int {
	for i := len(s.words) - 1; i >= 0; i-- {
		if s.words[i] != 0 {
			return i*64 + bits.Len64(s.words[i]) - 1
		}
	}
	return -1
}

// All yields the members in rising order.
func (s *Set) All() iter.Seq[int] { return s.Without(&Set{}) }

// Without yields, in rising order, the members that other lacks.
func (s *Set) Without(other *Set) iter.Seq[int] {
	return func(yield func(int) bool) {
		for i, word := range s.words {
			for word &^= other.word(i); word != 0; word &= word - 1 {
				if !yield(i*64 + bits.TrailingZeros64(word)) {
					return
				}
			}
		}
	}
}

// Encode returns the lengths of the alternating runs of absent and present
// integers. What one peer holds comes in long runs, so this is small.
func (s *Set) Encode() []byte {
	var out []byte
	written, start, end := 0, 0, 0
	flush := func() {
		if end > start {
			out = binary.AppendUvarint(out, uint64(start-written))
			out = binary.AppendUvarint(out, uint64(end-start))
			written = end
		}
	}
	for i := range s.All() {
		if i != end {
			flush()
			start = i
		}
		end = i + 1
	}
	flush()
	return out
}

// Decode reads what Encode wrote. Every member must be less than bound.
func Decode(data []byte, bound int) (*Set, error) {
	s := &Set{}
	for at, present := 0, false; len(data) > 0; present = !present {
		run, n := binary.Uvarint(data)
		if n <= 0 || run > uint64(bound-at) {
			return nil, errors.New("damaged set")
		}
		data = data[n:]
		end := at + int(run)
		for ; present && at < end; at++ {
			s.Add(at)
		}
		at = end
	}
	return s, nil
}

func (s *Set) word(i int) uint64 {
	if i < len(s.words) {
		return s.words[i]
	}
	return 0
}

func (s *Set) grow(words int) {
	if words > len(s.words) {
		s.words = append(s.words, make([]uint64, words-len(s.words))...)
	}
}
