package words

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/kith/kith"
)

// racedLinks tells managers of each link for one use that was used more than once.
func (t Teller) racedLinks(f Facts) (concerns []Concern) {
	for _, i := range f.Invitations {
		if !i.Raced() || !t.View.Holds(i.Grant.Group, f.Device, kith.Manage, queryAt(f.Now)) && i.Grant.Author != f.Device {
			continue
		}
		concern := Concern{Kind: "link-raced", Group: i.Grant.Group, Attention: true, Key: fmt.Sprintf("race %s %d", i.Grant.ID, len(i.Uses))}
		var users []string
		for _, use := range i.Uses {
			switch name := t.Name(use.Subject); {
			case !use.Stands:
				users, concern.Repairs = append(users, name+" (too late)"), append(concern.Repairs, t.vouch("To let "+name+" in", use))
			case use.Left == kith.None:
				users = append(users, name+" (removed)")
			default:
				users, concern.Repairs = append(users, name+" (in)"), append(concern.Repairs, revoke("To put "+name+" out", use))
			}
		}
		concern.Text = fmt.Sprintf("The link %s to %s was for one use, but several raced to use it: %s. It may have leaked.",
			i.Grant.ID.Short(), t.Name(i.Grant.Group), strings.Join(users, ", "))
		concerns = append(concerns, concern)
	}
	return concerns
}

func (t Teller) requests(f Facts) (concerns []Concern) {
	for _, group := range slices.SortedFunc(maps.Keys(f.Requests), kith.ID.Compare) {
		for _, request := range f.Requests[group] {
			// The asker chose the name, so the command goes by the id.
			answer := func(text, do string) Repair {
				return Repair{Text: text, Command: fmt.Sprintf("kith %s %s %s", do, t.Word(group), request.ID), Do: do, Group: group, Agent: request.ID}
			}
			concerns = append(concerns, Concern{
				Kind: "request", Group: group, Attention: true,
				Text: fmt.Sprintf("Someone who goes by %q asks to join %s with %s. Their device shows the code %s.",
					request.Name, t.Name(group), request.Rights, request.Code),
				Repairs: []Repair{answer("To let them in", DoApprove), answer("To turn them down", DoDecline)},
			})
		}
	}
	return concerns
}

func (t Teller) answers(f Facts) (concerns []Concern) {
	for _, asked := range f.Asked {
		concerns = append(concerns, Concern{Kind: "answer", Group: asked.Target, Text: Asked(asked), Key: fmt.Sprintf("answer %s %s", asked.Link, asked.Answer)})
	}
	return concerns
}

// Asked says what has become of a request to join.
func Asked(asked kith.Asked) string {
	outcome := map[kith.Answer]string{
		kith.Pending:    "awaits an answer. Its code is " + asked.Code,
		kith.Approved:   "was approved",
		kith.Declined:   "was declined",
		kith.Unanswered: "ended without an answer, because the link was closed",
	}[asked.Answer]
	return fmt.Sprintf("Your request to join %s %s.", cmp.Or(asked.Name, "a group"), outcome)
}
