package p2p

import (
	"time"

	"github.com/libp2p/go-libp2p/core/network"
)

// stream makes Close interrupt a Read or Write, as package sync requires,
// while still delivering what was written.
type stream struct{ network.Stream }

func (s stream) Close() error {
	_ = s.SetDeadline(time.Now()) // fails only if the stream is already gone
	return s.Stream.Close()
}

// hangUp closes a connection once the reason has had a moment to arrive.
func (n *Node) hangUp(conn network.Conn) {
	sleep(n.ctx, time.Second)
	_ = conn.Close() // nothing more is owed to this peer
}
