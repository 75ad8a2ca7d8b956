package graph

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/internal/role"
)

// RemovalOptions are the choices that only a user can make.
type RemovalOptions struct {
	// Undo lists ops of the removed agent that are to turn void.
	Undo []authop.ID
	// Contest cites the author's route though it was cut, if it has no live one.
	Contest bool
	// Distrust lists earlier removals whose locks must not be carried over.
	Distrust []authop.ID
	// Room, if not zero, lowers the number of ids that one op's locks and its drop may each list.
	Room int
	// IsHarmless is asked about each marker or snapshot to which the removal would give a
	// force that it lacks now. Unless it says yes, the op is dropped.
	IsHarmless func(OpInfo) bool
}

// A RemovalDraft is the ops that carry out one removal, and what should follow them.
type RemovalDraft struct {
	// Merge, if set, is all there is: the log has more tips than an op can name.
	// Sign it, apply it, and draft again.
	Merge *authop.Op
	// Ops is the removal: several copies, if its drop does not fit in one.
	Ops []authop.Op
	// Partial says that not all locks fit. Vouch for the work that turns void.
	Partial bool
	// Repeat lists the removed agent's own removals that lock an unknown op.
	// Make each again, distrusting them all, so that a withheld op stays out.
	Repeat []OpInfo
	// Added lists the live adds that went through the grants being cut.
	Added []OpInfo
}

// The room for a removal's locks, and for its drop, in ids. With the rest of the
// op at its limits, both still fit in authop.MaxRemovalSize.
const lockRoom, dropRoom = 140_000, 80_000

// DraftRemoval completes a remove or a revoke as [View.Draft] does other ops,
// and fills in its locks and its drop.
func (v *View) DraftRemoval(op authop.Op, options RemovalOptions) (draft RemovalDraft, err error) {
	g := v.findGroup(op.Group)
	if g == nil {
		return draft, unknownGroup(op.Group)
	}
	d := removalDrafter{View: v, op: op, own: &g.logs[authop.AuthLog], drop: map[opRef]bool{}}
	if err := d.findTargets(); err != nil {
		return draft, err
	}
	route, isLive, err := d.findRoute(options.Contest)
	if err != nil {
		return draft, err
	}
	d.op.Route = v.opIDs(route)
	required := append(v.ownGrants(g, route), d.named...)
	if isLive && len(d.own.tips)+len(required) > authop.MaxRefs {
		// A remove of the group itself can hit nothing, and so only joins branches.
		merge := authop.Op{Action: authop.Remove, Group: op.Group, Subject: op.Group, Author: op.Author, Time: op.Time, Route: d.op.Route}
		merge.After = v.opIDs(v.frontier(d.own, v.ownGrants(g, route)))
		return RemovalDraft{Merge: &merge}, nil
	}
	d.users = v.usersOfAny(d.used)
	if len(d.own.tips)+len(required) > authop.MaxRefs {
		required = append(required, d.standingUsers()[d.own]...)
	}
	d.preds = v.frontier(d.own, required)
	d.op.After = v.opIDs(d.preds)
	draft.Partial = d.fillLocks(options.Distrust, min(lockRoom, cmp.Or(options.Room, lockRoom)))
	if err := d.fillDrop(options); err != nil {
		return draft, err
	}

	// An op must be kept by every cut to stand, so copies can share out a drop.
	dropped := v.opIDs(slices.Sorted(maps.Keys(d.drop)))
	for first := true; first || len(dropped) > 0; first = false {
		n := min(len(dropped), dropRoom, cmp.Or(max(options.Room, 0), dropRoom))
		d.op.Drop, dropped = dropped[:n], dropped[n:]
		draft.Ops = append(draft.Ops, d.op)
	}
	for _, r := range d.users {
		switch n := v.node(r); {
		case d.drop[r]:
		case n.action == authop.Add && n.left != capability.None:
			draft.Added = append(draft.Added, v.info(r))
		// A remove that hit nothing is left out: made again now, it would hit.
		case n.action.IsRemoval() && n.edge != 0 && n.status == stands && v.mayHoldOpBack(n):
			draft.Repeat = append(draft.Repeat, v.info(r))
		}
	}
	return draft, nil
}

type removalDrafter struct {
	*View
	op    authop.Op
	own   *log
	edge  edgeRef
	named []opRef // a grant that must be in the removal's past
	used  []opRef // the grants that it hits and that some op's path uses
	users []opRef // those ops, in order
	preds []opRef

	locked map[*log][]opRef
	drop   map[opRef]bool
}

