package ws

import (
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"sync"
	"time"
)

// After the handshake, each message is one encrypted record: its kind, then a body.
const (
	// kindData carries bytes of the stream.
	kindData = 0
	// kindCredit lets the peer send so many more of them. A browser takes in
	// messages as fast as they come, so TCP alone would not hold a sender back.
	kindCredit = 1
	// kindEnd is a clean close. The WebSocket's own close could be forged on the way.
	kindEnd = 2
)

// A stream is what package sync runs on: a socket whose handshake is done.
//
// Two goroutines own the socket, one for each direction. Read and Write only
// wait for them, so Close can interrupt both and still end the stream cleanly.
type stream struct {
	socket socket
	keys   *agreement
	loops  sync.WaitGroup
	// writing keeps the records of one Write together.
	writing sync.Mutex

	mu sync.Mutex
	// changed is told of every change to the fields below.
	changed *sync.Cond
	// unread has arrived and waits for Read.
	unread []byte
	// uncredited counts the bytes that were read since the last credit went out.
	uncredited int
	// peerMaySend and maySend are what is left of the window in each direction.
	peerMaySend, maySend int
	// outgoing is the record of a Write in progress, until the socket has taken it.
	outgoing []byte
	// readErr is what Read returns once unread is empty.
	readErr error
	// writeErr is why no further record may be written.
	writeErr     error
	sendingEnded bool
	closed       bool
}

func newStream(s socket, keys *agreement) *stream {
	st := &stream{socket: s, keys: keys, peerMaySend: window, maySend: window}
	st.changed = sync.NewCond(&st.mu)
	st.loops.Go(st.receiveLoop)
	st.loops.Go(st.sendLoop)
	return st
}

// Read returns io.EOF only if the peer itself has closed the stream.
func (s *stream) Read(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(s.unread) == 0 && s.readErr == nil && !s.closed {
		s.changed.Wait()
	}
	switch {
	case s.closed:
		return 0, errClosed
	case len(s.unread) == 0:
		return 0, s.readErr
	}
	n := copy(p, s.unread)
	s.unread = s.unread[n:]
	if len(s.unread) == 0 {
		s.unread = nil // an idle stream holds no buffer
	}
	s.uncredited += n
	if s.uncredited >= creditStep {
		s.changed.Broadcast()
	}
	return n, nil
}

// Write returns once the socket has taken all of p.
func (s *stream) Write(p []byte) (written int, err error) {
	s.writing.Lock()
	defer s.writing.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	for written < len(p) {
		for s.maySend == 0 && s.writeErr == nil {
			s.changed.Wait()
		}
		if s.writeErr != nil {
			return written, s.writeErr
		}
		size := min(len(p)-written, s.maySend, maxData)
		s.maySend -= size
		s.outgoing = newRecord(kindData, p[written:written+size])
		s.changed.Broadcast()
		// The peer may close as soon as it has the record. That is no failure
		// of this Write, so wait for what sendLoop has to say.
		for s.outgoing != nil && !s.sendingEnded && !s.closed {
			s.changed.Wait()
		}
		if s.outgoing != nil {
			return written, s.writeErr
		}
		written += size
	}
	return written, nil
}

// Close returns at once. What was written goes on to the peer; see [stream.linger].
func (s *stream) Close() error {
	s.update(func() {
		s.closed, s.unread = true, nil
		s.writeErr = cmp.Or(s.writeErr, errClosed)
	})
	return nil
}

// linger returns when the connection is gone. The stream's owner must call it.
// It waits for Close, and then a little for the peer to answer: dropping a
// connection while the peer still sends can reset it, and lose our last records.
func (s *stream) linger() {
	s.mu.Lock()
	for !s.closed {
		s.changed.Wait()
	}
	s.mu.Unlock()
	deadline := time.AfterFunc(lingerTime, s.socket.abort)
	defer deadline.Stop()
	s.loops.Wait()
}

func (s *stream) update(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
	s.changed.Broadcast()
}

func newRecord(kind byte, body []byte) []byte {
	record := make([]byte, 0, 1+len(body)+tagSize)
	return append(append(record, kind), body...)
}

func (s *stream) sendLoop() {
	defer s.update(func() { s.sendingEnded = true })
	for record := s.nextRecord(); record != nil; record = s.nextRecord() {
		kind := record[0]
		if err := s.socket.send(s.keys.sending.seal(record, nil)); err != nil {
			// receiveLoop goes on, since the peer may have said why it left.
			s.update(func() { s.writeErr = cmp.Or(s.writeErr, err) })
			return
		}
		switch kind {
		case kindData:
			s.update(func() { s.outgoing = nil })
		case kindEnd:
			s.socket.sendClose()
			return
		}
	}
}

// nextRecord waits for something to send. It returns nil if the peer is gone.
func (s *stream) nextRecord() []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	for {
		switch {
		case s.readErr != nil:
			return nil
		case s.closed:
			return newRecord(kindEnd, nil)
		case s.uncredited >= creditStep:
			credit := s.uncredited
			s.uncredited = 0
			s.peerMaySend += credit
			return newRecord(kindCredit, binary.BigEndian.AppendUint32(nil, uint32(credit)))
		case s.outgoing != nil:
			return s.outgoing
		}
		s.changed.Wait()
	}
}

func (s *stream) receiveLoop() {
	defer s.socket.abort()
	var err error
	for err == nil {
		err = s.receiveRecord()
	}
	clean := errors.Is(err, errPeerClosed)
	s.update(func() {
		s.readErr, s.writeErr = err, cmp.Or(s.writeErr, err)
		if clean {
			s.readErr = io.EOF
		}
	})
	if clean {
		_, _ = s.socket.receive(0) // only the WebSocket's close can follow, which this answers
	}
}

func (s *stream) receiveRecord() error {
	message, err := s.socket.receive(maxMessage)
	if err != nil {
		return err
	}
	record, err := s.keys.receiving.open(message)
	if err != nil {
		return err
	}
	if len(record) == 0 {
		return errBadRecord
	}
	s.update(func() { err = s.apply(record[0], record[1:]) })
	return err
}

// apply refuses records that would achieve nothing, such as empty data. The
// rate limits of package sync never see those, so a peer could send them for ever.
func (s *stream) apply(kind byte, body []byte) error {
	switch {
	case kind == kindData && len(body) > 0:
		if len(body) > s.peerMaySend {
			return errOverrun
		}
		s.peerMaySend -= len(body)
		if !s.closed {
			s.unread = append(s.unread, body...)
		}
		return nil
	case kind == kindCredit && len(body) == 4:
		credit := int64(binary.BigEndian.Uint32(body))
		if credit == 0 || credit > int64(window-s.maySend) {
			return errBadRecord
		}
		s.maySend += int(credit)
		return nil
	case kind == kindEnd && len(body) == 0:
		return errPeerClosed
	}
	return errBadRecord
}
