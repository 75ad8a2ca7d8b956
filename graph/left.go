package graph

import (
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

// ActionAt returns the action of the op at an index, which must be below [View.Len].
func (v *View) ActionAt(index int) authop.Action { return v.node(opRef(index + 1)).action }

// ContextAt returns the context of the write at an index. It must not be changed.
func (v *View) ContextAt(index int) map[string]capability.Value {
	return v.detail(v.node(opRef(index + 1))).context
}

// LeftAt returns what is left, for a target, of the grant at an index (section 7).
// With a zero target it returns what the grant conveys on every group above its
// own, which is nothing if it rests on a scoped grant.
func (v *View) LeftAt(index int, target agent.ID, q Query) capability.Rights {
	if !v.ActionAt(index).IsGrant() {
		return capability.None
	}
	return v.leftOf(opRef(index+1), v.findAgent(target), &q)
}
