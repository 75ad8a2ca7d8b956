package kith

import (
	"fmt"
	"slices"
	"time"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/linknote"
)

// A LooseEnd is something that a removal, or a leaving, has left open.
type LooseEnd struct {
	Kind  LooseEndKind `json:"kind"`
	Group ID           `json:"group"`
	// Agent is the one who was removed, the witness that was lost, or the group that a manager has only left.
	Agent ID `json:"agent,omitzero"`
	// Op is the link's grant, or the removal that can be contested.
	Op OpID `json:"op,omitzero"`
	// Command is the command line that closes it. Words in capitals are for the user to fill in.
	Command string `json:"command"`
}

// A LooseEndKind says what is left open.
type LooseEndKind string

// The kinds, each with the call that closes it.
const (
	// LinkStillOpen: the agent came by a link that would let it in again, or
	// could admit by a link with approval, whose requests it can still read and turn down.
	// Give Op to [Replica.Revoke], or remove with [CloseLinks].
	LinkStillOpen LooseEndKind = "link-still-open"
	// SeniorCanContest: the agent is senior to whoever removed it, and could
	// strike back. Sync with the group's witness, or have its root vouch for Op.
	SeniorCanContest LooseEndKind = "senior-can-contest"
	// NoManager: no key but the root manages the group. A manager who has only
	// left can consent again; otherwise the root must add one.
	NoManager LooseEndKind = "no-manager"
	// WitnessLost: no witness of the group may pull it any more, so no removal
	// there becomes final. Add the witness again, or see [Replica.NameWitness].
	WitnessLost LooseEndKind = "witness-lost"
)

// An endFinder looks for loose ends at one moment.
type endFinder struct {
	view *graph.View
	q    graph.Query
	// device is likely to be a manager, which spares a large group a walk.
	device ID
	found  []LooseEnd
}

func (b *Batch) endFinder() *endFinder {
	return &endFinder{view: b.view(), q: b.query(), device: b.r.Device()}
}

func (f *endFinder) add(end LooseEnd, command string, args ...any) {
	if end.Command = fmt.Sprintf(command, args...); !slices.Contains(f.found, end) {
		f.found = append(f.found, end)
	}
}

// afterChanges looks at the groups in which someone has lost rights.
func (f *endFinder) afterChanges(changes []graph.Change) {
	lostManage := map[ID]bool{}
	for _, c := range changes {
		if c.Before.Has(Manage) && !c.After.Has(Manage) && !lostManage[c.Target] {
			lostManage[c.Target] = true
			f.manager(c.Target)
		}
		if info, _ := f.view.Group(c.Target); c.After == None && slices.Contains(info.Witnesses, c.Agent) {
			f.witness(info)
		}
	}
}

// inGroup looks at all that earlier removals have left open in a group that the device reaches.
func (f *endFinder) inGroup(group ID) {
	info, isGroup := f.view.Group(group)
	if !isGroup || linknote.IsDeskGroup(f.view, group) {
		return
	}
	f.manager(group)
	if !f.view.Holds(group, f.device, Manage, f.q) {
		return
	}
	f.witness(info)
	// An agent's latest remove hits all that its earlier removals did, and so answers for them.
	answered := map[ID]bool{}
	for _, index := range slices.Backward(f.view.Log(group, authop.AuthLog)) {
		if !f.view.ActionAt(index).IsRemoval() {
			continue
		}
		if removal := f.view.OpAt(index); !answered[removal.Subject] {
			f.afterRemoval(removal)
			answered[removal.Subject] = removal.Stands && removal.Action == authop.Remove
		}
	}
}

func (f *endFinder) afterRemoval(removal graph.OpInfo) {
	group, subject := removal.Group, removal.Subject
	if !removal.Stands || !removal.Action.IsRemoval() || group == subject {
		return
	}
	for _, link := range f.linksThatLetBack(removal) {
		f.add(LooseEnd{Kind: LinkStillOpen, Group: link.Group, Agent: subject, Op: link.ID}, "kith revoke %s", link.ID.Short())
	}
	if !f.view.Contestable(removal.ID) {
		return
	}
	end := LooseEnd{Kind: SeniorCanContest, Group: group, Agent: subject, Op: removal.ID}
	if info, _ := f.view.Group(group); f.hasWitness(info) {
		f.add(end, "kith sync")
	} else {
		f.add(end, "kith recover FILE --remove %s", subject)
	}
}

