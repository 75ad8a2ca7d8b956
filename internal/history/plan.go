package history

import (
	"slices"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/role"
)

// A Plan says how to read a log as it stands. It is good until the log's next update.
type Plan struct {
	log *Log
	// basis is all that the plan was made from, besides the log's shape.
	basis basis
	shape int

	// starts holds the snapshots to read before any entry. There are several only
	// if they were made at the same time, and the history of the lesser is gone.
	starts []*coverage
	// erasable holds those, and any other for which some replica may erase history.
	erasable  []*coverage
	usable    map[int]bool
	withdrawn map[Origin]int // the place of the marker
	// tied holds the ops that some replica may erase, or that depend on one. It may be shorter than the log.
	tied []bool
	// upheld holds, in order, the void entries that standing edits build on.
	upheld  []int
	support support

	// Deletions holds the places of the deletions that nobody has taken back.
	Deletions []int
}

// A basis is the snapshots and markers that are in force.
type basis struct {
	snapshots, markers []int
	// These hold those of them by a manager of the document, and by one of the author's own
	// group. A demotion can change that for an op that goes on standing.
	byManager, byLocalManager []int
	// leftOver is the snapshot that is there only as [Doubts.ErasedFor], or zero.
	leftOver  authop.ID
	takenBack map[authop.ID]bool
}

func (b basis) equal(other basis) bool {
	return slices.Equal(b.snapshots, other.snapshots) && slices.Equal(b.markers, other.markers) && b.leftOver == other.leftOver &&
		slices.Equal(b.byManager, other.byManager) && slices.Equal(b.byLocalManager, other.byLocalManager)
}

// Doubts are what one replica knows about snapshots, beyond what the ops say.
type Doubts struct {
	// Unreadable holds those that it cannot decrypt.
	Unreadable map[authop.ID]bool
	// ErasedFor is the one whose history it has erased. If that one is taken back or
	// turns void, it must go on using it until the history is here again.
	ErasedFor authop.ID
}

// Plan returns the plan for the log as it stands. It returns the same one for as
// long as new ops have done no more than add entries at the end.
func (l *Log) Plan(v *graph.View, doubts Doubts) *Plan {
	now := l.basis(v, doubts)
	if p := l.plan; p != nil && p.shape == l.shape && p.basis.equal(now) {
		if p.updateSupport(v) {
			changed := *p // Followers look at everything again when they are given another plan.
			l.plan = &changed
		}
		return l.plan
	}
	p := &Plan{log: l, basis: now, shape: l.shape, usable: map[int]bool{}, withdrawn: map[Origin]int{}}
	p.readMarkers(v)
	p.chooseStarts(v)
	p.updateSupport(v)
	l.plan = p
	return p
}

func (l *Log) basis(v *graph.View, doubts Doubts) (b basis) {
	takenBack := map[authop.ID]bool{}
	b.takenBack = takenBack
	for _, place := range l.markers {
		if op := l.Ops[place]; op.Role == role.Restore && v.StandsWith(op.Index, capability.Manager) {
			takenBack[Subject(v.ContextAt(op.Index))] = true
		}
	}
	for _, place := range l.markers {
		switch op := l.Ops[place]; {
		case op.Role == role.Delete && v.StandsWith(op.Index, capability.Manager) && !takenBack[v.IDAt(op.Index)],
			op.Role == role.Withdraw && v.StandsAt(op.Index):
			b.markers = append(b.markers, place)
		}
	}
	for _, s := range l.snapshots {
		index := l.Ops[s.place].Index
		id := v.IDAt(index)
		// Only someone who may read and write everything can speak for it all.
		if inForce := v.StandsWith(index, capability.Writer) && !takenBack[id]; (inForce || id == doubts.ErasedFor) && !doubts.Unreadable[id] {
			if b.snapshots = append(b.snapshots, s.place); !inForce {
				b.leftOver = id
			}
		}
	}
	for _, place := range slices.Concat(b.snapshots, b.markers) {
		if v.StandsWith(l.Ops[place].Index, capability.Manager) {
			b.byManager = append(b.byManager, place)
		} else if v.ByLocalManager(l.Ops[place].Index) {
			b.byLocalManager = append(b.byLocalManager, place)
		}
	}
	return b
}

