package directory

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/kith/kith/agent"
)

// slowYes is an app's resolver that takes a second, whatever its context says.
type slowYes struct {
	calls atomic.Int32
	fail  atomic.Bool
}

func (r *slowYes) IsMember(_ context.Context, group string, who agent.ID) (bool, error) {
	r.calls.Add(1)
	time.Sleep(time.Second)
	if r.fail.Load() {
		return true, errors.New("out of order")
	}
	return group == "staff" && who == id(aaa), nil
}

func (r *slowYes) load(t *testing.T, more string, options ...Option) *Directory {
	return load(t, "[group \"staff\"]\nresolver = hr\n"+more, append(options, WithResolver("hr", r))...)
}

func (r *slowYes) wantCalls(t *testing.T, want int32) {
	t.Helper()
	if got := r.calls.Swap(0); got != want {
		t.Fatalf("%d calls, want %d", got, want)
	}
}

func TestAnswersLastForTheTTL(t *testing.T) {
	for setting, ttl := range map[string]time.Duration{"": 300 * time.Second, "cache-ttl = 300": 300 * time.Second, "cache_ttl = 10": 10 * time.Second} {
		synctest.Test(t, func(t *testing.T) {
			var source slowYes
			d, start := source.load(t, setting), time.Now()
			wantAnswer(t, d, "staff", aaa, true)
			wantAnswer(t, d, "staff", bbb, false)
			time.Sleep(time.Until(start.Add(ttl - 1)))
			wantAnswer(t, d, "staff", aaa, true)
			wantAnswer(t, d, "staff", bbb, false)
			source.wantCalls(t, 2)

			// An answer that has expired is no fallback, and a failure is not kept.
			time.Sleep(time.Nanosecond)
			source.fail.Store(true)
			wantFailure(t, d, "staff", aaa, "out of order")
			source.fail.Store(false)
			wantAnswer(t, d, "staff", aaa, true)
			source.wantCalls(t, 2)
		})
	}
}

func TestConcurrentAsksShareOneCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var source slowYes
		d := source.load(t, "cache-ttl = 0")
		impatient, leave := context.WithCancel(t.Context())
		var askers sync.WaitGroup
		askers.Go(func() {
			if _, err := d.Check(impatient, "staff", id(aaa)); !errors.Is(err, context.Canceled) {
				t.Errorf("the asker who left got %v", err)
			}
		})
		synctest.Wait()
		for range 100 {
			askers.Go(func() {
				if member, err := d.IsMember(t.Context(), "staff", id(aaa)); !member {
					t.Errorf("not a member: %v", err)
				}
			})
		}
		leave()
		askers.Wait()
		source.wantCalls(t, 1)

		wantAnswer(t, d, "staff", aaa, true) // a TTL of 0 kept nothing
		source.wantCalls(t, 1)
	})
}

func TestResolverThatIgnoresItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var source slowYes
		d := source.load(t, "", WithTimeout(time.Millisecond))
		for range 2 {
			wantFailure(t, d, "staff", aaa, "no answer within 1ms")
			time.Sleep(time.Second) // the late yes must not be cached
		}
		if _, err := d.ListMembers(t.Context(), "staff"); !errors.Is(err, ErrNoList) {
			t.Errorf("got %v", err)
		}
	})
}

func TestCacheIsBounded(t *testing.T) {
	c := newCache[int, bool](must(newSettings(nil))(t))
	for key := range maxCached {
		c.entries[key] = cached[bool]{expires: time.Now().Add(time.Hour)}
	}
	must(c.get(t.Context(), -1, time.Hour, cachedOK, func(context.Context) (bool, error) { return true, nil }))(t)
	if len(c.entries) > maxCached || !c.entries[-1].value {
		t.Errorf("%d entries, the new one: %v", len(c.entries), c.entries[-1])
	}
}
