package scenario

import (
	"io"
	"strings"
	"testing"

	"github.com/kith/kith/internal/test/testenv"
)

func TestHostileScenariosAreRefusedInLittleMemory(t *testing.T) {
	testenv.Metered(t, func(m testenv.Meter) {
		text := func(start, item string, count int, end string) io.Reader {
			return strings.NewReader(start + strings.Repeat(item, count) + end)
		}
		for _, c := range []struct {
			name, reason string
			budget       int
			file         io.Reader
		}{
			{"an endless file", "larger than", 3 * MaxFileSize, testenv.Endless(`{"about": "`, "x")},
			{"numbers for ops", "JSON values", MaxFileSize, text(`{"ops": [`, "0,", maxValues, "0]}")},
			{"too many ops", "more than 100000 ops", MaxFileSize, text(`{"ops": [`, "0,", maxOps, "0]}")},
			{"deep nesting", "depth", 5 << 20, text(`{"context": {"a": `, "[", 1<<20, "")},
			{"a long name", "it needs", 16 << 20, text(`{"ops": [{"name": "`, "\x7f", 1<<20, `"}]}`)},
		} {
			if c.budget > MaxFileSize && !testenv.Long() {
				continue // It takes half a second.
			}
			m.Refuses(c.name, c.reason, c.budget, func() error {
				_, err := Read(c.file)
				return err
			})
		}
	})
}
