package backoff

import (
	"errors"
	"io"
	"net/http"
	"testing"
	"testing/synctest"
	"time"
)

// waitOut returns how long the gate stays closed, by the test's own clock.
func waitOut(t *testing.T, g *Gate) time.Duration {
	t.Helper()
	closed, ok := errors.AsType[*Error](g.Check())
	if !ok {
		t.Fatal("the gate is open")
	}
	pause := time.Until(closed.Until)
	time.Sleep(pause)
	if err := g.Check(); err != nil {
		t.Fatalf("after its pause the gate gives %v", err)
	}
	return pause
}

func TestRetryAfter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for value, want := range map[string]time.Duration{
			"7": 7 * time.Second, "1.5": 1500 * time.Millisecond, "99999999999999999999": maxRetryAfter,
			"Mon, 01 Jan 2035 00:01:30 GMT": 90 * time.Second, "Mon, 01 Jan 1990 00:00:00 GMT": firstPause,
			"": firstPause, "0": firstPause, "-5": firstPause, "NaN": firstPause, "soon": firstPause,
		} {
			var g Gate
			_ = g.Refused(io.EOF, http.Header{"Retry-After": {value}, "Date": {"Mon, 01 Jan 2035 00:00:00 GMT"}})
			if got := waitOut(t, &g); got != want {
				t.Errorf("Retry-After: %s gives %v, want %v", value, got, want)
			}
		}
	})
}

func TestPausesGrowUntilAnAnswer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var g Gate
		for round := range 12 {
			for range 3 {
				_ = g.Refused(io.EOF, nil)
			}
			if got, want := waitOut(t, &g), min(firstPause<<round, maxPause); got != want {
				t.Errorf("pause %d is %v, want %v", round, got, want)
			}
		}
		g.Answered()
		_ = g.Refused(io.EOF, nil)
		if got := waitOut(t, &g); got != firstPause {
			t.Errorf("after an answer the pause is %v", got)
		}
	})
}
