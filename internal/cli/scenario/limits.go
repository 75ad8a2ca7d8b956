package scenario

// MaxFileSize is the size in bytes of the largest scenario file that Read accepts.
const MaxFileSize = 32 << 20

const (
	// maxOps bounds the ops of a scenario, so that all of them can wait in a replica at once.
	maxOps = 100_000
	// maxValues bounds the items of all lists and the members of all objects together.
	maxValues = 30 * maxOps
	// opsPerSource keeps a shuffled delivery within the replica's room for one sender.
	opsPerSource = 1000
)
