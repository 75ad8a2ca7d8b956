package history

import (
	"encoding/binary"
	"errors"
	"maps"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/role"
)

// A list says what a snapshot covers.
type list struct {
	// frontiers has one for every author that has ever written, as far as the maker knew.
	frontiers map[agent.ID]frontier
	// except holds the entries and snapshots behind those that are not in the
	// state, because they were void or the maker could not read them.
	except []authop.ID
}

// leavesOut is for a list that was decoded, whose exceptions are sorted.
func (c list) leavesOut(id authop.ID) bool {
	_, found := slices.BinarySearchFunc(c.except, id, authop.ID.Compare)
	return found
}

// A frontier is how far a snapshot covers one author's ops.
//
// The heads are exact, but say nothing to a replica that lacks them, as one does
// that was away while they were written and erased. That replica goes by rank and
// time. An author's ops rise in both, unless its device was restored from a backup,
// and then its new ops are later in time.
type frontier struct {
	heads      []authop.ID
	rank, time int64
}

func (f frontier) reaches(rank, time int64) bool { return rank <= f.rank && time <= f.time }

func appendIDs(raw []byte, ids []authop.ID) []byte {
	raw = binary.AppendUvarint(raw, uint64(len(ids)))
	for _, id := range ids {
		raw = append(raw, id[:]...)
	}
	return raw
}

func (c list) encode() []byte {
	raw := appendIDs(nil, c.except)
	for _, author := range slices.SortedFunc(maps.Keys(c.frontiers), agent.ID.Compare) {
		f, id := c.frontiers[author], author.Bytes()
		raw = binary.AppendUvarint(append(append(raw, byte(len(id))), id...), uint64(f.rank))
		raw = appendIDs(binary.AppendUvarint(raw, uint64(f.time)), f.heads)
	}
	return raw
}

func decodeList(raw []byte) (c list, ok bool) {
	r := reader{rest: raw}
	c.except, c.frontiers = r.ids(), map[agent.ID]frontier{}
	slices.SortFunc(c.except, authop.ID.Compare)
	for len(r.rest) > 0 {
		author, err := agent.FromTrustedBytes(r.take(int(r.take(1)[0])))
		f := frontier{rank: boundRank(int64(r.number())), time: int64(r.number()), heads: r.ids()}
		if err != nil || len(f.heads) == 0 {
			return c, false
		}
		c.frontiers[author] = f
	}
	return c, !r.failed
}

// A snapshot is what has been worked out about one.
type snapshot struct {
	place            int
	list             list
	parsed, readable bool
}

// listOf returns a snapshot's list, or false if it is malformed or names an op of another log.
func (l *Log) listOf(v *graph.View, s *snapshot) (list, bool) {
	if !s.parsed {
		s.list, s.readable = decodeList(l.listBytes(v, s.place))
		s.parsed = true
	}
	for author, f := range s.list.frontiers {
		for _, head := range f.heads {
			_, held := v.Index(head)
			if place, here := l.Find(v, head); held && (!here || l.Author(place) != author || l.Ops[place].Rank >= l.Ops[s.place].Rank) {
				return list{}, false
			}
		}
	}
	return s.list, s.readable
}

func (l *Log) listBytes(v *graph.View, place int) (raw []byte) {
	for range maxListOps {
		context := v.ContextAt(l.Ops[place].Index)
		raw = append(listIn(context), raw...)
		more, continues := idIn(context, moreKey)
		if !continues {
			return raw
		}
		earlier, found := l.Find(v, more)
		if !found || l.Ops[earlier].author != l.Ops[place].author || !v.InPast(more, v.IDAt(l.Ops[place].Index)) {
			break
		}
		place = earlier
	}
	return nil
}

// A coverage is what one snapshot covers of the ops that are here.
type coverage struct {
	*snapshot
	covered []bool // by place; later places are not covered
	// behind also has the ops that the list makes an exception of.
	behind []bool
	// whole says that every op that it covers is here.
	whole bool
}

func (c *coverage) covers(place int) bool { return place < len(c.covered) && c.covered[place] }

// cover works out a snapshot's coverage. It takes over that of the snapshots that it covers.
func (l *Log) cover(v *graph.View, top *snapshot) *coverage {
	c := &coverage{snapshot: top, covered: make([]bool, len(l.Ops)), behind: make([]bool, len(l.Ops)), whole: true}
	// An exception holds against all older snapshots, and against none that is newer.
	excepted, own := make([]bool, len(l.Ops)), make([]bool, len(l.Ops))
	l.markPasts(own, top.place)
	done := 0
	for _, s := range l.snapshotsByRank(v) {
		if s != top && !c.covered[s.place] {
			continue
		}
		list, ok := l.listOf(v, s)
		if done++; !ok || done > maxCandidates {
			c.whole = c.whole && !ok
			continue
		}
		for _, id := range list.except {
			if place, found := l.Find(v, id); found && !c.covered[place] {
				excepted[place] = true
			}
		}
		c.whole = l.markFrontiers(v, c.behind, list, l.Ops[s.place].Rank) && c.whole
		for place := range c.behind {
			c.behind[place] = c.behind[place] && l.isWithin(top.list, place)
			c.covered[place] = c.behind[place] && !excepted[place] && !own[place] && !l.isLoose(place)
		}
	}
	return c
}

