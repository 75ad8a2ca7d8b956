// Package model is a slow, literal reading of docs/rules.md, sections 3 to 7.
// Only tests use it: it judges the engine, so it works on ops as a scenario
// spells them and shares no logic with the packages that it checks.
package model

import (
	"maps"
	"slices"

	"github.com/kith/kith/internal/cli/scenario"
)

// Rights is a set of the five rights, one bit each in their listed order.
type Rights = scenario.Rights

const (
	pull Rights = 1 << iota
	read
	write
	admit
	manage
	everything = pull | read | write | admit | manage
)

const anyone = "anyone"

func Covers(have, want Rights) bool { return have&want == want }

func valid(r Rights) bool {
	return r == 0 || r&pull != 0 && (r&manage == 0 || r == everything)
}

// The three logs of a group.
const (
	AuthLog = iota
	ContentLog
	KeyLog
)

// Op is an admitted op with the facts that admission fixes for good.
type Op struct {
	scenario.Op
	ID    string // compared as bytes to break ties
	Log   int
	Depth int
	Past  map[*Op]bool
	Path  []*Op
	Need  Rights
}

// IsGrant reports whether o is an add or a delegate.
func (o *Op) IsGrant() bool { return o.Do == "add" || o.Do == "delegate" }

// IsRemoval reports whether o is a remove or a revoke.
func (o *Op) IsRemoval() bool { return o.Do == "remove" || o.Do == "revoke" }

func (o *Op) SharesLog(other *Op) bool { return o.In == other.In && o.Log == other.Log }

// Model holds the admitted ops.
type Model struct {
	Ops    []*Op // in the order of admission
	byName map[string]*Op
}

// New returns a model with no ops.
func New() *Model { return &Model{byName: map[string]*Op{}} }

// Clone returns a model that later ops of m do not reach.
func (m *Model) Clone() *Model { return &Model{slices.Clone(m.Ops), maps.Clone(m.byName)} }

// Op returns the admitted op of that name, or nil.
func (m *Model) Op(name string) *Op { return m.byName[name] }

func (m *Model) Resolve(names []string) []*Op {
	ops := make([]*Op, len(names))
	for i, name := range names {
		ops[i] = m.byName[name]
	}
	return ops
}

func filter(ops []*Op, test func(*Op) bool) (passed []*Op) {
	for _, o := range ops {
		if test(o) {
			passed = append(passed, o)
		}
	}
	return passed
}

func (m *Model) Where(test func(*Op) bool) []*Op { return filter(m.Ops, test) }

// Newest returns those of the ops that are in the past of none of the others.
func Newest(ops []*Op) []*Op {
	return filter(ops, func(o *Op) bool { return All(ops, func(later *Op) bool { return !later.Past[o] }) })
}

func (m *Model) anyInPast(o *Op, test func(*Op) bool) bool {
	return slices.ContainsFunc(m.Ops, func(p *Op) bool { return o.Past[p] && test(p) })
}

func All[T any](items []T, test func(T) bool) bool {
	return !slices.ContainsFunc(items, func(item T) bool { return !test(item) })
}

// Groups lists the agents that have an admitted init.
func (m *Model) Groups() []string {
	var groups []string
	for _, o := range m.Ops {
		if o.Do == "init" && !slices.Contains(groups, o.In) {
			groups = append(groups, o.In)
		}
	}
	return groups
}

// Below lists the agent and all that any admitted grant, void or not, leads to from it.
func (m *Model) Below(agent string) []string {
	below := []string{agent}
	for i := 0; i < len(below); i++ {
		for _, o := range m.Ops {
			if o.IsGrant() && o.In == below[i] && !slices.Contains(below, o.Subject) {
				below = append(below, o.Subject)
			}
		}
	}
	return below
}
