// Package cborplain reads and writes CBOR item by item, for the two layouts that
// a replica meets by the million: plain ops, and content payloads. It is several
// times as fast as reflection. Fuzz tests hold its users to the CBOR library's answers.
package cborplain

import (
	"encoding/binary"
	"math"
)

// The major types.
const (
	unsigned, byteString, textString, array, mapping, simple = 0, 2, 3, 4, 5, 7

	simpleFalse, simpleTrue = 20, 21
	// A head's first byte has the number itself if that is below oneByte, and else how many bytes follow.
	oneByte, eightBytes = 24, 27
)

// A Reader steps through items whose types the caller knows. Once it has met
// anything else it has failed, and yields zeros.
type Reader struct {
	rest    []byte
	failed  bool
	tooLong bool // some number was not in its shortest form
}

// NewReader returns a reader of data, to which the strings that it yields point.
func NewReader(data []byte) Reader { return Reader{rest: data} }

// Fail is for a caller that finds fault with an item.
func (r *Reader) Fail() { r.failed, r.rest = true, nil }

// Failed reports whether an item was missing, of the wrong type, or found at fault.
func (r *Reader) Failed() bool { return r.failed }

// Canonical reports whether all the data has been read without failure, and each number was in its shortest form.
func (r *Reader) Canonical() bool { return !r.failed && !r.tooLong && len(r.rest) == 0 }

func (r *Reader) take(n uint64) []byte {
	if r.failed || n > uint64(len(r.rest)) {
		r.Fail()
		return nil
	}
	taken := r.rest[:n:n]
	r.rest = r.rest[n:]
	return taken
}

// head returns the number or length that the next item starts with.
func (r *Reader) head(major byte) (n uint64) {
	first := r.take(1)
	if first == nil || first[0]>>5 != major || first[0]&31 > eightBytes {
		r.Fail()
		return 0
	}
	extra := first[0] & 31
	if extra < oneByte {
		return uint64(extra)
	}
	digits := r.take(1 << (extra - oneByte))
	for _, digit := range digits {
		n = n<<8 | uint64(digit)
	}
	r.tooLong = r.tooLong || n < oneByte || n>>(4*len(digits)) == 0
	return n
}

// Uint reads an unsigned integer, which must be at most limit.
func (r *Reader) Uint(limit uint64) uint64 {
	n := r.head(unsigned)
	if n > limit {
		r.Fail()
		return 0
	}
	return n
}

// Bool reads true or false.
func (r *Reader) Bool() bool {
	n := r.head(simple)
	if n != simpleTrue && n != simpleFalse {
		r.Fail()
	}
	return n == simpleTrue
}

// Bytes reads a byte string.
func (r *Reader) Bytes() []byte { return r.take(r.head(byteString)) }

// Text reads a text string. It does not check that it is UTF-8.
func (r *Reader) Text() string { return string(r.take(r.head(textString))) }

// Array reads the start of an array, and returns its length. It fails unless each item
// could have minItemSize bytes, so the caller can safely make room for them.
func (r *Reader) Array(minItemSize int) int {
	n := r.head(array)
	if n > uint64(len(r.rest)/minItemSize) {
		r.Fail()
		return 0
	}
	return int(n)
}

// ArrayOf reads the start of an array that must have n items.
func (r *Reader) ArrayOf(n int) {
	if r.Array(1) != n {
		r.Fail()
	}
}

// EmptyMap reads a map that must have no entries.
func (r *Reader) EmptyMap() {
	if r.head(mapping) != 0 {
		r.Fail()
	}
}

func appendHead(out []byte, major byte, n uint64) []byte {
	first := major << 5
	switch {
	case n < oneByte:
		return append(out, first|byte(n))
	case n <= math.MaxUint8:
		return append(out, first|oneByte, byte(n))
	case n <= math.MaxUint16:
		return binary.BigEndian.AppendUint16(append(out, first|(oneByte+1)), uint16(n))
	case n <= math.MaxUint32:
		return binary.BigEndian.AppendUint32(append(out, first|(oneByte+2)), uint32(n))
	}
	return binary.BigEndian.AppendUint64(append(out, first|eightBytes), n)
}

// AppendUint appends an unsigned integer.
func AppendUint(out []byte, n uint64) []byte { return appendHead(out, unsigned, n) }

// AppendBool appends true or false.
func AppendBool(out []byte, value bool) []byte {
	if value {
		return appendHead(out, simple, simpleTrue)
	}
	return appendHead(out, simple, simpleFalse)
}

// AppendBytes appends a byte string.
func AppendBytes(out, data []byte) []byte {
	return append(appendHead(out, byteString, uint64(len(data))), data...)
}

// AppendArray appends the start of an array of n items.
func AppendArray(out []byte, n int) []byte { return appendHead(out, array, uint64(n)) }
