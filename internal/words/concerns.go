package words

import (
	"fmt"
	"slices"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/linknote"
	"github.com/kith/kith/internal/share"
)

// A Concern is something in a view that its user should know of.
type Concern struct {
	Kind    string
	Group   agent.ID
	Text    string
	Repairs []Repair
	// Attention says that it waits for someone's decision.
	Attention bool
	// Key is the same whenever the same matter is told, whatever the names.
	Key string
}

// Removed tells of each group from which one of the agents, usually a person
// and its device, has been removed.
func (t Teller) Removed(now time.Time, agents ...agent.ID) (concerns []Concern) {
	q := queryAt(now)
	agents = slices.Compact(slices.Clone(agents))
	for _, group := range t.View.Above(agents...) {
		for _, self := range agents {
			grants := t.View.Grants(group, self)
			if len(grants) == 0 {
				continue
			}
			last := grants[len(grants)-1]
			if last.Left == last.Rights || !last.Stands || t.View.Rights(group, self, q).Covers(last.Rights) {
				continue
			}
			if cut, found := t.lastCut(last); found {
				concerns = append(concerns, t.removedBy(cut, last, t.View.Rights(group, self, q)))
			}
		}
	}
	return concerns
}

func queryAt(now time.Time) graph.Query {
	q := share.Query(now.Unix())
	q.Granted = true
	return q
}

func (t Teller) lastCut(grant graph.OpInfo) (graph.OpInfo, bool) {
	for _, index := range slices.Backward(t.View.Log(grant.Group, authop.AuthLog)) {
		op := t.View.OpAt(index)
		if op.Stands && (op.Action == authop.Remove && op.Subject == grant.Subject || op.Action == authop.Revoke && op.Grant == grant.ID) {
			return op, true
		}
	}
	return graph.OpInfo{}, false
}

func (t Teller) removedBy(cut, grant graph.OpInfo, left capability.Rights) Concern {
	concern := Concern{Kind: "removed", Group: cut.Group, Attention: true, Key: "removed " + cut.ID.String(), Text: fmt.Sprintf("On %s, %s. %s now holds %s on it.",
		t.Time(cut.Time), t.Cite(cut), t.Name(grant.Subject), Held(left))}
	concern.Repairs = []Repair{t.regrant(grant)}
	if t.View.Final(cut.ID) {
		concern.Text += " The removal is final."
	} else if grant.Rights == capability.Manager && len(cut.Route) > 0 && t.View.Standing(cut.ID).Duel == nil {
		// A contest wins only against a junior, so offer it only then.
		if theirs := t.op(cut.Route[0]); theirs.Subject != grant.Subject && t.joined(grant) <= t.joined(theirs) {
			concern.Repairs = append(concern.Repairs, Repair{
				Text:    fmt.Sprintf("If that was an attack, strike back; %s is not senior to you", t.Name(theirs.Subject)),
				Command: fmt.Sprintf("kith remove %s %s --contest", t.Word(cut.Group), t.Word(theirs.Subject)),
				Do:      DoContest, Group: cut.Group, Agent: theirs.Subject,
			})
		}
	}
	return concern
}

// joined estimates a grant's seniority by its subject's first add by a manager.
func (t Teller) joined(grant graph.OpInfo) int {
	depth := grant.Depth
	for _, earlier := range t.View.Grants(grant.Group, grant.Subject) {
		if grant.Action == authop.Add && earlier.Action == authop.Add && earlier.Need == capability.Manager {
			depth = min(depth, earlier.Depth)
		}
	}
	return depth
}

// Duels tells of each op that was struck in a duel.
func (t Teller) Duels() (concerns []Concern) {
	for _, index := range t.View.Voids() {
		if !t.lost(t.View.Standing(t.View.IDAt(index))) {
			continue
		}
		op := t.View.OpAt(index)
		concern := Concern{
			Kind: "duel", Group: op.Group, Text: fmt.Sprintf("%s. %s", t.Cite(op), t.Standing(op)), Attention: t.stillMatters(op), Key: "duel " + op.ID.String(),
		}
		if repair, ok := t.Repair(op); ok && concern.Attention {
			concern.Repairs = []Repair{repair}
		}
		concerns = append(concerns, concern)
	}
	return concerns
}

