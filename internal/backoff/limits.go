package backoff

import "time"

const (
	firstPause = 100 * time.Millisecond
	maxPause   = 30 * time.Second
	// maxRetryAfter keeps one wrong header from silencing a source for good.
	maxRetryAfter = time.Hour
)
