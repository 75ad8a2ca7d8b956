package words

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/kith/kith"
)

// Facts are what a replica knows beyond its view, and whom it acts for.
type Facts struct {
	Now            time.Time
	Person, Device kith.ID
	Status         kith.Status
	Invitations    []kith.Invitation
	Requests       map[kith.ID][]kith.Request
	Asked          []kith.Asked
	// Unwritten counts, by document, the changes that wait for a right to write.
	Unwritten map[kith.ID]int
}

// Concerns tells all that the user should know of, gravest first.
func (t Teller) Concerns(f Facts) []Concern {
	var looseEnds []Concern
	for _, end := range f.Status.LeftOpen {
		looseEnds = append(looseEnds, t.LooseEnd(end))
	}
	return slices.Concat(
		t.Removed(f.Now, f.Person, f.Device), t.Duels(), t.lapses(f.Status), t.VoidWork(f.Status), looseEnds,
		t.Expiring(f.Now, f.Person, f.Device), t.refused(f.Status), t.unwritten(f), t.stranded(f.Status),
		t.waiting(f.Status), t.unaccepted(f.Status), t.racedLinks(f), t.requests(f), t.answers(f),
	)
}

func (t Teller) lapses(status kith.Status) (concerns []Concern) {
	for _, lapse := range status.Lapses {
		removal, name := lapse.Removal, t.Name(lapse.Removal.Subject)
		letBack := t.regrant(lapse.Grants[len(lapse.Grants)-1])
		letBack.Text = fmt.Sprintf("To let %s stay, a manager runs", name)
		concerns = append(concerns, Concern{
			Kind: "back", Group: removal.Group, Attention: true,
			Text: fmt.Sprintf("%s is back in %s by accident, and is given no keys until this is settled. %s, but that is void because %s without having seen it.",
				name, t.Name(removal.Group), t.Cite(removal), t.Cite(t.op(lapse.UnseenBy))),
			Repairs: []Repair{t.vouch(fmt.Sprintf("To put %s out again, a manager runs", name), removal), letBack},
		})
	}
	return concerns
}

func (t Teller) unaccepted(status kith.Status) (concerns []Concern) {
	for _, grant := range status.Unaccepted {
		name := t.Name(grant.Subject)
		concerns = append(concerns, Concern{
			Kind: "unaccepted", Group: grant.Group,
			Text: fmt.Sprintf("%s is a closed group, so its members get no keys in %s until it accepts.", name, t.Name(grant.Group)),
			Repairs: []Repair{{
				Text:    fmt.Sprintf("A manager of %s runs", name),
				Command: fmt.Sprintf("kith accept %s --for %s", grant.Group, grant.Subject),
			}},
		})
	}
	return concerns
}

func (t Teller) refused(status kith.Status) (concerns []Concern) {
	for _, refusal := range status.Refused {
		var groups []string
		for _, id := range refusal.Ops {
			if name := t.Name(t.op(id).Group); !slices.Contains(groups, name) {
				groups = append(groups, name)
			}
		}
		if len(groups) > maxExamples {
			groups = append(groups[:maxExamples], Count(len(groups)-maxExamples, "more group"))
		}
		reason, remedy := "its policy does not allow the work", "Once its operator has let you in"
		if refusal.OverQuota {
			reason, remedy = "its quota is full", "Once its operator has made room"
		}
		concerns = append(concerns, Concern{
			Kind: "refused", Group: t.op(refusal.Ops[0]).Group, Attention: true,
			Text: fmt.Sprintf("%s refused %s in %s, from op %s on, because %s. Your other work still goes out.",
				t.Name(refusal.Peer), Count(len(refusal.Ops), "op"), strings.Join(groups, ", "), refusal.Ops[0].Short(), reason),
			Repairs: []Repair{syncRepair(remedy)},
		})
	}
	return concerns
}

func syncRepair(text string) Repair { return Repair{Text: text, Command: "kith sync", Do: DoSync} }

func (t Teller) unwritten(f Facts) (concerns []Concern) {
	for _, doc := range slices.SortedFunc(maps.Keys(f.Unwritten), kith.ID.Compare) {
		concerns = append(concerns, Concern{
			Kind: "unwritten", Group: doc, Attention: true,
			Text: fmt.Sprintf("This device keeps %s to %s that it may no longer write.", Count(f.Unwritten[doc], "change"), t.Name(doc)),
		})
	}
	return concerns
}

func (t Teller) stranded(status kith.Status) (concerns []Concern) {
	byDocument := map[kith.ID][]kith.OpID{}
	for _, id := range status.Stranded {
		byDocument[t.op(id).Group] = append(byDocument[t.op(id).Group], id)
	}
	for _, doc := range slices.SortedFunc(maps.Keys(byDocument), kith.ID.Compare) {
		entries := byDocument[doc]
		concerns = append(concerns, Concern{
			Kind: "unwritten", Group: doc, Key: fmt.Sprintf("stranded %s %d", entries[0], len(entries)),
			Text: fmt.Sprintf("A snapshot of %s missed %s of yours, from op %s on, and you may no longer write there. Those who have pruned will not get that work.",
				t.Name(doc), Count(len(entries), "op"), entries[0].Short()),
			Repairs: []Repair{{Text: "To pass it to a writer", Command: fmt.Sprintf("kith read %s --entry %s", t.Word(doc), entries[0].Short())}},
		})
	}
	return concerns
}

func (t Teller) waiting(status kith.Status) (concerns []Concern) {
	var groups []kith.ID
	count := map[kith.ID]int{}
	for _, op := range status.Waiting {
		if count[op.Group]++; count[op.Group] == 1 {
			groups = append(groups, op.Group)
		}
	}
	fetch := []Repair{syncRepair("Import a whole bundle, or fetch them from a peer")}
	for _, group := range groups {
		concerns = append(concerns, Concern{
			Kind: "waiting", Group: group, Repairs: fetch, Attention: true,
			Text: fmt.Sprintf("%s in %s cannot be judged until earlier ops arrive.", Count(count[group], "op"), t.Name(group)),
		})
	}
	for _, gap := range status.Gaps {
		concerns = append(concerns, Concern{
			Kind: "waiting", Group: gap.Group, Repairs: fetch,
			Text: fmt.Sprintf("This device lacks ops in %s that were known when %s. It shares no keys there unasked until they arrive.",
				t.Name(gap.Group), t.Cite(t.op(gap.Removal))),
		})
	}
	if status.Newer > 0 {
		concerns = append(concerns, Concern{
			Kind: "waiting", Attention: true,
			Text: fmt.Sprintf("Set aside %s that only a newer Kith can read. Answers may be out of date until you install one.", Count(status.Newer, "op")),
		})
	}
	return concerns
}
