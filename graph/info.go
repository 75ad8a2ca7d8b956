package graph

import (
	"maps"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

// OpInfo is what the engine keeps of an op: all but payload and signature. Its
// slices and maps must not be changed.
type OpInfo struct {
	ID     authop.ID     `json:"id"`
	Index  int           `json:"-"`
	Action authop.Action `json:"action"`
	Group  agent.ID      `json:"group"`
	Author agent.ID      `json:"author"`
	Time   int64         `json:"time"`
	Depth  int           `json:"depth"`
	Stands bool          `json:"stands"`
	After  []authop.ID   `json:"after,omitempty"`
	Route  []authop.ID   `json:"route,omitempty"`
	Heads  []authop.ID   `json:"heads,omitempty"`
	// Need is what the op's path had to convey.
	Need capability.Rights `json:"need"`

	Kind    authop.Kind `json:"kind,omitzero"`
	Witness agent.ID    `json:"witness,omitzero"`

	// Subject is, for a revoke, the subject of its grant. A remove whose subject
	// is its own group hits nothing, and only merges its predecessors or is a [ClosingOp].
	Subject agent.ID            `json:"subject,omitzero"`
	Rights  capability.Rights   `json:"rights,omitzero"`
	Scope   agent.ID            `json:"scope,omitzero"`
	Caveats []capability.Caveat `json:"caveats,omitempty"`
	Note    string              `json:"note,omitempty"`
	// Left is a grant's rights after its standing and the removals that hit it.
	Left capability.Rights `json:"left,omitzero"`

	Grant authop.ID         `json:"grant,omitzero"`
	Keep  capability.Rights `json:"keep,omitzero"`
	Ban   bool              `json:"ban,omitempty"`
	Locks []authop.Lock     `json:"locks,omitempty"`
	Drop  []authop.ID       `json:"drop,omitempty"`

	Ops     []authop.ID                 `json:"ops,omitempty"`
	Context map[string]capability.Value `json:"context,omitempty"`
}

// Expired reports whether the op is a grant whose time is over, at a time in Unix seconds.
func (op OpInfo) Expired(now int64) bool {
	end, expires := capability.Expiry(op.Caveats)
	return expires && end <= now
}

// GroupInfo describes a group or a document. If its root signed several inits,
// it has the kind, suite and witnesses that any of them gave it.
type GroupInfo struct {
	ID        agent.ID     `json:"id"`
	Kind      authop.Kind  `json:"kind"`
	Suite     authop.Suite `json:"suite"`
	Witnesses []agent.ID   `json:"witnesses,omitempty"`
	// Closed says that its history goes out through another group only if a member lets it. See [Following].
	Closed bool `json:"closed,omitempty"`
}

// Len returns the number of ops.
func (v *View) Len() int { return int(v.applied) }

// Index returns an op's index, and whether the op is here.
func (v *View) Index(id authop.ID) (int, bool) {
	r := v.find(id)
	return int(r) - 1, r != 0
}

// Op describes an op, if it is here.
func (v *View) Op(id authop.ID) (OpInfo, bool) {
	if r := v.find(id); r != 0 {
		return v.info(r), true
	}
	return OpInfo{}, false
}

// OpAt describes the op at an index, which must be below [View.Len].
func (v *View) OpAt(index int) OpInfo { return v.info(opRef(index + 1)) }

// IDAt returns the id of the op at an index, which must be below [View.Len].
func (v *View) IDAt(index int) authop.ID { return v.node(opRef(index + 1)).id }

// LogAt returns where the op at an index sits. The index must be below [View.Len].
func (v *View) LogAt(index int) (agent.ID, authop.Log) {
	n := v.node(opRef(index + 1))
	if n.isHole() {
		return agent.ID{}, authop.ContentLog
	}
	return v.agent(n.group).id, n.action.Log()
}

func (v *View) info(r opRef) OpInfo {
	n := v.node(r)
	d := v.detail(n)
	info := OpInfo{
		ID: n.id, Index: int(r) - 1, Action: n.action, Group: v.agentID(n.group), Author: v.agentID(n.author),
		Time: n.time, Depth: int(n.depth), Stands: n.status == stands, Need: n.need,
		After: v.opIDs(v.preds(n)), Route: v.opIDs(v.path(n).route), Heads: v.opIDs(v.heads(n)),
		Kind: d.kind, Witness: v.agentID(d.witness),
		Subject: v.agentID(n.subject), Scope: v.agentID(d.scope), Caveats: d.caveats, Note: d.note, Left: n.left,
		Ban: d.ban, Locks: d.locks, Drop: d.drop, Context: d.context,
	}
	if n.action.IsRemoval() {
		info.Keep = n.rights
	} else {
		info.Rights = n.rights
	}
	if n.action == authop.Revoke {
		info.Grant = v.opID(v.named(n)[0])
	} else {
		info.Ops = v.opIDs(v.named(n))
	}
	return info
}

func (v *View) infos(refs []opRef) (infos []OpInfo) {
	for _, r := range refs {
		infos = append(infos, v.info(r))
	}
	return infos
}

func indexes(refs []opRef) []int {
	all := make([]int, len(refs))
	for i, r := range refs {
		all[i] = int(r) - 1
	}
	return all
}

func (v *View) findLog(id agent.ID, which authop.Log) *log {
	if found := v.findGroup(id); found != nil && which <= authop.KeyLog {
		return &found.logs[which]
	}
	return &log{}
}

// Log returns the indexes of one log's ops, in order.
func (v *View) Log(group agent.ID, log authop.Log) []int { return indexes(v.findLog(group, log).ops) }

// Heads returns the newest standing ops of a log, ordered by id.
func (v *View) Heads(group agent.ID, log authop.Log) []authop.ID {
	heads := v.opIDs(v.findLog(group, log).tips)
	slices.SortFunc(heads, authop.ID.Compare)
	return heads
}

// InPast reports whether both ops are here and the first is in the past of the second.
func (v *View) InPast(earlier, later authop.ID) bool {
	a, b := v.find(earlier), v.find(later)
	return a != 0 && b != 0 && v.inPast(a, b)
}

// WithDependencies returns, in order, the given indexes and those of all ops
// that they depend on: the least that another replica needs to admit them.
func (v *View) WithDependencies(of []int) []int {
	seen := map[opRef]bool{}
	var pending []opRef
	for _, index := range of {
		pending = append(pending, opRef(index+1))
	}
	for len(pending) > 0 {
		r := pending[len(pending)-1]
		pending = pending[:len(pending)-1]
		if !seen[r] {
			seen[r] = true
			n := v.node(r)
			pending = append(append(append(pending, v.preds(n)...), v.heads(n)...), v.path(n).route...)
		}
	}
	return indexes(slices.Sorted(maps.Keys(seen)))
}

// WithDependents returns, in order, the given indexes and those of all ops that
// depend on them: all that another replica cannot admit without them.
func (v *View) WithDependents(of []int) (all []int) {
	if len(of) == 0 {
		return nil
	}
	found := map[opRef]bool{}
	for _, index := range of {
		found[opRef(index+1)] = true
	}
	anyFound := func(refs []opRef) bool { return slices.ContainsFunc(refs, func(r opRef) bool { return found[r] }) }
	for r := opRef(slices.Min(of) + 1); r <= v.applied; r++ {
		if n := v.node(r); found[r] || anyFound(v.preds(n)) || anyFound(v.heads(n)) || anyFound(v.path(n).route) {
			found[r], all = true, append(all, int(r)-1)
		}
	}
	return all
}

// NewestWithout returns the newest ops, at or behind some of one log, that
// neither are nor follow any of the avoided ones. It passes over unknown ops.
func (v *View) NewestWithout(ops, avoided []authop.ID) []authop.ID {
	avoid := v.findKnown(avoided)
	var usable []opRef
	seen := map[opRef]bool{}
	for queue := v.findKnown(ops); len(queue) > 0; queue = queue[1:] {
		switch r := queue[0]; {
		case seen[r]:
		case slices.ContainsFunc(avoid, func(a opRef) bool { return a == r || v.inPast(a, r) }):
			queue = append(queue, v.preds(v.node(r))...)
		default:
			usable = append(usable, r)
		}
		seen[queue[0]] = true
	}
	newest := v.newest(usable)
	return v.opIDs(newest[:min(len(newest), authop.MaxRefs)])
}

func (v *View) findKnown(ids []authop.ID) (refs []opRef) {
	for _, id := range ids {
		if r := v.find(id); r != 0 {
			refs = append(refs, r)
		}
	}
	return refs
}

// Voids returns the indexes of all void ops, in order.
func (v *View) Voids() []int { return indexes(slices.Sorted(maps.Keys(v.voids))) }

// Group describes a group or document, if its init is here.
func (v *View) Group(id agent.ID) (GroupInfo, bool) {
	found := v.findGroup(id)
	if found == nil {
		return GroupInfo{}, false
	}
	info := GroupInfo{ID: id, Closed: v.isClosed(found.agent)}
	for _, r := range found.inits {
		if r > v.applied {
			break
		}
		d := v.detail(v.node(r))
		info.Kind, info.Suite = max(info.Kind, d.kind), max(info.Suite, d.suite)
		if d.witness != 0 {
			info.Witnesses = append(info.Witnesses, v.agentID(d.witness))
		}
	}
	slices.SortFunc(info.Witnesses, agent.ID.Compare)
	info.Witnesses = slices.Compact(info.Witnesses)
	return info, true
}

// Groups describes every group and document, in the order of their arrival.
func (v *View) Groups() (all []GroupInfo) {
	for r := groupRef(1); r <= v.groups.last; r++ {
		if info, found := v.Group(v.agentID(v.groups.at(r).agent)); found {
			all = append(all, info)
		}
	}
	return all
}

// Agents returns every agent that an op names, in no order.
func (v *View) Agents() (all []agent.ID) {
	for a := agentRef(1); a <= v.agents.last; a++ {
		all = append(all, v.agent(a).id)
	}
	return all
}

// ActionAt returns the action of the op at an index, which must be below [View.Len].
func (v *View) ActionAt(index int) authop.Action { return v.node(opRef(index + 1)).action }

// ContextAt returns the context of the write at an index. It must not be changed.
func (v *View) ContextAt(index int) map[string]capability.Value {
	return v.detail(v.node(opRef(index + 1))).context
}
