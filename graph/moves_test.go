package graph_test

import (
	"slices"

	"github.com/kith/kith/internal/cli/scenario"
	"github.com/kith/kith/internal/test/model"
)

// The things that an author in a generated history may do.

func (g *generator) init(group string, document bool) {
	op := scenario.Op{Do: "init", By: group, In: group, Kind: "group"}
	if document {
		op.Kind = "document"
	}
	if g.chance(50) {
		op.Witness = pick(g, g.devices...)
	}
	g.emit(op, model.AuthLog)
}

// found signs a second init, or turns a device into a group.
func (g *generator) found() {
	if group := g.agent(); g.chance(30) {
		g.init(group, g.chance(50))
		if !slices.Contains(g.groups, group) {
			g.groups = append(slices.Clip(g.groups), group)
		}
	}
}

func (g *generator) rights() scenario.Rights {
	if g.chance(max(10, g.narrowing)) {
		return g.lesserRights()
	}
	return everything
}

func (g *generator) lesserRights() scenario.Rights {
	some, more := scenario.Rights(g.IntN(16)), scenario.Rights(g.IntN(16))
	return pull | some | more
}

var sampleCaveats = [][]any{
	{"time", "<", int64(14)}, {"time", ">=", int64(4)}, {"time", "<", int64(18)}, {"time", "<", "soon"},
	{"path", "under", "/a/"}, {"path", "under", "/a"}, {"path", ">=", "/a/b"},
	{"size", "in", []any{int64(1), "2"}}, {"size", "==", int64(1)},
}

var sampleContexts = []map[string]any{
	{"path": "/a/b", "size": int64(1)}, {"path": "/a/b", "size": int64(1), "time": int64(99)},
	{"path": "/a", "size": "2"}, {"path": "/ab", "size": int64(2)}, nil,
}

func (g *generator) caveats() (caveats []any) {
	for range 1 + g.IntN(4)/3 {
		caveats = append(caveats, pick(g, sampleCaveats...))
	}
	return caveats
}

func (g *generator) grant(action, group, subject string) {
	rights, need := g.rights(), admit
	if action == "delegate" {
		need = 0
	}
	op := g.begin(action, group, rights|need)
	op.Subject, op.Rights = subject, rights
	op.Heads = g.some(1, g.log(subject, model.AuthLog))
	if rights != everything && g.chance(g.narrowing) {
		op.Caveats = g.caveats()
	}
	if g.chance(g.narrowing / 2) {
		op.Scope = pick(g, group, pick(g, g.groups...))
	}
	if subject != group {
		g.emit(op, model.AuthLog)
	}
}

func (g *generator) add()      { g.grant("add", pick(g, g.groups...), g.agent()) }
func (g *generator) delegate() { g.grant("delegate", pick(g, g.groups...), g.agent()) }

// readd brings back someone who was removed, and may remove them once more.
func (g *generator) readd() {
	if removal := pick(g, g.seen(func(o *model.Op) bool { return o.Do == "remove" })...); removal != nil {
		g.grant("add", removal.In, removal.Subject)
		if g.chance(50) {
			g.write()
			g.cut(g.begin("remove", removal.In, manage), removal.Subject)
		}
	}
}

func (g *generator) remove() {
	if g.chance(10) {
		g.cut(g.begin("remove", pick(g, g.groups...), manage), g.agent())
	} else if grant := pick(g, g.seen((*model.Op).IsGrant)...); grant != nil {
		g.cut(g.beginAgainst("remove", grant), grant.Subject)
	}
}

// beginAgainst prefers an author that the removal will not cut.
func (g *generator) beginAgainst(action string, grant *model.Op) (op scenario.Op) {
	for range 4 {
		op = g.begin(action, grant.In, manage)
		if len(op.Route) > 0 && g.model.Op(op.Route[0]).Subject != grant.Subject {
			break
		}
	}
	return op
}

