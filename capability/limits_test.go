package capability

import (
	"strings"
	"testing"

	"github.com/kith/kith/internal/test/testenv"
)

func TestHostileCaveatsAreRefusedInLittleMemory(t *testing.T) {
	testenv.Metered(t, func(m testenv.Meter) {
		items := strings.Repeat("0,", 8*maxCaveatValues) + "0"
		for _, c := range []struct{ name, reason, text string }{
			{"a long value", "longer than", "path == " + strings.Repeat("x", maxCaveatText)},
			{"many values", "more than 4096 values", "n in " + items},
			{"many values in JSON", "more than 4096 values", `["n","in",[` + items + "]]"},
			{"deep nesting", "malformed", strings.Repeat("[", 1<<16)},
		} {
			m.Refuses(c.name, c.reason, 4*maxCaveatText, func() error {
				_, err := ParseCaveat(c.text)
				return err
			})
		}
	})
}