// VoidWork tells of ops that a removal voided without meaning to, as long as
// nobody has made up for them. One author's like ops in one group go together.
func (t Teller) VoidWork(status kith.Status) (concerns []Concern) {
	type batchKey struct {
		group, author agent.ID
		action        authop.Action
		by            authop.ID
		alone         authop.ID // set for an op that must be judged by itself
	}
	var order []batchKey
	batches := map[batchKey][]graph.OpInfo{}
	for _, void := range status.Void {
		op, standing := void.Op, void.Standing
		toldAsLapse := slices.ContainsFunc(status.Lapses, func(l graph.Lapse) bool { return l.Removal.ID == op.ID })
		if standing.Cause != graph.Unseen || t.lost(standing) || !t.stillMatters(op) || toldAsLapse {
			continue
		}
		key := batchKey{op.Group, op.Author, op.Action, standing.By, authop.ID{}}
		if op.Action.IsRemoval() || op.Rights.Has(capability.Admit) {
			key.alone = op.ID
		}
		if batches[key] == nil {
			order = append(order, key)
		}
		batches[key] = append(batches[key], op)
	}
	for _, key := range order {
		concerns = append(concerns, t.voidBatch(batches[key], t.op(key.by)))
	}
	return concerns
}

func (t Teller) voidBatch(ops []graph.OpInfo, by graph.OpInfo) Concern {
	first := ops[0]
	repair, _ := t.Repair(first)
	concern := Concern{Kind: "void", Group: first.Group, Attention: true, Key: fmt.Sprintf("void %s %d", ops[len(ops)-1].ID, len(ops))}
	if len(ops) == 1 {
		concern.Text, concern.Repairs = fmt.Sprintf("%s. %s", t.Cite(first), t.Standing(first)), []Repair{repair}
		return concern
	}
	repair = t.vouch(fmt.Sprintf("To bring them back, look at them with 'kith log %s --void', and then a manager runs", t.Word(first.Group)), ops...)
	if len(ops) > maxExamples {
		repair.Command = fmt.Sprintf("kith vouch %s --author %s", t.Word(first.Group), t.Word(first.Author))
	}
	concern.Repairs = []Repair{repair}
	concern.Text = fmt.Sprintf("%s, and made %s of that kind. They are void because %s without having seen them.",
		t.Cite(first), Count(len(ops)-1, "more op"), t.Cite(by))
	return concern
}

// stillMatters reports whether a void op would change anything if it stood.
func (t Teller) stillMatters(op graph.OpInfo) bool {
	switch op.Action {
	case authop.Write:
		return true
	case authop.Revoke:
		return !op.Keep.Covers(t.op(op.Grant).Left)
	case authop.Add, authop.Remove:
		var left capability.Rights
		for _, grant := range t.View.Grants(op.Group, op.Subject) {
			// A manager who grants after seeing the op has decided the matter.
			if grant.Stands && t.View.InPast(op.ID, grant.ID) {
				return false
			}
			left |= grant.Left
		}
		if op.Action == authop.Add {
			return !left.Covers(op.Rights)
		}
		return !op.Keep.Covers(left)
	}
	return false
}

// Expiring tells of grants that end within a week, or ended in the last one,
// if they are to the person or in a group that the device manages.
func (t Teller) Expiring(now time.Time, person, device agent.ID) (concerns []Concern) {
	q := queryAt(now)
	notice := int64(expiryNotice.Seconds())
	later := queryAt(now.Add(expiryNotice))
	for _, group := range t.View.Above(device) {
		for _, member := range t.View.Roster(group, later) {
			for _, grant := range member.Grants {
				end, expires := capability.Expiry(grant.Caveats)
				if !expires || end > q.Time+notice || end < q.Time-notice || member.Granted.Covers(grant.Left) || linknote.IsLink(grant) {
					continue
				}
				if member.Agent != person && member.Agent != device && !t.View.Holds(group, device, capability.Manage, q) {
					continue
				}
				verb := "ends"
				if end <= q.Time {
					verb = "ended"
				}
				text := fmt.Sprintf("The grant of %s on %s to %s %s on %s.", grant.Left, t.Name(group), t.Name(member.Agent), verb, t.Time(end))
				grant.Rights = grant.Left
				concerns = append(concerns, Concern{Kind: "expiry", Group: group, Text: text, Repairs: []Repair{t.regrant(grant)}, Key: verb + " " + grant.ID.String()})
			}
		}
	}
	return concerns
}
