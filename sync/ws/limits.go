package ws

import (
	"time"

	"github.com/kith/kith/agent"
)

// Sizes.
const (
	maxAddressSize = 512
	// maxHandshakeMessage fits the largest proof: an id of 34 bytes behind its
	// length, and a signature. Nothing larger is read from a peer that is not yet known.
	maxHandshakeMessage = 1 + 34 + agent.MaxSignatureSize + tagSize
	// maxMessage is the limit of Noise.
	maxMessage = 65535
	// maxData leaves room in a message for a record's kind and its tag.
	maxData = maxMessage - 1 - tagSize
	// window is how much one side may have sent that the other has not yet read.
	window = 1 << 20
	// creditStep is how much is read before the peer is told that it may send more.
	creditStep = window / 4
	// maxUpgradeAnswer bounds what a dialer reads before the WebSocket is open:
	// the TLS handshake and the HTTP headers.
	maxUpgradeAnswer = 256 << 10
)

// Time.
const (
	// connectTimeout covers connecting and the whole handshake.
	connectTimeout = 15 * time.Second
	// lingerTime is how long the last records are given to cross after Close.
	lingerTime = 2 * time.Second
)

// Load. The figures are those of package p2p, except the first.
const (
	// maxConnections is the 2,048 streams of package sync and the handshakes. It
	// leaves a quarter of the connections of package server to the HTTP API.
	maxConnections           = 3072
	maxHandshakes            = 1024
	maxConnectionsPerAddress = 256 // a whole office may be behind one address
	connectionsPerSecond     = 16  // from one address, with a burst of maxConnectionsPerAddress
	maxAddresses             = 1 << 16
	ipv6PrefixBits           = 56
)
