package history

import (
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/role"
)

// An edit is an entry that makes no sense without those before it, as a CRDT's
// change does not. Say that Bob adds a word, Carol corrects its spelling, and then a
// removal that had seen neither voids Bob's entry. Carol did nothing wrong, but no
// CRDT can apply her edit without his.
//
// So a standing edit upholds the void entries that it builds on: they still count, and
// its author answers for them. That gives nobody a new power, since she could have typed
// the word herself. It follows from the ops alone, so all replicas agree on it, and
// nodes keep such an entry until a snapshot covers it.

// A support is what some edits build on. It leaves out what the starting snapshots cover.
type support struct {
	plan    *Plan
	reached []bool
	// upheld holds the void entries among the reached ops, in no order.
	upheld []int
	// awaited holds the entries that the edits name and that are not here.
	awaited map[authop.ID]bool

	// length is that of the view at the last update, and voidEdits lists the edits that were void then.
	length    int
	voidEdits []int
}

// updateSupport reports whether other entries are upheld than before.
func (p *Plan) updateSupport(v *graph.View) (changed bool) {
	l, s := p.log, &p.support
	if !l.hasEdits || s.length == v.Len() {
		return false
	}
	if s.plan == nil || s.isOutOfDate(v) {
		*s = support{}
	}
	first := len(s.reached)
	s.plan, s.length, s.reached = p, v.Len(), append(s.reached, make([]bool, len(l.Ops)-first)...)
	for place := len(l.Ops) - 1; place >= first; place-- {
		switch op := l.Ops[place]; {
		case !op.isEdit || s.reached[place] || p.Covers(place):
		case canUphold(v, op.Index):
			s.add(v, place)
		case !v.StandsAt(op.Index):
			s.voidEdits = append(s.voidEdits, place)
		}
	}
	before := p.upheld
	p.upheld = slices.Sorted(slices.Values(s.upheld))
	return !slices.Equal(before, p.upheld)
}

// canUphold leaves out a writer who is held to some paths, or may not read, and so could not have written the same.
func canUphold(v *graph.View, index int) bool { return v.StandsWith(index, capability.Writer) }

// isOutOfDate reports whether new ops may have done more than add edits at the end.
func (s *support) isOutOfDate(v *graph.View) bool {
	if v.Len()-s.length > maxOpsToLookOver {
		return true
	}
	for index := s.length; index < v.Len(); index++ {
		if v.ActionAt(index) != authop.Write || s.awaited[v.IDAt(index)] {
			return true
		}
	}
	// A write that a removal has locked brings back those behind it when it arrives.
	stands := func(place int) bool { return v.StandsAt(s.plan.log.Ops[place].Index) }
	return slices.ContainsFunc(s.voidEdits, stands) || slices.ContainsFunc(s.upheld, stands)
}

func (s *support) add(v *graph.View, edit int) {
	p, l := s.plan, s.plan.log
	pending := []int{edit}
	if l.Ops[edit].Role == role.Carried {
		// A copy follows whatever was there when it was made, but builds only on what its original did.
		pending = s.appendNamed(v, nil, edit)
	}
	for len(pending) > 0 {
		place := pending[len(pending)-1]
		if pending = pending[:len(pending)-1]; !s.reach(v, place) {
			continue
		}
		for _, pred := range l.preds(place) {
			pending = append(pending, int(pred))
		}
		pending = s.appendNamed(v, pending, place)
		// A snapshot that readers do not start from, such as a void one, stands for the entries in it.
		if l.Ops[place].Role == role.Snapshot && !slices.Contains(p.Starts(), place) {
			s.reachCovered(v, p.Base(v, place))
		}
	}
}

func (s *support) appendNamed(v *graph.View, places []int, edit int) []int {
	for _, id := range s.plan.log.namedBy(v, edit) {
		if named, held := s.plan.log.Find(v, id); held {
			places = append(places, named)
		} else if s.awaited == nil {
			s.awaited = map[authop.ID]bool{id: true}
		} else {
			s.awaited[id] = true
		}
	}
	return places
}

func (s *support) reachCovered(v *graph.View, base Base) {
	for _, c := range base.coverages {
		for place, covered := range c.covered {
			if covered {
				s.reach(v, place)
			}
		}
	}
}

// reach notes one op, and reports whether it is new to the support.
func (s *support) reach(v *graph.View, place int) bool {
	if s.reached[place] || s.plan.Covers(place) {
		return false
	}
	s.reached[place] = true
	if op := s.plan.log.Ops[place]; op.Role.IsEntry() && !v.StandsAt(op.Index) {
		s.upheld = append(s.upheld, place)
	}
	return true
}

