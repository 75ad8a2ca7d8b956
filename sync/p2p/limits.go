package p2p

import "time"

const (
	maxConnections           = 4096
	maxConnectionsPerAddress = 256 // a whole office may be behind one address
	maxConnectionsPerPeer    = 8
	connectionsPerSecond     = 16 // from one address, with a burst of maxConnectionsPerAddress
	maxStreamsPerPeer        = 64 // of every libp2p protocol; package sync allows fewer of its own
	maxMemory                = 2 << 30
	maxMemoryPerPeer         = 64 << 20

	maxDiscovered   = 64
	maxReservations = 1024

	dialTimeout = 15 * time.Second
	minBackoff  = 250 * time.Millisecond
	maxBackoff  = time.Minute
	// A connection that has lasted this long resets the back-off.
	steadyAfter = 5 * time.Second
	// How often a node looks for peers that another process has remembered or forgotten.
	rememberedInterval = 2 * time.Second
)
