package evm

import (
	"encoding/binary"
	"slices"
)

// WordSize is the unit of the contract ABI.
const WordSize = 32

// Selector returns the four bytes that pick a function, such as "f(address)".
func Selector(function string) []byte {
	hash := Keccak([]byte(function))
	return hash[:4:4]
}

// Word returns the address as an argument of a call.
func (a Address) Word() []byte { return append(make([]byte, WordSize-len(a), WordSize), a[:]...) }

// Uint returns a number as an argument of a call. True is Uint(1).
func Uint(n uint64) []byte {
	return binary.BigEndian.AppendUint64(make([]byte, WordSize-8, WordSize), n)
}

// Padded returns data followed by zeros up to a whole number of words.
func Padded(data []byte) []byte {
	return slices.Concat(data, make([]byte, -len(data)&(WordSize-1)))
}
