package kith

import "time"

// The limits of a replica. They are its own, and another may have others;
// those of the format are in package authop.
const (
	// maxUnseekableBundle bounds a bundle that must be held in memory to be read twice.
	maxUnseekableBundle = 1 << 30
	// maxProofSize bounds a proof, in bytes.
	maxProofSize = 16 << 20
	// maxProofValues bounds the values in all of a proof's caveats. Each is a byte
	// of the proof and about 36 of memory, and anybody can sign grants of their own.
	maxProofValues = 1 << 16
	// maxLinkSize bounds the text of an invitation link, and maxLinkPeers its addresses.
	maxLinkSize  = 4096
	maxLinkPeers = 8
	// maxReportedFailures bounds the failures that a Report lists.
	maxReportedFailures = 1000
	// maxQueuedEvents bounds the events that a subscriber has not taken yet.
	maxQueuedEvents = 4096

	// maxNoteSize bounds a private note with its key, and notesPerOp keeps an op of them within its limit.
	maxNoteSize, notesPerOp = 2048, 400
	// maxRequestsPerLink bounds the requests that wait at one link, and maxRequestMessage what each says.
	maxRequestsPerLink, maxRequestMessage = 100, 1024
	// admittersPerOp bounds the agents to whom one op seals the key to a link's requests.
	admittersPerOp = 1024
	// maxPresenceSize bounds a presence message, before it is sealed.
	maxPresenceSize = 4 << 10
	// maxDropsUnseen bounds the ops that a removal drops on a snapshot's word alone.
	maxDropsUnseen = 256
	// maxSnapshotSize bounds an app's state, which a reader holds in memory to check it.
	maxSnapshotSize = 256 << 20
	// maxRememberedLogs bounds the content logs whose shape is kept for the next read or write.
	maxRememberedLogs = 1024
	// maxDependencyWait is how long an entry is held back for one of another document.
	maxDependencyWait = time.Hour

	// While several sources bring ops, one commit takes about this much of large shipments.
	sliceOps, sliceBytes = 512, 1 << 20
	// A shipment up to this size never waits behind large ones.
	smallShipmentOps, smallShipmentBytes = 16, 32 << 10
	// crowdMemory is how long imports are sliced after the last sign of another source.
	crowdMemory = time.Minute

	// maxGroupsAskedAbout is how many changed groups it pays to ask about one by one.
	maxGroupsAskedAbout = 64

	// maxExchange is how long a witness waits for the rest of an exchange.
	maxExchange = 5 * time.Minute
)
