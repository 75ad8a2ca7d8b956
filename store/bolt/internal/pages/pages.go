// Package pages reads a bbolt file without trusting it.
//
// bbolt follows whatever offsets it finds in its mapping, so a damaged file
// can send it round a cycle or have it overwrite live pages. Check rules that
// out before bbolt reads a tree, and Live and Sweep find what is left when
// the check fails. Space clears and gives back the pages that bbolt has freed.
// The layout is version 2 of bbolt's.
package pages

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"syscall"
)

// Size is the page size of every file that this package reads.
const Size = 4096

const (
	headerSize       = 16 // id, flags, count, overflow
	elementSize      = 16
	metaSize         = 64
	bucketHeaderSize = 16 // root page, sequence

	branchPage   = 0x01
	leafPage     = 0x02
	freelistPage = 0x10
	bucketFlag   = 0x01

	magic         = 0xED0CDAED
	layoutVersion = 2

	maxKeySize = 32768
	maxDepth   = 64
	blockSize  = 8 * Size
)

var native = binary.NativeEndian

// A Damage says what is wrong with a file, as opposed to a failure to read it.
type Damage string

func (d Damage) Error() string { return string(d) }

func damagef(format string, args ...any) error { return Damage(fmt.Sprintf(format, args...)) }

// readFailure counts a bad sector as damage, since the rest can be salvaged.
func readFailure(offset int64, err error) error {
	if errors.Is(err, syscall.EIO) {
		return damagef("the disk cannot read page %d", offset/Size)
	}
	return err
}

// A Stamp is a file's size and its two meta pages. Every commit changes it.
type Stamp struct {
	size  int64
	metas [2][metaSize]byte
}

// ReadStamp needs no lock, though without one it may catch a commit half way.
func ReadStamp(file io.ReaderAt, size int64) (Stamp, error) {
	stamp := Stamp{size: size}
	for i := range stamp.metas {
		if _, err := file.ReadAt(stamp.metas[i][:], int64(i)*Size+headerSize); err != nil && !errors.Is(err, io.EOF) {
			return stamp, readFailure(int64(i)*Size, err)
		}
	}
	return stamp, nil
}

// SameCommit reports whether two stamps differ in size at most.
func (s Stamp) SameCommit(other Stamp) bool { return s.metas == other.metas }

type meta struct {
	root, freelist, pages, commit uint64
	raw                           [metaSize]byte
}

func parseMeta(raw [metaSize]byte) (meta, bool) {
	valid := native.Uint32(raw[0:]) == magic && native.Uint32(raw[4:]) == layoutVersion &&
		native.Uint32(raw[8:]) == Size && native.Uint64(raw[56:]) == metaChecksum(raw)
	return meta{
		root: native.Uint64(raw[16:]), freelist: native.Uint64(raw[32:]),
		pages: native.Uint64(raw[40:]), commit: native.Uint64(raw[48:]), raw: raw,
	}, valid
}

func (m meta) encode() []byte {
	native.PutUint64(m.raw[16:], m.root)
	native.PutUint64(m.raw[32:], m.freelist)
	native.PutUint64(m.raw[40:], m.pages)
	native.PutUint64(m.raw[48:], m.commit)
	native.PutUint64(m.raw[56:], metaChecksum(m.raw))
	return m.raw[:]
}

func metaChecksum(raw [metaSize]byte) uint64 {
	sum := fnv.New64a()
	_, _ = sum.Write(raw[:56])
	return sum.Sum64()
}

// newest returns the latest valid meta page, and how many are valid.
func (s Stamp) newest() (newest meta, valid int) {
	for _, raw := range s.metas {
		if m, ok := parseMeta(raw); ok {
			if valid++; m.commit >= newest.commit {
				newest = m
			}
		}
	}
	return newest, valid
}

// HasLastCommit reports whether the newest valid header is surely the last one written.
func (s Stamp) HasLastCommit() bool {
	_, valid := s.newest()
	return valid == len(s.metas)
}

