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
	// maxCircuits is how many peers can reach one node through one relay. Each is
	// a stream between those two, of which libp2p's QUIC allows 256 in all.
	maxCircuits = 240
	// maxMemoryPerCarrier takes the place of maxMemoryPerPeer between those two,
	// since each stream on TCP starts with a window of 256 KiB.
	maxMemoryPerCarrier = 256 << 20

	dialTimeout          = 15 * time.Second
	maxPublicAddressWait = time.Second
	maxHolePunchWait     = 5 * time.Second
	quicProbeInterval    = 5 * time.Second
	minBackoff           = 250 * time.Millisecond
	maxBackoff           = time.Minute
	// A connection that has lasted this long resets the back-off.
	steadyAfter = 5 * time.Second
	// How often a node looks for peers that another process has remembered or forgotten.
	rememberedInterval = 2 * time.Second
)
