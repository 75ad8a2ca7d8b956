package draw

import (
	"cmp"
	"slices"
	"strings"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
)

// A side is a way to walk from an agent.
type side string

const (
	members side = "members"
	reach   side = "reach"
)

// A link is all that one group grants to one member.
type link struct {
	group, member agent.ID
	consent       capability.Rights
	grants        []graph.OpInfo // Left is what each conveys.
}

func (l *link) far(s side) agent.ID {
	if s == members {
		return l.member
	}
	return l.group
}

// A branch is an agent with a side on which to look.
type branch struct {
	id   agent.ID
	side side
}

// A region reads live links from a graph, each group's only once.
type region struct {
	Source
	// above holds the focus and the groups over it, or with no focus every group.
	above []agent.ID
	links map[branch][]*link
	read  map[agent.ID]bool
}

// newRegion prepares to walk from focus, or from anywhere if it is zero.
func newRegion(s Source, focus agent.ID) *region {
	r := &region{Source: s, links: map[branch][]*link{}, read: map[agent.ID]bool{}}
	if r.above = s.View.Above(focus); focus.IsZero() {
		for _, group := range s.View.Groups() {
			r.above = append(r.above, group.ID)
		}
	}
	s.Sort(r.above)
	for _, group := range r.above {
		r.load(group)
	}
	return r
}

func (r *region) load(group agent.ID) {
	if r.read[group] {
		return
	}
	r.read[group] = true
	for _, member := range r.View.Roster(group, r.Query()) {
		l := &link{group: group, member: member.Agent, consent: member.Consent}
		for _, grant := range member.Grants {
			if grant.Left = r.conveyed(grant); grant.Left != capability.None {
				l.grants = append(l.grants, grant)
			}
		}
		if len(l.grants) > 0 {
			below, above := branch{group, members}, branch{member.Agent, reach}
			r.links[below], r.links[above] = append(r.links[below], l), append(r.links[above], l)
		}
	}
}

func (r *region) linksOf(b branch) []*link {
	if b.side == members {
		r.load(b.id)
	}
	return r.links[b]
}

// closure returns the branches that can be reached from the given ones, nearest first.
func (r *region) closure(from []branch) []branch {
	all, seen := slices.Clone(from), map[branch]bool{}
	for _, b := range from {
		seen[b] = true
	}
	for i := 0; i < len(all); i++ {
		for _, l := range r.linksOf(all[i]) {
			if next := (branch{l.far(all[i].side), all[i].side}); !seen[next] {
				seen[next], all = true, append(all, next)
			}
		}
	}
	return all
}

// Sort orders agents as people look for them: documents, groups and then
// keys, and in each the named ones first.
func (s Source) Sort(ids []agent.ID) {
	type entry struct {
		id      agent.ID
		kind    Kind
		unnamed int
		name    string
	}
	entries := make([]entry, len(ids))
	for i, id := range ids {
		entries[i] = entry{id: id, kind: s.Kind(id), name: strings.ToLower(s.Alias(id))}
		if entries[i].name == "" {
			entries[i].unnamed = 1
		}
	}
	slices.SortFunc(entries, func(a, b entry) int {
		// The kinds happen to be in the order of the alphabet.
		return cmp.Or(cmp.Compare(a.kind, b.kind), a.unnamed-b.unnamed, cmp.Compare(a.name, b.name), a.id.Compare(b.id))
	})
	for i := range entries {
		ids[i] = entries[i].id
	}
}
