package bitset

import (
	"bytes"
	"encoding/binary"
	"math"
	"testing"

	"github.com/kith/kith/internal/test/testenv"
)

func TestRunsPastTheBoundAreRefusedInLittleMemory(t *testing.T) {
	testenv.Metered(t, func(m testenv.Meter) {
		const bound = 1 << 20
		for name, data := range map[string][]byte{
			"one too many":    binary.AppendUvarint([]byte{0}, bound+1),
			"a huge run":      binary.AppendUvarint([]byte{0}, math.MaxUint64),
			"a huge gap":      append(binary.AppendUvarint(nil, 1<<40), 1),
			"many short runs": bytes.Repeat([]byte{1}, bound+1),
		} {
			m.Refuses(name, "damaged", bound, func() error {
				_, err := Decode(data, bound)
				return err
			})
		}
	})
}
