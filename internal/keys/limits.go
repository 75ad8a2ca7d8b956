package keys

// The limits of the key and content formats.
const (
	// ChunkSize is the most content that one op holds, in bytes.
	ChunkSize = 256 << 10
	// MaxParts bounds the ops that come before the last one of a large write,
	// which makes a write at most 4 GiB.
	MaxParts = 1<<14 - 1
	// MaxNameSize bounds a suggested name, in bytes.
	MaxNameSize = 256

	// maxElements bounds every list in a payload.
	maxElements = 1 << 14
	// minItemSize is the encoded size of the smallest thing in any list: an evm: agent.
	minItemSize = 22
	// maxDeviceKeys bounds the keys of one agent, suite and generation that
	// others seal to.
	maxDeviceKeys = 4
	// maxBlamed bounds the authors that one request names.
	maxBlamed = 64
)

// Choices of this implementation, which others need not share.
const (
	// fanOut is the number of children of an inner key. Four makes a removal
	// cost fewer bytes than two or eight do.
	fanOut = 4
	// payloadTarget is where a payload is ended and another begun. It leaves
	// room for the rest of an op and keeps every list under maxElements.
	payloadTarget = 512 << 10
	// recentPayloads bounds the logs whose newest keys upkeep opens on trial, so
	// that a new process does not open a key for every document.
	recentPayloads = 256
	// maxCachedAgents bounds the memory of remembered audiences.
	maxCachedAgents = 1 << 18
	// maxAuthNews bounds the changes that are kept for those audiences to catch up with.
	maxAuthNews = 1 << 16
	// minBacklog is how many changes even the smallest audience catches up with, rather
	// than being built again.
	minBacklog = 256
	// maxPlainGroups and maxPlainSeals bound the work of plainlyReachesAll.
	maxPlainGroups, maxPlainSeals = 8, 64
)