// linksThatLetBack returns the open links whose secret a removed agent has, if they
// give more than it holds: those that it came by, and if it was a manager, those
// that the group came by. A lost laptop has the links that its person joined by.
func (f *endFinder) linksThatLetBack(removal graph.OpInfo) (links []graph.OpInfo) {
	group, subject := removal.Group, removal.Subject
	member, _ := f.view.Member(group, subject, f.q)
	grants := f.view.Grants(group, subject)
	if member.Granted == None && slices.ContainsFunc(grants, func(grant graph.OpInfo) bool { return grant.Rights == Manager }) {
		for _, above := range f.view.Above(group)[1:] {
			grants = append(grants, slices.DeleteFunc(f.view.Grants(above, group), func(grant graph.OpInfo) bool {
				return grant.Time > removal.Time
			})...)
		}
	}
	for _, grant := range grants {
		if len(grant.Route) == 0 || member.Granted.Covers(grant.Rights) {
			continue
		}
		link, _ := f.view.Op(grant.Route[len(grant.Route)-1])
		// A link that is used up reads on until it is revoked, so it counts too.
		if linknote.IsLink(link) && f.view.LeftAt(link.Index, link.Group, f.q) != None &&
			!slices.ContainsFunc(links, func(other graph.OpInfo) bool { return other.ID == link.ID }) {
			links = append(links, link)
		}
	}
	return append(links, f.desksKnownTo(removal)...)
}

// desksKnownTo returns the open links with approval whose requests a removed agent could
// read and turn down. It was given their key while it might admit, and keeps that.
func (f *endFinder) desksKnownTo(removal graph.OpInfo) (desks []graph.OpInfo) {
	if !slices.ContainsFunc(f.view.Grants(removal.Group, removal.Subject), func(grant graph.OpInfo) bool { return grant.Rights.Has(Admit) }) {
		return nil
	}
	for _, group := range f.view.Above(removal.Group) {
		if !f.view.HasSelfScopedGrant(group) || f.view.Holds(group, removal.Subject, Admit, f.q) ||
			group != removal.Group && !f.view.Holds(group, removal.Group, Admit, f.q) {
			continue
		}
		for _, grant := range f.view.AnnotatedIn(group, leadsToDesk) {
			if linknote.IsDesk(grant) && grant.Time <= removal.Time && !f.view.InPast(removal.ID, grant.ID) &&
				deskIsOpen(f.view, grant, time.Unix(f.q.Time, 0)) {
				desks = append(desks, grant)
			}
		}
	}
	return desks
}

func (f *endFinder) manager(group ID) {
	if hasManager(f.view, group, f.device, f.q) {
		return
	}
	granted := f.q
	granted.Granted = true
	if end := (LooseEnd{Kind: NoManager, Group: group}); hasManager(f.view, group, f.device, granted) {
		end.Agent = f.leftGroup(group)
		f.add(end, "kith accept %s", end.Agent)
	} else {
		f.add(end, "kith recover FILE")
	}
}

// leftGroup returns the group, at or below one, that a manager has left.
func (f *endFinder) leftGroup(group ID) ID {
	for _, below := range f.view.GroupsBelow(group) {
		if slices.ContainsFunc(f.view.Roster(below, f.q), func(m graph.Member) bool { return m.Granted == Manager && m.Consent != Manager }) {
			return below
		}
	}
	return group
}

func (f *endFinder) hasWitness(info graph.GroupInfo) bool {
	return slices.ContainsFunc(info.Witnesses, func(witness ID) bool { return f.view.Holds(info.ID, witness, Pull, f.q) })
}

// witness says nothing of one that has yet to be added, as it is just after the group is made.
func (f *endFinder) witness(info graph.GroupInfo) {
	if f.hasWitness(info) {
		return
	}
	for _, witness := range info.Witnesses {
		if slices.Contains(f.view.Above(witness), info.ID) {
			f.add(LooseEnd{Kind: WitnessLost, Group: info.ID, Agent: witness}, "kith recover FILE --witness AGENT")
			return
		}
	}
}

// hasManager reports whether some key other than a group's root manages the group.
func hasManager(view *graph.View, group, likely ID, q graph.Query) bool {
	if likely != group && view.Holds(group, likely, Manage, q) {
		return true
	}
	seen := map[ID]bool{group: true}
	for queue := []ID{group}; len(queue) > 0; queue = queue[1:] {
		for member, rights := range view.Direct(queue[0], q) {
			if rights != Manager || seen[member] {
				continue
			}
			if _, isGroup := view.Group(member); !isGroup {
				return true
			}
			seen[member], queue = true, append(queue, member)
		}
	}
	return false
}
