package honest

import (
	"slices"

	"github.com/kith/kith"
)

// This file keeps what the people meant, in the order in which they did it. It
// knows nothing of pasts, locks or standing.

type actKind int

const (
	granted actKind = iota
	lent
	removed
	gaveUp
	accepted
)

type act struct {
	kind           actKind
	op             kith.OpID
	group, subject kith.ID
	rights         kith.Rights // for a removal, those that it keeps
	by             *device
	order          int
	// rightful says that its author was in good standing, as someone who saw everything would know.
	rightful bool
	knew     map[*act]bool
}

type entry struct {
	id     kith.OpID
	doc    kith.ID
	text   string
	author *device
	knew   map[*act]bool
	// byLink holds the devices that had the secret of a link which its writer knew to be open.
	byLink map[*device]bool
}

func (w *world) founded(group, manager kith.ID) {
	w.acts = append(w.acts, &act{kind: granted, group: group, subject: manager, rights: kith.Manager, order: len(w.acts), rightful: true})
}

func (w *world) record(by *device, a *act) *act {
	a.by, a.order, a.knew = by, len(w.acts), w.knownTo(by)
	if a.kind == gaveUp || a.kind == accepted {
		a.rightful = w.manages(by.Device(), a.subject)
	} else {
		a.rightful = w.manages(by.Device(), a.group)
	}
	w.acts = append(w.acts, a)
	return a
}

func (w *world) knownTo(d *device) map[*act]bool {
	known := map[*act]bool{}
	for _, a := range w.acts {
		known[a] = a.op.IsZero() && a.by == nil || d.Has(a.op)
	}
	return known
}

func sameEdge(a, b *act) bool { return a.group == b.group && a.subject == b.subject }

// manages reports whether nobody at all has tried to end an agent's right to manage.
func (w *world) manages(agent, group kith.ID) bool {
	reached := []kith.ID{group}
	for i := 0; i < len(reached); i++ {
		for _, grant := range w.acts {
			if grant.kind != granted || grant.group != reached[i] || grant.rights != kith.Manager || !grant.rightful || slices.Contains(reached, grant.subject) {
				continue
			}
			if !slices.ContainsFunc(w.acts, func(end *act) bool {
				return sameEdge(end, grant) && (end.kind == gaveUp || end.kind == removed && !grant.knew[end])
			}) {
				reached = append(reached, grant.subject)
			}
		}
	}
	return slices.Contains(reached, agent)
}

// binding reports whether an act is a removal that must hold. If two people
// remove each other, neither having heard, that is a duel, which seniority decides.
func (w *world) binding(a *act) bool {
	return a.kind == removed && a.rightful && !slices.ContainsFunc(w.acts, func(answer *act) bool {
		return answer.kind == removed && answer != a && !answer.knew[a] && !a.knew[answer] &&
			w.leadsTo(answer.subject, a.by.Device()) && w.leadsTo(a.subject, answer.by.Device())
	})
}

// leadsTo reports whether an agent is, or has ever been below, another.
func (w *world) leadsTo(group, agent kith.ID) bool {
	reached := []kith.ID{group}
	for i := 0; i < len(reached); i++ {
		for _, a := range w.acts {
			if a.kind <= lent && a.group == reached[i] && !slices.Contains(reached, a.subject) {
				reached = append(reached, a.subject)
			}
		}
	}
	return slices.Contains(reached, agent)
}

// mayOpen returns all who may come to open an entry: those whom grants lead to,
// then or later, unless its writer knew of a removal that ended the grant.
//
// A grant that the writer had not heard of is a handover. Below it, only the
// removals count that its own author knew of too.
func (w *world) mayOpen(e *entry) map[kith.ID]bool {
	type position struct {
		at       kith.ID
		handover *act
	}
	reached, agents := []position{{at: e.doc}}, map[kith.ID]bool{}
	for i := 0; i < len(reached); i++ {
		from := reached[i]
		agents[from.at] = true
		for _, grant := range w.acts {
			if grant.kind > lent || grant.group != from.at || !grant.rights.Has(kith.Read) || w.ended(grant, e, from.handover) {
				continue
			}
			next := []position{{grant.subject, from.handover}}
			for _, news := range w.acts {
				if (news == grant || news.kind == accepted && sameEdge(news, grant)) && !e.knew[news] {
					next = append(next, position{grant.subject, news})
				}
			}
			for _, p := range next {
				if !slices.Contains(reached, p) {
					reached = append(reached, p)
				}
			}
		}
	}
	return agents
}

func (w *world) ended(grant *act, e *entry, handover *act) bool {
	return slices.ContainsFunc(w.acts[grant.order:], func(end *act) bool {
		return sameEdge(end, grant) && w.binding(end) && !end.rights.Has(kith.Read) && end.knew[grant] &&
			e.knew[end] && (handover == nil || handover.knew[end])
	})
}
