package graph_test

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/internal/cli/scenario"
	"github.com/kith/kith/internal/test/model"
)

// A generator makes up a history. A few sites each know part of it and meet
// now and then. Authors cite any route that was ever admitted, backdate, and
// sometimes send nonsense.
type generator struct {
	*rand.Rand
	model  *model.Model
	cast   *scenario.Cast
	signed map[authop.ID]bool
	ops    []scenario.Op

	groups, devices []string
	sites           []map[*model.Op]bool
	known           map[*model.Op]bool // what the acting site has
	moves           []func()

	// Each history has its own habits, so that some go deep into one rule.
	syncing, backdating, narrowing, garbling int // percentages
}

func generate(seed uint64, size int) []scenario.Op {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 1)), model: model.New(), cast: scenario.NewCast(), signed: map[authop.ID]bool{}}
	g.groups = []string{"doc", "team", "org", "club"}[:pick(g, 1, 2, 2, 3, 3, 4)]
	g.devices = []string{"a", "b", "c", "d", "e", "f"}[:3+g.IntN(4)]
	g.syncing, g.backdating = pick(g, 0, 10, 30, 80), pick(g, 0, 10, 40)
	g.narrowing, g.garbling = pick(g, 0, 10, 30, 60), pick(g, 0, 3, 20)
	g.moves = []func(){g.add, g.remove, g.write}
	for _, move := range []func(){
		g.add, g.delegate, g.remove, g.revoke, g.consent, g.vouch, g.witness, g.write, g.keys,
		g.strikeBack, g.strikeBack, g.readd, g.admit, g.ban, g.withhold, g.vouchInDuel, g.demoteVoucher,
	} {
		g.moves = append(g.moves, slices.Repeat([]func(){move}, pick(g, 0, 1, 1, 4))...)
	}
	g.moves = append(g.moves, slices.Repeat([]func(){g.found, g.leave}, g.IntN(2))...)

	g.known = map[*model.Op]bool{}
	g.setUp()
	for range 2 + g.IntN(3) {
		g.sites = append(g.sites, maps.Clone(g.known))
	}
	plot := pick(g, g.churn, g.churn, g.churn, g.useNarrowGrant, g.useNarrowGrant, g.lateWitness, g.feud, g.crossfire, g.vouchInDuel)
	plotAt := g.IntN(size / 3)
	for tries := 0; len(g.ops) < size && tries < 20*size; tries++ {
		g.known = pick(g, g.sites...)
		if g.chance(g.syncing) {
			maps.Copy(g.known, pick(g, g.sites...))
		}
		if before := len(g.ops); tries == plotAt || g.chance(2) {
			plot()
			size += (len(g.ops) - before) / 2
		}
		pick(g, g.moves...)()
	}
	return g.ops
}

func (g *generator) chance(percent int) bool { return g.IntN(100) < percent }

// pick returns the zero value if there is nothing to pick from.
func pick[T any](g *generator, items ...T) (item T) {
	if len(items) > 0 {
		item = items[g.IntN(len(items))]
	}
	return item
}

// some picks up to most names of ops.
func (g *generator) some(most int, ops []*model.Op) (names []string) {
	for range min(len(ops), g.IntN(most+1)) {
		names = append(names, pick(g, ops...).Name)
	}
	return names
}

func namesOf(ops []*model.Op) (names []string) {
	for _, o := range ops {
		names = append(names, o.Name)
	}
	return names
}

func (g *generator) seen(test func(*model.Op) bool) []*model.Op {
	return g.model.Where(func(o *model.Op) bool { return g.known[o] && test(o) })
}

func (g *generator) log(group string, log int) []*model.Op {
	return g.seen(func(o *model.Op) bool { return o.In == group && o.Log == log })
}

func (g *generator) agent() string {
	switch {
	case g.chance(4):
		return anyone
	case g.chance(25):
		return pick(g, g.groups...)
	}
	return pick(g, g.devices...)
}

func (g *generator) setUp() {
	garbling := g.garbling
	g.garbling = 0
	for _, group := range g.groups {
		g.init(group, group == "doc" || g.chance(30))
	}
	ring := g.chance(50)
	for i, group := range g.groups {
		subjects := []string{g.agent(), pick(g, g.devices...), pick(g, g.devices...)}
		if ring {
			subjects[g.IntN(3)] = g.groups[(i+1)%len(g.groups)]
		}
		if g.chance(25) {
			// Joining through an open door must give no seniority.
			g.emit(scenario.Op{Do: "add", By: group, In: group, Subject: anyone, Rights: pull | admit}, model.AuthLog)
			g.join(group, subjects[2])
		}
		for _, subject := range subjects {
			if subject != group {
				g.emit(scenario.Op{Do: "add", By: group, In: group, Subject: subject, Rights: everything}, model.AuthLog)
			}
		}
	}
	g.garbling = garbling
}

