package pages

import (
	"bytes"
	"math"
	"os"
	"slices"
)

// spare is how many free pages a shrunk file keeps, so that the next few
// commits need not grow it again.
const spare = 16

// A Space says which pages of a file are free. bbolt reuses such pages, but
// neither clears them nor gives them back, so the methods of Space do.
//
// It holds for one commit only. The caller keeps everyone else out of the file,
// and has no bbolt transaction that could still read an earlier commit.
type Space struct {
	reader
	handle *os.File
	meta   meta
	list   node     // where the list of free pages is itself stored
	free   []uint64 // in order
}

// ReadSpace reads the list of free pages of the latest commit.
func ReadSpace(handle *os.File) (*Space, error) {
	info, err := handle.Stat()
	if err != nil {
		return nil, err
	}
	stamp, err := ReadStamp(handle, info.Size())
	if err != nil {
		return nil, err
	}
	c, m, err := newChecker(handle, stamp)
	if err != nil {
		return nil, err
	}
	list, free, err := c.freelist(m.freelist)
	slices.Sort(free)
	return &Space{reader: c.reader, handle: handle, meta: m, list: list, free: free}, err
}

// Surplus returns how many pages shrinking could give back at best.
func (s *Space) Surplus() int { return max(len(s.free)-spare, 0) }

func (s *Space) isFree(id uint64) bool {
	_, listed := slices.BinarySearch(s.free, id)
	return listed || id >= s.meta.pages
}

// Movable finds the nodes that keep the file from shrinking, and for which
// there is room further down. It returns the first key of each, and stops once
// they come to limit pages. If bbolt is set to take the lowest free pages first,
// writing those keys again moves the nodes.
func (s *Space) Movable(limit int) (keys [][]byte, pages int, err error) {
	room := newHoles(s.free)
	for id := s.meta.pages - uint64(s.Surplus()); id < s.meta.pages && pages < limit; id++ {
		if s.isFree(id) {
			continue
		}
		n, err := s.node(int64(id) * Size)
		if err != nil {
			return nil, 0, err
		}
		// The search may start inside a large value. Should that look like a
		// node, the worst outcome is that the file shrinks less.
		if n.id != id || n.flags != leafPage && n.flags != branchPage || n.count == 0 || n.end > s.size {
			continue
		}
		first, err := s.element(n, 0)
		if err != nil {
			continue
		}
		length := uint64(n.end-n.start) / Size
		if room.take(length, id) {
			key, err := s.at(first.start, first.keySize)
			if err != nil {
				return nil, 0, err
			}
			keys, pages = append(keys, bytes.Clone(key)), pages+int(length)
		}
		id += length - 1
	}
	return keys, pages, nil
}

// holes hands out stretches of free pages as bbolt would: the lowest that fits.
type holes struct {
	list []hole
	// tooSmall says, for a length, how many holes at the start of list are shorter.
	tooSmall map[uint64]int
}

type hole struct{ start, end uint64 }

func newHoles(free []uint64) *holes {
	h := &holes{tooSmall: map[uint64]int{}}
	for _, id := range free {
		if last := len(h.list) - 1; last >= 0 && h.list[last].end == id {
			h.list[last].end++
		} else {
			h.list = append(h.list, hole{id, id + 1})
		}
	}
	return h
}

// take uses up length pages in a row, if there are that many before page below.
func (h *holes) take(length, below uint64) bool {
	i := h.tooSmall[length]
	for i < len(h.list) && h.list[i].end-h.list[i].start < length {
		i++
	}
	h.tooSmall[length] = i
	if i == len(h.list) || h.list[i].start >= below {
		return false
	}
	h.list[i].start += length
	return true
}

// Wipe fills the free pages with zeros, starting at page from and looking at
// no more than limit of them. It returns where to go on, or 0 at the end of the
// file. That includes the pages beyond the last commit's, where a process that
// was killed may have written.
func (s *Space) Wipe(from uint64, limit int) (next uint64, err error) {
	var dirty []uint64
	zeros, end := make([]byte, Size), uint64(s.size+Size-1)/Size
	for next = from; next < end && limit > 0; next++ {
		if !s.isFree(next) {
			continue
		}
		limit--
		start := int64(next) * Size
		// A page that cannot be read is written all the same, which may mend it.
		if page, err := s.at(start, min(Size, s.size-start)); err != nil || !bytes.Equal(page, zeros) {
			dirty = append(dirty, next)
		}
	}
	if len(dirty) > 0 {
		if err := s.settle(); err != nil {
			return 0, err
		}
	}
	for _, id := range dirty {
		if _, err := s.handle.WriteAt(zeros, int64(id)*Size); err != nil {
			return 0, err
		}
	}
	if next >= end {
		return 0, s.handle.Sync()
	}
	return next, nil
}

// settle must come before a write to a free page. The last commit may be that
// of a process that was killed before its flush. After a power cut the commit
// before it would count, and that one may use the page.
func (s *Space) settle() error { return s.handle.Sync() }

// Shrink cuts the free pages off the end of the file. bbolt must not have it
// open: it would go on using its own copy of the list, and Windows does not
// shorten a file that is mapped.
//
// It commits as bbolt does. A shorter list goes to free pages, and once that is
// on disk, the older header is replaced by one that points to it.
func (s *Space) Shrink() error {
	listStart, listEnd := uint64(s.list.start/Size), uint64(s.list.end/Size)
	end := s.meta.pages
	for end > 2 && (s.isFree(end-1) || listStart < end && end <= listEnd) {
		end--
	}
	// The new list goes last. The old one must stay whole until the header is written.
	at := end + spare
	freeBelow, _ := slices.BinarySearch(s.free, end)
	listLength := func() uint64 { return freelistPages(uint64(freeBelow) + at - end + listEnd - listStart) }
	if at < listEnd && listStart < at+listLength() {
		at = listEnd
	}
	pages := s.meta.pages
	if length := listLength(); at+length < pages {
		var free []uint64
		for id := uint64(2); id < at; id++ {
			if s.isFree(id) || listStart <= id && id < listEnd {
				free = append(free, id)
			}
		}
		pages = at + length
		if err := s.commit(encodeFreelist(at, length, free), at, pages); err != nil {
			return err
		}
	}
	if err := s.settle(); err != nil {
		return err
	}
	return s.handle.Truncate(int64(pages) * Size)
}

func (s *Space) commit(list []byte, at, pages uint64) error {
	if err := s.settle(); err != nil {
		return err
	}
	if _, err := s.handle.WriteAt(list, int64(at)*Size); err != nil {
		return err
	}
	if err := s.handle.Sync(); err != nil {
		return err
	}
	m := s.meta
	m.freelist, m.pages = at, pages
	m.commit++
	_, err := s.handle.WriteAt(m.encode(), int64(m.commit%2)*Size+headerSize)
	return err
}

func freelistPages(count uint64) uint64 { return (headerSize + 8*(count+1) + Size - 1) / Size }

func encodeFreelist(id, length uint64, free []uint64) []byte {
	list := make([]byte, 0, length*Size)
	list = native.AppendUint64(list, id)
	list = native.AppendUint16(list, freelistPage)
	list = native.AppendUint16(list, uint16(min(len(free), math.MaxUint16)))
	list = native.AppendUint32(list, uint32(length-1))
	if len(free) >= math.MaxUint16 { // The true count comes first.
		list = native.AppendUint64(list, uint64(len(free)))
	}
	for _, page := range free {
		list = native.AppendUint64(list, page)
	}
	return list[:length*Size]
}
