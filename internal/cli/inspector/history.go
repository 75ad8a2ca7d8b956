package inspector

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/cli/draw"
	"github.com/kith/kith/internal/words"
)

type historyView struct {
	drawing
	First int `json:"first"`
	Last  int `json:"last"`
	Total int `json:"total"`
	// Earlier and Later are the ops in the middle of the neighbouring pages.
	Earlier authop.ID `json:"earlier,omitzero"`
	Later   authop.ID `json:"later,omitzero"`
	Logs    []logView `json:"logs"`
	Flagged []opView  `json:"flagged"`
	Voids   int       `json:"voids"`
	Duels   int       `json:"duels"`
}

type logView struct {
	Name authop.Log `json:"name"`
	Ops  int        `json:"ops"`
}

type opView struct {
	ID      authop.ID      `json:"id"`
	Number  int            `json:"number"`
	Group   agentView      `json:"group"`
	Log     authop.Log     `json:"log"`
	Summary string         `json:"summary"`
	Time    string         `json:"time"`
	Void    bool           `json:"void"`
	Duel    bool           `json:"duel"`
	Reason  string         `json:"reason"`
	Repairs []words.Repair `json:"repairs"`
	Fields  []field        `json:"fields"`
}

type field struct {
	Label string     `json:"label"`
	Text  string     `json:"text,omitempty"`
	Agent *agentView `json:"agent,omitempty"`
	Op    authop.ID  `json:"op,omitzero"`
}

func (q *question) history() (any, error) {
	answer := &historyView{Flagged: []opView{}}
	var indexes []int
	for _, log := range draw.Logs {
		all := q.Log(q.focus, log)
		if log == q.log {
			indexes = all
		}
		if len(all) > 0 || log == q.log {
			answer.Logs = append(answer.Logs, logView{log, len(all)})
		}
	}

	to := len(indexes)
	if index, held := q.View.Index(q.around); held {
		middle, _ := slices.BinarySearch(indexes, index)
		to = min(to, max(opNodes, middle+opNodes/2))
	}
	from := max(0, to-opNodes)
	answer.First, answer.Last, answer.Total = from+1, to, len(indexes)
	answer.diagram = q.Ops(indexes, from, to, true, cmp.Or(q.op, q.around))
	if from > 0 {
		answer.Earlier = q.View.IDAt(indexes[max(0, from-opNodes/2)])
	}
	if to < len(indexes) {
		answer.Later = q.View.IDAt(indexes[min(len(indexes)-1, to+opNodes/2)])
	}

	for _, index := range slices.Backward(indexes) {
		standing := q.View.Standing(q.View.IDAt(index))
		if !standing.Stands {
			answer.Voids++
		}
		if standing.Duel != nil {
			answer.Duels++
		}
		if (!standing.Stands || standing.Duel != nil) && len(answer.Flagged) < listedOps {
			answer.Flagged = append(answer.Flagged, q.describe(q.View.OpAt(index)))
		}
	}
	return answer, nil
}

// oneOp answers null for an op that had not arrived yet, which the slider can lead to.
func (q *question) oneOp() (any, error) {
	op, held := q.View.Op(q.op)
	switch {
	case held:
		return q.describe(op), nil
	case q.at > 0:
		return nil, nil
	}
	return nil, refuse(http.StatusNotFound, "this replica does not hold op %s", q.op.Short())
}

func (q *question) lastOp() (any, error) {
	last, held := q.View.Op(newestOf(q.View, q.View.Len()))
	if !held {
		return nil, refuse(http.StatusNotFound, "this replica holds no ops")
	}
	return q.describe(last), nil
}

// newestOf returns the last of the first so many ops that has not been erased.
func newestOf(view *graph.View, count int) (id authop.ID) {
	for ; count > 0 && id.IsZero(); count-- {
		id = view.IDAt(count - 1)
	}
	return id
}

func (q *question) describe(op graph.OpInfo) opView {
	standing := q.View.Standing(op.ID)
	view := opView{
		ID: op.ID, Number: op.Index + 1, Group: q.agent(op.Group), Log: op.Action.Log(), Summary: prose(q.Op(op)), Time: q.Time(op.Time),
		Void: !op.Stands, Duel: standing.Duel != nil, Reason: prose(q.Standing(op)), Repairs: repairs(),
	}
	if repair, found := q.Repair(op); found {
		view.Repairs = repairs(repair)
	}

	addAgent := func(label string, id agent.ID) {
		if !id.IsZero() {
			view.Fields = append(view.Fields, field{Label: label, Agent: new(q.agent(id))})
		}
	}
	addText := func(label, text string) {
		if text != "" {
			view.Fields = append(view.Fields, field{Label: label, Text: draw.Visible(text)})
		}
	}
	addOps := func(label string, ids ...authop.ID) {
		for i, id := range ids {
			if i == listedRefs {
				addText("", fmt.Sprintf("and %d more", len(ids)-i))
				break
			} else if !id.IsZero() {
				view.Fields, label = append(view.Fields, field{Label: label, Text: id.Short(), Op: id}), ""
			}
		}
	}
	addAgent("In", op.Group)
	addAgent("Signed by", op.Author)
	addAgent("Subject", op.Subject)
	addText("Claimed time", view.Time)
	addText("Note", op.Note)
	addOps("Decided by", standing.By)
	if standing.Duel != nil {
		addOps("Rival", standing.Duel.Rival)
	}
	addOps("Revokes", op.Grant)
	addOps("Vouches for", op.Ops...)
	addOps("Drops", op.Drop...)
	addOps("Follows", op.After...)
	addOps("Route", op.Route...)
	return view
}
