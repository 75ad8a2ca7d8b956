package pages

import (
	"context"
	"io"
)

// A Found is bytes that may be a key and its value. Only a checksum can tell.
type Found struct {
	Key, Value []byte // valid during the visit
	Offset     int64  // of the key, which the value follows
}

// Live visits what can still be reached from the newest valid meta page,
// passing over whatever is damaged or unreadable.
func Live(ctx context.Context, file io.ReaderAt, size int64, visit func(Found)) {
	stamp, _ := ReadStamp(file, size)
	if m, valid := stamp.newest(); valid > 0 {
		r := rescuer{reader: reader{file: file, size: size}, ctx: ctx, visit: visit, seen: make([]bool, size/Size+1)}
		r.tree(m.root, 0)
	}
}

// Sweep visits everything in the file that looks like part of a leaf, reachable
// or not. That includes what was since replaced or deleted, or never committed.
func Sweep(ctx context.Context, file io.ReaderAt, size int64, visit func(Found)) {
	r := rescuer{reader: reader{file: file, size: size}, ctx: ctx, visit: visit}
	for start := int64(0); start < size && ctx.Err() == nil; start += Size {
		n, err := r.node(start)
		if err != nil {
			continue
		}
		// Any field of the header may be the damaged one. But a page that has
		// neither its number nor its kind right is the inside of a large value.
		numbered := n.id == uint64(start/Size)
		if !numbered && n.flags != leafPage {
			continue
		}
		if n.flags, n.count = leafPage, Size/elementSize-1; numbered {
			n.end = size
		}
		r.elements(n, 0)
	}
}

type rescuer struct {
	reader
	ctx   context.Context
	visit func(Found)
	seen  []bool // nil in a sweep, which follows no pointer to a page
}

func (r *rescuer) tree(id uint64, depth int) {
	if id >= uint64(len(r.seen)) || r.seen[id] || r.ctx.Err() != nil {
		return
	}
	r.seen[id] = true
	if n, err := r.node(int64(id) * Size); err == nil && n.id == id && (n.flags == leafPage || n.flags == branchPage) {
		r.elements(n, depth)
	}
}

func (r *rescuer) elements(n node, depth int) {
	if depth > maxDepth {
		return
	}
	n.end = min(n.end, r.size)
	// Sound elements do not overlap. This leaves room for one that does.
	budget := 2 * (n.end - n.start)
	dataStart := n.end
	for i := 0; i < n.count && n.start+headerSize+int64(i+1)*elementSize <= dataStart; i++ {
		e, err := r.element(n, i)
		if err != nil || e.end()-e.start > budget {
			continue
		}
		budget -= e.end() - e.start
		if i > 0 { // The first offset alone could be the damaged one.
			dataStart = min(dataStart, e.start)
		}
		switch {
		case n.flags == branchPage:
			r.tree(e.child, depth+1)
		case e.bucket:
			if root, inline, err := r.bucket(e); root != 0 {
				r.tree(root, depth+1)
			} else if err == nil && n.start%Size == 0 {
				r.elements(inline, maxDepth) // An inline bucket holds no buckets.
			}
		default:
			if data, err := r.at(e.start, e.end()-e.start); err == nil {
				r.visit(Found{Key: data[:e.keySize], Value: data[e.keySize:], Offset: e.start})
			}
		}
	}
}
