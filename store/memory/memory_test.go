package memory

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/kith/kith/store"
	"github.com/kith/kith/store/storetest"
)

var (
	_ store.Nonces = (*Store)(nil)
	_ store.Eraser = (*Store)(nil)
)

func TestConformance(t *testing.T) {
	storetest.Run(t, func(*testing.T) storetest.Opener {
		return func() (store.Store, error) { return New(), nil }
	})
}

func TestNoncesArePrunedOnlyAfterExpiry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := New()
		expires := time.Now().Add(time.Hour)
		for i, want := range []bool{true, false, false, true} {
			if fresh, err := s.ClaimNonce(t.Context(), []byte("n"), expires); fresh != want || err != nil {
				t.Errorf("after %d half hours: fresh %v, error %v", i, fresh, err)
			}
			time.Sleep(30 * time.Minute)
		}
	})
}
