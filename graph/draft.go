package graph

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

// This file, draft_removal.go and duties.go are section 8: what an honest replica signs.

// Draft completes an op that has its action, group, author, time and own
// fields. It fills in the route, the heads and the predecessors; for a write or
// a key op that has predecessors already, those are left alone. Use
// [View.DraftRemoval] for removals. If the author has no live route that
// conveys the op's need, the error is a [*DeniedError].
func (v *View) Draft(op authop.Op) (authop.Op, error) {
	if op.Action == authop.Init {
		return op, nil
	}
	if op.Action.IsRemoval() {
		return op, fmt.Errorf("a %s must be drafted as a removal", op.Action)
	}
	return v.draftAvoiding(op, 0)
}

// draftAvoiding drafts an op on a route none of whose grants follows the given removal.
func (v *View) draftAvoiding(op authop.Op, removal opRef) (authop.Op, error) {
	g := v.findGroup(op.Group)
	if g == nil {
		return op, unknownGroup(op.Group)
	}
	named, err := v.findAll(op.Ops)
	if err != nil {
		return op, err
	}
	required := slices.Clone(named)
	var route []opRef
	if init := v.witnessInit(g, op.Author); op.Action == authop.Vouch && init != 0 && v.allRemovals(named) {
		required = append(required, init)
	} else if route, err = v.routeFor(&op, named, removal); err != nil {
		return op, err
	}
	op.Route = v.opIDs(route)

	switch {
	case op.Action.Log() != authop.AuthLog:
		op.Heads = v.opIDs(v.frontier(&g.logs[authop.AuthLog], v.ownGrants(g, route), v.documentInit(g)...))
	case op.Action.IsGrant():
		op.Heads = v.opIDs(v.frontier(v.findLog(op.Subject, authop.AuthLog), nil))
		fallthrough
	default:
		required = append(append(required, v.ownGrants(g, route)...), v.mustFollow(g, &op)...)
	}
	if op.Action == authop.VouchContent && g.marked && len(named) > 0 {
		op.After = v.opIDs(v.newest(named)) // The tips would tie the log's parts together.
	} else if len(op.After) == 0 || op.Action.Log() == authop.AuthLog || op.Action.IsVouch() {
		op.After = v.opIDs(v.frontier(&g.logs[op.Action.Log()], required))
	}
	return op, nil
}

func (v *View) findAll(ids []authop.ID) (refs []opRef, err error) {
	for _, id := range ids {
		r := v.find(id)
		if r == 0 {
			return nil, unknownOp(id)
		}
		refs = append(refs, r)
	}
	return refs, nil
}

func (v *View) firstInit(g *group, matches func(init opRef) bool) opRef {
	if i := slices.IndexFunc(g.inits, matches); i >= 0 && g.inits[i] <= v.applied {
		return g.inits[i]
	}
	return 0
}

func (v *View) witnessInit(g *group, witness agent.ID) opRef {
	return v.firstInit(g, func(r opRef) bool { return v.namesWitness(r, witness) })
}

func (v *View) documentInit(g *group) []opRef {
	if init := v.firstInit(g, func(r opRef) bool { return v.node(r).inDocument }); init != 0 {
		return []opRef{init}
	}
	return nil
}

func (v *View) ownGrants(g *group, route []opRef) []opRef {
	return slices.DeleteFunc(slices.Clone(route), func(r opRef) bool { return v.node(r).group != g.agent })
}

// mustFollow returns the ops about the subject that a grant or a consent is
// meant to override, and so needs in its past even if there are too many tips.
func (v *View) mustFollow(g *group, op *authop.Op) (earlier []opRef) {
	r := v.edgeOf(op.Group, op.Subject)
	if r == 0 {
		return nil
	}
	e := v.edge(r)
	if op.Action == authop.Consent {
		return append(v.lastConsents(e), v.someGrant(e)...)
	}
	if op.Action == authop.Add {
		earlier = v.lapsedOn(r)
	}
	if len(g.logs[authop.AuthLog].tips) <= authop.MaxRefs {
		return earlier
	}
	for _, c := range v.history(e).chains {
		earlier = append(earlier, c.removes[len(c.removes)-1])
	}
	return earlier
}

// someGrant returns one of an edge's grants: one that stands, if any does.
func (v *View) someGrant(e *edge) (found []opRef) {
	for r := range v.grantsOf(e) {
		if found = []opRef{r}; v.node(r).status == stands {
			break
		}
	}
	return found
}

// frontier returns a log's tips, and any of the required ops that are not behind
// them. If that is too many, it returns the required ops and the latest tips.
func (v *View) frontier(l *log, required []opRef, alsoRequired ...opRef) []opRef {
	if required = slices.Concat(required, alsoRequired); len(required) > 1 {
		required = v.newest(required)
	}
	// Whatever stands is behind the tips.
	extra := slices.DeleteFunc(slices.Clone(required), func(r opRef) bool { return v.node(r).accepted })
	if len(l.tips)+len(extra) <= authop.MaxRefs {
		return append(extra, slices.DeleteFunc(slices.Clone(l.tips), func(tip opRef) bool { return v.behind(tip, extra) })...)
	}
	latest := slices.SortedFunc(slices.Values(l.tips), func(a, b opRef) int { return cmp.Compare(b, a) })
	return slices.Concat(required, latest)[:authop.MaxRefs]
}

// routeFor returns the route on which the author can sign the op.
func (v *View) routeFor(op *authop.Op, named []opRef, avoiding opRef) ([]opRef, error) {
	target := op.Group
	if op.Action == authop.Consent {
		target = op.Subject
	}
	if target == op.Author {
		return nil, nil
	}
	search := routeSearch{
		View: v, target: v.findAgent(target), holder: v.findAgent(op.Author),
		maxPath: authop.MaxPath, senior: op.Action.IsRemoval(),
	}
	// Caveats are tested below, as admission will; a delegate is of no use after its time.
	q := Query{Context: capability.Context{Time: op.Time, TimeOnly: true}}
	mayBeScoped := v.mayUseScopedPath(op, named)
	need := capability.Manager
	search.usable = func(grant opRef) bool {
		if !v.leftOf(grant, search.target, &q).Covers(need) {
			return false
		}
		if !v.node(grant).conditional && avoiding == 0 {
			return true
		}
		p, fits := v.expand([]opRef{grant})
		return fits && (p.scope == 0 || mayBeScoped) && (!p.caveated || v.meetsCaveats(op, named, p)) &&
			!slices.ContainsFunc(p.grants, func(r opRef) bool { return avoiding != 0 && v.inPast(avoiding, r) })
	}
	if op.Action == authop.Add {
		if route, found := search.find(); found {
			return route, nil
		}
		// On a path that ever conveyed manage, an add needs manage.
		search.narrow = true
	}
	need = v.need(op, named, capability.None)
	if route, found := search.find(); found {
		return route, nil
	}
	q.Context = capability.Context{Time: op.Time, Values: op.Context, TimeOnly: op.Action != authop.Write}
	return nil, &DeniedError{target, op.Author, need, v.Rights(target, op.Author, q)}
}
