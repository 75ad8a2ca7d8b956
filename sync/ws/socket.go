package ws

// A socket is an open WebSocket that carries binary messages. There is one for
// Go's own network and one for js/wasm. One goroutine may receive while another sends.
type socket interface {
	// receive returns the next message, or errOversized if it has more than limit bytes.
	receive(limit int) ([]byte, error)
	send(message []byte) error
	// sendClose starts the WebSocket's closing handshake, behind all that was
	// sent. receive fails once the peer has answered.
	sendClose()
	// abort ends the connection, and interrupts the other methods. It may be
	// called at any time, and more than once.
	abort()
}
