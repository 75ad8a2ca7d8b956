package kith

import (
	"fmt"
	"slices"
	"time"

	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/history"
	"github.com/kith/kith/internal/keys"
	"github.com/kith/kith/internal/role"
)

// This file works out what a reader of one document has yet to be told.

// A progress is how far a reader has got in one document.
type progress struct {
	doc ID
	at  position
	// told holds the entries of which a follower knows more than its position says.
	told map[history.Origin]toldEntry
	// reported holds the ops whose failure the reader has heard of, and
	// unreadable the snapshots among them.
	reported, unreadable map[OpID]bool
	// plan is the one that the last delivery was made from, and nil if all must be looked at again.
	plan *history.Plan
	// triedAt is the length of the log at the last look.
	triedAt int
}

type toldEntry struct {
	id     OpID
	counts bool
}

type dueEntry struct {
	Entry
	index  int
	rank   int64
	origin history.Origin
	// follows holds its dependencies in other documents.
	follows []history.Dependency
	// err is set if it cannot be delivered, for a reason known without decrypting it.
	err error
}

// A survey is one look at one document.
type survey struct {
	*entryReader
	*progress
	*delivery
	view *graph.View
	log  *history.Log
	plan *history.Plan
	base history.Base
	// flipped holds, by the log's length, the test of what has flipped since.
	flipped map[int]func(OpID) bool
	// upheld holds, by the log's length, the void entries that surely counted then, and those that may have.
	upheld map[int][2][]int
}

// survey returns what is due. Unless everything is to be looked at, it takes only new ops and earlier failures.
func (e *entryReader) survey(view *graph.View, p *progress, everything bool) (d *delivery, err error) {
	err = e.r.withPlan(view, p.doc, p.unreadable, func(log *history.Log, plan *history.Plan) error {
		if len(plan.Deletions) > 0 {
			return deleted(p.doc)
		}
		s := survey{entryReader: e, progress: p, delivery: &delivery{before: p.at}, view: view, log: log, plan: plan, flipped: map[int]func(OpID) bool{}, upheld: map[int][2][]int{}}
		everything = everything || plan != p.plan
		s.during = p.at
		everything = s.chooseSnapshots() || everything
		first := 0
		if !everything {
			first, _ = log.Place(p.at.Whole)
		}
		s.findEntries(first)
		s.finish()
		d, p.plan = s.delivery, plan
		return nil
	})
	return d, err
}

func (s *survey) placesOf(ids []OpID) (places []int) {
	for _, id := range ids {
		if place, found := s.log.Find(s.view, id); found {
			places = append(places, place)
		}
	}
	return places
}

func (s *survey) idAt(place int) OpID { return s.view.IDAt(s.log.Ops[place].Index) }

// chooseSnapshots decides whether the reader must start afresh, and reports whether it does.
func (s *survey) chooseSnapshots() (afresh bool) {
	if s.history {
		s.base = s.plan.Base(s.view)
		return false
	}
	starts, at := s.plan.Starts(), &s.during
	for _, place := range starts {
		if s.sawBefore(place) {
			at.Passed = append(slices.Clip(at.Passed), s.idAt(place))
		}
	}
	isGood := func(place int) bool { return s.plan.IsUsable(place) || s.plan.Covers(place) }
	taken := s.placesOf(at.Taken)
	known := slices.DeleteFunc(slices.Concat(taken, s.placesOf(at.Passed)), func(place int) bool { return !isGood(place) })
	s.base = s.plan.Base(s.view, known...)
	s.noteIgnored(starts)

	unusable := slices.DeleteFunc(taken, isGood)
	isNew := at.Whole == 0 && len(at.Steps)+len(known)+len(s.since) == 0
	if len(unusable) == 0 && !slices.ContainsFunc(starts, func(place int) bool {
		return !slices.Contains(known, place) && (s.fromSnapshot && isNew || !s.base.Completes(s.view, s.plan, place))
	}) {
		return false
	}
	for _, place := range unusable {
		s.due = append(s.due, s.describe(place, Voided))
	}
	*at = position{Doc: at.Doc}
	for i, place := range starts {
		notice := Snapshot
		if i > 0 {
			notice = Merged
		}
		s.due, at.Taken = append(s.due, s.describe(place, notice)), append(at.Taken, s.idAt(place))
	}
	s.base, s.since = s.plan.Base(s.view, starts...), nil
	clear(s.told)
	return true
}

// noteIgnored tells a reader that asked for snapshots why it is not given the newest.
func (s *survey) noteIgnored(starts []int) {
	for _, place := range s.plan.Ignored(s.view) {
		op := s.log.Ops[place]
		if !s.fromSnapshot || s.reported[s.idAt(place)] || op.Index < s.at.Whole || len(starts) > 0 && op.Rank < s.log.Ops[starts[0]].Rank {
			continue
		}
		due := s.describe(place, Snapshot)
		if due.err = fmt.Errorf("%w: it lists ops that it cannot cover", ErrBadSnapshot); !s.view.StandsWith(op.Index, Writer) {
			due.err = fmt.Errorf("%w: its author had no right to make it", ErrBadSnapshot)
		}
		s.due = append(s.due, due)
	}
}

