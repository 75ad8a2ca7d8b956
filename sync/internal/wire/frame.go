// Package wire encodes the frames of the sync protocol, as docs/protocol.md
// specifies them. It trusts nothing that it reads.
package wire

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// Kind is the first byte of a frame.
type Kind byte

// The kinds of frame.
const (
	KindHello Kind = iota + 1
	KindWelcome
	KindOps
	KindTags
	KindSymbols
	KindEnd
	KindStop
	KindPing
	KindReceipt
	KindInterest
	KindPresence
)

var kindNames = [...]string{"", "hello", "welcome", "ops", "tags", "symbols", "end", "stop", "ping", "receipt", "interest", "presence"}

func (k Kind) String() string {
	if k == 0 || int(k) >= len(kindNames) {
		return fmt.Sprintf("kind %d", k)
	}
	return kindNames[k]
}

// ErrMalformed marks bytes that are not the protocol.
var ErrMalformed = errors.New("malformed message")

func malformed(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrMalformed, fmt.Sprintf(format, args...))
}

// Frame is one message.
type Frame struct {
	Kind Kind
	Body []byte
}

// Append appends the frame as it travels: its kind, its length and its body.
func (f Frame) Append(to []byte) []byte {
	to = binary.AppendUvarint(append(to, byte(f.Kind)), uint64(len(f.Body)))
	return append(to, f.Body...)
}

// Read reads one frame and says how many bytes it took. It returns io.EOF only
// between frames.
func Read(r *bufio.Reader) (f Frame, size int, err error) {
	first, err := r.ReadByte()
	if err != nil {
		return Frame{}, 0, err
	}
	f.Kind = Kind(first)
	limit := maxControlFrame
	switch f.Kind {
	case KindOps:
		limit = MaxFrame
	case KindTags, KindSymbols:
		limit = FrameTarget
	case KindHello, KindWelcome, KindEnd, KindStop, KindReceipt, KindInterest:
	case KindPresence:
		limit = maxPresenceFrame
	case KindPing:
		limit = 0
	default:
		return Frame{}, 0, malformed("a frame of unknown %s", f.Kind)
	}
	length := 0
	for size = 1; ; {
		b, err := r.ReadByte()
		if err != nil {
			return Frame{}, 0, midFrame(err)
		}
		length |= int(b&0x7f) << (7 * (size - 1))
		size++
		if length > limit || size > 5 || size == 5 && b >= 0x80 {
			return Frame{}, 0, malformed("%s frame over its limit of %d bytes", f.Kind, limit)
		}
		if b < 0x80 {
			break
		}
	}
	if f.Body, err = readBody(r, length); err != nil {
		return Frame{}, 0, midFrame(err)
	}
	return f, size + length, nil
}

// readBody lets memory, beyond the usual size, follow the bytes that come and
// not the length that is claimed.
func readBody(r io.Reader, length int) ([]byte, error) {
	body := []byte{}
	for len(body) < length {
		grown := make([]byte, min(length, max(FrameTarget, 2*len(body))))
		if _, err := io.ReadFull(r, grown[copy(grown, body):]); err != nil {
			return nil, err
		}
		body = grown
	}
	return body, nil
}

func midFrame(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}
