package testenv

import (
	"io"
	"os"
	"sync"
	"testing"
)

func (v *verdict) Errorf(string, ...any) { v.failed = true }

var kept []byte

func TestAMeterFailsWhatIsAcceptedOrTakesTooMuch(t *testing.T) {
	// The measuring process must not see this.
	if os.Getenv(meteredVariable) == "" {
		var noise sync.WaitGroup
		t.Cleanup(noise.Wait)
		noise.Go(func() {
			for t.Context().Err() == nil {
				kept = make([]byte, 1<<20)
			}
		})
	}
	Metered(t, func(Meter) {
		for _, c := range []struct {
			size   int
			err    error
			passes bool
		}{{1 << 20, io.ErrShortWrite, true}, {4 << 20, io.ErrShortWrite, false}, {0, nil, false}, {0, io.EOF, false}} {
			got := &verdict{TB: t}
			Meter{got}.Refuses("a trial", "short", 1<<20, func() error {
				kept = make([]byte, c.size)
				return c.err
			})
			if got.failed == c.passes {
				t.Errorf("%+v: failed is %v", c, got.failed)
			}
		}
	})
}
