package cli

import "time"

// clock dates ops and tests expiry.
var clock = time.Now

// MainWithClock is [Main] for a test that plays a machine whose clock is wrong.
func MainWithClock(now func() time.Time) int {
	clock = now
	return Main()
}
