// Package reconcile finds the difference between two sets of ops at a cost
// that follows the difference. It is the rateless invertible Bloom lookup table
// of Yang, Gilad and Alizadeh (SIGCOMM 2024), with a plain list where that is
// smaller. docs/protocol.md specifies it.
package reconcile

import (
	"crypto/sha256"
	"encoding/binary"
	"math"
)

const (
	// FirstSymbols is the size of a sketch made with no idea of the difference.
	// It keeps an idle exchange under a kilobyte.
	FirstSymbols = 40

	// What an entry of each kind takes on the wire, near enough to choose by.
	tagBytes, symbolBytes = 8, 14
)

// Salt makes tags unpredictable, so that nobody can prepare ops that collide.
type Salt [16]byte

// Tag stands for an op within one exchange.
type Tag uint64

// Tag returns the tag of the op with this id.
func (s Salt) Tag(id [32]byte) Tag {
	var input [48]byte
	copy(input[:], s[:])
	copy(input[16:], id[:])
	sum := sha256.Sum256(input[:])
	return Tag(binary.BigEndian.Uint64(sum[:]))
}

// Symbol is one cell of a sketch: the XOR of some tags and of their checksums.
type Symbol struct {
	Sum   Tag
	Check uint32
	Count uint32
}

// Summary describes a set by a sketch or, if it has no symbols, by a list.
type Summary struct {
	Symbols []Symbol
	Tags    []Tag
}

// Size returns the number of members of the set described.
func (s Summary) Size() int {
	if len(s.Symbols) > 0 {
		return int(min(s.Symbols[0].Count, math.MaxInt32))
	}
	return len(s.Tags)
}

// Summarize describes set by a sketch of n symbols, or by a list if that is no larger.
func Summarize(set []Tag, n int) Summary {
	if len(set)*tagBytes <= n*symbolBytes {
		return Summary{Tags: set}
	}
	return Summary{Symbols: sketch(set, n)}
}

// Difference is what two sets do not share.
type Difference struct {
	Ours, Theirs []Tag
}

// Compare finds how set differs from the set that theirs describes. If a sketch
// is too small for that, retry is positive: it is the number of symbols that
// will very likely do.
func Compare(set []Tag, theirs Summary) (d Difference, retry int) {
	if len(theirs.Symbols) == 0 {
		return compareLists(set, theirs.Tags), 0
	}
	cells := sketch(set, len(theirs.Symbols))
	for i, symbol := range theirs.Symbols {
		cells[i].Sum ^= symbol.Sum
		cells[i].Check ^= symbol.Check
		cells[i].Count -= symbol.Count
	}
	// A sketch needs about 1.35 symbols for each difference. The rest is a
	// margin for the error of the estimate.
	wanted := min(2.5*estimate(cells)+FirstSymbols, float64(len(set)+1))
	if d, ok := peel(cells); ok {
		return d, 0
	}
	return Difference{}, max(int(wanted), 2*len(cells))
}

func compareLists(ours, theirs []Tag) (d Difference) {
	shared := make(map[Tag]bool, len(theirs))
	for _, tag := range theirs {
		shared[tag] = false
	}
	for _, tag := range ours {
		if _, ok := shared[tag]; ok {
			shared[tag] = true
		} else {
			d.Ours = append(d.Ours, tag)
		}
	}
	for _, tag := range theirs {
		if !shared[tag] {
			d.Theirs = append(d.Theirs, tag)
		}
	}
	return d
}

func sketch(set []Tag, n int) []Symbol {
	cells := make([]Symbol, n)
	for _, tag := range set {
		check := checksum(tag)
		for w := (walk{state: uint64(tag)}); w.cell < n; w.next() {
			cell := &cells[w.cell]
			cell.Sum ^= tag
			cell.Check ^= check
			cell.Count++
		}
	}
	return cells
}

// peel takes out the tags that stand alone in a cell, until none is left.
func peel(cells []Symbol) (d Difference, ok bool) {
	const ours, theirs = 1, math.MaxUint32
	alone := func(cell Symbol) bool {
		return (cell.Count == ours || cell.Count == theirs) && cell.Check == checksum(cell.Sum)
	}
	var ready []int
	for i, cell := range cells {
		if alone(cell) {
			ready = append(ready, i)
		}
	}
	for len(ready) > 0 {
		found := cells[ready[len(ready)-1]]
		ready = ready[:len(ready)-1]
		if !alone(found) {
			continue
		}
		// Each honest step empties a cell for good. A forged sketch could go round for ever.
		if len(d.Ours)+len(d.Theirs) == len(cells) {
			return Difference{}, false
		}
		if found.Count == ours {
			d.Ours = append(d.Ours, found.Sum)
		} else {
			d.Theirs = append(d.Theirs, found.Sum)
		}
		for w := (walk{state: uint64(found.Sum)}); w.cell < len(cells); w.next() {
			cell := &cells[w.cell]
			cell.Sum ^= found.Sum
			cell.Check ^= found.Check
			cell.Count -= found.Count
			if alone(*cell) {
				ready = append(ready, w.cell)
			}
		}
	}
	for _, cell := range cells {
		if cell != (Symbol{}) {
			return Difference{}, false
		}
	}
	return d, true
}

// estimate guesses the size of the difference from a subtracted sketch. Each
// differing tag falls in cell i with a known probability, so the counts
// scatter with a variance proportional to the number of such tags.
func estimate(cells []Symbol) float64 {
	surplus := float64(int32(cells[0].Count))
	total := 0.0
	for i := 1; i < len(cells); i++ {
		p := 2 / float64(i+2)
		deviation := float64(int32(cells[i].Count)) - surplus*p
		total += deviation * deviation / (p * (1 - p))
	}
	return max(total/float64(max(len(cells)-1, 1)), math.Abs(surplus))
}

// walk visits the cells of one tag: cell 0, and cell i with probability about 2/(i+2).
type walk struct {
	state uint64
	cell  int
}

func (w *walk) next() {
	w.state += 0x9e3779b97f4a7c15
	u := float64(mix(w.state)>>11+1) / (1 << 53)
	step := math.Ceil((float64(w.cell) + 1.5) * (1/math.Sqrt(u) - 1))
	w.cell = int(min(float64(w.cell)+max(step, 1), math.MaxInt32))
}

func checksum(tag Tag) uint32 { return uint32(mix(^uint64(tag))) }

// mix is the output function of SplitMix64.
func mix(z uint64) uint64 {
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}
