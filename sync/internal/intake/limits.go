package intake

import "time"

const (
	// DefaultQuota and DefaultGuestQuota stand in for zeros in a Policy.
	DefaultQuota      = 1 << 30
	DefaultGuestQuota = 16 << 20

	// valueWeight is the bytes that each value of a caveat or a context counts as.
	valueWeight = 32
	// maxReserve bounds what a peer may store past its quota, for its removals.
	maxReserve = 16 << 20
	// maxKeptRefused bounds the bytes of refused ops that are kept in memory, in case
	// later ops from the same peer show that they should be taken. Content has this
	// much room, and so have the other logs together.
	maxKeptRefused = 4 << 20
	// maxPassedOn is the largest batch that counts as small.
	maxPassedOn = 64
	// maxNoted bounds the refused ops, and the removals, whose ids a stream remembers.
	maxNoted = 4096
	// From a removed manager, a group takes so many removals of one agent, and so many
	// removals and vouches in all. Its answer to whoever removed it is taken past the second limit.
	maxRemovalsOfOne, maxFromRemoved = 16, 1024
	// allowanceLifetime is how soon an open stream feels a change of quota.
	allowanceLifetime = time.Second
)
