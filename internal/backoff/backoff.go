// Package backoff leaves a service alone once it has said that it is being
// asked too often.
package backoff

import (
	"fmt"
	"net/http"
	"strconv"
	"sync"
	"time"
)

// An Error is a refusal that may end at a known time.
type Error struct {
	Cause error
	Until time.Time
}

func (e *Error) Error() string {
	return fmt.Sprintf("%v, and is left alone until %s", e.Cause, e.Until.Format(time.TimeOnly))
}

func (e *Error) Unwrap() error { return e.Cause }

// A Gate stands before one service, for all who call it. The zero value is open.
type Gate struct {
	mu     sync.Mutex
	closed Error
	pause  time.Duration // doubles with each refusal, until the service answers again
}

// Check returns an [*Error] while no request may be sent.
func (g *Gate) Check() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if time.Now().Before(g.closed.Until) {
		return new(g.closed)
	}
	return nil
}

// IsRefusal reports whether a response tells its caller to slow down.
func IsRefusal(response *http.Response) bool {
	return response.StatusCode == http.StatusTooManyRequests ||
		response.StatusCode >= http.StatusBadRequest && response.Header.Get("Retry-After") != ""
}

// Refused closes the gate for as long as the refusal's Retry-After asks, and at
// least for a pause that grows. It returns cause as an [*Error].
func (g *Gate) Refused(cause error, header http.Header) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	now := time.Now()
	// Requests that were already on their way count as one refusal.
	if !now.Before(g.closed.Until) {
		g.pause = min(max(2*g.pause, firstPause), maxPause)
	}
	if until := now.Add(max(g.pause, retryAfter(header, now))); until.After(g.closed.Until) {
		g.closed = Error{cause, until}
	}
	return new(g.closed)
}

// Answered notes any reply that is not a refusal.
func (g *Gate) Answered() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.pause = 0
}

// retryAfter reads a number of seconds or a date (RFC 9110, section 10.2.3).
func retryAfter(header http.Header, now time.Time) time.Duration {
	value := header.Get("Retry-After")
	if seconds, err := strconv.ParseFloat(value, 64); err == nil && seconds > 0 {
		return time.Duration(min(seconds, maxRetryAfter.Seconds()) * float64(time.Second))
	}
	date, err := http.ParseTime(value)
	if err != nil {
		return 0
	}
	// The date is by the service's clock, which need not agree with ours.
	if theirs, err := http.ParseTime(header.Get("Date")); err == nil {
		now = theirs
	}
	return min(date.Sub(now), maxRetryAfter)
}
