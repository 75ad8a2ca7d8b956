package cli

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/safetext"
	"github.com/kith/kith/internal/words"
)

// teller words a view with this user's names and time zone.
func (e *env) teller(view *graph.View) words.Teller {
	return words.Teller{View: view, Alias: e.alias, Zone: time.Local}
}

// A toldOp is an op in output: its fields, and what they mean in words.
type toldOp struct {
	graph.OpInfo
	Text     string         `json:"text"`
	Standing graph.Standing `json:"standing"`
	Reason   string         `json:"reason,omitempty"`
	Repair   *words.Repair  `json:"repair,omitempty"`
}

func (e *env) tellID(view *graph.View, id kith.OpID) toldOp {
	op, _ := view.Op(id)
	return e.tell(view, op)
}

func (e *env) tellIDs(view *graph.View, ids []kith.OpID) []toldOp {
	told := make([]toldOp, len(ids))
	for i, id := range ids {
		told[i] = e.tellID(view, id)
	}
	return told
}

func (e *env) tell(view *graph.View, op graph.OpInfo) toldOp {
	t := e.teller(view)
	told := toldOp{OpInfo: op, Text: t.Op(op), Standing: view.Standing(op.ID), Reason: t.Standing(op)}
	if repair, ok := t.Repair(op); ok {
		told.Repair = &repair
	}
	return told
}

func (op toldOp) String() string {
	return fmt.Sprintf("%s (op %s)", safetext.Line(op.Text), op.ID.Short())
}

func (e *env) printOp(op toldOp) error {
	return e.print(op, func(w io.Writer) { fmt.Fprintln(w, op) })
}

func (e *env) writeOps(w io.Writer, title string, ops []toldOp) {
	if len(ops) == 0 {
		return
	}
	fmt.Fprintln(w, title)
	for _, op := range ops[:min(len(ops), maxListed)] {
		e.prose(w, 2, op.String())
	}
	writeMore(w, len(ops))
}

type change struct {
	Target named       `json:"target"`
	Agent  named       `json:"agent"`
	Before kith.Rights `json:"before"`
	After  kith.Rights `json:"after"`

	label string // if set, shown in place of the agent
}

func (e *env) namedChanges(changes []graph.Change) []change {
	all := make([]change, len(changes))
	for i, c := range changes {
		all[i] = change{Target: e.named(c.Target), Agent: e.named(c.Agent), Before: c.Before, After: c.After}
	}
	slices.SortFunc(all, func(a, b change) int {
		if order := a.Agent.compare(b.Agent); order != 0 {
			return order
		}
		return a.Target.compare(b.Target)
	})
	return all
}

func (e *env) writeChanges(w io.Writer, changes []change) {
	var rows [][]string
	for _, c := range changes[:min(len(changes), maxListed)] {
		rows = append(rows, []string{"  " + cmp.Or(c.label, c.Agent.String()), "on " + c.Target.String(), fmt.Sprintf("%s -> %s", c.Before, c.After)})
	}
	writeTable(w, "", rows)
	writeMore(w, len(changes))
}