func (p *Plan) readMarkers(v *graph.View) {
	l := p.log
	for _, place := range p.basis.markers {
		if l.Ops[place].Role == role.Delete {
			p.Deletions = append(p.Deletions, place)
			continue
		}
		subject := Subject(v.ContextAt(l.Ops[place].Index))
		targets := []int{}
		if target, found := l.Find(v, subject); found {
			targets = append(targets, target)
		}
		for key, copies := range l.copies {
			if key.entry == subject {
				targets = append(targets, copies...)
			}
		}
		for _, target := range targets {
			// Of several withdrawals, one that lets the entry be erased counts, whichever came first.
			if _, goes := p.goesByItself(v, target); !goes && l.Ops[target].Role.IsEntry() && MayWithdraw(v, v.OpAt(l.Ops[place].Index), v.OpAt(l.Ops[target].Index)) {
				p.withdrawn[l.OriginOf(v, target)] = place
			}
		}
	}
}

// MayWithdraw reports whether a marker's author may withdraw an entry: it wrote
// the entry, manages the document, or is another device of the same person.
func MayWithdraw(v *graph.View, marker, entry graph.OpInfo) bool {
	if marker.Author == entry.Author || v.StandsWith(marker.Index, capability.Manager) {
		return true
	}
	if !v.ByLocalManager(marker.Index) || len(entry.Route) == 0 {
		return false
	}
	own, _ := v.Op(marker.Route[len(marker.Route)-1])
	theirs, _ := v.Op(entry.Route[len(entry.Route)-1])
	return own.Group == theirs.Group && own.Group != entry.Group
}

// OriginOf returns the same for an entry and all its copies.
func (l *Log) OriginOf(v *graph.View, place int) Origin {
	op := l.Ops[place]
	if op.Role == role.Carried {
		from, _ := CarriedFrom(v.ContextAt(op.Index))
		return Origin{l.authors[op.author], from.Entry}
	}
	return Origin{l.authors[op.author], v.IDAt(op.Index)}
}

// chooseStarts takes the snapshot of the highest rank. It adds a lesser one only if
// that covers something which can be had neither from the first nor as entries.
func (p *Plan) chooseStarts(v *graph.View) {
	l := p.log
	for _, s := range l.snapshotsByRank(v) {
		list, wellFormed := l.listOf(v, s)
		if _, inForce := slices.BinarySearch(p.basis.snapshots, s.place); !inForce || !wellFormed || p.isLeftOver(v, s.place) && l.cover(v, s).whole {
			continue
		}
		if p.usable[s.place] = true; p.Covers(s.place) || len(p.erasable) == maxCandidates {
			continue
		}
		needed := len(p.starts) == 0 || !p.canDoWithout(v, list)
		if needed || !p.isErasable(s.place) && v.StandsWith(l.Ops[s.place].Index, capability.Manager) {
			p.erasable = append(p.erasable, l.cover(v, s))
		}
		if needed {
			p.starts = append(p.starts, p.erasable[len(p.erasable)-1])
		}
	}
}

func (p *Plan) isLeftOver(v *graph.View, place int) bool {
	return p.basis.leftOver == v.IDAt(p.log.Ops[place].Index)
}