// isWithin reports whether a list's own frontiers reach an op, as they do all that its maker
// held. Going by rank and time can take a backdated op for covered, and without this
// bound that op's past, or its list, would bring in entries that the maker never saw.
func (l *Log) isWithin(c list, place int) bool {
	f, wrote := c.frontiers[l.Author(place)]
	return wrote && f.reaches(l.Ops[place].Rank, l.Ops[place].Time)
}

// markFrontiers sets the ops behind a list's frontiers, and reports whether all its heads are here.
func (l *Log) markFrontiers(v *graph.View, behind []bool, c list, below int64) (allHeld bool) {
	allHeld = true
	guessed := map[int32]frontier{}
	for author, f := range c.frontiers {
		for _, head := range f.heads {
			if place, found := l.Find(v, head); found {
				l.markPasts(behind, place)
			} else if id, wrote := l.authorIDs[author]; wrote {
				allHeld, guessed[id] = false, f
			} else {
				allHeld = false
			}
		}
	}
	for place := 0; place < len(l.Ops) && len(guessed) > 0; place++ {
		op := l.Ops[place]
		if f, found := guessed[op.author]; found && op.Rank < below && f.reaches(op.Rank, op.Time) && !l.isLoose(place) {
			l.markPasts(behind, place)
		}
	}
	return allHeld
}

// snapshotsByRank returns the snapshots, the last to be read first.
func (l *Log) snapshotsByRank(v *graph.View) []*snapshot {
	return slices.SortedFunc(slices.Values(l.snapshots), func(a, b *snapshot) int { return l.Compare(v, b.place, a.place) })
}

// ErrTooMuchToList means that a snapshot would have to name too many ops.
var ErrTooMuchToList = errors.New("too many authors, or too many entries that are void or cannot be read")

var errRankTooHigh = errors.New("a member has claimed a rank that this device cannot go above")

// highestToCover returns the rank above which ops are void, and have claimed more than
// any op could have come by. Covering those would let a former member use up the ranks.
func (p *Plan) highestToCover(v *graph.View) (highest int64) {
	for place, op := range p.log.Ops {
		if v.StandsAt(op.Index) || p.IsUsable(place) || p.Counts(v, place) {
			highest = max(highest, op.Rank)
		}
	}
	return highest + int64(len(p.log.Ops))
}

// NextSnapshot returns the contexts of the ops of a new snapshot that covers the
// whole log. The last is the snapshot's own, and any others go before it, each
// passed to [Continue]. unread holds the ops that the maker could not read.
func (p *Plan) NextSnapshot(v *graph.View, maker capability.Rights, unread map[int]bool) ([]Context, error) {
	l, next := p.log, list{frontiers: map[agent.ID]frontier{}}
	var rank int64
	highest := p.highestToCover(v)
	for place, op := range slices.Backward(l.Ops) {
		if op.Rank > highest {
			continue
		}
		id, author := v.IDAt(op.Index), l.Author(place)
		if rank = max(rank, op.Rank+1); l.isLoose(place) || p.Covers(place) {
			continue
		}
		if op.Role.IsEntry() && (!p.inState(v, place) || unread[op.Index]) || op.Role == role.Snapshot && (!p.IsUsable(place) || unread[op.Index]) {
			next.except = append(next.except, id)
		}
		f, known := next.frontiers[author]
		if !known {
			f.rank, f.time = op.Rank, op.Time
		}
		// A head too many only makes the list longer.
		if !slices.ContainsFunc(f.heads[:min(len(f.heads), maxHeadsCompared)], func(head authop.ID) bool { return v.InPast(id, head) }) {
			f.heads = append(f.heads, id)
		}
		next.frontiers[author] = frontier{f.heads, max(f.rank, op.Rank), max(f.time, op.Time)}
	}
	for _, start := range p.starts {
		// The new list takes over the old frontiers, so it must repeat what those do not cover.
		for _, id := range start.list.except {
			if _, held := v.Index(id); !held {
				next.except = append(next.except, id)
			}
		}
		for author, old := range start.list.frontiers {
			if f, wroteSince := next.frontiers[author]; wroteSince {
				if f.rank <= old.rank { // These are stragglers, and the old heads are still its newest.
					f.heads = slices.Concat(f.heads, old.heads)
				}
				old = frontier{f.heads, max(f.rank, old.rank), max(f.time, old.time)}
			}
			next.frontiers[author] = old
		}
	}
	slices.SortFunc(next.except, authop.ID.Compare)
	next.except = slices.Compact(next.except)
	contexts := listContexts(next.encode())
	if len(contexts) > maxListOps {
		return nil, ErrTooMuchToList
	}
	if rank > rankBound(maker) {
		return nil, errRankTooHigh
	}
	last := contexts[len(contexts)-1]
	last[role.Key], last[rankKey] = capability.Text(string(role.Snapshot)), capability.Int(rank)
	return contexts, nil
}

// HeadsBy returns the newest ops behind the starting snapshots by some authors, and
// the ops that those snapshots leave out. A replica may lack them all. When it
// removes those authors it must keep the first, and must not bring back the second.
func (p *Plan) HeadsBy(isAuthor func(agent.ID) bool) (heads, except []authop.ID) {
	for _, start := range p.starts {
		except = append(except, start.list.except...)
		for author, f := range start.list.frontiers {
			if isAuthor(author) {
				heads = append(heads, f.heads...)
			}
		}
	}
	return heads, except
}