// admit gives someone the right to admit, and has it used.
func (g *generator) admit() {
	op := g.begin("add", pick(g, g.groups...), manage)
	op.Subject, op.Rights = g.agent(), g.lesserRights()|admit
	if g.chance(g.narrowing) {
		op.Caveats = g.caveats()
	}
	g.emit(op, model.AuthLog)
	g.join(op.In, g.agent())
}

// join adds the subject through a grant that has admit but not manage.
func (g *generator) join(group, subject string) {
	if door := pick(g, g.seen(func(o *model.Op) bool { return o.IsGrant() && o.In == group && o.Rights&(admit|manage) == admit })...); door != nil {
		rights := door.Rights & g.lesserRights()
		g.emit(scenario.Op{Do: "add", In: group, By: door.Subject, Route: []string{door.Name}, Subject: subject, Rights: rights}, model.AuthLog)
	}
}

// ban is followed by an attempt to get back in.
func (g *generator) ban() {
	if grant := pick(g, g.seen((*model.Op).IsGrant)...); grant != nil {
		op := g.beginAgainst("remove", grant)
		op.Ban = true
		g.cut(op, grant.Subject)
		pick(g, func() { g.join(grant.In, grant.Subject) }, func() { g.grant("delegate", grant.In, grant.Subject) })()
	}
}

// withhold locks a head that follows some work in another log, so that the
// work is kept only once the head has come.
func (g *generator) withhold() {
	work := pick(g, g.seen(func(o *model.Op) bool { return len(o.Path) > 0 && (o.Log != model.AuthLog || len(o.Path) > 1) })...)
	if work == nil {
		return
	}
	head := scenario.Op{Do: []string{"add", "write", "keys"}[work.Log], By: work.In, In: work.In}
	if work.Log == model.AuthLog {
		head.Subject, head.Rights = pick(g, g.devices...), pull
	}
	g.emit(head, work.Log)
	grant, last := work.Path[len(work.Path)-1], g.ops[len(g.ops)-1]
	op := g.beginAgainst(pick(g, "remove", "remove", "revoke"), grant)
	if op.Locks = map[string][]string{last.In: {last.Name}}; op.Do == "revoke" {
		op.Grant = grant.Name
	}
	g.cut(op, grant.Subject)
}

// vouchInDuel has a third party back one side of a duel, and be attacked for it.
func (g *generator) vouchInDuel() {
	if removal := pick(g, g.model.Where(func(o *model.Op) bool { return o.IsRemoval() && len(o.Path) > 0 })...); removal != nil {
		g.learn(removal)
		op := g.beginAgainst("vouch", removal.Path[0])
		op.In, op.Ops = removal.In, []string{removal.Name}
		g.emit(op, model.AuthLog)
		if g.known = pick(g, g.sites...); len(op.Route) > 0 {
			g.attack(removal, g.model.Op(op.Route[0]))
		}
	}
}

func (g *generator) revoke() {
	grant := pick(g, g.seen((*model.Op).IsGrant)...)
	if grant == nil {
		return
	}
	op := g.beginAgainst("revoke", grant)
	if grant.Do == "delegate" && g.chance(60) {
		op.By, op.Route = grant.By, nil
	}
	op.Grant = grant.Name
	g.cut(op, grant.Subject)
}

// leave removes a grant by which the author itself acts.
func (g *generator) leave() {
	op := g.begin("remove", pick(g, g.groups...), manage)
	if len(op.Route) > 0 {
		g.cut(op, g.model.Op(op.Route[0]).Subject)
	}
}

// strikeBack answers a removal, known here or not, by cutting its author's
// path through a grant that it hit.
func (g *generator) strikeBack() {
	removal := pick(g, g.model.Where(func(o *model.Op) bool { return o.IsRemoval() && len(o.Path) > 0 })...)
	if removal == nil {
		return
	}
	victim := pick(g, removal.Path...)
	if victim.Do == "add" && len(victim.Path) > 0 && g.chance(20) {
		victim = pick(g, victim.Path...)
	}
	g.attack(removal, victim)
}

