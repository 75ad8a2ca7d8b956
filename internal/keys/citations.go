package keys

import (
	"cmp"
	"maps"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

// This file chooses what a new key cites; cites.go says why.

// citations returns what a new key of a lineage must cite. By citing an earlier key's
// op it takes over all that this one cited, but only within its own log. A replica may
// not know that another group is in the audience, and would not wait for that group's ops.
func (p *pass) citations(a *audience, line lineage) []wireCite {
	needed := p.neededCites(a)
	var cites []cite
	for _, base := range p.newest(line) {
		op, before := base.defined[0], len(needed)
		if before == 0 || !p.knowsAllCited(op) {
			continue
		}
		p.walkCites(op, func(via *keyOp) bool { return via.group == a.group }, func(c cite) bool {
			delete(needed, c)
			return len(needed) > 0
		})
		if len(needed) < before {
			cites = append(cites, cite{op.group, op.id})
		}
	}
	cites = slices.AppendSeq(cites, maps.Keys(needed))
	slices.SortFunc(cites, func(a, b cite) int { return cmp.Or(a.op.Compare(b.op), a.group.Compare(b.group)) })
	wires := make([]wireCite, len(cites))
	for i, c := range cites {
		wires[i] = wireCite{Group: c.group.Bytes(), Op: c.op[:]}
	}
	return wires
}

// citesByAgent remembers what must be cited about each agent of an audience, and each dormant group.
type citesByAgent struct {
	cites   map[agent.ID][]cite // no entry for the many that need none
	dormant map[agent.ID]bool
	// These say how much of the audience's changes it has taken in.
	movedSeen, editedSeen int
}

// neededCites returns all that a replica must know before it shares a new key for the audience.
func (p *pass) neededCites(a *audience) map[cite]bool {
	for _, id := range p.agentsToCiteAgain(a) {
		if cites := p.citesAbout(id, a); len(cites) > 0 {
			a.cites.cites[id] = cites
		} else {
			delete(a.cites.cites, id)
		}
	}
	needed := map[cite]bool{}
	for _, cites := range a.cites.cites {
		for _, c := range cites {
			needed[c] = true
		}
	}
	for _, lapse := range p.lapses {
		if a.has(lapse.Removal.Group) {
			needed[cite{lapse.Removal.Group, lapse.Removal.ID}] = true
		}
	}
	return needed
}

// agentsToCiteAgain returns the agents whose citations may have changed since the last call.
func (p *pass) agentsToCiteAgain(a *audience) []agent.ID {
	p.catchUp(a)
	last, dormant := a.cites, p.dormantGroups(a)
	changed := slices.Collect(maps.Keys(dormant))
	if last == nil {
		a.cites = &citesByAgent{map[agent.ID][]cite{}, dormant, len(a.moved), len(a.edited)}
		return slices.AppendSeq(changed, maps.Keys(a.agents))
	}
	changed = slices.AppendSeq(changed, maps.Keys(last.dormant))
	for _, id := range a.moved[last.movedSeen:] {
		if p.hasOpsToCite(id) {
			changed = append(changed, id)
		}
	}
	for _, index := range a.edited[last.editedSeen:] {
		if op := p.view.OpAt(index); !op.Action.IsGrant() || p.hasOpsToCite(op.Subject) {
			changed = append(changed, op.Group)
		}
	}
	last.dormant, last.movedSeen, last.editedSeen = dormant, len(a.moved), len(a.edited)
	// Whether a group's grant is cited depends on its subject.
	return p.view.Above(changed...)
}

// hasOpsToCite reports whether an agent is a group or has rotated. Either stays true for good.
func (p *pass) hasOpsToCite(id agent.ID) bool {
	_, isGroup := p.view.Group(id)
	return isGroup || p.generation(id) > 0
}

// citesAbout is asked about the key's own group too, since an op has room for only so many heads.
func (p *pass) citesAbout(id agent.ID, a *audience) (cites []cite) {
	if !a.has(id) && !p.dormantGroups(a)[id] {
		return nil
	}
	for _, op := range p.newestToCite(id, a) {
		cites = append(cites, cite{id, op})
	}
	if generation := p.generation(id); generation > 0 && a.has(id) {
		cites = append(cites, citeRotation(id, generation))
	}
	return cites
}

// newestToCite looks at the standing ops of a group that can take read away, or that
// lead to an agent with more to cite. It returns those that no other of them follows.
func (p *pass) newestToCite(group agent.ID, a *audience) (newest []authop.ID) {
	seen := map[authop.ID]bool{}
	for queue := p.view.Heads(group, authop.AuthLog); len(queue) > 0; queue = queue[1:] {
		id := queue[0]
		if seen[id] || slices.ContainsFunc(newest, func(later authop.ID) bool { return p.view.InPast(id, later) }) {
			continue
		}
		seen[id] = true
		op, _ := p.view.Op(id)
		matters := op.Action != authop.Init && !op.Action.IsGrant()
		if op.Rights.Has(capability.Read) {
			matters = p.dormantGroups(a)[op.Subject] || a.has(op.Subject) && p.hasOpsToCite(op.Subject)
		}
		if op.Stands && matters {
			newest = append(slices.DeleteFunc(newest, func(earlier authop.ID) bool { return p.view.InPast(earlier, id) }), id)
		} else {
			queue = append(queue, op.After...)
		}
	}
	return newest
}
