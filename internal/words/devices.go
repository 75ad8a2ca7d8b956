package words

import (
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/linknote"
)

// Owner returns the named group whose device a key seems to be, or nobody.
func (t Teller) Owner(key agent.ID) agent.ID {
	if _, isGroup := t.View.Group(key); isGroup {
		return agent.ID{}
	}
	var managed, own []agent.ID
	for _, id := range t.View.Above(key) {
		info, _ := t.View.Group(id)
		member, _ := t.View.Member(id, key, graph.Query{})
		if info.Kind != authop.Group || !member.Granted.Has(capability.Manage) || t.alias(id) == "" {
			continue
		}
		managed = append(managed, id)
		// A person's first device is let in by the root, and the later ones by a link.
		if slices.ContainsFunc(member.Grants, func(grant graph.OpInfo) bool { return grant.Author == id || t.ByLink(grant) }) {
			own = append(own, id)
		}
	}
	if len(own) == 1 {
		return own[0]
	} else if len(managed) == 1 {
		return managed[0]
	}
	return agent.ID{}
}

// Device is [Teller.Name], but shows a key without an alias behind its owner.
// It walks the graph, so it is for a few keys.
func (t Teller) Device(key agent.ID) string {
	if t.alias(key) == "" {
		if owner := t.Owner(key); !owner.IsZero() {
			return t.Name(owner) + "/" + startOf(key)
		}
	}
	return t.Name(key)
}

// ByLink reports whether an op was made with an invitation link.
func (t Teller) ByLink(op graph.OpInfo) bool {
	return len(op.Route) > 0 && linknote.IsLink(t.op(op.Route[len(op.Route)-1]))
}
