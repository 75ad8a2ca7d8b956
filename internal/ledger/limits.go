package ledger

import "time"

const (
	// flushInterval is how long a charge may stay unsaved, and so what a kill can lose of the counts.
	flushInterval = 5 * time.Second
	// devicesPerCommit bounds the counts that are read while other writers wait.
	devicesPerCommit = 64
	// forgetAfter is how long an unused count stays in memory.
	forgetAfter = 5 * time.Minute
)