func (p *Plan) canDoWithout(v *graph.View, other list) bool {
	// What the starts leave out may be in the other, and nowhere else.
	for _, start := range p.starts {
		if slices.ContainsFunc(start.list.except, func(id authop.ID) bool { _, held := v.Index(id); return !held && !other.leavesOut(id) }) {
			return false
		}
	}
	for author, f := range other.frontiers {
		allHeld := !slices.ContainsFunc(f.heads, func(head authop.ID) bool { _, held := v.Index(head); return !held })
		if !allHeld && !slices.ContainsFunc(p.starts, func(start *coverage) bool {
			own, has := start.list.frontiers[author]
			return has && own.reaches(f.rank, f.time)
		}) {
			return false
		}
	}
	return true
}

// Starts returns the places of the snapshots to read first.
func (p *Plan) Starts() (places []int) {
	for _, start := range p.starts {
		places = append(places, start.place)
	}
	return places
}

// IsUsable reports whether the snapshot at a place is well formed and in force.
func (p *Plan) IsUsable(place int) bool { return p.usable[place] }

// Ignored returns the places of the snapshots that are of no use, other than
// those that a manager has taken back.
func (p *Plan) Ignored(v *graph.View) (places []int) {
	for _, s := range p.log.snapshots {
		if !p.usable[s.place] && !p.Covers(s.place) && !p.basis.takenBack[v.IDAt(p.log.Ops[s.place].Index)] {
			places = append(places, s.place)
		}
	}
	return places
}

// VoidWithdrawals returns the places of the withdrawals of an entry that are void.
func (p *Plan) VoidWithdrawals(v *graph.View, place int) (markers []int) {
	for _, marker := range p.log.markers {
		op := p.log.Ops[marker]
		if op.Role == role.Withdraw && !v.StandsAt(op.Index) && Subject(v.ContextAt(op.Index)) == p.log.OriginOf(v, place).entry {
			markers = append(markers, marker)
		}
	}
	return markers
}

// Covers reports whether an op went into one of the starting snapshots.
func (p *Plan) Covers(place int) bool {
	for _, start := range p.starts {
		if start.covers(place) {
			return true
		}
	}
	return false
}

// isErasable is true of the ops that a snapshot leaves out too: a replica erases those while they are void.
func (p *Plan) isErasable(place int) bool {
	return slices.ContainsFunc(p.erasable, func(c *coverage) bool { return place < len(c.behind) && c.behind[place] }) && !p.log.isLoose(place)
}

// goesByItself reports whether an entry may be erased without a snapshot: a
// manager withdrew it, and knew of nothing that depends on it.
func (p *Plan) goesByItself(v *graph.View, place int) (marker int, goes bool) {
	marker, withdrawn := p.WithdrawnBy(v, place)
	index := p.log.Ops[marker].Index
	return marker, withdrawn && p.log.Ops[place].Role.IsEntry() && isLast(v.ContextAt(index)) && v.StandsWith(index, capability.Manager)
}

// HasDependents reports whether anything but withdrawn entries depends on an entry.
func (p *Plan) HasDependents(v *graph.View, entry authop.ID) bool {
	first, _ := p.log.Find(v, entry)
	depends := map[int32]bool{int32(first): true}
	for place := first + 1; place < len(p.log.Ops); place++ {
		if slices.ContainsFunc(p.log.preds(place), func(pred int32) bool { return depends[pred] }) {
			if _, withdrawn := p.WithdrawnBy(v, place); !withdrawn {
				return true
			}
			depends[int32(place)] = true
		}
	}
	return false
}

// WithdrawnBy returns the place of the marker that withdrew an entry, if one did.
func (p *Plan) WithdrawnBy(v *graph.View, place int) (marker int, withdrawn bool) {
	if len(p.withdrawn) == 0 {
		return 0, false
	}
	marker, withdrawn = p.withdrawn[p.log.OriginOf(v, place)]
	return marker, withdrawn
}

// Counts reports whether an op is an entry that belongs in the document. One that
// is covered does whatever became of its author, since the snapshot's answers for it.
// So does one that a standing edit builds on.
func (p *Plan) Counts(v *graph.View, place int) bool {
	op := &p.log.Ops[place]
	if !op.Role.IsEntry() || !v.StandsAt(op.Index) && !p.Covers(place) && !p.Upholds(place) {
		return false
	}
	_, withdrawn := p.WithdrawnBy(v, place)
	return !withdrawn
}

