// Package history works out what a document's content log amounts to: which
// snapshot to start from, which entries follow it, and what may be left out or
// erased. It reads only what is in the clear, so a node that cannot decrypt
// comes to the same answers as a reader.
//
// Say that Ann and Bob have written entries a1, b1 and a2. Ann takes a snapshot S
// of her app's state. S has no predecessors. It lists a2 and b1, the newest op of
// each author, and so covers those and all behind them. Later entries descend
// from S alone:
//
//	a1 ← b1 ← a2        S ← a3 ← b3
//	       ↖ b2
//
// The log now has two parts that do not depend on each other, and a newcomer can
// be sent the second without the first. But Bob wrote b2 before he heard of S.
// Nothing covers it, so it must still be delivered, and it ties the first part
// down. Bob's replica therefore carries it forward: it writes a copy after S, and
// readers take one or the other. Then the first part can go.
//
// Each op has a rank, which is above that of all that it follows or covers.
// Entries are read in the order of their ranks. In a log with no snapshot, an
// op's rank is its depth.
package history

import (
	"cmp"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/role"
)

// An Op is one op of the log. Ops are known by their place in [Log.Ops].
type Op struct {
	Index int // in the view
	Role  role.Role
	Rank  int64
	Time  int64

	author               int32 // into Log.authors
	firstAfter, endAfter int32 // into Log.after
	isEdit               bool
}

// vouchRole stands for a vouch, which has no context.
const vouchRole role.Role = "(vouch)"

// A Log is the shape of one document's content log. It follows a view as that
// grows, and is for one goroutine at a time.
type Log struct {
	Doc agent.ID
	Ops []Op

	after     []int32 // every op's predecessors, end to end
	authors   []agent.ID
	authorIDs map[agent.ID]int32

	snapshots []*snapshot
	markers   []int               // deletions, restorations and withdrawals
	copies    map[Origin][]int    // the ops that carry each entry forward
	subjects  map[authop.ID][]int // the markers by what they name, which may come after them
	hasEdits  bool

	highestSnapshotRank int64

	// What the view was like at the last update.
	length, holes int
	lastID        authop.ID
	// shape changes when a new op may alter what an earlier one means.
	shape int
	plan  *Plan
}

// An Origin names an entry and all its copies. The author is part of it, so that
// nobody can hide another's entry by claiming to carry it.
type Origin struct {
	author agent.ID
	entry  authop.ID
}

// New returns the log of a document. It is empty until [Log.Update].
func New(doc agent.ID) *Log { return &Log{Doc: doc} }

// Update takes in what has changed in the view. If ops were erased or rolled
// back, those that remain get new places.
func (l *Log) Update(v *graph.View) {
	if l.length > v.Len() || l.length > 0 && v.IDAt(l.length-1) != l.lastID || l.holes != v.Holes() && l.lostAny(v) {
		*l = Log{Doc: l.Doc}
	}
	var room []int
	added := v.LogFrom(l.Doc, authop.ContentLog, l.length)
	l.Ops = slices.Grow(l.Ops, len(added))
	for _, index := range added {
		outline := v.OutlineAt(index, room[:0])
		l.add(v, index, outline)
		room = outline.After
	}
	if l.length, l.holes = v.Len(), v.Holes(); l.length > 0 {
		l.lastID = v.IDAt(l.length - 1)
	}
}

func (l *Log) lostAny(v *graph.View) bool {
	return slices.ContainsFunc(l.Ops, func(op Op) bool { return v.ActionAt(op.Index) == 0 })
}

func (l *Log) add(v *graph.View, index int, outline graph.Outline) {
	place, context := len(l.Ops), v.ContextAt(index)
	op := Op{Index: index, Role: role.Of(context), Time: outline.Time, author: l.intern(outline.Author), firstAfter: int32(len(l.after))}
	if v.ActionAt(index) != authop.Write {
		op.Role = vouchRole
	}
	if _, marked := context[buildsKey]; marked && op.Role.IsEntry() {
		op.isEdit, l.hasEdits = true, true
	}
	for _, pred := range outline.After {
		at, _ := l.Place(pred)
		l.after, op.Rank = append(l.after, int32(at)), max(op.Rank, l.Ops[at].Rank+1)
	}
	op.endAfter = int32(len(l.after))

	changesMeaning := op.Rank < l.highestSnapshotRank || l.subjects[v.IDAt(index)] != nil
	switch op.Role {
	case role.Snapshot:
		op.Rank = max(op.Rank, min(claimedRank(context), rankBound(outline.Conveys)))
		l.snapshots, changesMeaning = append(l.snapshots, &snapshot{place: place}), true
		l.highestSnapshotRank = max(l.highestSnapshotRank, op.Rank)
	case role.Carried:
		if from, ok := CarriedFrom(context); ok {
			if l.copies == nil {
				l.copies = map[Origin][]int{}
			}
			key := Origin{l.authors[op.author], from.Entry}
			op.Rank, l.copies[key], changesMeaning = max(op.Rank, min(from.Rank, rankBound(outline.Conveys))), append(l.copies[key], place), true
		} else {
			op.Role = role.Unknown
		}
	case role.Delete, role.Restore, role.Withdraw:
		if l.subjects == nil {
			l.subjects = map[authop.ID][]int{}
		}
		subject := Subject(context)
		l.markers, l.subjects[subject], changesMeaning = append(l.markers, place), append(l.subjects[subject], place), true
	}
	if l.Ops = append(l.Ops, op); changesMeaning {
		l.shape++
	}
}

