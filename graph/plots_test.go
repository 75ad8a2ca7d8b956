package graph_test

import (
	"slices"

	"github.com/kith/kith/internal/cli/scenario"
	"github.com/kith/kith/internal/test/model"
)

// Moves of several ops, for corners that single random ops seldom reach.

func byRoot(action, group, subject string) scenario.Op {
	return scenario.Op{Do: action, By: group, In: group, Subject: subject}
}

func through(grant *model.Op, action string) scenario.Op {
	return scenario.Op{Do: action, By: grant.Subject, In: grant.In, Route: []string{grant.Name}}
}

// churn adds and removes one member over and over. The member works on many
// branches, and each removal carries over some of the last one's locks.
func (g *generator) churn() {
	subject, action, log := pick(g, g.devices...), "write", model.ContentLog
	var work []*model.Op
	var locked []string
	if g.chance(30) {
		action, log = "keys", model.KeyLog
	}
	for round := range 2 + g.IntN(2) {
		add := byRoot("add", "doc", subject)
		add.Rights = everything
		if round == 0 || g.chance(50) {
			grant := g.emit(add, model.AuthLog)
			for range pick(g, 1, 2, 2, 9) {
				if grant == nil {
					return
				}
				op := through(grant, action)
				op.After = append([]string{}, g.some(1, work)...)
				if o := g.emit(op, log); o != nil {
					work = append(work, o)
				}
			}
		}
		// A head by the root rests on no cut grant, so it can come long after the work.
		head := byRoot(action, "doc", "")
		head.After = append([]string{}, g.some(3, work)...)
		locked = slices.DeleteFunc(slices.Clone(locked), func(string) bool { return g.chance(25) })
		if o := g.emit(head, log); o != nil {
			locked = append(locked, o.Name)
		}
		locked = append(locked, g.some(4, work)...)
		remove := byRoot("remove", "doc", subject)
		remove.Locks = map[string][]string{"doc": locked}
		if g.chance(10) {
			remove.Locks = map[string][]string{subject: locked} // Under the wrong group they keep nothing.
		}
		if g.chance(20) {
			remove.Route, remove.By = g.route("doc", manage)
		}
		g.emit(remove, model.AuthLog)
	}
}

// useNarrowGrant gives someone a scope or a caveat, and has them try it out.
func (g *generator) useNarrowGrant() {
	add := byRoot("add", pick(g, "doc", pick(g, g.groups...)), pick(g, anyone, g.agent(), g.agent()))
	if add.Rights = pull | read | write | admit; g.chance(50) {
		add.Scope = add.In
	} else {
		add.Caveats = g.caveats()
	}
	if g.chance(50) {
		g.admit()
	}
	grant := g.emit(add, model.AuthLog)
	if grant == nil {
		return
	}
	if add.Scope != "" {
		g.join(add.In, g.agent())
		if joined := pick(g, g.seen(func(o *model.Op) bool { return o.Do == "add" && o.In == add.In && o.Need != manage })...); joined != nil {
			vouch := through(grant, "vouch")
			vouch.Ops = []string{joined.Name}
			g.emit(vouch, model.AuthLog)
		}
	}
	if g.chance(50) {
		share := through(grant, "delegate")
		share.Subject, share.Rights = g.agent(), g.lesserRights()
		if o := g.emit(share, model.AuthLog); o != nil && g.chance(50) {
			g.emit(scenario.Op{Do: "revoke", By: o.By, In: o.In, Grant: o.Name}, model.AuthLog)
		}
		return
	}
	work := through(grant, "write")
	work.Context = pick(g, sampleContexts...)
	if o := g.emit(work, model.ContentLog); o != nil {
		vouch := through(grant, "vouch")
		vouch.Ops = []string{o.Name}
		g.emit(vouch, model.ContentLog)
	}
}

// demoteVoucher cuts down the author of a vouch for a write, without having seen it.
func (g *generator) demoteVoucher() {
	if work := pick(g, g.seen(func(o *model.Op) bool { return o.Do == "write" })...); work != nil {
		vouch := g.begin("vouch", work.In, write)
		vouch.Ops = []string{work.Name}
		if o := g.emit(vouch, model.ContentLog); o != nil && len(o.Path) > 0 {
			grant := pick(g, o.Path...)
			demotion := g.beginAgainst("remove", grant)
			demotion.Subject, demotion.Keep = grant.Subject, g.lesserRights()
			g.emit(demotion, model.AuthLog)
		}
	}
}

// lateWitness is named by a second init, which its vouch may not have in its past.
func (g *generator) lateWitness() {
	if removal := pick(g, g.seen((*model.Op).IsRemoval)...); removal != nil {
		witness := pick(g, g.devices...)
		g.emit(scenario.Op{Do: "init", By: removal.In, In: removal.In, Kind: "group", Witness: witness}, model.AuthLog)
		vouch := scenario.Op{Do: "vouch", By: witness, In: removal.In, Ops: []string{removal.Name}}
		if g.chance(50) {
			vouch.After = []string{removal.Name}
		}
		g.emit(vouch, model.AuthLog)
	}
}

// feud sets four new managers against each other at once. One removal has a
// vouch, whose author is attacked by someone who is attacked in turn.
func (g *generator) feud() {
	group := pick(g, g.groups...)
	var grants []*model.Op
	for _, subject := range []string{"p", "q", "r", "s"} {
		add := byRoot("add", group, subject)
		add.Rights = everything
		grants = append(grants, g.emit(add, model.AuthLog))
	}
	if slices.Contains(grants, nil) {
		return
	}
	after := namesOf(grants)
	if g.chance(70) {
		g.Shuffle(len(grants), func(i, j int) { grants[i], grants[j] = grants[j], grants[i] })
	}
	attack := func(by, victim int) *model.Op {
		op := through(grants[by], "remove")
		op.Subject, op.After = grants[victim].Subject, after
		return g.emit(op, model.AuthLog)
	}
	if backed := attack(3, 0); backed != nil {
		vouch := through(grants[1], "vouch")
		vouch.Ops, vouch.After = []string{backed.Name}, []string{backed.Name}
		g.emit(vouch, model.AuthLog)
	}
	attack(0, 3)
	attack(2, 1)
	attack(0, 2)
	for range g.IntN(3) {
		attack(g.IntN(4), g.IntN(4))
	}
}

// crossfire joins two groups in a cycle, and has a manager of each reach round
// it to remove the other.
func (g *generator) crossfire() {
	groups := [2]string{g.groups[0], pick(g, g.groups[1:]...)}
	if groups[1] == "" {
		return
	}
	var links, managers [2]*model.Op
	for side, group := range groups {
		link, manager := byRoot("add", group, groups[1-side]), byRoot("add", group, pick(g, g.devices...))
		link.Rights, manager.Rights = everything, everything
		if links[side], managers[side] = g.emit(link, model.AuthLog), g.emit(manager, model.AuthLog); links[side] == nil || managers[side] == nil {
			return
		}
	}
	for side, group := range groups {
		attacker := managers[1-side]
		g.emit(scenario.Op{Do: "remove", In: group, By: attacker.Subject, Route: []string{links[side].Name, attacker.Name}, Subject: managers[side].Subject}, model.AuthLog)
	}
}
