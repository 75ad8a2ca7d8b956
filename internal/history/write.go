package history

import (
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/role"
)

// This file keeps new entries clear of the part of the log that a snapshot covers.

// isTied reports whether some replica may erase an op, or one that it depends on.
func (p *Plan) isTied(v *graph.View, place int) bool {
	if len(p.erasable)+len(p.withdrawn) == 0 {
		return false
	}
	for next := len(p.tied); next <= place; next++ {
		_, goes := p.goesByItself(v, next)
		p.tied = append(p.tied, goes || p.isErasable(next) || slices.ContainsFunc(p.log.preds(next), func(pred int32) bool { return p.tied[pred] }))
	}
	return p.tied[place]
}

// Predecessors returns what a new op should follow in place of some ops: the
// newest, at or behind them, that do not tie it to what is covered. Nor does it
// follow markers and withdrawn entries, so that those hold nothing in place.
func (p *Plan) Predecessors(v *graph.View, wanted []authop.ID) []authop.ID {
	l := p.log
	if len(p.starts)+len(l.markers) == 0 {
		return wanted
	}
	var queue []int
	for _, id := range wanted {
		if place, found := l.Find(v, id); found {
			queue = append(queue, place)
		}
	}
	var chosen []authop.ID
	for _, c := range p.erasable {
		if !p.isErasable(c.place) {
			chosen = append(chosen, v.IDAt(l.Ops[c.place].Index))
		}
	}
	for seen := map[int]bool{}; len(queue) > 0; queue = queue[1:] {
		place := queue[0]
		if seen[place] || p.isErasable(place) {
			continue
		}
		seen[place] = true
		_, withdrawn := p.WithdrawnBy(v, place)
		if _, isMarker := slices.BinarySearch(l.markers, place); !withdrawn && !isMarker && !p.isTied(v, place) && v.StandsAt(l.Ops[place].Index) {
			chosen = append(chosen, v.IDAt(l.Ops[place].Index))
			continue
		}
		for _, pred := range l.preds(place) {
			queue = append(queue, int(pred))
		}
	}
	return v.NewestWithout(chosen, nil)
}

// ToCarry returns, in reading order, an author's entries that need a copy: those
// that count and went into no snapshot, and of which every version is tied to what
// is covered or is stuck.
func (p *Plan) ToCarry(v *graph.View, author agent.ID, stuck func(index int) bool) (places []int) {
	l := p.log
	id, wrote := l.authorIDs[author]
	if !wrote || len(p.Deletions) > 0 {
		return nil
	}
	base := Base{l, p.erasable}
	isFree := func(place int) bool { return p.Counts(v, place) && !p.isTied(v, place) && !stuck(l.Ops[place].Index) }
	for place, op := range l.Ops {
		if op.author != id || !p.Counts(v, place) || isFree(place) || base.Has(v, place) {
			continue
		}
		versions := l.Versions(v, place)
		if !slices.ContainsFunc(versions, isFree) && !slices.ContainsFunc(versions, func(other int) bool { return other > place && p.Counts(v, other) }) {
			places = append(places, place)
		}
	}
	slices.SortFunc(places, func(a, b int) int { return l.Compare(v, a, b) })
	return places
}

// OriginalOf returns what a copy of the entry at a place stands for.
func (l *Log) OriginalOf(v *graph.View, place int) Original {
	op := l.Ops[place]
	if from, isCopy := CarriedFrom(v.ContextAt(op.Index)); isCopy {
		return from
	}
	return Original{v.IDAt(op.Index), op.Rank, op.Time}
}

// isNeeded reports whether an op is one that a reader of the base may still be
// given: neither covered, nor stood in for by a copy, nor a mere piece of another.
func (p *Plan) isNeeded(v *graph.View, base Base, place int) bool {
	switch op := p.log.Ops[place]; {
	case p.log.isLoose(place) || p.leadsToUpheld(place):
		return true
	case op.Role == role.Part || op.Role == role.List || op.Role == role.Keys || base.Has(v, place):
		return false
	case op.Role.IsEntry():
		return !slices.ContainsFunc(p.log.Versions(v, place), func(other int) bool { return other > place && v.StandsAt(p.log.Ops[other].Index) })
	}
	return true
}
