package keyimport

import (
	"strings"
	"testing"

	"github.com/kith/kith/internal/test/testenv"
)

func TestHostileKeysAreRefusedInLittleMemory(t *testing.T) {
	testenv.Metered(t, func(m testenv.Meter) {
		for _, c := range []struct{ name, reason, text string }{
			{"a large key", "at most", strings.Repeat("0", MaxSize+1)},
			{"a nested JWK", "not valid JSON", `{"d":` + strings.Repeat("[", MaxSize-5)},
			{"PEM blocks that never end", "damaged", strings.Repeat("-----BEGIN A-----\n", MaxSize/18)},
			{"a DER length that is a lie", "damaged", armour("PRIVATE KEY", []byte("\x30\x84\x7f\xff\xff\xff"))},
			{"an OpenSSH length that is a lie", "damaged", armour("OPENSSH PRIVATE KEY", []byte("openssh-key-v1\x00\x7f\xff\xff\xff"))},
		} {
			m.Refuses(c.name, c.reason, 0, func() error {
				_, err := Parse([]byte(c.text), 0)
				return err
			})
		}
	})
}