func (l *Log) intern(author agent.ID) int32 {
	if last := len(l.Ops) - 1; last >= 0 && l.authors[l.Ops[last].author] == author {
		return l.Ops[last].author
	}
	id, known := l.authorIDs[author]
	if !known {
		if l.authorIDs == nil {
			l.authorIDs = map[agent.ID]int32{}
		}
		id = int32(len(l.authors))
		l.authors, l.authorIDs[author] = append(l.authors, author), id
	}
	return id
}

// Place returns the place of the op at an index of the view, or else where it would be.
func (l *Log) Place(index int) (place int, found bool) {
	if last := len(l.Ops) - 1; last >= 0 && l.Ops[last].Index == index {
		return last, true
	}
	return slices.BinarySearchFunc(l.Ops, index, func(op Op, index int) int { return cmp.Compare(op.Index, index) })
}

// Find returns the place of an op, if it is one of this log's.
func (l *Log) Find(v *graph.View, id authop.ID) (place int, found bool) {
	if index, held := v.Index(id); held {
		return l.Place(index)
	}
	return 0, false
}

// Author returns who signed the op at a place.
func (l *Log) Author(place int) agent.ID { return l.authors[l.Ops[place].author] }

func (l *Log) preds(place int) []int32 { return l.after[l.Ops[place].firstAfter:l.Ops[place].endAfter] }

// Compare orders places as entries are read: by rank, and then by id.
func (l *Log) Compare(v *graph.View, a, b int) int {
	if x, y := l.Ops[a].Rank, l.Ops[b].Rank; x != y {
		return cmp.Compare(x, y)
	}
	return v.IDAt(l.Ops[a].Index).Compare(v.IDAt(l.Ops[b].Index))
}

// isLoose reports whether an op belongs to no part of the log. Such ops are small,
// have no predecessors, and are never covered, left out or erased: a writer's
// keys serve entries in any part, and a marker may speak of any. A vouch that follows
// only such ops is loose too, since a marker may stand by it alone.
func (l *Log) isLoose(place int) bool {
	switch l.Ops[place].Role {
	case role.Keys, role.Delete, role.Restore, role.Withdraw:
		return len(l.preds(place)) == 0
	case vouchRole:
		return !slices.ContainsFunc(l.preds(place), func(pred int32) bool { return l.Ops[pred].Role == vouchRole || !l.isLoose(int(pred)) })
	}
	return false
}

// Parents returns the nearest entries and snapshots behind an op.
func (l *Log) Parents(v *graph.View, place int) []authop.ID {
	parents := make([]authop.ID, 0, 1)
	var passed map[int32]bool
	for queue := l.preds(place); len(queue) > 0; queue = queue[1:] {
		switch op := l.Ops[queue[0]]; {
		case op.Role.IsEntry() || op.Role == role.Snapshot:
			parents = append(parents, v.IDAt(op.Index))
		case !passed[queue[0]]:
			if passed == nil {
				passed, queue = map[int32]bool{}, slices.Clone(queue)
			}
			passed[queue[0]], queue = true, append(queue, l.preds(int(queue[0]))...)
		}
	}
	slices.SortFunc(parents, authop.ID.Compare)
	return slices.Compact(parents)
}

// markPasts sets the places, and all behind them, in a set that is closed under predecessors.
func (l *Log) markPasts(set []bool, places ...int) {
	for pending := slices.Clone(places); len(pending) > 0; {
		place := pending[len(pending)-1]
		if pending = pending[:len(pending)-1]; set[place] {
			continue
		}
		set[place] = true
		for _, pred := range l.preds(place) {
			pending = append(pending, int(pred))
		}
	}
}
