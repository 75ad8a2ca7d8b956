package draw

import (
	"fmt"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/words"
)

// Logs lists a group's logs.
var Logs = []authop.Log{authop.AuthLog, authop.ContentLog, authop.KeyLog}

// ParseLog reads the name of a log.
func ParseLog(name string) (log authop.Log, err error) {
	if log.UnmarshalText([]byte(name)) != nil {
		return 0, fmt.Errorf("%.40q is not a log: choose auth, content or keys", name)
	}
	return log, nil
}

// Log returns, in causal order, the indexes of the ops in one of a group's
// logs. For a key they are the ops that it signed or is the subject of, and for
// zero those of all groups.
func (s Source) Log(focus agent.ID, log authop.Log) (indexes []int) {
	if s.Kind(focus) != Key {
		return s.View.Log(focus, log)
	}
	involves := func(op graph.OpInfo) bool { return op.Author == focus || op.Subject == focus }
	for index := range s.View.Len() {
		if _, in := s.View.LogAt(index); in == log && (focus.IsZero() || involves(s.View.OpAt(index))) {
			indexes = append(indexes, index)
		}
	}
	return indexes
}

// Ops draws the ops at indexes[from:to], each after its predecessors. If
// limited, the edges are bounded too. The op with the id lit is lit.
func (s Source) Ops(indexes []int, from, to int, limited bool, lit authop.ID) *Diagram {
	d := blank("History of ops")
	d.Omitted = len(indexes) - (to - from)
	var ops []graph.OpInfo
	for _, index := range indexes[from:to] {
		ops = append(ops, s.View.OpAt(index))
	}
	manyGroups := slices.ContainsFunc(ops, func(op graph.OpInfo) bool { return op.Group != ops[0].Group })
	earlier := Node{ID: "earlier", Kind: Fold, Label: words.Count(from, "earlier op")}
	isEarlier := func(id authop.ID) bool {
		index, _ := s.View.Index(id)
		_, found := slices.BinarySearch(indexes[:from], index)
		return found
	}

	shown, starts, folded := map[authop.ID]bool{}, 0, false
	var spare []Edge
	for _, op := range ops {
		node := s.opNode(op, manyGroups)
		node.Lit = op.ID == lit
		d.Nodes, shown[op.ID] = append(d.Nodes, node), true
		var edges []Edge
		for _, before := range op.After {
			if shown[before] {
				edges = append(edges, Edge{From: before.String(), To: node.ID})
			}
		}
		if len(edges) == 0 {
			starts++
		}
		if slices.ContainsFunc(op.After, isEarlier) {
			edges, folded = append(edges, Edge{From: earlier.ID, To: node.ID}), true
		}
		if len(edges) > 0 {
			d.Edges, spare = append(d.Edges, edges[0]), append(spare, edges[1:]...)
		}
	}
	if folded {
		d.Nodes = slices.Insert(d.Nodes, 0, earlier)
	}
	d.addSpare(spare, limited)
	// Boxes are wide, so many separate histories read better as rows than as columns.
	d.Downward = starts*starts <= 2*len(ops)
	return d
}

func (s Source) opNode(op graph.OpInfo, withGroup bool) Node {
	node := Node{
		ID: op.ID.String(), Kind: Op, Label: op.Action.String(),
		Void: !op.Stands, Duel: s.View.Standing(op.ID).Duel != nil,
	}
	switch subject := s.Label(op.Subject); {
	case op.Action == authop.Init:
		node.Label, node.Tone = "start "+s.Label(op.Group), toneAccent
	case op.Action.IsGrant():
		node.Label, node.Tone = node.Label+" "+subject+" · "+op.Rights.String(), toneOf(op.Rights)
	case op.Action == authop.Consent:
		node.Label = subject + " accepts " + words.Held(op.Rights)
	case op.Action.IsVouch():
		node.Label, node.Tone = "vouch for "+words.Count(len(op.Ops), "op"), toneAccent
	case op.Action == authop.Write:
		node.Tone = toneWrite
	case op.Action.IsRemoval() && op.Subject == op.Group:
		node.Label = "merge"
	case op.Action.IsRemoval():
		if op.Ban {
			node.Label = "ban"
		}
		node.Label, node.Tone = node.Label+" "+subject, toneVoid
		if op.Keep != capability.None {
			node.Label += " · keep " + op.Keep.String()
		}
	}
	author := "the root key"
	if op.Author != op.Group {
		author = Brief(s.Author(op))
	}
	node.Detail = op.ID.Short() + " · by " + author
	if withGroup && op.Action != authop.Init {
		node.Detail += " · in " + s.Label(op.Group)
	}
	return node
}
