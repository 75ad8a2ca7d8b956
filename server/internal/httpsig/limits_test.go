package httpsig

import (
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/testenv"
)

func TestHostileHeadersAreRefusedInLittleMemory(t *testing.T) {
	testenv.Metered(t, func(m testenv.Meter) {
		fill := func(start, item, end string) string {
			return start + strings.Repeat(item, (maxFieldSize-len(start)-len(end))/len(item)) + end
		}
		params := fmt.Sprintf(`);keyid="%s";created=1;expires=2;nonce="n"`, agent.Anyone().ID())
		for _, c := range []struct{ name, reason, input, signature string }{
			{"a large input", "is over", fill("", "a,", "a") + ",a", "s=:AA==:"},
			{"a large signature", "is over", "s=(" + params, fill("", "a,", "a") + ",a"},
			{"one component too many", "more than 32 components", "s=(" + strings.Repeat(`"a" `, maxComponents+1) + params, "s=:AA==:"},
			{"tiny components", "more than 32 components", fill("s=(", "a ", params), fill("s=:AA==:", ",a", "")},
			{"tiny parameters", "keyid", fill("s=(", "a;a ", ")"), fill("s=(", "a;a ", ")")},
			{"nesting", "not a structured dictionary", fill("s=", "(", ""), "s=:AA==:"},
		} {
			r := httptest.NewRequest("GET", "/", nil)
			r.Header.Set("Signature-Input", c.input)
			r.Header.Set("Signature", c.signature)
			m.Refuses(c.name, c.reason, 2<<20, func() error {
				_, err := Parse(r, Origin{})
				return err
			})
		}
	})
}
