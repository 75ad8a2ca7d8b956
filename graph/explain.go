package graph

import (
	"cmp"
	"math"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/capability"
)

// maxExplained bounds the routes in an explanation, and the cuts in a step.
// Their number can be exponential in the size of the graph.
const maxExplained = 32

// An Explanation says why an agent holds what it does on a target, and no more.
type Explanation struct {
	Target agent.ID          `json:"target"`
	Agent  agent.ID          `json:"agent"`
	Rights capability.Rights `json:"rights"`
	// Granted is what it would hold if nobody had limited their consent.
	Granted capability.Rights `json:"granted"`
	// Routes together convey all of Rights.
	Routes []Route `json:"routes"`
	// Broken lists routes that convey nothing; their steps say why.
	Broken []Route `json:"broken"`
	// More says that there were too many routes to list.
	More bool `json:"more,omitempty"`
}

// A Route is a chain of grants from a target down to an agent.
type Route struct {
	Rights capability.Rights `json:"rights"`
	Steps  []Step            `json:"steps"`
}

// A Step is one grant of a route, with all that takes away from it.
type Step struct {
	Grant OpInfo `json:"grant"`
	// Left is what it conveys in the end.
	Left     capability.Rights `json:"left"`
	Standing Standing          `json:"standing"`
	// Cuts are standing removals that hit it.
	Cuts []OpInfo `json:"cuts,omitempty"`
	// Consent is its subject's ceiling: every right if there is none.
	Consent    capability.Rights   `json:"consent"`
	OutOfScope bool                `json:"out_of_scope,omitempty"`
	Failed     []capability.Caveat `json:"failed,omitempty"`
	// Behind lists, for a delegate, those grants that it rests on which take from it.
	Behind []Step `json:"behind,omitempty"`
}

// Explain returns the routes from a target to an agent, live and broken. Each
// live grant between the two, and the last grant to each former member, is on at
// least one, up to a limit.
func (v *View) Explain(target, holder agent.ID, q Query) Explanation {
	granted := q
	granted.Granted = true
	x := explainer{View: v, q: &q, target: v.findAgent(target), holder: v.findAgent(holder), shown: map[opRef]bool{}}
	x.Explanation = Explanation{
		Target: target, Agent: holder, Rights: v.Rights(target, holder, q), Granted: v.Rights(target, holder, granted),
		Routes: []Route{}, Broken: []Route{},
	}
	if x.target != 0 && x.holder != 0 && target != holder {
		x.showEachRight()
		x.showEachGrant()
	}
	return x.Explanation
}

type explainer struct {
	*View
	Explanation    Explanation
	q              *Query
	target, holder agentRef
	shown          map[opRef]bool
	covered        capability.Rights
}

func (x *explainer) showEachRight() {
	for _, right := range slices.Backward(x.Explanation.Rights.List()) {
		if x.covered.Has(right) {
			continue
		}
		search := routeSearch{View: x.View, target: x.target, holder: x.holder, maxPath: math.MaxInt}
		search.usable = func(grant opRef) bool { return x.leftOf(grant, x.target, x.q).Has(right) }
		if route, found := search.find(); found {
			x.show(route)
		}
	}
}

// showEachGrant joins each grant to the target and to the holder by the best way known.
func (x *explainer) showEachGrant() {
	var grants []opRef
	for _, a := range x.closure([]agentRef{x.holder}, up) {
		for e := x.agent(a).up; e != 0 && a != x.target; e = x.edge(e).nextUp {
			if x.edge(e).group != x.holder && !x.isBlocked(x.edge(e), x.q) {
				grants = append(grants, x.worthShowing(x.edge(e))...)
			}
		}
	}
	groupOf := func(r opRef) agentRef { return x.node(r).group }
	subjectOf := func(r opRef) agentRef { return x.node(r).subject }
	fromTarget, toHolder := x.tree(x.target, grants, groupOf, subjectOf), x.tree(x.holder, grants, subjectOf, groupOf)
	for _, grant := range grants {
		_, reached := fromTarget[groupOf(grant)]
		if _, leads := toHolder[subjectOf(grant)]; !reached || !leads || x.shown[grant] {
			continue
		}
		var route []opRef
		for r := grant; r != 0; r = fromTarget[groupOf(r)] {
			route = append(route, r)
		}
		slices.Reverse(route)
		for r := toHolder[subjectOf(grant)]; r != 0; r = toHolder[subjectOf(r)] {
			route = append(route, r)
		}
		if x.loops(route) {
			continue
		}
		if len(x.Explanation.Routes)+len(x.Explanation.Broken) >= maxExplained {
			x.Explanation.More = true
			return
		}
		x.show(route)
	}
}

// worthShowing returns an edge's live grants, the widest first, and its last.
func (x *explainer) worthShowing(e *edge) []opRef {
	grants := slices.Sorted(x.liveGrantsOf(e))
	slices.SortStableFunc(grants, func(a, b opRef) int {
		return cmp.Compare(x.leftOf(b, x.target, x.q), x.leftOf(a, x.target, x.q))
	})
	for last := range x.grantsOf(e) {
		if x.node(last).left == capability.None {
			grants = append(grants, last)
		}
		break
	}
	return grants
}

// tree returns, for each agent that can be reached from the root, the grant
// that leads to it. Grants that convey something are tried first.
func (x *explainer) tree(root agentRef, grants []opRef, near, far func(opRef) agentRef) map[agentRef]opRef {
	leaving := map[agentRef][]opRef{}
	for _, r := range grants {
		leaving[near(r)] = append(leaving[near(r)], r)
	}
	via, queue := map[agentRef]opRef{root: 0}, []agentRef{root}
	for _, liveOnly := range []bool{true, false} {
		for i := 0; i < len(queue); i++ {
			for _, r := range leaving[queue[i]] {
				if _, reached := via[far(r)]; !reached && (!liveOnly || x.leftOf(r, x.target, x.q) != capability.None) {
					via[far(r)], queue = r, append(queue, far(r))
				}
			}
		}
	}
	return via
}

func (x *explainer) loops(route []opRef) bool {
	seen := map[agentRef]bool{}
	for _, r := range route {
		seen[x.node(r).subject] = true
	}
	return len(seen) < len(route)
}

func (x *explainer) show(grants []opRef) {
	route := Route{Rights: capability.Manager}
	for _, grant := range grants {
		x.shown[grant] = true
		step := x.step(grant)
		for _, r := range x.behindDelegate(grant) {
			if !x.leftAlone(r, x.target, x.q).Covers(step.Grant.Rights) {
				step.Behind = append(step.Behind, x.step(r))
			}
		}
		route.Rights &= step.Left
		route.Steps = append(route.Steps, step)
	}
	x.covered |= route.Rights
	if route.Rights == capability.None {
		x.Explanation.Broken = append(x.Explanation.Broken, route)
	} else {
		x.Explanation.Routes = append(x.Explanation.Routes, route)
	}
}

func (x *explainer) step(grant opRef) Step {
	n := x.node(grant)
	d := x.detail(n)
	step := Step{
		Grant: x.info(grant), Left: x.leftOf(grant, x.target, x.q), Standing: x.standing(grant),
		Consent: x.edge(n.edge).consent, OutOfScope: d.scope != 0 && d.scope != x.target,
	}
	for cut := range x.hitting(grant) {
		if x.node(cut).status == stands && len(step.Cuts) < maxExplained {
			step.Cuts = append(step.Cuts, x.info(cut))
		}
	}
	for _, caveat := range d.caveats {
		if !caveat.Passes(x.q.Context) {
			step.Failed = append(step.Failed, caveat)
		}
	}
	return step
}
