package roster

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/safetext"
)

// A NewGroup is a group or document that a roster names and the replica lacks.
type NewGroup struct {
	Row  int
	Name string
	Kind Kind
	// ID is a stand-in until [Plan.Created] gives the real one.
	ID agent.ID
}

// A Change is one member's difference between the replica and the roster.
type Change struct {
	// Row is 0 for a member that the roster leaves out.
	Row           int
	Group, Member agent.ID
	From, To      capability.Rights
	// Cut says that the member holds too much and Grant that it holds too
	// little. If both are set, the cut comes first.
	Cut, Grant bool
}

// A Plan is what it takes for a replica to match a roster.
type Plan struct {
	Create  []NewGroup
	Changes []Change
	// Unchanged counts the rows that already hold.
	Unchanged int
	// Unlisted counts the members that only pruning would remove.
	Unlisted int
	// Spared holds the rows that are left out because they would lower the
	// rights of whoever applies them.
	Spared []int
}

// Created gives the plan the ids of its new groups, in their order.
func (p *Plan) Created(ids []agent.ID) {
	actual := map[agent.ID]agent.ID{}
	for i, id := range ids {
		actual[p.Create[i].ID], p.Create[i].ID = id, id
	}
	for i := range p.Changes {
		c := &p.Changes[i]
		c.Group, c.Member = cmp.Or(actual[c.Group], c.Group), cmp.Or(actual[c.Member], c.Member)
	}
}

// Options say who applies a roster, and how.
type Options struct {
	Aliases *home.Aliases
	// Self holds the person, who will manage new groups, and then the device.
	// Their rights are never lowered: a roster seldom lists whoever made its
	// groups as their manager, and a second run must not lock that person out.
	Self  []agent.ID
	Prune bool
}

type planner struct {
	Options
	view   *graph.View
	plan   Plan
	bad    problems
	ids    map[string]agent.ID // of the cells met so far
	fresh  map[string]int      // folded name to its place in plan.Create
	groups []agent.ID
	kinds  map[agent.ID]Row // the first row to state each kind
	listed map[[2]agent.ID]Row
}

// Plan compares the roster with a view. It changes nothing.
func (r *Roster) Plan(view *graph.View, options Options) (*Plan, error) {
	p := &planner{
		Options: options, view: view,
		ids: map[string]agent.ID{}, fresh: map[string]int{}, kinds: map[agent.ID]Row{}, listed: map[[2]agent.ID]Row{},
	}
	// Groups come first, so that a member can be a group of any later row.
	for _, step := range []func(Row) error{p.findGroup, p.compare} {
		for _, row := range r.Rows {
			if err := step(row); err != nil {
				p.bad.add(row.Number, err)
			}
		}
		if err := p.bad.err(); err != nil {
			return nil, err
		}
	}
	for i, group := range p.plan.Create {
		if p.plan.Create[i].Kind = p.kinds[group.ID].Kind; p.plan.Create[i].Kind == Unstated {
			p.plan.Create[i].Kind = Group
		}
	}
	p.findUnlisted()
	return &p.plan, nil
}

// lookup returns the zero id for a name that stands for nothing yet.
func (p *planner) lookup(cell string) (id agent.ID, err error) {
	if id, met := p.ids[cell]; met {
		return id, nil
	}
	if home.HasIDScheme(cell) {
		if id, err = agent.Parse(cell); err != nil {
			return id, err
		}
	} else if at, ok := p.fresh[home.Fold(cell)]; ok {
		id = p.plan.Create[at].ID
	} else if alias, ok := p.Aliases.Lookup(cell); alias.Suggested {
		return id, hint.With(fmt.Errorf("the name %q was suggested by someone else, for %s", alias.Name, alias.ID),
			"check it in 'kith alias list', then run: kith alias accept %s (or --all)", safetext.ShellWord("@"+alias.Name))
	} else if ok {
		id = alias.ID
	} else if id, err = agent.Parse("evm:" + cell); err != nil {
		return agent.ID{}, nil
	}
	p.ids[cell] = id
	return id, nil
}

