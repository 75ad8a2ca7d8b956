// Package bitset holds sets of places in a replica's log.
package bitset

import (
	"encoding/binary"
	"errors"
	"iter"
	"math/bits"
	"slices"
	"sort"
)

// Set is a set of small non-negative integers. The zero value is empty.
//
// It keeps only the words of 64 bits that have a member. One team's ops lie
// scattered among those of thousands of others, and a set of them must cost no more
// than it would on a node of their own.
type Set struct {
	// The words are in rising order, and cut into blocks, so that a new word
	// in the middle moves only the rest of its block.
	blocks [][]word
}

// A word has the members from 64×number up to the next word.
type word struct {
	number int
	bits   uint64
}

// blockWords is how many consecutive word numbers share a block.
const blockWords = 512

// locate returns the place of the word with a number, or where it belongs.
func (s *Set) locate(number int) (block, at int, blockExists bool) {
	block = sort.Search(len(s.blocks), func(b int) bool { return s.blocks[b][0].number/blockWords >= number/blockWords })
	if block == len(s.blocks) || s.blocks[block][0].number/blockWords != number/blockWords {
		return block, 0, false
	}
	words := s.blocks[block]
	// In a dense set, the word's place follows from its number.
	if at = number - words[0].number; at >= 0 && at < len(words) && words[at].number == number {
		return block, at, true
	}
	return block, sort.Search(len(words), func(w int) bool { return words[w].number >= number }), true
}

func (s *Set) bitsOf(number int) uint64 {
	if block, at, exists := s.locate(number); exists && at < len(s.blocks[block]) && s.blocks[block][at].number == number {
		return s.blocks[block][at].bits
	}
	return 0
}

// Has reports whether i is in the set.
func (s *Set) Has(i int) bool { return s.bitsOf(i/64)&(1<<(i%64)) != 0 }

// Add puts i in the set and reports whether it was absent.
func (s *Set) Add(i int) bool {
	added := word{i / 64, 1 << (i % 64)}
	block, at, exists := s.locate(added.number)
	switch {
	case !exists:
		s.blocks = slices.Insert(s.blocks, block, []word{added})
	case at == len(s.blocks[block]) || s.blocks[block][at].number != added.number:
		s.blocks[block] = slices.Insert(s.blocks[block], at, added)
	case s.blocks[block][at].bits&added.bits != 0:
		return false
	default:
		s.blocks[block][at].bits |= added.bits
	}
	return true
}

// Clear empties the set.
func (s *Set) Clear() { s.blocks = nil }

// Len counts the members.
func (s *Set) Len() int {
	n := 0
	for _, words := range s.blocks {
		for _, w := range words {
			n += bits.OnesCount64(w.bits)
		}
	}
	return n
}

// Last returns the largest member, or -1.
func (s *Set) Last() int {
	if len(s.blocks) == 0 {
		return -1
	}
	words := s.blocks[len(s.blocks)-1]
	last := words[len(words)-1]
	return last.number*64 + bits.Len64(last.bits) - 1
}

// All yields the members in rising order.
func (s *Set) All() iter.Seq[int] { return s.From(0) }

// From yields, in rising order, the members that are not less than first.
func (s *Set) From(first int) iter.Seq[int] { return s.members(first, nil) }

// Without yields, in rising order, the members that other lacks.
func (s *Set) Without(others ...*Set) iter.Seq[int] { return s.members(0, others) }

func (s *Set) members(first int, without []*Set) iter.Seq[int] {
	return func(yield func(int) bool) {
		block, at, _ := s.locate(first / 64)
		for ; block < len(s.blocks); block, at = block+1, 0 {
			for _, w := range s.blocks[block][at:] {
				left := w.bits
				for _, other := range without {
					left &^= other.bitsOf(w.number)
				}
				for ; left != 0; left &= left - 1 {
					if i := w.number*64 + bits.TrailingZeros64(left); i >= first && !yield(i) {
						return
					}
				}
			}
		}
	}
}

// Encode returns the lengths of the alternating runs of absent and present
// integers. What one peer has comes in runs, so this is small.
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