// Check reports a damaged header or a file that is shorter than it says.
func (s Stamp) Check() error {
	newest, valid := s.newest()
	switch {
	case s.size < 2*Size:
		return damagef("it is cut short at %d bytes", s.size)
	case valid == 0:
		return Damage("it has no valid header, so it may not be a Kith store")
	case valid == 1:
		// bbolt would fall back on the other, and might drop a commit unseen.
		return Damage("one of its two headers is invalid")
	case newest.pages > uint64(s.size/Size):
		return damagef("it is cut short at %d of %d pages", s.size/Size, newest.pages)
	}
	return nil
}

// reader reads through a few blocks, as neighbouring pages tend to be
// visited together.
type reader struct {
	file   io.ReaderAt
	size   int64
	blocks [16]struct {
		start int64
		data  []byte
	}
}

// at returns n bytes that are valid until the next call.
func (r *reader) at(offset, n int64) ([]byte, error) {
	if offset < 0 || offset+n > r.size {
		return nil, damagef("byte %d is past its end", offset+n)
	}
	start := offset - offset%blockSize
	if n > 0 && offset+n <= start+blockSize {
		block := &r.blocks[start/blockSize%int64(len(r.blocks))]
		if len(block.data) == 0 || block.start != start {
			if block.data == nil {
				block.data = make([]byte, blockSize)
			}
			got, _ := r.file.ReadAt(block.data[:blockSize], start)
			block.start, block.data = start, block.data[:got]
		}
		if offset+n <= start+int64(len(block.data)) {
			return block.data[offset-start:][:n], nil
		}
		// A bad sector elsewhere in the block need not cost these bytes.
	}
	data := make([]byte, n)
	if got, err := r.file.ReadAt(data, offset); got < len(data) {
		return nil, readFailure(offset, err)
	}
	return data, nil
}

// A node is a page with its overflow, or a small bucket inside another page.
type node struct {
	start, end int64
	id         uint64
	flags      uint16
	count      int
}

func (r *reader) node(start int64) (node, error) {
	header, err := r.at(start, headerSize)
	if err != nil {
		return node{}, err
	}
	return node{
		start: start, end: start + (int64(native.Uint32(header[12:]))+1)*Size,
		id: native.Uint64(header), flags: native.Uint16(header[8:]), count: int(native.Uint16(header[10:])),
	}, nil
}

// An element is a key and then a value (in a leaf) or a child (in a branch).
type element struct {
	start, keySize, valueSize int64
	child                     uint64
	bucket                    bool
}

func (e element) valueStart() int64 { return e.start + e.keySize }
func (e element) end() int64        { return e.valueStart() + e.valueSize }

func (r *reader) element(n node, index int) (element, error) {
	offset := n.start + headerSize + int64(index)*elementSize
	raw, err := r.at(offset, elementSize)
	if err != nil {
		return element{}, err
	}
	field := func(i int) int64 { return int64(native.Uint32(raw[4*i:])) }
	e := element{start: offset + field(1), keySize: field(2), valueSize: field(3), bucket: field(0)&bucketFlag != 0}
	if n.flags == branchPage {
		e = element{start: offset + field(0), keySize: field(1), child: native.Uint64(raw[8:])}
	}
	if e.start < offset+elementSize || e.end() > n.end || e.keySize == 0 || e.keySize > maxKeySize {
		return element{}, errBadElement
	}
	return e, nil
}

const errBadElement = Damage("a page points outside itself")

// bucket returns the root page of a bucket, or 0 and the node that it holds inline.
func (r *reader) bucket(e element) (root uint64, inline node, err error) {
	if e.valueSize < bucketHeaderSize {
		return 0, node{}, errBadElement
	}
	header, err := r.at(e.valueStart(), bucketHeaderSize)
	if err != nil {
		return 0, node{}, err
	}
	if root = native.Uint64(header); root != 0 {
		return root, node{}, nil
	}
	inline, err = r.node(e.valueStart() + bucketHeaderSize)
	inline.end = e.end()
	if err == nil && (inline.start+headerSize > inline.end || inline.flags != leafPage) {
		err = errBadElement
	}
	return 0, inline, err
}
