package kith

import (
	"bytes"
	"context"
	"fmt"
	"slices"

	"github.com/fxamacker/cbor/v2"
	"lukechampine.com/blake3"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/history"
	"github.com/kith/kith/store"
)

// An erasure is the record that a replica appends to its log, in the commit that
// erases some ops. It is no op and is never sent. Being in the log, it reaches the
// other processes that share the store in the right order.
type erasure struct {
	Doc []byte `cbor:"1,keyasint"`
	// Word is the manager's op that allowed it, and zero if the user asked to forget.
	Word       OpID `cbor:"2,keyasint"`
	BySnapshot bool `cbor:"3,keyasint,omitempty"`
	// First holds the erased ops that follow no other erased one. Refusing those
	// keeps all the rest from coming back, since each depends on one of them.
	First []OpID `cbor:"4,keyasint"`
	// Runs holds the erased indexes, as the first and the count of each run.
	Runs []int `cbor:"5,keyasint"`
	// Freed holds the bytes that were erased, by the binary id of their author.
	Freed map[cbor.ByteString]int64 `cbor:"6,keyasint"`
	// OwnWork holds the newest forgotten ops of this device's person.
	OwnWork []OpID `cbor:"7,keyasint,omitempty"`
	// Evicted says that the operator had stopped serving the document.
	Evicted bool `cbor:"8,keyasint,omitempty"`

	ops []int
}

// longListDecoder is for what a replica has itself written.
var longListDecoder, _ = cbor.DecOptions{MaxArrayElements: 1 << 30, MaxMapPairs: 1 << 30}.DecMode() // The options are valid.

func (e *erasure) encode() ([]byte, error) {
	for _, index := range e.ops {
		if n := len(e.Runs); n > 0 && e.Runs[n-2]+e.Runs[n-1] == index {
			e.Runs[n-1]++
		} else {
			e.Runs = append(e.Runs, index, 1)
		}
	}
	body, err := cbor.Marshal(e)
	return append([]byte(history.ErasureMagic), body...), err
}

// decodeErasure reads the record at an index.
func decodeErasure(record []byte, index int) (*erasure, error) {
	e := new(erasure)
	if err := longListDecoder.Unmarshal(record[len(history.ErasureMagic):], e); err != nil {
		return nil, err
	}
	for run := range slices.Chunk(e.Runs, 2) {
		if len(run) != 2 || run[0] < 0 || run[1] < 0 || run[0] > index || run[1] > index-run[0] {
			return nil, fmt.Errorf("it names records that do not come before it")
		}
	}
	return e, nil
}

func (e *erasure) indexes() (all []int) {
	for run := range slices.Chunk(e.Runs, 2) {
		for i := range run[1] {
			all = append(all, run[0]+i)
		}
	}
	return all
}

// erasures is what a replica remembers of them. It is guarded as the graph is.
type erasures struct {
	byDoc map[ID][]*erasure
	// lastSnapshot holds, by document, the last snapshot for which history was erased.
	lastSnapshot map[ID]OpID
	freed        map[ID]int64
}

func (all *erasures) note(e *erasure) {
	if all.byDoc == nil {
		all.byDoc, all.lastSnapshot, all.freed = map[ID][]*erasure{}, map[ID]OpID{}, map[ID]int64{}
	}
	for raw, size := range e.Freed {
		if author, err := agent.FromTrustedBytes([]byte(raw)); err == nil {
			all.freed[author] += size
		}
	}
	doc, err := agent.FromTrustedBytes(e.Doc)
	if err != nil {
		return
	}
	if !e.Word.IsZero() {
		delete(all.lastSnapshot, doc)
	}
	if e.BySnapshot {
		all.lastSnapshot[doc] = e.Word
	}
	e.Runs, e.Freed, e.ops = nil, nil, nil
	all.byDoc[doc] = append(all.byDoc[doc], e)
}

// ErasedBytes returns how many bytes of an author's ops have been erased from this store.
func (r *Replica) ErasedBytes(author ID) int64 {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.erasures.freed[author]
}

