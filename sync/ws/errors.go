package ws

import "errors"

// Why a node could not be dialed. Test for them with errors.Is. Once the
// handshake is over, the errors are those of package sync.
var (
	// ErrUnreachable means that no stream could be opened to the node.
	ErrUnreachable = errors.New("cannot reach the peer")
	// ErrWrongKey means that whoever answered did not prove that it has the key
	// in the address. It was told nothing, not even who had dialed.
	ErrWrongKey = errors.New("another key answers at that address")
)

// None of these wraps io.EOF, which package sync takes for a clean close.
var (
	errClosed     = errors.New("the stream is closed")
	errPeerClosed = errors.New("the peer has closed the stream")
	errBroken     = errors.New("the WebSocket closed unexpectedly")
	errNoAnswer   = errors.New("no answer in time")
	errOversized  = errors.New("a message is too large")
	errNotKith    = errors.New("the other side does not speak Kith's protocol")
	errAltered    = errors.New("a message was changed, repeated or dropped on the way")
	errBadRecord  = errors.New("the peer sent a malformed record")
	errOverrun    = errors.New("the peer sent more than it had credit for")
	errBadProof   = errors.New("its proof of identity does not verify")
	errCannotSign = errors.New("cannot sign the handshake")
)
