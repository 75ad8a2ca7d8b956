package textfile

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/kith/kith/internal/test/testenv"
)

func TestHostileTextIsRefusedInLittleMemory(t *testing.T) {
	testenv.Metered(t, func(m testenv.Meter) {
		const limit = 1 << 20
		m.Refuses("an endless pipe", "larger than", 3*limit, func() error {
			_, err := ReadBytes(testenv.Endless("", "x"), limit)
			return err
		})
		for _, c := range []struct {
			name, reason string
			budget       int
			text         string
		}{
			{"a large file", "larger than", 0, strings.Repeat("x", limit+1)},
			{"letters that triple, then a zero", "not a text file", 12 * limit, strings.Repeat("\x80", limit-1) + "\x00"},
			{"line ends, then damage", "damaged", 8 * limit, "\ufeff" + strings.Repeat("\r", limit-4) + "\xff"},
		} {
			path := filepath.Join(t.TempDir(), "text")
			if err := os.WriteFile(path, []byte(c.text), 0o600); err != nil {
				t.Fatal(err)
			}
			m.Refuses(c.name, c.reason, c.budget, func() error {
				_, err := ReadFile(path, limit)
				return err
			})
		}
	})
}
