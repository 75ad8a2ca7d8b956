package kith

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/follow"
	"github.com/kith/kith/internal/keys"
)

// entriesPerLoad bounds the ops that reading holds at once.
const entriesPerLoad = 64

// A ReadOption changes what [Replica.Read] and [Replica.Follow] deliver.
type ReadOption func(*entryReader)

// Since leaves out the given entries and all that they follow, which the caller
// has seen before. [Replica.Follow] still says when one of them turns void or
// stands again, even if that happened before the call. It cannot know just when
// the caller last looked, so it may repeat such a notice.
func Since(entries ...OpID) ReadOption {
	return func(e *entryReader) { e.since = append(e.since, entries...) }
}

// Read delivers a document's standing entries in causal order: each after those
// that it follows, and in the same order on all replicas that hold the same ops.
//
// An entry that does not open comes with a [*ContentError], and the loop goes on.
// Any other error is the last thing delivered. The loop may use the replica.
func (r *Replica) Read(ctx context.Context, doc ID, options ...ReadOption) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		e := r.newEntryReader(ctx, doc, options, yield)
		e.end(e.deliver(e.wholeLog))
	}
}

// Follow is [Replica.Read], and then waits for more until ctx ends or the replica
// closes. It also says when an entry turns void or stands again; see [Notice].
// An entry that was delivered with an error is delivered again if its key comes,
// and so may come after entries that follow it.
func (r *Replica) Follow(ctx context.Context, doc ID, options ...ReadOption) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		e := r.newEntryReader(ctx, doc, options, yield)
		e.told, e.locked = map[OpID]Notice{}, map[OpID]bool{}
		for {
			err := e.follow()
			if errors.Is(err, ErrNotReady) {
				select { // It recovers by itself, and no op need come to say so.
				case <-time.After(follow.MaxLag / 4):
				case <-ctx.Done():
				}
			} else if !errors.Is(err, ErrLagged) {
				e.end(err)
				return
			}
		}
	}
}

type entryReader struct {
	r     *Replica
	ctx   context.Context
	doc   ID
	since []OpID
	yield func(Entry, error) bool

	// Only a follower has these. told holds the last notice for each entry, and
	// locked the entries that failed to open: true if a key may yet come.
	told   map[OpID]Notice
	locked map[OpID]bool
}

var errStopped = errors.New("the caller left the loop")

func (r *Replica) newEntryReader(ctx context.Context, doc ID, options []ReadOption, yield func(Entry, error) bool) *entryReader {
	e := &entryReader{r: r, ctx: ctx, doc: doc, yield: yield}
	for _, option := range options {
		option(e)
	}
	return e
}

func (e *entryReader) end(err error) {
	if err != nil && !errors.Is(err, errStopped) {
		e.yield(Entry{}, err)
	}
}

func (e *entryReader) follow() error {
	events := e.r.Subscribe(OpsOnly())
	defer events.Close()
	err := e.deliver(e.wholeLog)
	for err == nil {
		var event Event
		if event, err = events.Next(e.ctx); err == nil {
			err = e.deliver(func(view *graph.View) []int { return e.touchedBy(view, event) })
		}
	}
	return err
}

func (e *entryReader) wholeLog(view *graph.View) []int { return view.Log(e.doc, authop.ContentLog) }

func (e *entryReader) touchedBy(view *graph.View, event Event) []int {
	ids := slices.Clone(event.Ops)
	for _, flip := range event.Flips {
		ids = append(ids, flip.Op)
	}
	if len(e.locked) > 0 && slices.ContainsFunc(heldIndexes(view, event.Ops), func(index int) bool { return keys.CarriesKeys(view, index) }) {
		for id, mayOpen := range e.locked {
			if mayOpen {
				ids = append(ids, id)
			}
		}
	}
	indexes := slices.DeleteFunc(heldIndexes(view, ids), func(index int) bool {
		group, log := view.LogAt(index)
		return group != e.doc || log != authop.ContentLog
	})
	slices.Sort(indexes)
	return slices.Compact(indexes)
}

type dueEntry struct {
	Entry
	index, depth int
}

