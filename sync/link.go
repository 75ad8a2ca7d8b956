package sync

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/kith/kith/sync/internal/wire"
)

// A link carries frames over a stream. It reads ahead, so that the next batch
// arrives while this one is stored, and no further, so that a fast peer has to wait.
type link struct {
	stream  Stream
	timeout time.Duration
	totals  *totals
	peer    *peerState

	gate   *gate
	frames chan sizedFrame
	// unreleased counts the bytes of the frames received since the last call of releaseCredit.
	unreleased int64
	// readAhead bounds the bytes of the frames that have been read and not yet received.
	readAhead *semaphore.Weighted
	// ended is closed when reading has stopped, for the reason in readErr.
	ended   chan struct{}
	readErr error
	cancel  context.CancelFunc

	writing        sync.Mutex
	unsent         []byte // guarded by writing
	sent, received atomic.Int64
	stopReceived   atomic.Bool
	close          func()
}

type sizedFrame struct {
	wire.Frame
	size int
}

// errClosed is a stream that the peer ended between frames.
var errClosed = fmt.Errorf("%w", ErrInterrupted)

// errCutShort is one that ended within a frame.
var errCutShort = fmt.Errorf("%w in the middle of a message", ErrInterrupted)

func (s *Syncer) newLink(stream Stream, peer *peerState) *link {
	ctx, cancel := context.WithCancel(context.Background())
	l := &link{
		stream:    stream,
		timeout:   s.config.Timeout,
		totals:    &s.totals,
		peer:      peer,
		gate:      newGate(ctx, stream, s.bulk),
		frames:    make(chan sizedFrame, 256),
		readAhead: semaphore.NewWeighted(readAhead),
		ended:     make(chan struct{}),
		cancel:    cancel,
		close:     sync.OnceFunc(func() { _ = stream.Close() }), // all that matters has been acknowledged
	}
	go func() {
		l.readErr = l.read(ctx, peer)
		close(l.ended)
		close(l.frames)
	}()
	return l
}

func (l *link) read(ctx context.Context, peer *peerState) error {
	in := bufio.NewReader(l.gate)
	for {
		if _, err := in.Peek(1); errors.Is(err, io.EOF) {
			return errClosed
		} else if err != nil {
			return fmt.Errorf("%w: %w", ErrInterrupted, err)
		}
		frame, size, err := wire.Read(in)
		switch {
		case errors.Is(err, wire.ErrMalformed):
			return misbehaved("%w", err)
		case err != nil:
			return fmt.Errorf("%w: %w", errCutShort, err)
		case !peer.frames.Allow():
			return misbehaved("more than %d frames a second", framesPerSecond)
		}
		l.received.Add(int64(size))
		l.totals.bytesReceived.Add(int64(size))
		if frame.Kind == wire.KindStop {
			var stop wire.Stop
			if err := wire.Decode(frame, &stop); err != nil {
				return misbehaved("%w", err)
			}
			// Closing frees a write that the peer will never read.
			l.stopReceived.Store(true)
			l.close()
			return stopped(stop.Code)
		}
		if err := errors.Join(peer.bytes.WaitN(ctx, size), l.readAhead.Acquire(ctx, weight(frame))); err != nil {
			return err
		}
		select {
		case l.frames <- sizedFrame{frame, size}:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func weight(frame wire.Frame) int64 { return int64(min(len(frame.Body), readAhead)) }

// receive waits for the next frame, which must arrive whole within the timeout.
func (l *link) receive(ctx context.Context) (wire.Frame, error) { return l.await(ctx, l.timeout) }

func (l *link) await(ctx context.Context, timeout time.Duration) (wire.Frame, error) {
	frame, ok, err := l.receiveWithin(ctx, timeout)
	if err == nil && !ok {
		err = fmt.Errorf("%w: no whole message from it in %s", ErrTimeout, timeout)
	}
	return frame, err
}

func (l *link) receiveWithin(ctx context.Context, wait time.Duration) (_ wire.Frame, ok bool, err error) {
	var frame sizedFrame
	select {
	case frame, ok = <-l.frames:
	default:
		select {
		case frame, ok = <-l.frames:
		case <-time.After(wait):
			return wire.Frame{}, false, nil
		case <-ctx.Done():
			return wire.Frame{}, false, ctx.Err()
		}
	}
	if !ok {
		return wire.Frame{}, false, l.readErr
	}
	l.readAhead.Release(weight(frame.Frame))
	l.unreleased += int64(frame.size)
	return frame.Frame, true, nil
}

// hasFrame reports whether receive would return at once.
func (l *link) hasFrame() bool { return len(l.frames) > 0 }

// releaseCredit says that the frames received so far have been dealt with, so that more may be read.
func (l *link) releaseCredit() {
	l.gate.dealtWith(l.unreleased)
	l.unreleased = 0
}

// send writes frames. The peer must take each within the timeout.
func (l *link) send(frames ...wire.Frame) error { return l.sendAllBut(0, frames) }

// sendWithNext is send, but keeps a small remainder for the next call, so that both take one packet.
func (l *link) sendWithNext(frames ...wire.Frame) error {
	return l.sendAllBut(wire.FrameTarget/2, frames)
}

func (l *link) sendAllBut(remainder int, frames []wire.Frame) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	for i, frame := range frames {
		l.unsent = frame.Append(l.unsent)
		if len(l.unsent) < wire.FrameTarget/2 && (i < len(frames)-1 || len(l.unsent) < remainder) {
			continue
		}
		data := l.unsent
		l.unsent = nil // An idle stream keeps no buffer.
		if err := l.write(data, l.timeout); err != nil {
			return err
		}
	}
	return nil
}

func (l *link) write(data []byte, timeout time.Duration) error {
	watchdog := time.AfterFunc(timeout, l.close)
	n, err := l.stream.Write(data)
	l.sent.Add(int64(n))
	l.totals.bytesSent.Add(int64(n))
	if !watchdog.Stop() {
		return fmt.Errorf("%w: it read nothing for %s", ErrTimeout, timeout)
	}
	if err == nil {
		return nil
	}
	// The peer may have said why before it closed.
	select {
	case <-l.ended:
		if l.stopReceived.Load() {
			return l.readErr
		}
	case <-time.After(lingerTime):
	}
	return fmt.Errorf("%w: %w", ErrInterrupted, err)
}

// lingerTime is how long a Stop is given to cross before the stream is closed.
const lingerTime = time.Second

// closeAfter keeps a write to a peer that has stopped reading from outlasting ctx.
func (l *link) closeAfter(ctx context.Context) (stop func() bool) {
	return context.AfterFunc(ctx, func() { time.AfterFunc(lingerTime, l.close) })
}

// finish tells the peer why the stream ends, if that is news, and closes it.
func (l *link) finish(err error) {
	if code, tell := codeFor(err); tell {
		deadline := time.AfterFunc(lingerTime, l.close)
		if l.send(wire.Encode(&wire.Stop{Code: code})) == nil {
			// Closing with data unread can reset the stream and lose the Stop.
			for frame := range l.frames {
				l.readAhead.Release(weight(frame.Frame))
				l.gate.dealtWith(int64(frame.size))
			}
		}
		deadline.Stop()
	}
	l.cancel()
	l.close()
	<-l.ended
	l.gate.dealtWith(math.MaxInt32)
}
