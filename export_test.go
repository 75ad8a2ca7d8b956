package kith

import "github.com/kith/kith/internal/waiting"

// WithRoom lets tests reach the limits of a removal with a few ops.
func WithRoom(ids int) RemoveOption { return func(t *removalTerms) { t.Room = ids } }

// The limits that tests go past.
const (
	MaxWaitingOpsPerSource = waiting.MaxOpsPerSource
	MaxQueuedEvents        = maxQueuedEvents
)
