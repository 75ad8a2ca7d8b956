package storetest

import (
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/kith/kith/store"
)

func (f *fixture) nonces(s store.Store) store.Nonces {
	nonces, ok := s.(store.Nonces)
	if !ok {
		f.Skip("the store keeps no nonces")
	}
	return nonces
}

func (f *fixture) wantClaim(s store.Store, key string, expires time.Time, want bool) {
	f.Helper()
	fresh, err := f.nonces(s).ClaimNonce(f.ctx, []byte(key), expires)
	if f.must(err); fresh != want {
		f.Errorf("nonce %.20q: fresh is %v, want %v", key, fresh, want)
	}
}

func testNonces(f *fixture, other store.Store) {
	f.begin(f.store) // Claims do not wait for the log's writer.
	soon := time.Now().Add(time.Minute)
	for _, key := range []string{"", "a", "a\x00", strings.Repeat("long", 10_000)} {
		f.wantClaim(f.store, key, soon, true)
		f.wantClaim(other, key, soon.Add(time.Hour), false)
	}

	var wins [50]atomic.Int32
	var group sync.WaitGroup
	for _, s := range []store.Store{f.store, other, f.store, other} {
		for i := range wins {
			group.Go(func() {
				fresh, err := s.(store.Nonces).ClaimNonce(f.ctx, []byte(strconv.Itoa(i)), soon)
				if err != nil {
					f.Error(err)
				} else if fresh {
					wins[i].Add(1)
				}
			})
		}
	}
	group.Wait()
	for i := range wins {
		if n := wins[i].Load(); n != 1 {
			f.Errorf("nonce %d was fresh %d times", i, n)
		}
	}
}

func testNoncesLastUntilExpiry(f *fixture) {
	soon, longAgo := time.Now().Add(time.Minute), time.Now().Add(-24*time.Hour)
	f.wantClaim(f.store, "current", soon, true)
	f.wantClaim(f.store, "expired", longAgo, true)
	f.must(f.store.Close())
	s := f.open()
	f.wantClaim(s, "current", soon, false)
	for {
		fresh, err := f.nonces(s).ClaimNonce(f.ctx, []byte("expired"), longAgo)
		if f.must(err); fresh {
			return
		}
		time.Sleep(50 * time.Millisecond)
	}
}