// erase erases the ops that choose picks, in one commit. sizes gains theirs.
func (r *Replica) erase(ctx context.Context, sizes map[int]int, choose func(*graph.View) (erasure, error)) error {
	tx, err := r.store.(store.Eraser).BeginErasing(ctx)
	if err != nil {
		return notReadyIfUnreachable(err)
	}
	defer tx.Rollback()
	r.writing.Lock()
	defer r.writing.Unlock()
	if r.closed.Load() {
		return errReplicaClosed
	}
	if err := r.catchUp(ctx, tx.Head()); err != nil {
		return err
	}
	view := &r.graph.View
	e, err := choose(view)
	if err == nil {
		err = r.measure(ctx, e.ops, sizes)
	}
	if err != nil || len(e.ops) == 0 {
		return err
	}
	e.Freed = map[cbor.ByteString]int64{}
	for _, index := range e.ops {
		tx.Erase(uint64(index) + 1)
		e.Freed[cbor.ByteString(view.OutlineAt(index, nil).Author.Bytes())] += int64(sizes[index])
	}
	data, err := e.encode()
	if err != nil {
		return err
	}
	record := store.Record{ID: blake3.Sum256(data), StoredAt: r.clock().UnixNano(), Data: data}
	entries := append(r.dropWaitingContent(e.Doc), store.Entry{Space: historySpace, Key: e.Doc})
	if err := tx.Commit(ctx, []store.Record{record}, entries); err != nil {
		return notReadyIfUnreachable(err)
	}
	return r.catchUp(ctx, uint64(view.Len())+1)
}

// dropWaitingContent takes a document's content out of the waiting room. What
// lacked its predecessors before an erasure will not get them after it.
func (r *Replica) dropWaitingContent(doc []byte) (entries []store.Entry) {
	for _, w := range slices.Collect(r.waiting.All()) {
		if w.Op != nil && w.Stored && w.Op.Action.Log() == authop.ContentLog && bytes.Equal(w.Op.Group.Bytes(), doc) &&
			slices.ContainsFunc(w.Op.After, r.isNowhere) {
			entries = append(entries, store.Entry{Space: waitingSpace, Key: w.ID[:]})
			r.waiting.Forget(w)
		}
	}
	return entries
}

func (r *Replica) isNowhere(id OpID) bool { return !r.graph.Admitted(id) && r.waiting.Find(id) == nil }

// wasErased reports whether an op that has come is one that this replica has
// erased, or depends on one. Such an op is not kept, not even to wait. The caller holds r.writing.
func (r *Replica) wasErased(op *authop.Signed) bool {
	all := r.erasures.byDoc[op.Group]
	if len(all) == 0 || op.Action.Log() != authop.ContentLog {
		return false
	}
	lacksPredecessor := slices.ContainsFunc(op.After, r.isNowhere)
	return slices.ContainsFunc(all, func(e *erasure) bool {
		return (lacksPredecessor || slices.Contains(e.First, op.ID)) && r.stillHolds(op.Group, e)
	})
}

// WantedBack counts the erasures whose reason no longer holds, in the documents that
// matter to the caller. It is for transports, as [Replica.OldParts] is: when the count
// changes, a peer must be compared afresh.
func (r *Replica) WantedBack(_ *graph.View, matters func(doc ID) bool) (count int) {
	for doc, all := range r.erasures.byDoc {
		for i := 0; i < len(all) && matters(doc); i++ {
			if !r.stillHolds(doc, all[i]) {
				count++
			}
		}
	}
	return count
}

// stillHolds reports whether the reason for an erasure does. If a manager has taken
// back a deletion or a snapshot, the history is welcome again.
func (r *Replica) stillHolds(doc ID, e *erasure) (holds bool) {
	view := &r.graph.View
	if e.Evicted {
		return view.Evicted(doc)
	}
	if e.Word.IsZero() {
		return !r.mayPull(view, doc)
	}
	_ = r.withPlan(view, doc, nil, func(log *history.Log, plan *history.Plan) error { // It has had content.
		place, held := log.Find(view, e.Word)
		if holds = held && plan.InForce(view, place); !held {
			// A later erasure took the word itself, and speaks for both.
			holds = true
		}
		return nil
	})
	return holds
}
