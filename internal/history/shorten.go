package history

import (
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/role"
)

// This file finds what can be left out of a sync, and what can be erased.

// OldParts returns the parts of the log that a reader of the starting snapshots
// can do without, each as the indexes of its ops. No op depends on one of another part.
func (p *Plan) OldParts(v *graph.View) (parts [][]int) {
	l := p.log
	if len(p.starts)+len(p.Deletions) == 0 {
		return nil
	}
	partOf, base := l.parts(), p.Base(v, p.Starts()...)
	old, needed := map[int32]bool{}, map[int32]bool{}
	for place, op := range l.Ops {
		if len(p.Deletions) > 0 {
			old[partOf[place]] = true
			if l.isLoose(place) || l.decidesDeletion(v, place) {
				needed[partOf[place]] = true
			}
			continue
		}
		old[partOf[place]] = old[partOf[place]] || p.Covers(place)
		if (v.StandsAt(op.Index) || p.leadsToUpheld(place)) && p.isNeeded(v, base, place) {
			needed[partOf[place]] = true
		}
	}
	numbers := map[int32]int{}
	for place, op := range l.Ops {
		part := partOf[place]
		if !old[part] || needed[part] {
			continue
		}
		if _, started := numbers[part]; !started {
			numbers[part], parts = len(parts), append(parts, nil)
		}
		parts[numbers[part]] = append(parts[numbers[part]], op.Index)
	}
	return parts
}

// parts returns, for each place, one place that stands for its part.
func (l *Log) parts() []int32 {
	leader := make([]int32, len(l.Ops))
	find := func(place int32) int32 {
		for leader[place] != place {
			leader[place] = leader[leader[place]]
			place = leader[place]
		}
		return place
	}
	for place := range l.Ops {
		leader[place] = int32(place)
		for _, pred := range l.preds(place) {
			if !l.isLoose(int(pred)) {
				leader[find(int32(place))] = find(pred)
			}
		}
	}
	for place := range leader {
		leader[place] = find(int32(place))
	}
	return leader
}

// An Erasure is what one manager's word lets a replica erase of a log.
type Erasure struct {
	// Word is the index of the deletion, snapshot or withdrawal.
	Word int
	// Ops holds the indexes to erase, and First those of them that follow no other of them.
	Ops, First []int
	// Pinned counts the covered ops that must stay, because of uncovered entries by the authors in InTheWay.
	Pinned   int
	InTheWay []agent.ID
}

// Erasure returns what may be erased. isOld says whether the op at an index has been here for the grace period.
func (p *Plan) Erasure(v *graph.View, isOld func(index int) bool) (e Erasure, found bool) {
	l := p.log
	isDue := func(word int) bool { return isOld(word) && isOld(l.inForceSince(v, word)) }
	for _, place := range p.Deletions {
		if isDue(l.Ops[place].Index) {
			e = l.Everything(v)
			e.Word = l.Ops[place].Index
			return e, true
		}
	}
	doomed, base := make([]bool, len(l.Ops)), Base{log: l}
	for _, s := range l.snapshotsByRank(v) {
		if index := l.Ops[s.place].Index; p.InForce(v, s.place) && isDue(index) {
			base, e.Word, found = p.Base(v, s.place), index, true
			copy(doomed, base.coverages[0].behind)
			break
		}
	}
	for place := range l.Ops {
		if marker, goes := p.goesByItself(v, place); goes && isDue(l.Ops[marker].Index) {
			if doomed[place] = true; !found {
				e.Word, found = l.Ops[marker].Index, true
			}
			l.doomParts(doomed, place)
		}
	}
	if found {
		p.spare(v, base, doomed, &e)
	}
	return e, found
}

// inForceSince returns the index of the op with which a manager's word last came into
// force. A word may lie void or taken back for a year, and nobody can answer it until then.
func (l *Log) inForceSince(v *graph.View, word int) int {
	since := v.SettledAt(word)
	for _, place := range l.subjects[v.IDAt(word)] {
		if marker := l.Ops[place]; marker.Role == role.Restore && v.SettledAt(marker.Index) > marker.Index {
			since = max(since, v.SettledAt(marker.Index))
		}
	}
	return since
}

