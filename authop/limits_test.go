package authop

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/kith/kith/internal/test/testenv"
)

// Each input claims, or spells out in a byte apiece, far more than an op may hold.
func TestHostileInputIsRefusedInLittleMemory(t *testing.T) {
	testenv.Metered(t, func(m testenv.Meter) {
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

		grant := func(caveats int, values []byte) []byte {
			caveat := slices.Concat([]byte{0x83, 0x60, 0x62, 'i', 'n'}, values)
			return op(Add, id, []byte{1}, empty, list(caveats, caveat), none, []byte{0x60})
		}
		context := func(value []byte) []byte { return op(Write, none, empty, append([]byte{0xa1, 0x60}, value...)) }
		for name, data := range map[string][]byte{
			"empty ids in locks":   removal(list(30, slices.Concat([]byte{0x82}, id, list(250_000, empty)))),
			"empty locks":          removal(list(250_000, []byte{0x82, 0x40, 0x80})),
			"a list that is a lie": removal([]byte{0x9a, 0xff, 0xff, 0xff, 0xff}),
			"deep nesting":         removal(bytes.Repeat([]byte{0x81}, 1<<20)),
			"values in caveats":    grant(1000, list(MaxRefs, zero)),
			"a huge payload":       op(Keys, none, must(encoder.Marshal(make([]byte, 7<<20)))),
			"no op is so large":    make([]byte, MaxRemovalSize+1),
		} {
			m.Refuses(name, "", 4*MaxRemovalSize, func() error {
				_, err := Decode(data)
				if !errors.Is(err, ErrTooLarge) && !errors.Is(err, ErrMalformed) {
					t.Errorf("%s: %v", name, err)
				}
				return err
			})
		}
		// The costliest: the library makes a Go value of each item before Kith sees its type.
		for name, data := range map[string][]byte{
			"bytes in caveats":   grant(1000, list(MaxRefs, empty)),
			"lists in a context": context(list(1000, list(MaxRefs, empty))),
		} {
			m.Refuses(name, "neither a string nor an integer", 6*MaxRemovalSize, func() error {
				_, err := Decode(data)
				return err
			})
		}
	})
}

func TestHostileBundlesAreRefusedInLittleMemory(t *testing.T) {
	testenv.Metered(t, func(m testenv.Meter) {
		number := func(n int) string { return string(binary.BigEndian.AppendUint32(nil, uint32(n))) }
		noOps := bundleMagic + number(0) + number(0)
		names := func(text string) io.Reader { return strings.NewReader(noOps + number(len(text)) + text) }
		const size = 1 << 20
		var many strings.Builder
		for i := 0; many.Len() < size; i++ {
			fmt.Fprintf(&many, `"evm:0x%040x":"",`, i)
		}
		for _, c := range []struct {
			name, reason string
			budget       int
			bundle       io.Reader
		}{
			{"no bundle", "not a Kith bundle", 0, testenv.Endless("", "x")},
			{"a large op", "over the limit", 0, testenv.Endless(bundleMagic+number(MaxRemovalSize+1), "x")},
			{"a length that is a lie", "cut short", MaxRemovalSize, strings.NewReader(bundleMagic + number(MaxRemovalSize))},
			{"large names", "over the limit", 0, testenv.Endless(noOps+number(MaxBundleNamesSize+1), " ")},
			{"data after the end", "after its end", 0, testenv.Endless(noOps+number(0), "x")},
			{"empty names", "damaged", size, names("{" + strings.Repeat(`"":"",`, size/6) + `"x":""}`)},
			{"many names, then a bad one", "damaged", 16 * size, names("{" + many.String() + `"x":""}`)},
			{"nested names", "damaged", 2 * size, names(strings.Repeat("[", size))},
		} {
			m.Refuses(c.name, c.reason, c.budget, func() error {
				reader, err := NewBundleReader(c.bundle)
				for err == nil {
					_, err = reader.Next()
				}
				return err
			})
		}
	})
}