func (p *planner) findGroup(row Row) error {
	id, err := p.lookup(row.Group)
	if err != nil {
		return err
	}
	if id == p.Self[0] {
		// Whoever writes a roster must not be able to add devices to the person who applies it.
		return hint.With(fmt.Errorf("%q is you, and its members are your devices", row.Group), "delete the row; add a device with: kith device link")
	}
	if id.IsZero() {
		name, err := home.CleanName(row.Group)
		if err != nil {
			return err
		}
		id, p.fresh[home.Fold(name)] = agent.Generate().ID(), len(p.plan.Create)
		p.plan.Create = append(p.plan.Create, NewGroup{Row: row.Number, Name: name, ID: id})
	}
	if _, isFresh := p.fresh[home.Fold(row.Group)]; !isFresh {
		info, known := p.view.Group(id)
		if !known {
			return hint.With(fmt.Errorf("%q is not a group or document that this replica holds", row.Group), "import or sync its history first")
		}
		if row.Kind != Unstated && (row.Kind == Document) != (info.Kind == authop.Document) {
			return fmt.Errorf("%q is a %s, and cannot become a %s", row.Group, info.Kind, row.Kind)
		}
	}
	first, met := p.kinds[id]
	switch {
	case !met:
		p.groups = append(p.groups, id)
		fallthrough
	case first.Kind == Unstated:
		p.kinds[id] = row
	case row.Kind != Unstated && row.Kind != first.Kind:
		return fmt.Errorf("%q is a %s here, but a %s in row %d", row.Group, row.Kind, first.Kind, first.Number)
	}
	return nil
}

func (p *planner) compare(row Row) error {
	if row.Member == "" {
		return nil
	}
	group, err := p.lookup(row.Group)
	if err != nil {
		return err
	}
	member, err := p.lookup(row.Member)
	switch {
	case err != nil:
		return err
	case member.IsZero():
		err := fmt.Errorf("the member %.80q is not an id, an alias, or a name in the group column", row.Member)
		if near := p.Aliases.Nearest(row.Member); near != "" {
			return hint.With(err, "did you mean %q?", near)
		}
		return hint.With(err, "name a person first with: kith alias add NAME ID|CARD")
	case member == group:
		return errors.New("a group cannot be its own member")
	}
	if first, met := p.listed[[2]agent.ID{group, member}]; met {
		if first.Rights != row.Rights {
			return fmt.Errorf("%q has %s in %q here, but %s in row %d", row.Member, row.Rights, row.Group, first.Rights, first.Number)
		}
		return nil
	}
	p.listed[[2]agent.ID{group, member}] = row

	entry, _ := p.view.Member(group, member, graph.Query{})
	all, lasting := heldBy(entry)
	if _, exists := p.view.Group(group); !exists && member == p.Self[0] {
		all, lasting = capability.Manager, capability.Manager
	}
	change := Change{row.Number, group, member, all, row.Rights, !row.Rights.Covers(all), !lasting.Covers(row.Rights)}
	switch {
	case change.Cut && slices.Contains(p.Self, member):
		p.plan.Spared = append(p.plan.Spared, row.Number)
	case change.Grant && entry.Banned:
		return hint.With(fmt.Errorf("%q is banned from %q", row.Member, row.Group), "delete the row, or lift the ban with kith add")
	case change.Cut || change.Grant:
		p.plan.Changes = append(p.plan.Changes, change)
	default:
		p.plan.Unchanged++
	}
	return nil
}

// heldBy returns what any of a member's grants could convey, and what it holds
// as a row means it: as a member, with no scope or caveat.
func heldBy(member graph.Member) (all, lasting capability.Rights) {
	for _, grant := range member.Grants {
		all |= grant.Left
		if grant.Action == authop.Add && grant.Scope.IsZero() && len(grant.Caveats) == 0 {
			lasting |= grant.Left
		}
	}
	return all, lasting
}

func (p *planner) findUnlisted() {
	for _, group := range p.groups {
		for _, member := range p.view.Roster(group, graph.Query{}) {
			all, _ := heldBy(member)
			if _, listed := p.listed[[2]agent.ID{group, member.Agent}]; listed || all == capability.None || slices.Contains(p.Self, member.Agent) {
				continue
			}
			if p.Prune {
				p.plan.Changes = append(p.plan.Changes, Change{Group: group, Member: member.Agent, From: all, Cut: true})
			} else {
				p.plan.Unlisted++
			}
		}
	}
}