// doomParts adds the pieces of a large entry.
func (l *Log) doomParts(doomed []bool, place int) {
	for preds := l.preds(place); len(preds) == 1 && l.Ops[preds[0]].Role == role.Part && l.Ops[preds[0]].author == l.Ops[place].author; {
		doomed[preds[0]], preds = true, l.preds(int(preds[0]))
	}
}

// spare fills in an erasure with the doomed ops, less all that the rest of the log needs.
func (p *Plan) spare(v *graph.View, base Base, doomed []bool, e *Erasure) {
	l := p.log
	kept, tied := make([]bool, len(l.Ops)), slices.Clone(doomed)
	for place, op := range l.Ops {
		tied[place] = !l.isLoose(place) && (tied[place] || slices.ContainsFunc(l.preds(place), func(pred int32) bool { return tied[pred] }))
		// What the manager saw and left out goes, unless it has come to count since.
		if !p.isNeeded(v, base, place) || doomed[place] && !p.Counts(v, place) && !p.IsUsable(place) && !l.isLoose(place) && !p.leadsToUpheld(place) {
			continue
		}
		l.markPasts(kept, place)
		if author := l.Author(place); tied[place] && op.Role.IsEntry() && !slices.Contains(e.InTheWay, author) {
			e.InTheWay = append(e.InTheWay, author)
		}
	}
	l.keepEvidence(v, kept)
	for place := range l.Ops {
		if doomed[place] && kept[place] && !l.isLoose(place) {
			e.Pinned++
		}
		tied[place] = tied[place] && !kept[place]
	}
	l.fill(e, tied)
}

// keepEvidence adds the vouches and the heads of locks by which the kept ops stand.
func (l *Log) keepEvidence(v *graph.View, kept []bool) {
	for asked := make([]bool, len(kept)); ; {
		var fresh []int
		for place := range kept {
			if kept[place] && !asked[place] {
				asked[place], fresh = true, append(fresh, l.Ops[place].Index)
			}
		}
		if len(fresh) == 0 {
			return
		}
		for _, index := range v.Evidence(fresh) {
			if place, found := l.Place(index); found {
				l.markPasts(kept, place)
			}
		}
	}
}

// Everything returns the erasure of all that the log holds but its loose ops.
func (l *Log) Everything(v *graph.View) (e Erasure) {
	all := make([]bool, len(l.Ops))
	for place := range all {
		all[place] = !l.isLoose(place)
	}
	// A marker that has predecessors must outlast the content, and so must they.
	kept := make([]bool, len(l.Ops))
	l.markPasts(kept, slices.DeleteFunc(slices.Clone(l.markers), func(place int) bool { return !l.decidesDeletion(v, place) })...)
	for place := range all {
		all[place] = all[place] && !kept[place]
	}
	l.fill(&e, all)
	return e
}

func (l *Log) decidesDeletion(v *graph.View, place int) bool {
	op := l.Ops[place]
	return (op.Role == role.Delete || op.Role == role.Restore) && v.StandsWith(op.Index, capability.Manager)
}

func (l *Log) fill(e *Erasure, erased []bool) {
	for place, op := range l.Ops {
		if !erased[place] {
			continue
		}
		e.Ops = append(e.Ops, op.Index)
		if !slices.ContainsFunc(l.preds(place), func(pred int32) bool { return erased[pred] }) {
			e.First = append(e.First, op.Index)
		}
	}
}

// InForce reports whether the deletion, snapshot or withdrawal at a place still holds.
func (p *Plan) InForce(v *graph.View, place int) bool {
	_, isMarker := slices.BinarySearch(p.basis.markers, place)
	return isMarker || p.IsUsable(place) && !p.isLeftOver(v, place) && v.StandsWith(p.log.Ops[place].Index, capability.Manager)
}
