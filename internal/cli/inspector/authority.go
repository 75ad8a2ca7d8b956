package inspector

import (
	"fmt"
	"slices"
	"strings"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/cli/draw"
	"github.com/kith/kith/internal/words"
)

// A drawing is the part of an answer that is laid out last.
type drawing struct {
	diagram *draw.Diagram
	SVG     string `json:"svg"`
}

func (d *drawing) render() error {
	var svg strings.Builder
	err := d.diagram.Write(&svg, "svg")
	d.SVG = svg.String()
	return err
}

type authorityView struct {
	drawing
	Nodes        int      `json:"nodes"`
	Omitted      int      `json:"omitted"`
	OmittedEdges int      `json:"omitted_edges"`
	Why          *whyView `json:"why"`
}

type whyView struct {
	Target  agentView         `json:"target"`
	Agent   agentView         `json:"agent"`
	Rights  capability.Rights `json:"rights"`
	Routes  []routeView       `json:"routes"`
	Notes   []string          `json:"notes"`
	Repairs []words.Repair    `json:"repairs"`
	// Conditional is as in a holding.
	Conditional bool `json:"conditional"`
}

type routeView struct {
	Rights capability.Rights `json:"rights"`
	Length int               `json:"length"`
	Steps  []stepView        `json:"steps"`
}

type stepView struct {
	To     agentView         `json:"to"`
	Grant  authop.ID         `json:"grant"`
	Rights capability.Rights `json:"rights"`
	Text   string            `json:"text"`
	Notes  []string          `json:"notes,omitempty"`
}

func (q *question) authority() (any, error) {
	answer := &authorityView{}
	var why *graph.Explanation
	if !q.focus.IsZero() && !q.why.IsZero() && q.why != q.focus {
		why = q.explain()
		answer.Why = q.tell(*why)
	}
	answer.diagram = q.Authority(q.focus, graphNodes, why)
	answer.Nodes, answer.Omitted, answer.OmittedEdges = len(answer.diagram.Nodes), answer.diagram.Omitted, answer.diagram.OmittedEdges
	return answer, nil
}

// explain asks about the two agents in whichever direction has more to tell.
func (q *question) explain() *graph.Explanation {
	interest := func(x graph.Explanation) int {
		switch {
		case len(x.Routes) > 0:
			return 4
		case len(x.Broken) > 0:
			return 3
		}
		return len(kinds) - 1 - slices.Index(kinds, q.Kind(x.Target))
	}
	down, up := q.View.Explain(q.focus, q.why, q.Query()), q.View.Explain(q.why, q.focus, q.Query())
	if interest(up) > interest(down) {
		return &up
	}
	return &down
}

func (q *question) tell(x graph.Explanation) *whyView {
	told := q.Why(x, 0)
	why := &whyView{Target: q.agent(x.Target), Agent: q.agent(x.Agent), Rights: x.Rights, Routes: []routeView{}, Notes: []string{}, Repairs: repairs(told.Repairs...)}
	worded := slices.Concat(told.Routes, told.Broken)
	for i, route := range slices.Concat(x.Routes, x.Broken) {
		view := routeView{Rights: route.Rights, Length: len(route.Steps)}
		for j, step := range route.Steps[:min(listedSteps, len(route.Steps))] {
			notes := worded[i].Steps[j].Notes
			for k, note := range notes {
				notes[k] = prose(note)
			}
			view.Steps = append(view.Steps, stepView{q.agent(step.Grant.Subject), step.Grant.ID, step.Left, prose(q.grantText(step.Grant)), notes})
		}
		why.Routes = append(why.Routes, view)
	}

	strict := q.Query()
	strict.TimeOnly = false
	if plain := q.View.Rights(x.Target, x.Agent, strict); plain != x.Rights {
		why.Conditional = true
		why.Notes = append(why.Notes, fmt.Sprintf("For a request that does not meet the conditions, it holds %s.", words.Held(plain)))
	}
	if len(why.Routes) == 0 || x.Granted != x.Rights {
		why.Notes = append(why.Notes, prose(told.Summary))
	}
	if x.More {
		why.Notes = append(why.Notes, "There are more routes than these.")
	}
	return why
}

func (q *question) grantText(grant graph.OpInfo) string {
	verb := "added"
	if grant.Action == authop.Delegate {
		verb = "delegated"
	}
	text := fmt.Sprintf("%s, %s by %s", grant.Rights, verb, q.Author(grant))
	if limits := q.Limits(grant); limits != "" {
		text += ", " + limits
	}
	return text
}

// repairs keeps the ids in commands whole, for pasting.
func repairs(all ...words.Repair) []words.Repair {
	shown := []words.Repair{}
	for _, repair := range all {
		shown = append(shown, words.Repair{Text: prose(repair.Text), Command: draw.Visible(repair.Command)})
	}
	return shown
}
