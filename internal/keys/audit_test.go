package keys_test

import (
	"fmt"
	"slices"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/keys"
)

// An audit follows every chain of seals from an entry's key. Each must stay among
// the writer's readers and their current keys, with one exception, a handover:
// a seal that the writer had not seen, to someone whom the sealer was letting in
// by a grant that is news to the writer. Below a group that came in so, the sealer
// is the promiser in the writer's place, and the same is asked by what it knew.
// A handover excuses only the chains that pass through it.
type audit struct {
	*world
	ops     map[kith.OpID]*authop.Signed
	nodes   map[string]*keys.Node
	logs    map[kith.ID]*deviceLog
	rotated map[kith.ID][]*keys.Node

	// Many chains ask the same questions.
	graphs         map[[2]prefix]*graph.Graph
	readers, letIn map[step]map[kith.ID]bool
}

// A deviceLog is in the order of arrival, so it shows what each own op was signed in view of.
type deviceLog struct {
	place map[kith.OpID]int
	auth  []*authop.Signed
}

// A prefix is a device's first so many auth ops.
type prefix struct {
	log *deviceLog
	n   int
}

// A signing is what an op's author knew at the time.
type signing struct {
	audit *audit
	op    *authop.Signed
	prefix
}

// A holder is an agent or, if retired, the thief of a key that the writer knew it had replaced.
type holder struct {
	id      kith.ID
	retired bool
}

func newAudit(w *world) *audit {
	all := w.allOps()
	a := &audit{
		world: w, ops: map[kith.OpID]*authop.Signed{}, nodes: keys.Nodes(all), logs: map[kith.ID]*deviceLog{},
		rotated: map[kith.ID][]*keys.Node{}, graphs: map[[2]prefix]*graph.Graph{},
		readers: map[step]map[kith.ID]bool{}, letIn: map[step]map[kith.ID]bool{},
	}
	for _, op := range all {
		a.ops[op.ID] = op
	}
	for _, d := range w.devices {
		log := &deviceLog{place: map[kith.OpID]int{}}
		d.Look(func(view *graph.View) {
			for index := range view.Len() {
				if log.place[view.IDAt(index)] = index; view.ActionAt(index).Log() == authop.AuthLog {
					log.auth = append(log.auth, a.ops[view.IDAt(index)])
				}
			}
		})
		a.logs[d.id] = log
	}
	for _, n := range a.nodes {
		if n.Device && n.Generation > 0 {
			a.rotated[n.Maker] = append(a.rotated[n.Maker], n)
		}
	}
	return a
}

func (a *audit) signing(id kith.OpID) signing {
	s := signing{audit: a, op: a.ops[id], prefix: prefix{log: a.logs[a.ops[id].Author]}}
	for s.n < len(s.log.auth) && s.saw(s.log.auth[s.n].ID) {
		s.n++
	}
	return s
}

func (s signing) saw(id kith.OpID) bool {
	place, held := s.log.place[id]
	return held && place <= s.log.place[s.op.ID]
}

func (s signing) generation(id kith.ID) (generation uint64) {
	for _, n := range s.audit.rotated[id] {
		if slices.ContainsFunc(n.Defined, s.saw) {
			generation = max(generation, n.Generation)
		}
	}
	return generation
}

// conveys reports whether a grant gives read for one who knows what both signers did.
func (a *audit) conveys(grant *authop.Signed, target kith.ID, one, other signing) bool {
	g := a.graphs[[2]prefix{one.prefix, other.prefix}]
	if g == nil {
		g = graph.New()
		for _, op := range slices.Concat(one.log.auth[:one.n], other.log.auth[:other.n]) {
			if !g.Admitted(op.ID) {
				a.check(g.Admit(op.ID, &op.Op))
			}
		}
		g.Apply()
		a.graphs[[2]prefix{one.prefix, other.prefix}] = g
	}
	// Only one who knew of a grant can have known that it had expired.
	q := graph.Query{Context: capability.Context{TimeOnly: true}}
	for _, s := range []signing{one, other} {
		if s.saw(grant.ID) {
			q.Time = max(q.Time, s.op.Time)
		}
	}
	index, held := g.Index(grant.ID)
	return held && g.LeftAt(index, target, q).Has(kith.Read)
}

// reach returns the agents that the signer's grants lead to, of those that pass a test.
func (s signing) reach(from []kith.ID, passes func(grant *authop.Signed) bool) map[kith.ID]bool {
	reached := map[kith.ID]bool{}
	for queue := from; len(queue) > 0; queue = queue[1:] {
		if reached[queue[0]] {
			continue
		}
		reached[queue[0]] = true
		for _, op := range s.log.auth[:s.n] {
			if op.Group == queue[0] && op.Action.IsGrant() && passes(op) {
				queue = append(queue, op.Subject)
			}
		}
	}
	return reached
}