func (d *removalDrafter) findTargets() (err error) {
	switch d.op.Action {
	case authop.Revoke:
		if d.named, err = d.findAll([]authop.ID{d.op.Grant}); err != nil {
			return err
		}
		if n := d.node(d.named[0]); !n.action.IsGrant() || d.agentID(n.group) != d.op.Group {
			return reject(6, "a revoke must name a grant of its group")
		}
		d.edge, d.used = d.node(d.named[0]).edge, d.named
	case authop.Remove:
		if d.edge = d.edgeOf(d.op.Group, d.op.Subject); d.edge != 0 {
			d.named, d.used = d.someGrant(d.View.edge(d.edge)), d.history(d.View.edge(d.edge)).used
		}
	default:
		return fmt.Errorf("a %s is not a removal", d.op.Action)
	}
	return nil
}

// findRoute also reports whether the route is one on which a merge would stand.
func (d *removalDrafter) findRoute(contest bool) (route []opRef, isLive bool, err error) {
	if d.op.Action == authop.Revoke && d.revokesOwnDelegate(d.op.Author, d.named[0]) {
		return nil, false, nil
	}
	route, err = d.routeFor(&d.op, nil, 0)
	if err == nil || !contest {
		return route, true, err
	}
	search := routeSearch{
		View: d.View, target: d.findAgent(d.op.Group), holder: d.findAgent(d.op.Author),
		maxPath: authop.MaxPath, senior: true, cut: true,
	}
	search.usable = func(grant opRef) bool {
		p, fits := d.expand([]opRef{grant})
		return fits && p.rights == capability.Manager && (p.scope == 0 || p.scope == search.target) && d.node(grant).status == stands
	}
	route, found := search.find()
	if !found {
		return nil, false, err
	}
	p, _ := d.expand(route)
	for _, grant := range p.grants {
		for cut := range d.hitting(grant) {
			if d.node(cut).status == stands {
				d.drop[cut] = true
			}
		}
	}
	return route, false, nil
}

func (d *removalDrafter) standingUsers() map[*log][]opRef {
	byLog := map[*log][]opRef{}
	for _, r := range d.users {
		if n := d.node(r); n.status == stands {
			byLog[d.log(n)] = append(byLog[d.log(n)], r)
		}
	}
	return byLog
}

func (d *removalDrafter) isUser(r opRef) bool {
	_, found := slices.BinarySearch(d.users, r)
	return found
}

// fillLocks reports whether some did not fit.
func (d *removalDrafter) fillLocks(distrust []authop.ID, room int) (partial bool) {
	d.locked = d.standingUsers()
	unknown := d.carryLocks(distrust)
	delete(d.locked, d.own)
	lock := func(group agent.ID, heads []authop.ID) {
		// A group's id takes as much room as a head, and a little more.
		room -= len(heads) + 2
		if room >= 0 {
			d.op.Locks = append(d.op.Locks, authop.Lock{Group: group, Heads: heads})
		}
	}
	var alsoNamed []opRef
	for _, l := range slices.SortedFunc(maps.Keys(d.locked), func(a, b *log) int { return cmp.Compare(a.ops[0], b.ops[0]) }) {
		newest := d.newest(d.locked[l])
		for _, r := range d.locked[l] {
			if (d.keepsSomeoneOut(r) || d.isMarker(r)) && !slices.Contains(newest, r) {
				alsoNamed = append(alsoNamed, r)
			}
		}
		d.locked[l] = newest
		lock(d.agentID(d.node(l.ops[0]).group), d.opIDs(d.locked[l]))
	}
	for _, group := range slices.SortedFunc(maps.Keys(unknown), agent.ID.Compare) {
		lock(group, slices.SortedFunc(maps.Keys(unknown[group]), authop.ID.Compare))
	}
	partial = room < 0
	// A lock keeps nothing until the op that it names arrives. So these are named
	// too, for the sake of a replica that lacks the newest, as far as they fit.
	slices.Sort(alsoNamed)
	for _, r := range slices.Backward(slices.Compact(alsoNamed)) {
		lock(d.agentID(d.node(r).group), []authop.ID{d.node(r).id})
	}
	return partial
}

// keepsSomeoneOut reports whether someone could be let back in if this op seemed
// void: it takes rights away, or appoints a manager who may have done so.
func (v *View) keepsSomeoneOut(r opRef) bool {
	switch n := v.node(r); n.action {
	case authop.Remove, authop.Revoke, authop.Consent, authop.Vouch:
		return true
	case authop.Add:
		return n.rights.Has(capability.Manage)
	}
	return false
}