// sawBefore reports whether an op is among those that the caller left out with [Since].
func (s *survey) sawBefore(place int) bool {
	return slices.ContainsFunc(s.since, func(seen OpID) bool { return seen == s.idAt(place) || s.view.InPast(s.idAt(place), seen) })
}

func (s *survey) findEntries(first int) {
	var voided, inOrder []int
	notices := map[int]Notice{}
	consider := func(place int) {
		switch notice, version := s.noticeFor(place); notice {
		case "":
		case Voided:
			voided = append(voided, version)
		case Written:
			inOrder = append(inOrder, version)
		default:
			inOrder, notices[version] = append(inOrder, version), notice
		}
	}
	for _, index := range s.during.Retry {
		if place, found := s.log.Place(index); found && place < first {
			consider(place)
		}
	}
	for place := first; place < len(s.log.Ops); place++ {
		consider(place)
	}
	order := func(a, b int) int { return s.log.Compare(s.view, a, b) }
	slices.SortFunc(voided, order)
	slices.SortFunc(inOrder, order)
	// An app undoes the newest first.
	for _, place := range slices.Backward(voided) {
		s.due = append(s.due, s.describe(place, Voided))
	}
	s.noteErasedWithdrawals(first)
	s.firstInOrder = len(s.due)
	s.due = slices.Grow(s.due, len(inOrder))
	for _, place := range inOrder {
		if _, failedBefore := slices.BinarySearch(s.during.Retry, s.log.Ops[place].Index); failedBefore {
			s.retried = append(s.retried, len(s.due))
		}
		notice, isSpecial := notices[place]
		if !isSpecial {
			notice = Written
		}
		s.due = append(s.due, s.describe(place, notice))
	}
}

// noticeFor returns what the reader has yet to be told of an op, if anything, and
// by which of the entry's versions. It speaks once for all of them, at the last.
func (s *survey) noticeFor(place int) (notice Notice, version int) {
	if !s.log.Ops[place].Role.IsEntry() {
		return "", 0
	}
	versions := s.log.Versions(s.view, place)
	if versions == nil {
		versions = []int{place}
	} else if _, isRetry := slices.BinarySearch(s.during.Retry, s.log.Ops[place].Index); place != versions[len(versions)-1] && !isRetry {
		return "", 0
	}
	counting := slices.IndexFunc(versions, func(other int) bool { return s.plan.Counts(s.view, other) })
	counts, version := counting >= 0, versions[max(counting, 0)]
	if s.told != nil {
		if told, known := s.told[s.log.OriginOf(s.view, place)]; known {
			return changeOf(told.counts, counts), version
		}
	}
	if s.base.Has(s.view, version) {
		return "", 0
	}
	for _, other := range versions {
		if length := s.toldAt(other); length > 0 {
			if !s.follows || !s.mayHaveChanged(other, length) {
				return "", 0
			}
			return changeOf(!counts, counts), other
		}
	}
	if counts {
		return Written, version
	}
	return "", 0
}

func changeOf(counted, counts bool) Notice {
	switch {
	case counted == counts:
		return ""
	case counts:
		return Restored
	}
	return Voided
}

func (s *survey) toldAt(place int) (length int) {
	op := s.log.Ops[place]
	if len(s.since) > 0 && s.sawBefore(place) {
		return s.sinceLength
	}
	if s.during.Whole+len(s.during.Steps) == 0 {
		return 0
	}
	return s.during.toldAt(op.Index, op.Rank, s.idAt(place))
}

// mayHaveChanged reports whether an entry may have come or gone since the log had some length.
func (s *survey) mayHaveChanged(place, length int) bool {
	if s.flipped[length] == nil {
		s.flipped[length] = s.view.MayHaveFlipped(length)
	}
	flipped := func(place int) bool { return s.flipped[length](s.idAt(place)) }
	if marker, withdrawn := s.plan.WithdrawnBy(s.view, place); withdrawn {
		return s.log.Ops[marker].Index >= length || flipped(marker)
	}
	if s.plan.Covers(place) && !s.view.StandsAt(s.log.Ops[place].Index) {
		// A snapshot brought it back, which the entry's own evidence does not show.
		return slices.ContainsFunc(s.plan.Starts(), func(start int) bool { return s.log.Ops[start].Index >= length || flipped(start) })
	}
	return flipped(place) || slices.ContainsFunc(s.plan.VoidWithdrawals(s.view, place), flipped) || s.supportMayHaveChanged(place, length)
}

