package authop

import (
	"bytes"
	"encoding/binary"
	"errors"
	"runtime"
	"slices"
	"testing"
)

// Each input claims, or spells out in a byte apiece, far more than an op may hold.
func TestHostileInputIsRefusedInLittleMemory(t *testing.T) {
	list := func(n int, item []byte) []byte {
		return append(binary.BigEndian.AppendUint32([]byte{0x9a}, uint32(n)), bytes.Repeat(item, n)...)
	}
	id := must(encoder.Marshal(other.Bytes()))
	op := func(action Action, fields ...[]byte) []byte {
		header := slices.Concat([]byte{0x87 + byte(len(fields)), Version, byte(action)}, id, id, []byte{0, 0x80, 0x80})
		return must(encoder.Marshal([][]byte{slices.Concat(header, slices.Concat(fields...)), {}}))
	}
	none, empty, zero := []byte{0x80}, []byte{0x40}, []byte{0}
	removal := func(locks []byte) []byte { return op(Remove, id, []byte{0xf4}, zero, locks, none) }
	caveat := slices.Concat([]byte{0x83, 0x60, 0x62, 'i', 'n'}, list(MaxRefs, zero))
	for name, data := range map[string][]byte{
		"empty ids in locks":   removal(list(30, slices.Concat([]byte{0x82}, id, list(250_000, empty)))),
		"empty locks":          removal(list(250_000, []byte{0x82, 0x40, 0x80})),
		"a list that is a lie": removal([]byte{0x9a, 0xff, 0xff, 0xff, 0xff}),
		"deep nesting":         removal(bytes.Repeat([]byte{0x81}, 1<<20)),
		"values in caveats":    op(Add, id, []byte{1}, empty, list(1000, caveat), none, []byte{0x60}),
		"a huge payload":       op(Keys, none, must(encoder.Marshal(make([]byte, 7<<20)))),
		"no op is so large":    make([]byte, MaxRemovalSize+1),
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := Decode(data)
		runtime.ReadMemStats(&after)
		if !errors.Is(err, ErrTooLarge) && !errors.Is(err, ErrMalformed) {
			t.Errorf("%s: %v", name, err)
		}
		if used := after.TotalAlloc - before.TotalAlloc; used > 4*MaxRemovalSize {
			t.Errorf("%s: %d bytes of input took %d of memory", name, len(data), used)
		}
	}
}
