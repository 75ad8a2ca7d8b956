package aliasfile

import (
	"strings"
	"testing"

	"github.com/kith/kith/internal/test/testenv"
)

func TestHostileFilesAreRefusedInLittleMemory(t *testing.T) {
	testenv.Metered(t, func(m testenv.Meter) {
		for _, c := range []struct{ name, reason, text string }{
			{"too many names", "line 400001: the file has more than", strings.Repeat("a=.eth\n", maxEntries+1)},
			{"a long line", "line 2: it is longer", "\n" + strings.Repeat("a=", 1<<20)},
			{"empty lines", "expected name = id", strings.Repeat("\n", 1<<20) + "x"},
		} {
			m.Refuses(c.name, c.reason, 0, func() error {
				_, err := Parse(c.text)
				return err
			})
		}
	})
}
