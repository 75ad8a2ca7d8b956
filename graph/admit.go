package graph

import (
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

var anyone = agent.Anyone().ID()

// A candidate is an op under judgement, with its dependencies looked up.
type candidate struct {
	*authop.Op
	preds, route, heads, named []opRef

	group    agentRef // zero for the first init of an agent never seen
	path     *path
	pathRef  pathRef // zero if the path is empty or new
	routeKey []byte
	need     capability.Rights
}

// Admitted reports whether the op has been admitted, applied or not.
func (g *Graph) Admitted(id authop.ID) bool { return g.findAdmitted(id) != 0 }

// Admit judges a decoded op whose signature is good (section 3). It returns
// [ErrDuplicate], a [*MissingError] or a [*RejectedError] and changes nothing, or
// gives the op the next index. Later ops can depend on it at once, but the View
// does not show it before [Graph.Apply].
func (g *Graph) Admit(id authop.ID, op *authop.Op) error {
	if g.Admitted(id) {
		return ErrDuplicate
	}
	c := candidate{Op: op}
	if err := g.lookUp(&c); err != nil {
		return err
	}
	if err := g.checkShape(&c); err != nil {
		return err
	}
	if err := g.checkFields(&c); err != nil {
		return err
	}
	if err := g.checkAuthority(&c); err != nil {
		return err
	}
	g.record(id, &c)
	return nil
}

func (g *Graph) lookUp(c *candidate) error {
	var missing []authop.ID
	refs := g.round.refs[:0]
	lookUp := func(ids ...authop.ID) []opRef {
		start := len(refs)
		for _, id := range ids {
			r := g.findAdmitted(id)
			refs = append(refs, r)
			if r == 0 {
				missing = append(missing, id)
			}
		}
		return refs[start:]
	}
	c.preds, c.route, c.heads = lookUp(c.After...), lookUp(c.Route...), lookUp(c.Heads...)
	if c.Action == authop.Revoke {
		c.named = lookUp(c.Grant)
	} else {
		c.named = lookUp(c.Ops...)
	}
	g.round.refs = refs
	if missing != nil {
		return &MissingError{missing}
	}
	if len(c.preds) > 0 && g.agent(g.node(c.preds[0]).group).id == c.Group {
		c.group = g.node(c.preds[0]).group
	} else {
		c.group = g.findAgent(c.Group)
	}
	return nil
}

// checkShape applies rules 3.1 and 3.2: where the op sits.
func (g *Graph) checkShape(c *candidate) error {
	inLog := func(refs []opRef, group agentRef, log authop.Log) bool {
		return !slices.ContainsFunc(refs, func(r opRef) bool {
			return g.node(r).group != group || g.node(r).action.Log() != log
		})
	}
	log := c.Action.Log()
	switch {
	case c.Action == authop.Init && (c.Author != c.Group || len(c.preds)+len(c.route) > 0):
		return reject(1, "an init is by the root, with no predecessor and no route")
	case c.Action != authop.Init && log == authop.AuthLog && len(c.preds) == 0:
		return reject(1, "an auth op needs a predecessor")
	case log != authop.AuthLog && (len(c.heads) == 0 || !inLog(c.heads, c.group, authop.AuthLog)):
		return reject(1, "its heads must be auth ops of its own group")
	case log == authop.ContentLog && !g.anyInDocument(c.heads):
		return reject(1, "only a document has content")
	case !inLog(c.preds, c.group, log):
		return reject(2, "a predecessor is in another log")
	case slices.ContainsFunc(c.named, func(r opRef) bool { return !g.behind(r, c.preds) }):
		return reject(2, "an op that it names is not in its past")
	case c.Action.IsGrant() && len(c.heads) > 0 && !inLog(c.heads, g.findAgent(c.Subject), authop.AuthLog):
		return reject(2, "a grant's heads must be auth ops of its subject")
	}
	for _, r := range c.route {
		if log == authop.AuthLog && g.node(r).group == c.group && !g.behind(r, c.preds) {
			return reject(2, "a grant on its route is not in its past")
		}
	}
	return nil
}

func (v *View) anyInDocument(ops []opRef) bool {
	return slices.ContainsFunc(ops, func(r opRef) bool { return v.node(r).inDocument })
}

// checkFields applies rule 3.6.
func (g *Graph) checkFields(c *candidate) error {
	switch {
	case c.Action.IsGrant() && (c.Rights == capability.None || !c.Rights.Valid()):
		return reject(6, "a grant needs valid rights")
	case c.Action.IsGrant() && c.Rights.Has(capability.Manage) && len(c.Caveats) > 0:
		return reject(6, "manage cannot have a caveat or an expiry")
	case c.Action.IsGrant() && c.Subject == c.Group:
		return reject(6, "a group cannot be granted to itself")
	case c.Action.IsRemoval() && (!c.Keep.Valid() || c.Keep.Has(capability.Manage)):
		return reject(6, "a removal cannot keep manage")
	case c.Action == authop.Revoke && !g.node(c.named[0]).action.IsGrant():
		return reject(6, "a revoke must name a grant")
	case c.Action.IsVouch() && (len(c.named) == 0 || slices.ContainsFunc(c.named, g.cannotBeVouched)):
		return reject(6, "a vouch must name adds, removals or writes")
	case c.Action == authop.Consent && (c.Subject == anyone || !c.Rights.Valid()):
		return reject(6, "a consent needs valid rights, and is not for anyone")
	case c.Action == authop.Consent && !g.grantedBehind(c):
		return reject(6, "a consent needs a grant to its subject in its past")
	}
	return nil
}

func (v *View) cannotBeVouched(r opRef) bool {
	action := v.node(r).action
	return action != authop.Add && action != authop.Write && !action.IsRemoval()
}

// grantedBehind reports whether the op's past has a grant to its subject.
func (g *Graph) grantedBehind(c *candidate) bool {
	e := g.findEdge(c.group, g.findAgent(c.Subject))
	if e == 0 {
		return false
	}
	for r := g.edge(e).lastGrant; r != 0; r = g.node(r).prevGrant {
		if g.behind(r, c.preds) {
			return true
		}
	}
	return false
}

// checkAuthority applies rules 3.3 to 3.5: the route, and what it conveys.
func (g *Graph) checkAuthority(c *candidate) error {
	holder, target := c.Group, c.group
	if c.Action == authop.Consent {
		holder, target = c.Subject, g.findAgent(c.Subject)
	}
	at := target
	for _, r := range c.route {
		n := g.node(r)
		if !n.action.IsGrant() || n.group != at {
			return reject(3, "its route is not a chain of grants from the target")
		}
		at, holder = n.subject, g.agent(n.subject).id
	}
	if holder != c.Author && !g.needsNoRoute(c) {
		return reject(3, "its route does not lead to its author")
	}
	if !g.findPath(c) {
		return reject(4, "its path has too many grants")
	}
	c.need = g.need(c.Op, c.named, c.path.rights)
	switch {
	case c.path.scope != 0 && c.path.scope != target:
		return reject(4, "a grant on its path is scoped to another target")
	case !c.path.rights.Covers(c.need):
		return reject(4, "it needs "+c.need.String()+" and its path conveys "+c.path.rights.String())
	case c.path.caveated && !g.meetsCaveats(c.Op, c.named, c.path):
		return reject(4, "a caveat on its path forbids it")
	case c.path.scope != 0 && !g.mayUseScopedPath(c.Op, c.named):
		return reject(4, "an add through a scoped grant must be scoped to its group")
	}
	return nil
}

// needsNoRoute applies rule 3.5.
func (g *Graph) needsNoRoute(c *candidate) bool {
	switch {
	case len(c.route) > 0:
		return false
	case c.Action == authop.Revoke:
		return g.revokesOwnDelegate(c.Author, c.named[0])
	case c.Action == authop.Vouch:
		init := func(r opRef) bool { return g.namesWitness(r, c.Author) && g.behind(r, c.preds) }
		return g.allRemovals(c.named) && slices.ContainsFunc(g.groups.at(g.agent(c.group).group).inits, init)
	}
	return false
}

func (v *View) revokesOwnDelegate(author agent.ID, grant opRef) bool {
	n := v.node(grant)
	return n.action == authop.Delegate && v.agent(n.author).id == author && author != anyone
}

func (v *View) namesWitness(init opRef, witness agent.ID) bool {
	return v.agentID(v.detail(v.node(init)).witness) == witness
}

func (v *View) allRemovals(ops []opRef) bool {
	return !slices.ContainsFunc(ops, func(r opRef) bool { return !v.node(r).action.IsRemoval() })
}

func (g *Graph) findPath(c *candidate) (fits bool) {
	if len(c.route) == 0 {
		c.path = &emptyPath
		return true
	}
	g.round.key = routeKey(g.round.key[:0], c.route)
	c.routeKey = g.round.key
	if c.pathRef = g.pathRefs[string(c.routeKey)]; c.pathRef != 0 {
		c.path = g.paths.at(c.pathRef)
		return true
	}
	c.path, fits = g.expand(c.route)
	return fits
}

// need is the table of rule 3.4, for a path that conveys the given rights.
func (v *View) need(op *authop.Op, named []opRef, conveyed capability.Rights) (need capability.Rights) {
	switch op.Action {
	case authop.Add:
		if conveyed != capability.Manager {
			return op.Rights.With(capability.Admit)
		}
	case authop.Delegate:
		return op.Rights
	case authop.Write:
		return capability.Puller.With(capability.Write)
	case authop.Keys:
		return capability.Reader
	case authop.Vouch, authop.VouchContent:
		for _, r := range named {
			need |= v.node(r).need
		}
		return need
	}
	return capability.Manager
}

// meetsCaveats is the last column of that table, for a path that has some.
func (v *View) meetsCaveats(op *authop.Op, named []opRef, p *path) bool {
	switch op.Action {
	case authop.Delegate:
		return true
	case authop.Add, authop.Write, authop.Keys:
		return v.allows(p, capability.Context{Time: op.Time, Values: op.Context, TimeOnly: op.Action == authop.Keys})
	case authop.VouchContent:
		return !slices.ContainsFunc(named, func(r opRef) bool {
			return !v.allows(p, capability.Context{Time: op.Time, Values: v.detail(v.node(r)).context})
		})
	}
	return false
}

func (v *View) mayUseScopedPath(op *authop.Op, named []opRef) bool {
	if op.Action == authop.Add {
		return op.Scope == op.Group
	}
	return op.Action != authop.Vouch || !slices.ContainsFunc(named, func(r opRef) bool {
		n := v.node(r)
		return n.action == authop.Add && v.detail(n).scope != n.group
	})
}