// route wanders down from the target, mostly through grants that have the need,
// and returns the grants and the agent that it ends at.
func (g *generator) route(target string, need scenario.Rights) (route []string, author string) {
	if g.chance(5) {
		need = 0
	}
	author = target
	for stop := 4; len(route) < 5 && !g.chance(stop); stop = 10 {
		grant := pick(g, g.seen(func(o *model.Op) bool {
			return o.IsGrant() && o.In == author && model.Covers(model.Conveyed(o.Path)&o.Rights, need)
		})...)
		if grant == nil {
			break
		}
		route, author = append(route, grant.Name), grant.Subject
	}
	return route, author
}

func (g *generator) begin(action, group string, need scenario.Rights) scenario.Op {
	op := scenario.Op{Do: action, In: group}
	op.Route, op.By = g.route(group, need)
	return op
}

// emit gives the op a place in the log, unless it has one, and adds it to the
// history. It returns the op if it is admitted.
func (g *generator) emit(op scenario.Op, log int) *model.Op {
	op.Name, op.Time = fmt.Sprintf("%d-%s-%s", len(g.ops), op.By, op.Do), int64(g.IntN(20))
	if op.Do != "init" && op.After == nil {
		op.After = g.predecessors(op, log)
	}
	if log != model.AuthLog {
		op.Heads = g.backdated(g.log(op.In, model.AuthLog))
	}
	if g.chance(g.garbling) {
		g.garble(&op)
	}
	signed, err := g.cast.Sign(context.Background(), op)
	if err != nil || g.signed[signed.ID] {
		return nil
	}
	g.signed[signed.ID] = true
	g.ops = append(g.ops, op)
	if g.model.Offer(op, signed.ID.String()) == model.Admitted {
		g.learn(g.model.Op(op.Name))
	}
	return g.model.Op(op.Name)
}

func (g *generator) learn(o *model.Op) {
	if !g.known[o] {
		g.known[o] = true
		for _, dependency := range g.model.Resolve(model.Dependencies(o.Op)) {
			g.learn(dependency)
		}
	}
}

// backdated returns the newest of the ops, unless the author lies.
func (g *generator) backdated(ops []*model.Op) []string {
	if len(ops) > 0 && g.chance(g.backdating) {
		return append(g.some(1, ops), pick(g, ops...).Name)
	}
	return namesOf(model.Newest(ops))
}

func (g *generator) predecessors(op scenario.Op, log int) []string {
	after := g.backdated(g.log(op.In, log))
	for _, needed := range g.model.Resolve(model.Dependencies(op)) {
		covered := slices.ContainsFunc(g.model.Resolve(after), func(p *model.Op) bool { return p == needed || p.Past[needed] })
		if !covered && needed.In == op.In && needed.Log == log {
			after = append(after, needed.Name)
		}
	}
	return after
}

// garble changes one field without regard to the rules.
func (g *generator) garble(op *scenario.Op) {
	anyOp := pick(g, g.ops...).Name // even a rejected one
	pick(g,
		func() { op.By = g.agent() },
		func() { op.In = g.agent() },
		func() { op.After = nil },
		func() { op.After = []string{anyOp} },
		func() { op.After = g.some(1, g.log(op.In, model.AuthLog)) },
		func() { op.After = append(op.After, anyOp) },
		func() { op.Route = nil },
		func() { op.Route = append(op.Route, anyOp) },
		func() { op.Route, op.By = g.route(op.In, 0) },
		func() { op.Route, op.By = g.route(pick(g, g.groups...), 0) },
		func() {
			switch op.Do {
			case "revoke":
				op.Grant = anyOp
			case "vouch":
				op.Ops = append(op.Ops[:g.IntN(2)], g.some(1, g.log(op.In, g.IntN(3)))...)
			default:
				op.Heads = append(op.Heads[:0], g.some(2, g.model.Ops)...)
			}
		},
		func() { op.Subject = pick(g, op.In, anyone, g.agent()) },
		func() { op.Rights = g.rights() & pick(g, 0, everything) },
		func() { op.Keep = everything },
		func() { op.Caveats = g.caveats() },
	)()
}
