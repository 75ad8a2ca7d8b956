package graph

import (
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

// A Graph is a [View] that can be changed. Any number of goroutines may read
// the View while none calls a method of the Graph.
//
// An op goes in by two steps, so that it can be stored in between: [Graph.Admit]
// judges it, and [Graph.Apply] makes all that was admitted visible.
type Graph struct {
	View
	journal journal
	trail   trail

	pathRefs map[string]pathRef
	round    round
}

// A View answers questions about the ops that have been applied. Ops are also
// known by their index, the order of their admission, which is a causal order.
type View struct {
	holes   int // see erase.go
	marked  []agentRef
	applied opRef

	nodes     arena[opRef, node]
	details   arena[detailRef, detail]
	agents    arena[agentRef, agentState]
	groups    arena[groupRef, group]
	edges     arena[edgeRef, edge]
	histories arena[historyRef, history]
	paths     arena[pathRef, path]
	clocks    clocks
	links     []opRef // every op's predecessors, heads and named ops, end to end

	opTable    table[opRef]
	agentTable table[agentRef]
	edgeTable  table[edgeRef]

	pathsThrough map[opRef][]pathRef // by grant, the paths that use it
	revokes      map[opRef][]opRef   // by grant, the revokes that name it
	vouches      map[opRef][]opRef   // by op, the vouches that name it
	duels        map[opRef]duel      // by op, its part in a knot
	voids        map[opRef]struct{}
	voidRemovals map[opRef]struct{} // those of the voids that are removals and hit something
	// awaited lists, by the id of an op that has not come, the removals whose locks name it.
	awaited map[authop.ID][]opRef

	latest          *revision
	closedGroups    []agentRef
	evicted         map[agent.ID]bool
	evictionChanges int // how often evicted has been set
}

// New returns a graph with no ops.
func New() *Graph {
	return &Graph{
		View: View{
			pathsThrough: map[opRef][]pathRef{},
			revokes:      map[opRef][]opRef{},
			vouches:      map[opRef][]opRef{},
			duels:        map[opRef]duel{},
			voids:        map[opRef]struct{}{},
			voidRemovals: map[opRef]struct{}{},
			awaited:      map[authop.ID][]opRef{},
			latest:       new(revision),
		},
		pathRefs: map[string]pathRef{},
	}
}

// Everything is interned as a small integer. Zero is always "none".
type (
	opRef      int32
	detailRef  int32
	agentRef   int32
	groupRef   int32
	edgeRef    int32
	historyRef int32
	pathRef    int32
)

type status uint8

const (
	undecided status = iota
	stands
	void
)

// A node is an admitted op. It contains no pointer, so that the collector never
// has to look through a long history.
type node struct {
	id                     authop.ID
	time                   int64
	group, author, subject agentRef
	depth                  int32
	place                  place
	path                   pathRef
	edge                   edgeRef // what a grant, a consent or a removal that hits acts on
	detail                 detailRef

	// links is where its predecessors, heads and named ops start in View.links.
	links                int32
	nPreds, nHeads, nOps uint16

	prevUser  opRef // the previous op with the same path
	prevGrant opRef // the previous grant on the same edge
	nextLive  opRef // the next grant on the edge that has something left

	acceptedSuccessors int32 // see tips.go
	positionAsTip      int32 // in its log's tips, from 1; zero if it is no tip

	action authop.Action
	rights capability.Rights // for a removal, its keep
	need   capability.Rights
	left   capability.Rights // a grant's rights after standing and removals
	status status

	inDocument  bool // an init of kind document is this op or in its past
	conditional bool // a grant with a scope, a caveat or a lender, so that its worth depends on the question
	isDuelist   bool // see round
	accepted    bool // it stands, or is in the past of an op that does; see tips.go
	queued      bool // the present round has it on a list to look at
}

// A detail has the fields that most ops lack.
type detail struct {
	scope, witness agentRef
	kind           authop.Kind
	suite          authop.Suite
	ban            bool
	note           string
	caveats        []capability.Caveat
	context        map[string]capability.Value
	locks          []authop.Lock
	drop           []authop.ID    // sorted
	locked         map[*log]clock // the lock heads that have come, and their pasts
}

var noDetail detail

// An agentState starts an agent's four lists of edges. "Up" leads to the groups
// that the agent is in, and "down" to its members.
type agentState struct {
	id        agent.ID
	moreEdges bool // see findEdge
	evicted   bool // see [Graph.SetEvicted]
	firstEdge edgeRef
	group     groupRef
	closedBy  opRef   // the op that makes it a closed group, if there is one
	up        edgeRef // where it is the subject
	down      edgeRef // where it is the group
	// The inner lists leave out edges that lead to a dead end: to a group that is
	// in no other, or to a subject with no members. If a team has 10,000 devices and
	// one subteam, its downInner list has the subteam alone, and so a check is quick.
	upInner, downInner edgeRef
	// The newest ops that made each kind of [Touch].
	touchedWithin, touchedFromAbove opRef
}

type group struct {
	agent            agentRef
	inits            []opRef
	annotated        []opRef // its grants that have a caveat or a note
	logs             [3]log
	hasSelfScoped    bool // see [View.HasSelfScopedGrant]
	abridged, marked bool // see [View.Abridged] and [View.Marked]
}

type log struct {
	ops   []opRef
	tips  []opRef // the newest standing ops
	tails []opRef // the last op of each chain
	idle  []int32 // chains whose tail has a successor in another
}

// An edge is all that one group has said about one subject. If a team adds Bob,
// removes him and adds him again, the three ops share one edge.
type edge struct {
	group, subject       agentRef
	lastGrant, firstLive opRef
	history              historyRef

	nextUp, nextDown, nextUpInner, nextDownInner edgeRef

	unconditional capability.Rights // what is left of the grants that are not conditional
	consent       capability.Rights
	conditional   bool // some live grant is conditional, so each question must look at the grants
	linked        bool // it is in its agents' lists, which happens when its first op is applied
}

// A history has the lists that most edges lack.
type history struct {
	chains   []*cutChain
	bans     []opRef
	locking  []opRef // removals with locks
	consents []opRef
	used     []opRef // grants that are on some op's path
	duelists []opRef // those of the used grants that are duelists
}

var noHistory history

func (v *View) node(r opRef) *node           { return v.nodes.at(r) }
func (v *View) agent(a agentRef) *agentState { return v.agents.at(a) }
func (v *View) edge(e edgeRef) *edge         { return v.edges.at(e) }

func (v *View) detail(n *node) *detail {
	if n.detail == 0 {
		return &noDetail
	}
	return v.details.at(n.detail)
}

func (v *View) history(e *edge) *history {
	if e.history == 0 {
		return &noHistory
	}
	return v.histories.at(e.history)
}

func (g *Graph) editHistory(e *edge) *history {
	if e.history == 0 {
		set(&g.journal, &e.history, g.histories.add(history{}))
	}
	return g.history(e)
}

func (v *View) log(n *node) *log {
	return &v.groups.at(v.agent(n.group).group).logs[n.action.Log()]
}

func (v *View) preds(n *node) []opRef { return v.links[n.links:][:n.nPreds] }
func (v *View) heads(n *node) []opRef { return v.links[n.links:][n.nPreds:][:n.nHeads] }

// named returns the ops that a vouch names, or the grant of a revoke.
func (v *View) named(n *node) []opRef { return v.links[n.links:][n.nPreds+n.nHeads:][:n.nOps] }

// find returns an op only once it has been applied.
func (v *View) find(id authop.ID) opRef {
	if r := v.findAdmitted(id); r <= v.applied {
		return r
	}
	return 0
}

func (v *View) findGroup(id agent.ID) *group { return v.groupOf(v.findAgent(id)) }

// groupOf returns an agent's logs only once its init has been applied.
func (v *View) groupOf(a agentRef) *group {
	if a != 0 && v.agent(a).group != 0 {
		if found := v.groups.at(v.agent(a).group); found.inits[0] <= v.applied {
			return found
		}
	}
	return nil
}

// findAgents passes over the ids that no op names.
func (v *View) findAgents(ids []agent.ID) (refs []agentRef) {
	for _, id := range ids {
		if a := v.findAgent(id); a != 0 {
			refs = append(refs, a)
		}
	}
	return refs
}

func (v *View) agentIDs(refs []agentRef) (ids []agent.ID) {
	for _, a := range refs {
		ids = append(ids, v.agent(a).id)
	}
	return ids
}

func (v *View) agentID(a agentRef) agent.ID {
	if a == 0 {
		return agent.ID{}
	}
	return v.agent(a).id
}

func (v *View) opID(r opRef) authop.ID {
	if r == 0 {
		return authop.ID{}
	}
	return v.node(r).id
}

func (v *View) opIDs(refs []opRef) (ids []authop.ID) {
	for _, r := range refs {
		ids = append(ids, v.node(r).id)
	}
	return ids
}
