package directory

import "time"

const (
	maxFileSize      = 8 << 20
	maxGroups        = 10_000
	maxEntries       = 200_000 // members and includes in a file, with YAML aliases expanded
	maxRemoteSources = 1_000   // resolvers and ENS names in a file
	maxIncludeDepth  = 5
	maxGroupName     = 100
	maxENSName       = 255
	maxTTL           = 365 * 24 * time.Hour

	maxYAMLMarks    = 500_000         // see countMarks
	maxExpandedSize = 2 * maxFileSize // of all entries and values, with YAML aliases expanded

	maxAnswerSize = 64 << 10
	maxListSize   = 8 << 20
	maxListed     = 100_000
	maxHeaderSize = 64 << 10
	maxRedirects  = 3

	maxCached        = 100_000 // answers, for all the sources of a file together
	maxParallelCalls = 16      // for one question
	maxTimeouts      = 32      // in one Apply, which then stops asking

	maxTries = 4 // at one answer of a rate-limited source, outside Apply
	// maxApplyWait is how long one Apply waits for rate-limited sources. It is
	// also how long they can hold up a removal that is already decided.
	maxApplyWait = 2 * time.Minute

	defaultTTL     = 300 * time.Second
	defaultTimeout = 5 * time.Second
)
