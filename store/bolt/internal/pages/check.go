package pages

import (
	"bytes"
	"io"
	"math"
)

// Check returns a [Damage] unless bbolt can safely read and write the file:
// each page has one use, each offset is inside its page, and keys are in
// order. It does not look at values. The caller keeps writers out.
func Check(file io.ReaderAt, size int64) error {
	stamp, err := ReadStamp(file, size)
	if err != nil {
		return err
	}
	c, m, err := newChecker(file, stamp)
	if err != nil {
		return err
	}
	if _, _, err := c.freelist(m.freelist); err != nil {
		return err
	}
	return c.tree(m.root, nil, new([]byte), 0)
}

type checker struct {
	reader
	used []bool
}

func newChecker(file io.ReaderAt, stamp Stamp) (*checker, meta, error) {
	if err := stamp.Check(); err != nil {
		return nil, meta{}, err
	}
	m, _ := stamp.newest()
	return &checker{reader: reader{file: file, size: stamp.size}, used: make([]bool, m.pages)}, m, nil
}

func (c *checker) claim(id uint64) error {
	if id < 2 || id >= uint64(len(c.used)) {
		return damagef("it refers to page %d, which it does not have", id)
	}
	if c.used[id] {
		return damagef("page %d is used twice", id)
	}
	c.used[id] = true
	return nil
}

// page claims a page and its overflow.
func (c *checker) page(id uint64) (node, error) {
	if err := c.claim(id); err != nil {
		return node{}, err
	}
	n, err := c.node(int64(id) * Size)
	if err == nil && n.id != id {
		err = damagef("page %d is overwritten", id)
	}
	for next := id + 1; err == nil && next < uint64(n.end/Size); next++ {
		err = c.claim(next)
	}
	return n, err
}

// freelist claims the list of free pages and the pages on it, and returns both.
func (c *checker) freelist(id uint64) (node, []uint64, error) {
	n, err := c.page(id)
	if err != nil {
		return n, nil, err
	}
	list, err := c.at(n.start+headerSize, n.end-n.start-headerSize)
	if err != nil {
		return n, nil, err
	}
	count := uint64(n.count)
	if count == math.MaxUint16 { // The true count comes first.
		count, list = native.Uint64(list), list[8:]
	}
	if n.flags != freelistPage || count > uint64(len(list)/8) {
		return n, nil, Damage("its list of free pages is invalid")
	}
	free := make([]uint64, count)
	for i := range free {
		free[i] = native.Uint64(list[8*i:])
		if err := c.claim(free[i]); err != nil {
			return n, nil, err
		}
	}
	return n, free, nil
}

// tree checks the subtree at page id. first is the key under which its parent
// lists it, and last is the bucket's greatest key so far.
func (c *checker) tree(id uint64, first []byte, last *[]byte, depth int) error {
	n, err := c.page(id)
	if err != nil {
		return err
	}
	if depth > maxDepth || n.flags != leafPage && (n.flags != branchPage || n.count == 0) {
		return damagef("page %d is not part of a tree", id)
	}
	return c.elements(n, first, last, depth)
}

func (c *checker) elements(n node, first []byte, last *[]byte, depth int) error {
	// bbolt packs the keys and values, in order, right after the elements.
	next := n.start + headerSize + int64(n.count)*elementSize
	for i := range n.count {
		e, err := c.element(n, i)
		if err != nil {
			return err
		}
		key, err := c.at(e.start, e.keySize)
		if err != nil {
			return err
		}
		if e.start != next || bytes.Compare(key, *last) <= 0 || i == 0 && first != nil && !bytes.Equal(key, first) {
			return damagef("page %d is out of order", n.start/Size)
		}
		next = e.end()
		if n.flags == branchPage {
			err = c.tree(e.child, bytes.Clone(key), last, depth+1)
		} else if *last = append((*last)[:0], key...); e.bucket {
			err = c.nested(e, depth+1)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *checker) nested(e element, depth int) error {
	root, inline, err := c.bucket(e)
	switch {
	case err != nil:
		return err
	case depth > maxDepth:
		return Damage("its buckets nest too deeply")
	case root != 0:
		return c.tree(root, nil, new([]byte), depth)
	}
	return c.elements(inline, nil, new([]byte), depth)
}
