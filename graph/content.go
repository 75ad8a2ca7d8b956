package graph

import (
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/internal/role"
)

// This file holds what reading, abridging and erasing a content log need to know.

// An Outline is the part of an [OpInfo] that is cheap to look at.
type Outline struct {
	Author agent.ID
	Time   int64
	// Conveys is what the op's path conveys, whatever has become of its grants.
	Conveys capability.Rights
	// After holds the indexes of the op's predecessors.
	After []int
}

// OutlineAt describes the op at an index, which must be below [View.Len]. The
// outline's After is appended to room, so a loop need not allocate.
func (v *View) OutlineAt(index int, room []int) Outline {
	n := v.node(opRef(index + 1))
	for _, pred := range v.preds(n) {
		room = append(room, int(pred)-1)
	}
	return Outline{v.agentID(n.author), n.time, v.path(n).rights, room}
}

// StandsAt reports whether the op at an index stands. The index must be below [View.Len].
func (v *View) StandsAt(index int) bool { return v.node(opRef(index+1)).status == stands }

// LogFrom is [View.Log] for the ops from an index on.
func (v *View) LogFrom(group agent.ID, log authop.Log, first int) []int {
	ops := v.findLog(group, log).ops
	at, _ := slices.BinarySearch(ops, opRef(first+1))
	return indexes(ops[at:])
}

// Abridged reports whether a document has a snapshot or a deletion. Replicas may
// then lack part of its content log for good.
func (v *View) Abridged(doc agent.ID) bool {
	g := v.findGroup(doc)
	return g != nil && g.abridged
}

// Marked returns the documents that have a snapshot, a deletion or a withdrawal:
// the only ones of which anything may be erased.
func (v *View) Marked() (docs []agent.ID) {
	for _, doc := range v.marked {
		docs = append(docs, v.agentID(doc))
	}
	return docs
}

func (g *Graph) noteRole(write *node) {
	kind, doc := role.Of(g.detail(write).context), g.groups.at(g.agent(write.group).group)
	if kind.Abridges() {
		set(&g.journal, &doc.abridged, true)
	}
	if (kind.Abridges() || kind == role.Withdraw) && !doc.marked {
		set(&g.journal, &doc.marked, true)
		push(&g.journal, &g.marked, write.group)
	}
}

func (v *View) isMarker(r opRef) bool {
	return v.node(r).action == authop.Write && role.Of(v.detail(v.node(r)).context).IsMarker()
}

// StandsWith reports whether the op at an index stands, and would if it needed
// these rights with no caveat but on time. A write needs only write, so this is
// how to tell that one has a manager's word behind it.
func (v *View) StandsWith(index int, need capability.Rights) bool {
	r := opRef(index + 1)
	if v.node(r).status != stands || !v.conveysFreely(v.path(v.node(r)), need) {
		return false
	}
	return v.survivesWith(r, v.path(v.node(r)).grants, need) || slices.ContainsFunc(v.vouches[r], func(vouch opRef) bool {
		return v.StandsWith(int(vouch)-1, need)
	})
}

func (v *View) conveysFreely(p *path, need capability.Rights) bool {
	return p.rights.Covers(need) && (!p.caveated || !slices.ContainsFunc(p.grants, func(grant opRef) bool {
		return slices.ContainsFunc(v.detail(v.node(grant)).caveats, func(c capability.Caveat) bool { return c.Key != capability.TimeKey })
	}))
}

// survivesWith is the walk of section 5 over the first grants of an op's path, with another need than its own.
func (v *View) survivesWith(op opRef, grants []opRef, need capability.Rights) bool {
	for _, grant := range grants {
		if v.node(grant).status == void {
			return false
		}
		settled := false
		for cut := range v.standingCuts(grant) {
			if v.node(cut).rights.Covers(need) {
				continue
			}
			if !v.keeps(cut, op) {
				return false
			}
			settled = true
		}
		if settled {
			break
		}
	}
	return true
}

// ByLocalManager reports whether the op at an index rests on a grant of manage in the last
// group of its route, and is kept by every demotion of that grant.
func (v *View) ByLocalManager(index int) bool {
	r := opRef(index + 1)
	route := v.path(v.node(r)).route
	if len(route) == 0 {
		return false
	}
	last := route[len(route)-1]
	for _, grant := range append(slices.Clip(v.behindDelegate(last)), last) {
		for cut := range v.standingCuts(grant) {
			if v.node(cut).rights.Covers(v.node(r).need) && !v.keeps(cut, r) {
				return false
			}
		}
	}
	return v.node(last).rights == capability.Manager
}

// DraftWith is [View.Draft] for a write that is to pass [View.StandsWith].
func (v *View) DraftWith(op authop.Op, need capability.Rights) (authop.Op, error) {
	g := v.findGroup(op.Group)
	if g == nil {
		return op, unknownGroup(op.Group)
	}
	var route []opRef
	if op.Group != op.Author {
		q := Query{Context: capability.Context{Time: op.Time}}
		search := routeSearch{View: v, target: g.agent, holder: v.findAgent(op.Author), maxPath: authop.MaxPath}
		search.usable = func(grant opRef) bool { return v.leftOf(grant, g.agent, &q).Covers(need) }
		var found bool
		if route, found = search.find(); !found {
			return op, &DeniedError{op.Group, op.Author, need, v.Rights(op.Group, op.Author, q)}
		}
	}
	op.Route = v.opIDs(route)
	op.Heads = v.opIDs(v.frontier(&g.logs[authop.AuthLog], v.ownGrants(g, route), v.documentInit(g)...))
	return op, nil
}

// Evidence returns, in no order, the ops besides their dependencies that make
// the ops at some indexes stand or be void: removals, vouches and the heads of locks.
func (v *View) Evidence(of []int) []int {
	found := evidence{View: v, explained: map[opRef]bool{}}
	for _, index := range of {
		found.explain(opRef(index + 1))
	}
	return indexes(found.ops)
}