func (s signing) readers(target kith.ID, from ...kith.ID) map[kith.ID]bool {
	return s.reach(from, func(grant *authop.Signed) bool { return s.audit.conveys(grant, target, s, s) })
}

// scope returns the target of the grants that count for a key: none, for a member key.
func scope(key *keys.Node) (target kith.ID) {
	if key.Member {
		return target
	}
	return key.Group
}

// newcomers returns those whom the sealer was letting in. The grant gives read by
// all that it and the promiser knew, yet gave none for the promiser alone, or was
// dead for the sealer before it.
func (a *audit) newcomers(at step) map[kith.ID]bool {
	if at.key = nil; at.sealed == nil || a.letIn[at] != nil {
		return a.letIn[at]
	}
	var subjects []kith.ID
	target := scope(at.sealed)
	at.sealer.reach([]kith.ID{at.sealed.Group}, func(grant *authop.Signed) bool {
		conveys := func(one, other signing) bool { return a.conveys(grant, target, one, other) }
		if !conveys(at.sealer, at.sealer) || !conveys(at.promiser, at.sealer) {
			return false
		}
		revived := at.before.op != nil && at.before.saw(grant.ID) && !conveys(at.before, at.before) && conveys(at.before, at.sealer)
		if revived || !conveys(at.promiser, at.promiser) {
			subjects = append(subjects, grant.Subject)
		}
		return true
	})
	a.letIn[at] = at.sealer.readers(target, subjects...)
	return a.letIn[at]
}

// promisedTo returns the audience that the promiser meant.
func (a *audit) promisedTo(at step) map[kith.ID]bool {
	at = step{promiser: at.promiser, promised: at.promised}
	if a.readers[at] == nil {
		a.readers[at] = at.promiser.readers(scope(at.promised), at.promised.Group)
	}
	return a.readers[at]
}

// A step is a key that a chain has come to, and who answers for that.
type step struct {
	key      *keys.Node
	promiser signing
	promised *keys.Node // the key whose audience the promiser meant
	sealer   signing    // of the last seal that the promiser had not seen, if any
	sealed   *keys.Node // by that seal
	before   signing    // the sealer before that one, if any
}

// follow returns those to whom an entry was handed over, and each chain that
// leads to someone without that excuse.
func (a *audit) follow(entry kith.OpID) (handedOver map[holder]bool, leaks []string) {
	writer, first := a.signing(entry), a.nodes[keys.KeyOf(a.ops[entry])]
	start := step{key: first, promiser: writer, promised: first}
	chains := map[step]string{start: a.describe(first)}
	handedOver = map[holder]bool{}
	for queue := []step{start}; len(queue) > 0; queue = queue[1:] {
		at, chain := queue[0], chains[queue[0]]
		key, maker := at.key, at.key.Maker
		isCurrent := func(s signing) bool { return !key.Device || key.Generation >= s.generation(maker) }
		newcomers := a.newcomers(at)
		switch {
		case key == first && maker == writer.op.Author:
		case a.promisedTo(at)[maker] && isCurrent(at.promiser):
		case newcomers[maker] && isCurrent(at.sealer):
		default:
			leaks = append(leaks, chain)
			continue
		}
		if at.promiser != writer || newcomers[maker] {
			handedOver[holder{maker, false}] = true
			handedOver[holder{maker, !isCurrent(writer)}] = true
		}
		if key.Member && newcomers[key.Group] {
			at = step{promiser: at.sealer, promised: key}
		}
		for _, seal := range key.Seals {
			next := at
			next.key = seal.To
			// Whoever seals to a key answers for the seals of it that it has seen.
			if !key.Inner && (at.sealed == nil && !at.promiser.saw(seal.Op) || at.sealed != nil && !at.sealer.saw(seal.Op)) {
				next.sealer, next.sealed, next.before = a.signing(seal.Op), key, at.sealer
			}
			if _, seen := chains[next]; !seen {
				op := a.ops[seal.Op]
				chains[next] = fmt.Sprintf("%s\n\tsealed by %s at %d to %s", chain, a.name(op.Author), op.Time, a.describe(seal.To))
				queue = append(queue, next)
			}
		}
	}
	return handedOver, leaks
}

func (a *audit) name(id kith.ID) string {
	if i := slices.IndexFunc(a.devices, func(d *device) bool { return d.id == id }); i >= 0 {
		return a.devices[i].name
	}
	return id.String()
}

func (a *audit) describe(key *keys.Node) string {
	if key.Device {
		return fmt.Sprintf("generation %d of %s", key.Generation, a.name(key.Maker))
	}
	return fmt.Sprintf("a key of %s made by %s", a.name(key.Group), a.name(key.Maker))
}
