//go:build !js

package ws

import (
	"errors"
	"time"

	"github.com/gorilla/websocket"
)

// A nativeSocket is a WebSocket on Go's own network. Its errors are ours and
// not the library's, which can quote the peer and can be io.EOF.
type nativeSocket struct{ conn *websocket.Conn }

func (s nativeSocket) receive(limit int) ([]byte, error) {
	s.conn.SetReadLimit(int64(max(limit, 1))) // zero would mean no limit
	kind, message, err := s.conn.ReadMessage()
	switch {
	case errors.Is(err, websocket.ErrReadLimit):
		return nil, errOversized
	case err != nil:
		return nil, errBroken
	case kind != websocket.BinaryMessage:
		return nil, errNotKith
	}
	return message, nil
}

func (s nativeSocket) send(message []byte) error {
	if s.conn.WriteMessage(websocket.BinaryMessage, message) != nil {
		return errBroken
	}
	return nil
}

func (s nativeSocket) sendClose() {
	normal := websocket.FormatCloseMessage(websocket.CloseNormalClosure, "")
	_ = s.conn.WriteControl(websocket.CloseMessage, normal, time.Now().Add(lingerTime)) // the peer may be gone
}

func (s nativeSocket) abort() { _ = s.conn.Close() } // nothing more is owed to the peer
