package graph

import (
	"iter"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/capability"
)

// Direct yields each agent to which a group's own grants convey something, with
// what they convey, in no order. It is far cheaper than [View.Roster].
func (v *View) Direct(group agent.ID, q Query) iter.Seq2[agent.ID, capability.Rights] {
	return func(yield func(agent.ID, capability.Rights) bool) {
		a := v.findAgent(group)
		if a == 0 {
			return
		}
		for e := v.agent(a).down; e != 0; e = v.edge(e).nextDown {
			if rights := v.conveys(e, a, &q); rights != capability.None && !yield(v.agentID(v.edge(e).subject), rights) {
				return
			}
		}
	}
}
