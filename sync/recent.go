package sync

import (
	"bytes"
	"sync"

	"github.com/kith/kith/authop"
)

// recentOps keeps the small ops that peers have just brought. A new op usually goes on
// at once to each of its team's other devices, and every one of those would otherwise
// read it from the store, or wait there behind the next commit.
type recentOps struct {
	mu sync.Mutex
	// Ops go into newer. When that is full it takes the place of older.
	newer, older map[authop.ID][]byte
	newerBytes   int
}

// add keeps an op whose signature is good. Whether it may be sent is not decided here.
func (r *recentOps) add(op *authop.Signed) {
	if len(op.Bytes) > maxRecentOp {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.newer == nil || r.newerBytes >= recentBytes {
		r.older, r.newer, r.newerBytes = r.newer, map[authop.ID][]byte{}, 0
	}
	r.newer[op.ID] = bytes.Clone(op.Bytes) // so as not to keep its whole frame
	r.newerBytes += len(op.Bytes)
}

// get returns all of the ops, or nil if it lacks one.
func (r *recentOps) get(ids []authop.ID) (ops [][]byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, id := range ids {
		op := r.newer[id]
		if op == nil {
			op = r.older[id]
		}
		if op == nil {
			return nil
		}
		ops = append(ops, op)
	}
	return ops
}
