package server

import (
	"time"

	"github.com/kith/kith/authop"
)

// DefaultRate is how many requests one address may make each second. It may
// make twice as many at once.
const DefaultRate = 200

// Sizes.
const (
	maxHeaderSize = 32 << 10
	maxBodySize   = 1 << 20
	maxBundleSize = 32 << 20
	maxBundleOps  = 200_000
	maxChecks     = 1000
	defaultPage   = 100
	maxPage       = 1000
	// maxBatchFields counts "checks", and each check's four fields and its values.
	maxBatchFields = 1 + maxChecks*(4+authop.MaxCaveats)
	// Rights are tested again after so many ops have gone out.
	downloadBatch = 64
	streamBatch   = 1024
	// cursorBuckets is the share of a collection, one in so many, that is sent again for each group gained or lost.
	cursorBuckets = 64
)

// Time.
const (
	headerTimeout   = 10 * time.Second
	bodyTimeout     = 60 * time.Second
	requestTimeout  = 2 * time.Minute
	writeTimeout    = 30 * time.Second // for each piece of an answer
	idleTimeout     = 2 * time.Minute
	shutdownTimeout = 10 * time.Second
	streamPoll      = time.Second
	streamPause     = 20 * time.Millisecond
	heartbeat       = 15 * time.Second
	// A stream or a download ends after this long, so that a contract wallet whose owner has
	// changed must sign again.
	streamLifetime = time.Hour
)

// Load.
const (
	maxConnections       = 4096
	maxAddresses         = 1 << 16
	maxOpenPerAddress    = 64
	maxStreams           = 1024
	maxUploads           = 8
	maxUploadsPerAddress = 2
	// Each check of a contract wallet costs the operator an RPC call.
	walletChecksPerSecond = 20
)
