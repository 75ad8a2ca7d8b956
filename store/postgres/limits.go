package postgres

import "time"

const (
	// connectTimeout applies unless the URL has a connect_timeout.
	connectTimeout = 5 * time.Second
	// statementTimeout bounds each exchange with the database.
	statementTimeout = 30 * time.Second
	// maxSilence is how long the writer may go without a sign of life before
	// its transaction is ended, so that the others can go on.
	maxSilence = 10 * time.Second
	// maxLag is how old Watch's last answer may be before it reports a loss of contact.
	maxLag = time.Second
	// maxTableWait is how long Reclaim waits for a table before it lets those
	// behind it pass, and reclaimPatience how long it keeps trying.
	maxTableWait    = 250 * time.Millisecond
	reclaimPatience = 30 * time.Second
	// largeTable is the size in bytes above which a rewrite may hold nodes up for longer than maxLag.
	largeTable = 32 << 20
	// minConnections leaves readers some beside the writer and the nonces.
	minConnections = 4

	// One statement moves at most chunkRows rows, and stops at the first that
	// takes it past chunkBytes.
	chunkRows  = 4096
	chunkBytes = 4 << 20
	// eraseRows is how many records one statement erases.
	eraseRows = 16384
)
