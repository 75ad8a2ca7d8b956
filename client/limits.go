package client

import "time"

const (
	defaultPackFor = 40 * time.Millisecond
	// packRetryPause follows a failure to store waiting changes, as when the disk is full.
	packRetryPause = 2 * time.Second
	// maxPackedChange is the largest change that waits for others to share its entry.
	maxPackedChange = 64 << 10

	// presenceAge is how far a presence message's time may be from this device's, and
	// presenceBacklog how many may wait for a loop.
	presenceAge, presenceBacklog = 5 * time.Minute, 256

	// peersInLink keeps a link short enough for a QR code on one screen.
	peersInLink = 3
	syncsAtOnce = 8
	// A removal, and a link, wait this long for a connection and for each message of a peer.
	removalPatience, linkPatience = 5 * time.Second, 20 * time.Second
	// deviceLinkLife is how long a link for a new device lasts.
	deviceLinkLife = time.Hour

	// A lost connection is made again after a pause between these. One that lasted steadyAfter resets it.
	minBackoff, maxBackoff, steadyAfter = 200 * time.Millisecond, 30 * time.Second, 10 * time.Second
	// peersInterval is how often the list of peers is read, in case another process has changed it.
	peersInterval = 5 * time.Second
	// upkeepPause gathers the changes of a moment into one round of upkeep.
	upkeepPause = 50 * time.Millisecond
	// tendInterval is how often the replica's duties are done with no op to prompt them.
	tendInterval = time.Minute
	// pruneDelay is how long after opening the client first prunes, and pruneInterval how often from then on.
	pruneDelay, pruneInterval = time.Minute, 24 * time.Hour

	// A snapshot pays once the entries since the last weigh minSnapshotWeight, and half as
	// much as the state. Each entry weighs entryOverhead more than its content.
	minSnapshotWeight, entryOverhead = 32 << 10, 340
	// The device that wrote last takes it after snapshotPause. Others wait longer, each by its own id.
	snapshotPause, othersPause, othersSpread = 250 * time.Millisecond, 5 * time.Second, 30 * time.Second
	// snapshotPatience is how long Synced waits for a snapshot that is due.
	snapshotPatience = 2 * time.Second
)