// attack removes the victim's subject by a route that the removal hit.
func (g *generator) attack(removal, victim *model.Op) {
	g.learn(victim)
	for range 8 {
		op := g.beginAgainst("remove", victim)
		if slices.ContainsFunc(g.model.Resolve(op.Route), func(grant *model.Op) bool { return g.model.Hits(removal, grant) }) {
			if g.chance(50) {
				op.Drop = []string{removal.Name}
			}
			g.cut(op, victim.Subject)
			return
		}
	}
}

// cut completes and emits a removal of the subject's grants.
func (g *generator) cut(op scenario.Op, subject string) {
	if op.Do == "remove" {
		op.Subject, op.Ban = subject, op.Ban || g.chance(8)
	}
	if g.chance(g.narrowing) {
		op.Keep = g.lesserRights()
	}
	relies := func(o *model.Op) bool {
		return slices.ContainsFunc(o.Path, func(grant *model.Op) bool { return grant.In == op.In && grant.Subject == subject })
	}
	locked := op.Locks != nil
	if !locked {
		op.Locks = map[string][]string{}
	}
	lock := func(group string, heads ...string) {
		if len(heads) > 0 {
			op.Locks[group] = append(op.Locks[group], heads...)
		}
	}
	if !locked && g.chance(75) {
		for _, head := range model.Newest(g.seen(relies)) {
			lock(head.In, head.Name)
		}
	}
	if g.chance(50) {
		for _, earlier := range g.seen(func(o *model.Op) bool { return o.Do == "remove" && o.In == op.In && o.Subject == subject }) {
			for group, heads := range earlier.Locks {
				lock(group, heads...)
			}
		}
	}
	// An op that the site has not even seen makes a head that can arrive late.
	for _, head := range g.model.Resolve(g.some(g.IntN(3), g.model.Ops)) {
		lock(pick(g, head.In, head.In, head.In, pick(g, g.groups...)), head.Name)
	}
	if g.chance(5) {
		stray := pick(g, g.ops...)
		lock(stray.In, stray.Name)
	}
	if g.chance(30) {
		op.Drop = append(op.Drop, g.some(3, g.model.Where(relies))...)
	}
	g.emit(op, model.AuthLog)
}

func (g *generator) consent() {
	if grant := pick(g, g.seen((*model.Op).IsGrant)...); grant != nil {
		op := g.begin("consent", grant.Subject, manage)
		op.In, op.Subject, op.Rights = grant.In, grant.Subject, pick(g, 0, everything, g.lesserRights(), g.lesserRights())
		g.emit(op, model.AuthLog)
	}
}

func (g *generator) vouch() {
	vouchable := func(o *model.Op) bool { return (o.Do == "add" || o.Do == "write" || o.IsRemoval()) && len(o.Path) > 0 }
	first := pick(g, g.seen(vouchable)...)
	if first == nil {
		return
	}
	op := g.begin("vouch", first.In, first.Need)
	op.Ops = append([]string{first.Name}, g.some(g.IntN(3), g.seen(func(o *model.Op) bool { return vouchable(o) && o.SharesLog(first) }))...)
	g.emit(op, first.Log)
}

func (g *generator) witness() {
	if removal := pick(g, g.seen((*model.Op).IsRemoval)...); removal != nil {
		if init := pick(g, g.seen(func(o *model.Op) bool { return o.In == removal.In && o.Witness != "" })...); init != nil {
			g.emit(scenario.Op{Do: "vouch", By: init.Witness, In: init.In, Ops: []string{removal.Name}}, model.AuthLog)
		}
	}
}

func (g *generator) write() {
	op := g.begin("write", pick(g, "doc", "doc", "doc", pick(g, g.groups...)), write)
	op.Context = pick(g, sampleContexts...)
	g.emit(op, model.ContentLog)
}

func (g *generator) keys() { g.emit(g.begin("keys", pick(g, g.groups...), read), model.KeyLog) }
