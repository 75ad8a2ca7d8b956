package bolt

import "time"

const (
	// lease is how long a process keeps a shared file open before it queues
	// for it again.
	lease = 10 * time.Millisecond
	// maxSharedWait bounds the wait for another process to let go of a shared
	// file or to end its transaction.
	maxSharedWait = 2 * time.Minute
	// maxExclusiveWait is how long Open waits for a process that is leaving.
	maxExclusiveWait = time.Second
	// pollInterval is how often Watch reads the file's header.
	pollInterval = 25 * time.Millisecond
	// maxLag is how long Watch may know of a commit that it cannot read before
	// it reports a loss of contact.
	maxLag = 10 * time.Second
	// chunkSize is how many bytes of records Scan copies out at a time.
	chunkSize = 256 << 10
	// reclaimStep is how many pages Reclaim moves or wipes before it lets others in.
	reclaimStep = 1024
	// maxSurplus is how many free pages Reclaim leaves in a file without trying to
	// shrink it, if no record has been erased.
	maxSurplus = 64
	// salvageBatch is how many bytes Salvage commits at a time.
	salvageBatch = 16 << 20
)