// Versions returns the places of an entry's original, if that is here, and of its latest copies.
// It returns nil for an entry that was never carried forward.
func (l *Log) Versions(v *graph.View, place int) []int {
	if len(l.copies) == 0 {
		return nil
	}
	key := l.OriginOf(v, place)
	copies := l.copies[key]
	copies = copies[max(len(copies)-maxCopies, 0):]
	if original, found := l.Find(v, key.entry); found && len(copies) > 0 && l.Author(original) == key.author && l.Ops[original].Role == role.Entry {
		return append([]int{original}, copies...)
	}
	return copies
}

// inState reports whether some version of an entry counts, or it was withdrawn for good.
func (p *Plan) inState(v *graph.View, place int) bool {
	_, withdrawn := p.WithdrawnBy(v, place)
	return withdrawn || p.Counts(v, place) || slices.ContainsFunc(p.log.Versions(v, place), func(other int) bool { return p.Counts(v, other) })
}

// A Base is some snapshots that a reader has taken in.
type Base struct {
	log       *Log
	coverages []*coverage
}

// Base returns the snapshots at some places, leaving out any that is malformed.
func (p *Plan) Base(v *graph.View, places ...int) Base {
	base := Base{log: p.log}
	for _, s := range p.log.snapshots {
		if !slices.Contains(places, s.place) {
			continue
		}
		if i := slices.IndexFunc(p.starts, func(start *coverage) bool { return start.snapshot == s }); i >= 0 {
			base.coverages = append(base.coverages, p.starts[i])
		} else if _, ok := p.log.listOf(v, s); ok {
			base.coverages = append(base.coverages, p.log.cover(v, s))
		}
	}
	return base
}

// Has reports whether an op, or any version of an entry, went into the base.
func (b Base) Has(v *graph.View, place int) bool {
	for _, c := range b.coverages {
		if c.covers(place) || slices.ContainsFunc(b.log.Versions(v, place), c.covers) || b.coversOriginal(v, c, place) {
			return true
		}
	}
	return false
}

// coversOriginal is for a copy whose original is not here. A copy was made because
// the newest snapshot that it follows does not cover the original.
func (b Base) coversOriginal(v *graph.View, c *coverage, place int) bool {
	op := b.log.Ops[place]
	if op.Role != role.Carried {
		return false
	}
	from, _ := CarriedFrom(v.ContextAt(op.Index))
	f, wrote := c.list.frontiers[b.log.Author(place)]
	if _, held := v.Index(from.Entry); held || !wrote || c.list.leavesOut(from.Entry) {
		return false
	}
	if !f.reaches(from.Rank, from.Time) {
		return false
	}
	snapshots := b.log.snapshotsByRank(v)
	newest := slices.IndexFunc(snapshots, func(s *snapshot) bool { return v.InPast(v.IDAt(b.log.Ops[s.place].Index), v.IDAt(op.Index)) })
	return newest < 0 || snapshots[newest].place != c.place
}

// Completes reports whether the base and the entries that are here make up all
// that the snapshot at a place holds, so that a reader need not take the snapshot.
func (b Base) Completes(v *graph.View, p *Plan, place int) bool {
	other := p.Base(v, place)
	if len(other.coverages) == 0 || other.coverages[0].whole {
		return len(other.coverages) > 0
	}
	have := Plan{starts: b.coverages}
	for _, s := range b.log.snapshotsByRank(v) {
		if s.place != place && !other.coverages[0].covers(s.place) || have.Covers(s.place) {
			continue
		}
		if list, ok := b.log.listOf(v, s); ok && !have.canDoWithout(v, list) {
			return false
		}
	}
	return len(b.coverages) > 0
}
