package authop

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"errors"
	"io"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/jsoncount"
)

// A bundle is the magic line, then each op behind its length, then a zero
// length, the count of ops, and the suggested names behind their length.
// Numbers are 32 bits, big-endian. Ops are framed rather than nested, so that a
// damaged one does not take its neighbours with it.
const (
	bundleName  = "kith-bundle/"
	bundleMagic = bundleName + "1\n"
)

// A BundleWriter writes a bundle. Close must be called to finish it.
type BundleWriter struct {
	out   *bufio.Writer
	count uint32
	// Names, if set before Close, suggests what to call agents. It is not signed.
	Names map[agent.ID]string
}

// NewBundleWriter starts a bundle on w.
func NewBundleWriter(w io.Writer) *BundleWriter {
	out := bufio.NewWriterSize(w, 1<<16)
	_, _ = out.WriteString(bundleMagic) // bufio repeats an error at each later write.
	return &BundleWriter{out: out}
}

// Add appends one encoded op.
func (w *BundleWriter) Add(op []byte) error {
	if len(op) == 0 || len(op) > MaxRemovalSize {
		return failure(ErrBundle, "an op cannot have %d bytes", len(op))
	}
	w.count++
	return w.write(op, uint32(len(op)))
}

// Close ends the bundle. It does not close the underlying writer.
func (w *BundleWriter) Close() error {
	var names []byte
	if len(w.Names) > 0 {
		var err error
		if names, err = json.Marshal(w.Names); err != nil {
			return err
		}
	}
	if len(names) > MaxBundleNamesSize {
		return failure(ErrBundle, "over %d bytes of names", MaxBundleNamesSize)
	}
	if err := w.write(names, 0, w.count, uint32(len(names))); err != nil {
		return err
	}
	return w.out.Flush()
}

// write writes the numbers, then the data.
func (w *BundleWriter) write(data []byte, numbers ...uint32) error {
	for _, n := range numbers {
		_, _ = w.out.Write(binary.BigEndian.AppendUint32(w.out.AvailableBuffer(), n))
	}
	_, err := w.out.Write(data)
	return err
}

// A BundleReader reads the framing of a bundle. It does not decode the ops.
type BundleReader struct {
	in    *bufio.Reader
	count uint32
	ended bool
	// Names holds the suggested names once Next has returned io.EOF. They are
	// unsigned text from whoever made the file.
	Names map[agent.ID]string
}

// NewBundleReader checks that r starts a bundle.
func NewBundleReader(r io.Reader) (*BundleReader, error) {
	reader := &BundleReader{in: bufio.NewReaderSize(r, 1<<16)}
	magic, err := reader.read(uint32(len(bundleMagic)))
	switch {
	case err != nil && !errors.Is(err, ErrBundle):
		return nil, err
	case err != nil || string(magic[:len(bundleName)]) != bundleName:
		return nil, failure(ErrBundle, "this is not a Kith bundle")
	case string(magic) != bundleMagic:
		return nil, failure(ErrNewerVersion, "bundle version %q", magic[len(bundleName)])
	}
	return reader, nil
}

// Next returns the next encoded op, or io.EOF after a whole bundle.
func (r *BundleReader) Next() ([]byte, error) {
	if r.ended {
		return nil, io.EOF
	}
	op, err := r.frame(MaxRemovalSize)
	if err != nil {
		return nil, err
	}
	if len(op) == 0 {
		return nil, r.end()
	}
	r.count++
	return op, nil
}

func (r *BundleReader) end() error {
	count, err := r.number()
	if err != nil {
		return err
	}
	if count != r.count {
		return failure(ErrBundle, "it has %d ops but claims %d", r.count, count)
	}
	names, err := r.frame(MaxBundleNamesSize)
	if err != nil {
		return err
	}
	// Each id takes up more than this, and an empty key would cost far more than its bytes.
	const minNameSize = 46
	if _, count := jsoncount.Values(names); count > 1+len(names)/minNameSize || len(names) > 0 && json.Unmarshal(names, &r.Names) != nil {
		return failure(ErrBundle, "its list of names is damaged")
	}
	if _, err = r.in.ReadByte(); err == nil {
		return failure(ErrBundle, "there is data after its end")
	}
	r.ended = errors.Is(err, io.EOF)
	return err
}

func (r *BundleReader) frame(limit uint32) ([]byte, error) {
	size, err := r.number()
	if err != nil {
		return nil, err
	}
	if size > limit {
		return nil, failure(ErrBundle, "after op %d it claims %d bytes, over the limit of %d", r.count, size, limit)
	}
	return r.read(size)
}

func (r *BundleReader) number() (uint32, error) {
	raw, err := r.read(4)
	if err != nil {
		return 0, err
	}
	return binary.BigEndian.Uint32(raw), nil
}

func (r *BundleReader) read(size uint32) ([]byte, error) {
	data := make([]byte, size)
	_, err := io.ReadFull(r.in, data)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, failure(ErrBundle, "it is cut short after op %d", r.count)
	}
	return data, err
}
