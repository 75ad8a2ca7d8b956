package sync

import "time"

const (
	defaultTimeout = time.Minute
	pingInterval   = 20 * time.Second
	// maxQuiet is the least that a live peer may be silent for, whatever the timeout.
	maxQuiet = 3 * pingInterval
	// readinessInterval is how often a wait for a shared store asks whether it is in vain.
	readinessInterval = 100 * time.Millisecond

	maxStreams        = 2048
	maxStreamsPerPeer = 4
	// Each peer may start so many exchanges, and send so many bytes and frames.
	exchangesPerSecond, exchangeBurst = 10, 100
	bytesPerSecond                    = 128 << 20
	framesPerSecond, frameBurst       = 2000, 20000
	// A dialer sends so much presence. A listener allows twice the burst, and drops the rest.
	presencePerSecond, presenceBurst = 20, 20
	// presenceQueue bounds the messages that wait for one stream.
	presenceQueue = 128

	// A dialer leaves what is still unsent to the next exchange; a listener cuts it off.
	maxRounds = 12
	// A summary may have this many entries for each op in the receiver's own
	// set, plus the slack. So a peer cannot make a replica keep in memory much more than it offers.
	summaryFactor, summarySlack = 8, 4096
	// maxIntroduction bounds the ops of the dialer's first turn, in bytes.
	maxIntroduction = 256 << 10
	// maxDiscarded bounds the bytes of ops on one stream that are neither admitted nor already here.
	maxDiscarded = 32 << 20
	// Rather than send this many ops that were never compared, the sides start afresh.
	restartThreshold = 2048

	// Rights are checked again before each batch that goes out.
	sendBatchOps, sendBatchBytes = 2048, 1 << 20
	minReadOps, maxReadOps       = 8, 128
	// A listener keeps up to twice recentBytes of the ops that it has just taken, if they are small.
	recentBytes, maxRecentOp = 1 << 20, 16 << 10
	// Large batches keep every core checking signatures and spread the cost of a durable write.
	firstTakeOps, takeBatchBytes, takeBatchWait = 1024, 8 << 20, 500 * time.Millisecond
	// Only bulkStreams streams at a time may have more than ungatedBytes read and not yet stored.
	bulkStreams, ungatedBytes = 64, 512 << 10
	// readAhead is how many bytes are read from a peer while a batch is being stored.
	readAhead = 8 << 20
)
