package history

const (
	// MaxFollows bounds the entries of other documents that one entry follows.
	MaxFollows = 8
	// MaxNamed bounds the entries that an edit builds on besides its past. It is as many as one value holds.
	MaxNamed = 24
	// maxOpsToLookOver is how many new ops it pays to look at, rather than work out afresh what edits build on.
	maxOpsToLookOver = 256
	// valuesPerOp is how many values of a context may hold a snapshot's list.
	valuesPerOp = 28
	// maxListOps bounds the ops that hold one list, which makes it at most 5 MB.
	maxListOps = 256
	// maxCandidates bounds the snapshots that are looked into at once. Each costs
	// a pass over the log, and any writer can make them.
	maxCandidates = 64
	// maxHeadsCompared bounds the heads of one author that each of its ops is looked for
	// behind, and maxCopies the copies of one entry that are looked at. An honest author
	// has a few, and without a bound anybody's thousands would cost time by the square.
	maxHeadsCompared, maxCopies = 64, 64
	// maxRank bounds a rank that an author claims, so that none can overflow. A
	// writer's bound is lower, so that a manager can always cover what it claims.
	maxRank, maxWritersRank = 1 << 62, 1 << 60
)