// namedBy returns what an edit builds on besides its predecessors. A copy builds on its original.
func (l *Log) namedBy(v *graph.View, place int) []authop.ID {
	if !l.Ops[place].isEdit {
		return nil
	}
	context := v.ContextAt(l.Ops[place].Index)
	named, _ := BuiltOn(context)
	if from, isCopy := CarriedFrom(context); isCopy {
		named = append(named, from.Entry)
	}
	return named
}

// Upholds reports whether the op at a place is a void entry that a standing edit builds on.
func (p *Plan) Upholds(place int) bool {
	_, upheld := slices.BinarySearch(p.upheld, place)
	return upheld
}

// leadsToUpheld reports whether an op may be on the way from an edit to an entry that it upholds.
// A replica that lacked it would not know to deliver that entry.
func (p *Plan) leadsToUpheld(place int) bool {
	return len(p.upheld) > 0 && place < len(p.support.reached) && p.support.reached[place]
}

// Foundation returns the entries that an edit builds on directly, for a copy of it to name.
func (l *Log) Foundation(v *graph.View, place int) (entries []authop.ID, isEdit bool) {
	named, isEdit := BuiltOn(v.ContextAt(l.Ops[place].Index))
	if l.Ops[place].Role == role.Carried {
		return named, isEdit
	}
	return append(named, l.Parents(v, place)...), isEdit
}

// UpheldAt says which of the entries that are void now were upheld when the view had
// some length. It cannot always tell, so it gives those that surely were and those that
// may have been. flipped tests whether an op may have changed its standing since.
func (p *Plan) UpheldAt(v *graph.View, length int, flipped func(authop.ID) bool) (surely, perhaps []int) {
	l := p.log
	if !l.hasEdits {
		return nil, nil
	}
	end, _ := l.Place(length)
	s := support{plan: p, reached: make([]bool, len(l.Ops))}
	var doubtful []int
	for place, op := range slices.Backward(l.Ops[:end]) {
		switch {
		case !op.isEdit || s.reached[place] || p.Covers(place):
		case flipped(v.IDAt(op.Index)):
			doubtful = append(doubtful, place)
		case canUphold(v, op.Index):
			s.add(v, place)
		}
	}
	surely = slices.Clone(s.upheld)
	for _, place := range doubtful {
		s.add(v, place)
	}
	return surely, s.upheld
}

// ToName returns those of some entries that a new edit must name, since it will not reach them by its predecessors.
func (p *Plan) ToName(v *graph.View, entries, predecessors []authop.ID) []authop.ID {
	follows := func(id authop.ID) bool {
		return slices.ContainsFunc(predecessors, func(pred authop.ID) bool { return pred == id || v.InPast(id, pred) })
	}
	var places []int
	for _, id := range entries {
		if place, held := p.log.Find(v, id); held && !p.Covers(place) && !follows(id) {
			places = append(places, place)
		}
	}
	slices.Sort(places)
	var named []authop.ID
	for _, place := range slices.Backward(slices.Compact(places)) {
		id := v.IDAt(p.log.Ops[place].Index)
		if len(named) < MaxNamed && !slices.ContainsFunc(named, func(later authop.ID) bool { return v.InPast(id, later) }) {
			named = append(named, id)
		}
	}
	return named
}

// An Adoption is a void entry of another's that an author must carry forward as its own.
type Adoption struct {
	Place int
	// Original has the rank and time of the author's edit, since a snapshot that reaches those holds the entry too.
	Original Original
}

// ToAdopt returns the void entries that an author's edits build on, and that are tied to
// what a snapshot covers. Their own authors can no longer carry them forward.
func (p *Plan) ToAdopt(v *graph.View, author agent.ID) (adoptions []Adoption) {
	l := p.log
	if len(p.upheld) == 0 || len(p.Deletions) > 0 {
		return nil
	}
	s := support{plan: p, reached: make([]bool, len(l.Ops))}
	for place, op := range l.Ops {
		if !op.isEdit || l.Author(place) != author || !canUphold(v, op.Index) {
			continue
		}
		known := len(s.upheld)
		s.add(v, place)
		for _, void := range s.upheld[known:] {
			original := l.OriginalOf(v, place)
			original.Entry = l.OriginalOf(v, void).Entry
			if p.Counts(v, void) && p.isTied(v, void) && l.Author(void) != author && len(l.copies[Origin{author, original.Entry}]) == 0 {
				adoptions = append(adoptions, Adoption{void, original})
			}
		}
	}
	slices.SortFunc(adoptions, func(a, b Adoption) int { return l.Compare(v, a.Place, b.Place) })
	return adoptions
}
