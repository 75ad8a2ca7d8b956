package kith

import (
	"bytes"
	"fmt"
	"io"

	"github.com/kith/kith/authop"
)

// twice returns a reader of source, and what gives another once that has been read.
func twice(source io.Reader) (first io.Reader, again func() (io.Reader, error)) {
	if file, seeks := source.(io.ReadSeeker); seeks {
		if start, err := file.Seek(0, io.SeekCurrent); err == nil {
			return file, func() (io.Reader, error) {
				_, err := file.Seek(start, io.SeekStart)
				return file, err
			}
		}
	}
	held := &heldStream{}
	return io.TeeReader(source, held), func() (io.Reader, error) { return io.MultiReader(held.pieces...), nil }
}

// A heldStream keeps a stream in pieces, since one buffer would be copied each time it grew.
type heldStream struct {
	pieces []io.Reader
	last   *bytes.Buffer
	size   int
}

func (h *heldStream) Write(data []byte) (int, error) {
	const largestPiece = 1 << 20
	if h.size += len(data); h.size > maxUnseekableBundle {
		return 0, fmt.Errorf("%w: over %d bytes from a stream; import it from a file", authop.ErrBundle, maxUnseekableBundle)
	}
	if h.last == nil || h.last.Available() < len(data) {
		h.last = bytes.NewBuffer(make([]byte, 0, max(len(data), min(h.size, largestPiece))))
		h.pieces = append(h.pieces, h.last)
	}
	return h.last.Write(data)
}