// deliver tells the caller what is new about the chosen ops.
func (e *entryReader) deliver(choose func(*graph.View) []int) error {
	var voided, standing []dueEntry
	err := e.r.Inspect(e.ctx, func(view *graph.View) error {
		if err := knownDocument(view, e.doc); err != nil {
			return err
		}
		seenUpTo := 0
		for _, id := range e.since {
			op, err := knownOp(view, id)
			if err != nil {
				return err
			}
			seenUpTo = max(seenUpTo, op.Index+1)
		}
		mayHaveFlipped := view.MayHaveFlipped(seenUpTo)
		parents := parentFinder{view, map[OpID][]OpID{}}
		for _, index := range choose(view) {
			op := view.OpAt(index)
			notice := e.noticeFor(view, &op, mayHaveFlipped)
			if notice == "" {
				continue
			}
			due := dueEntry{index: index, depth: op.Depth, Entry: Entry{
				ID: op.ID, Notice: notice, Author: op.Author, Time: claimedTime(op.Time),
				Parents: parents.of(&op), Context: maps.Clone(op.Context), r: e.r,
			}}
			if notice == Voided {
				voided = append(voided, due)
			} else {
				standing = append(standing, due)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	e.since = nil
	causally := func(a, b dueEntry) int { return cmp.Or(a.depth-b.depth, a.ID.Compare(b.ID)) }
	slices.SortFunc(voided, causally)
	slices.SortFunc(standing, causally)
	// An app undoes the newest first.
	for _, due := range slices.Backward(voided) {
		if e.told[due.ID] = Voided; !e.yield(due.Entry, nil) {
			return errStopped
		}
	}
	for some := range slices.Chunk(standing, entriesPerLoad) {
		if err := e.deliverContent(some); err != nil {
			return err
		}
	}
	return nil
}

// claimedTime keeps an author's claim to the years that JSON can hold.
func claimedTime(unix int64) time.Time {
	const endOfYear9999 = 253402300799
	return time.Unix(min(max(unix, 0), endOfYear9999), 0).UTC()
}

// noticeFor returns what the caller has yet to be told about an op, if anything.
func (e *entryReader) noticeFor(view *graph.View, op *graph.OpInfo, mayHaveFlipped func(OpID) bool) Notice {
	if !keys.IsEntry(op.Action, op.Context) {
		return ""
	}
	if slices.ContainsFunc(e.since, func(seen OpID) bool { return seen == op.ID || view.InPast(op.ID, seen) }) {
		if e.told == nil {
			return ""
		}
		// Suppose that the caller last saw it the other way, if it may have.
		if e.told[op.ID] = Voided; op.Stands != mayHaveFlipped(op.ID) {
			e.told[op.ID] = Written
		}
	}
	switch last := e.told[op.ID]; {
	case op.Stands && last == "":
		return Written
	case op.Stands && last == Voided:
		return Restored
	case !op.Stands && (last == Written || last == Restored):
		return Voided
	}
	return ""
}

func (e *entryReader) deliverContent(entries []dueEntry) error {
	indexes := make([]int, len(entries))
	for i, due := range entries {
		indexes[i] = due.index
	}
	ops, err := e.r.decodeAt(e.ctx, indexes)
	if err != nil {
		return err
	}
	results, err := e.r.decrypt(e.ctx, ops)
	if err != nil {
		return err
	}
	for i, result := range results {
		entry := entries[i].Entry
		if result.err == nil {
			entry.envelope, entry.last = result.envelope, result.plaintext
		}
		if e.isNews(entry, result.err) && !e.yield(entry, result.err) {
			return errStopped
		}
	}
	return nil
}

// isNews records what a follower is told, so that it hears of a failure once.
func (e *entryReader) isNews(entry Entry, failure error) bool {
	if e.told == nil {
		return true
	}
	if failure == nil {
		e.told[entry.ID] = entry.Notice
		delete(e.locked, entry.ID)
		return true
	}
	_, failedBefore := e.locked[entry.ID]
	e.locked[entry.ID] = errors.Is(failure, ErrNoKey) || errors.Is(failure, ErrBadSeal)
	return !failedBefore
}

// A parentFinder looks through the ops of a content log that are not entries.
type parentFinder struct {
	view   *graph.View
	behind map[OpID][]OpID
}

func (f parentFinder) of(op *graph.OpInfo) []OpID {
	parents := []OpID{}
	for _, id := range op.After {
		parents = append(parents, f.nearestEntries(id)...)
	}
	slices.SortFunc(parents, OpID.Compare)
	return slices.Compact(parents)
}

func (f parentFinder) nearestEntries(start OpID) []OpID {
	if entries, known := f.behind[start]; known {
		return entries
	}
	var entries []OpID
	seen := map[OpID]bool{}
	for queue := []OpID{start}; len(queue) > 0; queue = queue[1:] {
		if seen[queue[0]] {
			continue
		}
		seen[queue[0]] = true
		if op, _ := f.view.Op(queue[0]); keys.IsEntry(op.Action, op.Context) {
			entries = append(entries, op.ID)
		} else {
			queue = append(queue, op.After...)
		}
	}
	if len(seen) > 1 {
		f.behind[start] = entries
	}
	return entries
}
