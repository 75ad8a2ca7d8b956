package bolt

import (
	"slices"
	"testing"
)

func TestNoSmallDamageTurnsOneValueIntoAnother(t *testing.T) {
	key := entryKey("s", []byte("abcdef"))
	for name, stored := range map[string][]byte{
		"record": appendRecord(nil, 46, new(sampleRecord(46))),
		"entry":  slices.Concat(key, encodeEntry(key, 1, make([]byte, recordHeaderSize))),
	} {
		passes := func(damaged []byte, keySize int) bool {
			_, isRecord := decodeRecord(damaged[:keySize], damaged[keySize:])
			_, _, isEntry := decodeEntry(damaged[:keySize], damaged[keySize:])
			return isRecord || isEntry
		}
		if !passes(stored, seqSize) {
			t.Fatalf("the intact %s is refused", name)
		}
		for bit := range 8 * len(stored) {
			damaged := slices.Clone(stored)
			if damaged[bit/8] ^= 1 << (bit % 8); passes(damaged, seqSize) {
				t.Errorf("the %s passes with bit %d flipped", name, bit)
			}
		}
		if passes(stored, seqSize-1) || passes(stored, seqSize+1) {
			t.Errorf("the %s passes with its key cut elsewhere", name)
		}
	}
}
