package inspector

import (
	"cmp"
	"slices"
	"strings"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/cli/draw"
	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/words"
)

type agentView struct {
	ID     agent.ID  `json:"id,omitzero"`
	Name   string    `json:"name"`
	Kind   draw.Kind `json:"kind"`
	Detail string    `json:"detail,omitempty"`
}

func (q *question) agent(id agent.ID) agentView {
	return agentView{ID: id, Name: draw.Visible(q.Label(id)), Kind: q.Kind(id)}
}

// prose makes a sentence fit for the page.
func prose(text string) string { return draw.Visible(draw.Brief(text)) }

// granted is the query of an access review, which shows consent beside rights and not in them.
func (q *question) granted() graph.Query {
	query := q.Query()
	query.Granted = true
	return query
}

func (q *question) heading() (any, error) {
	if q.focus.IsZero() {
		counts := map[draw.Kind]int{}
		for _, id := range q.View.Agents() {
			counts[q.Kind(id)]++
		}
		var parts []string
		for _, kind := range kinds {
			parts = append(parts, words.Count(counts[kind], string(kind)))
		}
		return agentView{Name: "Everything", Detail: strings.Join(parts, " · ")}, nil
	}
	heading := q.agent(q.focus)
	heading.Detail = string(heading.Kind)
	if heading.Kind != draw.Key {
		heading.Detail += " · " + words.Count(len(q.View.Members(q.focus, q.granted())), "agent") + " with access"
	}
	if reached := len(q.View.Reach(q.focus, q.granted())); reached > 0 || heading.Kind == draw.Key {
		heading.Detail += " · reaches " + words.Count(reached, "target")
	}
	return heading, nil
}

var kinds = []draw.Kind{draw.Document, draw.Group, draw.Key}

// matcher returns a test of whether an agent's name or id holds a word.
func (q *question) matcher(word string) func(agent.ID) bool {
	word = home.Fold(strings.TrimSuffix(word, "…"))
	// Every id has the same few letters at its start, and a short word occurs in many by chance.
	inIDs := len(word) >= minIDSearch
	known := map[agent.ID]bool{}
	return func(id agent.ID) bool {
		found, asked := known[id]
		if !asked {
			found = strings.Contains(home.Fold(q.Alias(id)), word) || inIDs && strings.Contains(strings.ToLower(id.String()), word)
			known[id] = found
		}
		return found
	}
}

func (q *question) search() (any, error) {
	type section struct {
		Kind   draw.Kind   `json:"kind"`
		Total  int         `json:"total"`
		Agents []agentView `json:"agents"`
	}
	ids := q.View.Agents()
	for word := range strings.FieldsSeq(q.text) {
		matches := q.matcher(word)
		ids = slices.DeleteFunc(ids, func(id agent.ID) bool { return !matches(id) })
	}
	q.Sort(ids)
	sections := []*section{}
	for _, id := range ids {
		if len(sections) == 0 || sections[len(sections)-1].Kind != q.Kind(id) {
			sections = append(sections, &section{Kind: q.Kind(id)})
		}
		last := sections[len(sections)-1]
		if last.Total++; last.Total <= listedAgents {
			last.Agents = append(last.Agents, q.agent(id))
		}
	}
	return map[string]any{"sections": sections}, nil
}

type holding struct {
	Target   agentView         `json:"target"`
	Agent    agentView         `json:"agent"`
	Granted  capability.Rights `json:"granted"`
	Accepted capability.Rights `json:"accepted"`
	Direct   bool              `json:"direct"`
	// Conditional says that some of the rights count only for requests that meet a caveat.
	Conditional bool `json:"conditional"`
}

// holdings lists who holds what on one side of the focus, or every direct grant if there is none.
func (q *question) holdings() (all []graph.Access, side string) {
	switch {
	case q.focus.IsZero():
		for _, group := range q.View.Groups() {
			for _, member := range q.View.Roster(group.ID, q.Query()) {
				if member.Granted != capability.None {
					all = append(all, graph.Access{Target: group.ID, Agent: member.Agent, Rights: member.Granted})
				}
			}
		}
		return all, ""
	case q.side == "reach" || q.side != "members" && q.Kind(q.focus) == draw.Key:
		return q.View.Reach(q.focus, q.granted()), "reach"
	}
	return q.View.Members(q.focus, q.granted()), "members"
}

func (q *question) access() (any, error) {
	all, side := q.holdings()
	for word := range strings.FieldsSeq(q.text) {
		matches := q.matcher(word)
		all = slices.DeleteFunc(all, func(a graph.Access) bool {
			return !strings.EqualFold(a.Rights.String(), word) && (a.Agent == q.focus || !matches(a.Agent)) && (a.Target == q.focus || !matches(a.Target))
		})
	}
	q.sortAccess(all)

	offset := min(q.offset, max(0, len(all)-1)/pageRows*pageRows)
	strict := q.granted()
	strict.TimeOnly = false
	rows := []holding{}
	for _, a := range all[offset:min(offset+pageRows, len(all))] {
		member, _ := q.View.Member(a.Target, a.Agent, q.Query())
		rows = append(rows, holding{
			Target: q.agent(a.Target), Agent: q.agent(a.Agent),
			Granted: a.Rights, Accepted: a.Rights & q.View.Rights(a.Target, a.Agent, q.Query()),
			Direct: member.Granted.Covers(a.Rights), Conditional: !q.View.Rights(a.Target, a.Agent, strict).Covers(a.Rights),
		})
	}
	return map[string]any{"side": side, "offset": offset, "page": pageRows, "total": len(all), "rows": rows}, nil
}

// sortAccess puts the widest rights first, within each target if there is no focus.
func (q *question) sortAccess(all []graph.Access) {
	ids, place := q.View.Agents(), map[agent.ID]int{}
	q.Sort(ids)
	for i, id := range ids {
		place[id] = i
	}
	slices.SortFunc(all, func(a, b graph.Access) int {
		byTarget, byRights := place[a.Target]-place[b.Target], int(b.Rights)-int(a.Rights)
		if q.focus.IsZero() {
			return cmp.Or(byTarget, byRights, place[a.Agent]-place[b.Agent])
		}
		return cmp.Or(byRights, byTarget, place[a.Agent]-place[b.Agent])
	})
}