// carryLocks adds the locks of earlier removals of the same grants, and returns
// those of their heads that are not here.
func (d *removalDrafter) carryLocks(distrust []authop.ID) map[agent.ID]map[authop.ID]bool {
	unknown := map[agent.ID]map[authop.ID]bool{}
	if d.edge == 0 {
		return unknown
	}
	for _, r := range d.history(d.View.edge(d.edge)).locking {
		n := d.node(r)
		if n.status != stands || n.author == n.subject || d.isUser(r) || slices.Contains(distrust, n.id) ||
			d.op.Action == authop.Revoke && !d.hits(r, d.named[0]) {
			continue
		}
		for _, lock := range d.detail(n).locks {
			for _, id := range lock.Heads {
				if head := d.find(id); head == 0 {
					if unknown[lock.Group] == nil {
						unknown[lock.Group] = map[authop.ID]bool{}
					}
					unknown[lock.Group][id] = true
				} else if h := d.node(head); d.agentID(h.group) == lock.Group {
					d.locked[d.log(h)] = append(d.locked[d.log(h)], head)
				}
			}
		}
	}
	return unknown
}

func (d *removalDrafter) fillDrop(options RemovalOptions) error {
	undone, err := d.findAll(options.Undo)
	if err != nil {
		return err
	}
	for _, r := range undone {
		if !d.isUser(r) || d.op.Keep.Covers(d.node(r).need) {
			return fmt.Errorf("%w: op %s does not rest on the rights being removed", ErrCannotUndo, d.node(r).id.Short())
		}
		d.drop[r] = true
	}
	for _, r := range d.users {
		n := d.node(r)
		keeping := d.locked[d.log(n)]
		if d.log(n) == d.own {
			keeping = d.preds
		}
		if n.status == void && d.behind(r, keeping) && !d.awaitsLockHead(r) {
			d.drop[r] = true
		}
		if d.wouldGainForce(r) && (options.IsHarmless == nil || !options.IsHarmless(d.info(r))) {
			d.drop[r] = true
		}
	}
	for _, r := range slices.Collect(maps.Keys(d.drop)) {
		for _, vouch := range d.vouches[r] {
			if d.isUser(vouch) {
				d.drop[vouch] = true
			}
		}
	}
	return nil
}

// wouldGainForce reports whether keeping a marker or a snapshot would make it pass
// [View.StandsWith]. Say that Bob is demoted inside a team that manages a document, and
// then signs its deletion. That stands, as any write of his does, and means nothing. But
// if the team's removal kept it, his demotion would no longer be looked at.
func (d *removalDrafter) wouldGainForce(r opRef) bool {
	n := d.node(r)
	if n.status != stands || n.action != authop.Write || !d.isMarker(r) && role.Of(d.detail(n).context) != role.Snapshot {
		return false
	}
	p := d.path(n)
	upToHit := p.grants[:1+slices.IndexFunc(p.grants, func(grant opRef) bool { return slices.Contains(d.used, grant) })]
	return slices.ContainsFunc([]capability.Rights{capability.Writer, capability.Manager}, func(need capability.Rights) bool {
		return !d.op.Keep.Covers(need) && d.conveysFreely(p, need) && !d.StandsWith(int(r)-1, need) && d.survivesWith(r, upToHit, need)
	})
}

// awaitsLockHead reports whether a void op may only seem so, because the removal
// that cuts it locks an op of its group that has yet to arrive.
func (v *View) awaitsLockHead(op opRef) bool {
	found := v.walk(op)
	if found.cause != Unseen || sameLog(v.node(op), v.node(found.by)) {
		return false
	}
	group := v.agentID(v.node(op).group)
	return slices.ContainsFunc(v.detail(v.node(found.by)).locks, func(lock authop.Lock) bool {
		return lock.Group == group && v.lacksHead(lock) && (!v.Abridged(group) || v.node(op).action.Log() == authop.AuthLog)
	})
}

// mayHoldOpBack reports whether a removal locks an op that its author could release
// later, to some gain. In an abridged document missing entries are usual, so there
// only a subject that could have added members counts.
func (v *View) mayHoldOpBack(removal *node) bool {
	couldAdd := false
	for grant := range v.grantsOf(v.edge(removal.edge)) {
		couldAdd = couldAdd || v.node(grant).rights.Has(capability.Admit)
	}
	return slices.ContainsFunc(v.detail(removal).locks, func(lock authop.Lock) bool {
		return v.lacksHead(lock) && (couldAdd || !v.Abridged(lock.Group))
	})
}