// supportMayHaveChanged is for a void entry, which counts for as long as a standing edit builds on it.
func (s *survey) supportMayHaveChanged(place, length int) bool {
	if s.view.StandsAt(s.log.Ops[place].Index) {
		return false
	}
	if _, known := s.upheld[length]; !known {
		surely, perhaps := s.plan.UpheldAt(s.view, length, s.flipped[length])
		s.upheld[length] = [2][]int{surely, perhaps}
	}
	if s.plan.Upholds(place) {
		return !slices.Contains(s.upheld[length][0], place)
	}
	return slices.Contains(s.upheld[length][1], place)
}

// noteErasedWithdrawals is for entries that were withdrawn and erased while the reader was away.
func (s *survey) noteErasedWithdrawals(first int) {
	for place := first; place < len(s.log.Ops) && s.follows && s.during.Whole > 0; place++ {
		op := s.log.Ops[place]
		if op.Role != role.Withdraw || op.Index < s.during.Whole || !s.view.StandsWith(op.Index, Manager) {
			continue
		}
		subject := history.Subject(s.view.ContextAt(op.Index))
		if _, held := s.view.Index(subject); !held {
			s.due = append(s.due, dueEntry{Entry: Entry{ID: subject, Document: s.doc, Notice: Voided, Withdrawn: true, Parents: []OpID{}}})
		}
	}
}

func (s *survey) describe(place int, notice Notice) dueEntry {
	op := &s.log.Ops[place]
	due := dueEntry{index: op.Index, rank: op.Rank, Entry: Entry{
		ID: s.idAt(place), Document: s.doc, Notice: notice, Author: s.log.Author(place), Time: claimedTime(op.Time),
		Parents: s.log.Parents(s.view, place), r: s.r,
	}}
	if !op.Role.IsEntry() {
		due.IsSnapshot = true
		return due
	}
	if s.told != nil {
		due.origin = s.log.OriginOf(s.view, place)
		if told, known := s.told[due.origin]; known {
			due.ID = told.id
		}
	}
	_, due.Withdrawn = s.plan.WithdrawnBy(s.view, place)
	if context := s.view.ContextAt(op.Index); len(context) > 0 {
		due.Context, due.packed, due.follows = history.AppsOwn(context), history.IsPacked(context), history.Follows(context)
		if from, isCopy := history.CarriedFrom(context); isCopy {
			due.CarriedFrom, due.Time = from.Entry, claimedTime(from.Time)
		}
		for _, dependency := range due.follows {
			due.Follows = append(due.Follows, dependency.Entry)
		}
	}
	return due
}

// finish works out the position at which the delivery ends.
func (s *survey) finish() {
	s.during.Retry = nil
	for id := range s.unreadable {
		if index, held := s.view.Index(id); held {
			s.during.Retry = append(s.during.Retry, index)
		}
	}
	s.after = position{Doc: s.during.Doc, Whole: s.view.Len(), Taken: s.during.Taken, Passed: s.during.Passed, Retry: s.during.Retry}
	last := s.view.IDAt(s.view.Len() - 1)
	s.after.Last = last[:]
	if !s.history && len(s.before.Retry) == 0 {
		s.after.Passed = nil
		for _, place := range s.plan.Starts() {
			s.after.Passed = append(s.after.Passed, s.idAt(place))
		}
	}
}

// awaitedDependency returns an entry of another document that one must wait for:
// this device may read that document, and has yet to get the entry. A writer can
// name an entry that never comes, so the wait has an end.
func (e *entryReader) awaitedDependency(view *graph.View, due *dueEntry) error {
	now := e.r.clock()
	if now.Sub(time.Unix(0, e.r.storedAt[due.index])) > maxDependencyWait {
		return nil
	}
	for _, dependency := range due.follows {
		if _, held := view.Index(dependency.Entry); held || !view.Holds(dependency.Doc, e.r.Device(), Read, queryAt(now)) {
			continue
		}
		var gone bool
		if view.Abridged(dependency.Doc) {
			_ = e.r.withPlan(view, dependency.Doc, nil, func(log *history.Log, plan *history.Plan) error { // It is a document.
				starts := plan.Starts()
				gone = len(plan.Deletions) > 0 || len(starts) > 0 && dependency.Rank < log.Ops[starts[0]].Rank
				return nil
			})
		}
		if !gone {
			return fmt.Errorf("%w: op %s of %s", ErrAwaitsEntry, dependency.Entry.Short(), dependency.Doc)
		}
	}
	return nil
}

// mayOpenNow reports whether new ops may let a reader take what had failed.
func mayOpenNow(view *graph.View, from int) bool {
	for index := from; index < view.Len(); index++ {
		if keys.CarriesKeys(view, index) {
			return true
		}
	}
	return false
}

// claimedTime keeps an author's claim to the years that JSON can hold.
func claimedTime(unix int64) time.Time {
	const endOfYear9999 = 253402300799
	return time.Unix(min(max(unix, 0), endOfYear9999), 0).UTC()
}
