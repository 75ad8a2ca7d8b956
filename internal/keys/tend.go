package keys

import (
	"errors"
	"maps"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
)

// Tend does what the ops that have come since its last call ask of this device.
// It publishes its keys, replaces the member keys that its own removals spoiled,
// seals keys to readers who lack them, and asks for those that do not open.
//
// Borrowed identities, such as an invitation's key or a recovery key, help to
// open keys during this call alone. The writer must be able to sign for them.
//
// Where no group guards content, it loads nothing and adds nothing.
func (r *Ring) Tend(w Writer, now int64, borrowed ...Identity) error {
	p := r.begin(w, now, borrowed)
	p.unasked = true
	return p.tendFrom(p.tended)
}

// TendChange is [Ring.Tend] for the ops from an index on, and leaves any earlier
// ones to it. One small change then costs little, however much a replica holds.
func (r *Ring) TendChange(w Writer, first int, now int64, borrowed ...Identity) error {
	return r.begin(w, now, borrowed).tendFrom(first)
}

func (p *pass) tendFrom(first int) error {
	needsPublishing := slices.ContainsFunc(p.identities, func(i Identity) bool { return i.seed != nil && !i.hasKeyFromID })
	if len(p.hasKeyOps) > 0 || p.hasPostQuantumDocument || needsPublishing {
		if err := p.tendGroups(p.affected(first)); err != nil {
			return err
		}
	}
	if p.scan(); first <= p.tended {
		p.tended = p.scanned
	}
	clear(p.wanted)
	return p.saltsErr
}

// own returns the device and the identities that it has borrowed.
func (p *pass) own() (ids []agent.ID) {
	for _, identity := range p.identities[:len(p.identities)-1] {
		ids = append(ids, identity.id)
	}
	return ids
}

func (p *pass) tendGroups(groups []agent.ID, mustRenew map[agent.ID]bool) error {
	if len(groups) == 0 {
		return nil
	}
	if err := p.follow(); err != nil {
		return err
	}
	for _, group := range groups {
		if err := p.publishFor(group); err != nil {
			return err
		}
	}
	// Member keys come first: with them in order, most documents need nothing.
	for _, kind := range []kind{memberKey, contentKey} {
		for _, group := range groups {
			for suite := range authop.Suite(len(suites)) {
				// A reader can be too far down to sign, which must not stop the rest.
				if err := p.tendLineage(lineage{group, kind, suite}, mustRenew[group]); err != nil && !errors.Is(err, graph.ErrDenied) {
					return err
				}
			}
		}
	}
	return nil
}

func (p *pass) tendLineage(line lineage, mustRenew bool) error {
	if len(p.lineages[line]) == 0 {
		return nil
	}
	if mustRenew && line.kind == memberKey {
		if err := p.renewMemberKey(line); err != nil {
			return err
		}
	}
	if err := p.shareLineage(line); err != nil {
		return err
	}
	if err := p.answerRequests(line); err != nil {
		return err
	}
	return p.requestKeys(line)
}

// affected returns the groups and documents that this device may read or write and whose
// keys may need work, and those in which it has itself removed someone or rotated.
func (p *pass) affected(first int) (groups []agent.ID, mustRenew map[agent.ID]bool) {
	own := p.own()
	mustRenew, p.rotatedIn = p.rotatedIn, map[agent.ID]bool{}
	changed := slices.Clone(own[1:])
	for index := first; index < p.scanned; index++ {
		group, log := p.view.LogAt(index)
		if (log != authop.ContentLog || CarriesKeys(p.view, index)) && (len(changed) == 0 || changed[len(changed)-1] != group) {
			changed = append(changed, group)
		}
		if p.view.ActionAt(index).IsRemoval() && p.hasKeyOps[group] && slices.Contains(own, p.view.OpAt(index).Author) {
			mustRenew[group] = true
		}
	}
	for k := range p.wanted {
		changed = append(changed, k.group)
	}
	if p.unasked {
		changed = append(changed, slices.SortedFunc(maps.Keys(p.postponed), agent.ID.Compare)...)
		clear(p.postponed)
	}
	return slices.DeleteFunc(p.view.Above(changed...), func(group agent.ID) bool {
		info, _ := p.view.Group(group)
		if info.Kind == authop.Document && p.view.Holds(group, p.self.id, capability.Write, p.query) {
			return false
		}
		return !p.hasKeyOps[group] && info.Kind != authop.Document ||
			!slices.ContainsFunc(own, func(id agent.ID) bool { return p.mayRead(group, id) })
	}), mustRenew
}

// publishFor publishes the keys that others need to reach this device's
// identities, and its kept roots, in one group or document.
func (p *pass) publishFor(group agent.ID) error {
	info, _ := p.view.Group(group)
	for suite := range authop.Suite(len(suites)) {
		if (info.Kind != authop.Document || info.Suite != suite) && len(p.lineages[lineage{group, memberKey, suite}]) == 0 {
			continue
		}
		for _, identity := range p.identities {
			if err := p.publish(identity, group, suite); err != nil {
				return err
			}
		}
		if suite == authop.XWing {
			err := p.writer.Announce(func(root agent.ID) bool {
				return len(p.appendDeviceKeys(nil, root, suite)) == 0 && p.mayRead(group, root)
			})
			if err != nil {
				return err
			}
		}
	}
	return p.follow()
}
