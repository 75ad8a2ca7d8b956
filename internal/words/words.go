// Package words puts the engine's explanations into plain English: what an op
// did, why it stands or is void, why an agent holds what it does, and which
// command changes that.
//
// Its results hold names as they are. Escape them for wherever they are shown.
package words

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/linknote"
	"github.com/kith/kith/internal/role"
	"github.com/kith/kith/internal/safetext"
)

// A Teller describes one view. It is good for as long as the view is.
type Teller struct {
	View *graph.View
	// Alias returns an agent's name, or "" for its id. It may be nil.
	Alias func(agent.ID) string
	// Zone is the time zone for dates; nil is UTC.
	Zone *time.Location
}

func (t Teller) alias(id agent.ID) string {
	if t.Alias == nil {
		return ""
	}
	return t.Alias(id)
}

// Name returns an agent's alias, or else its id.
func (t Teller) Name(id agent.ID) string {
	if name := t.alias(id); name != "" {
		return name
	}
	return id.String()
}

// Word returns an agent as one word of a shell command.
func (t Teller) Word(id agent.ID) string {
	name := t.Name(id)
	if strings.HasPrefix(name, "-") {
		name = "@" + name
	}
	return safetext.ShellWord(name)
}

// Author names who signed an op. A key without an alias is shown behind the
// named group through which it acted, which is usually its person.
func (t Teller) Author(op graph.OpInfo) string {
	if op.Author == op.Group {
		return "the root key of " + t.Name(op.Group)
	}
	switch {
	case t.alias(op.Author) != "":
	case t.ByLink(op):
		return "the invitation link " + startOf(op.Author)
	case len(op.Route) > 0:
		if last := t.op(op.Route[len(op.Route)-1]); last.Group != op.Group && t.alias(last.Group) != "" {
			return t.Name(last.Group) + "/" + startOf(op.Author)
		}
	case op.Action.IsVouch():
		return "the witness " + startOf(op.Author)
	}
	return t.Name(op.Author)
}

// startOf returns enough of an id for a command to find it by.
func startOf(id agent.ID) string {
	text := id.String()
	return fmt.Sprintf("%.12s", text[strings.LastIndexByte(text, ':')+1:])
}

// Time writes Unix seconds as a date and time with its zone.
func (t Teller) Time(unix int64) string {
	const endOfYear9999 = 253402300799
	if unix < 0 || unix > endOfYear9999 {
		return fmt.Sprintf("@%d", unix)
	}
	when := time.Unix(unix, 0).UTC()
	if t.Zone != nil {
		when = when.In(t.Zone)
	}
	return when.Format("2006-01-02 15:04 MST")
}

func (t Teller) op(id authop.ID) graph.OpInfo {
	op, _ := t.View.Op(id)
	return op
}

// Op says what an op does, as in "alice added bob to team with write".
func (t Teller) Op(op graph.OpInfo) string { return t.Author(op) + " " + t.deed(op) }

// Cite is Op with the start of the op's id.
func (t Teller) Cite(op graph.OpInfo) string {
	return fmt.Sprintf("%s (op %s)", t.Op(op), op.ID.Short())
}

func (t Teller) deed(op graph.OpInfo) string {
	group := t.Name(op.Group)
	switch op.Action {
	case authop.Init:
		if op.Witness.IsZero() {
			return "started the " + op.Kind.String()
		}
		return fmt.Sprintf("started the %s, with %s as witness", op.Kind, t.Device(op.Witness))
	case authop.Add:
		return fmt.Sprintf("added %s to %s with %s%s", t.Name(op.Subject), group, op.Rights, t.limitsAfterComma(op))
	case authop.Delegate:
		if linknote.IsLink(op) && t.alias(op.Subject) == "" {
			return fmt.Sprintf("made the invitation link %s to %s with %s%s", startOf(op.Subject), group, op.Rights, t.limitsAfterComma(op))
		}
		return fmt.Sprintf("delegated %s on %s to %s%s", op.Rights, group, t.Name(op.Subject), t.limitsAfterComma(op))
	case authop.Remove, authop.Revoke:
		return t.removal(op)
	case authop.Consent:
		switch op.Rights {
		case capability.None:
			return fmt.Sprintf("said that %s leaves %s", t.Name(op.Subject), group)
		case capability.Manager:
			return fmt.Sprintf("accepted all that %s grants to %s", group, t.Name(op.Subject))
		}
		return fmt.Sprintf("accepted at most %s on %s for %s", op.Rights, group, t.Name(op.Subject))
	case authop.Vouch, authop.VouchContent:
		if len(op.Ops) == 1 {
			return fmt.Sprintf("vouched for op %s in %s", op.Ops[0].Short(), group)
		}
		return fmt.Sprintf("vouched for %s in %s", Count(len(op.Ops), "op"), group)
	case authop.Write:
		return cmp.Or(writeDeeds[role.Of(op.Context)], "wrote something for a newer Kith to") + " " + group
	}
	return "shared encryption keys in " + group
}

var writeDeeds = map[role.Role]string{
	role.Entry: "wrote to", role.Carried: "wrote an entry again to", role.Part: "wrote a part of an entry to",
	role.Keys: "shared encryption keys in", role.Snapshot: "took a snapshot of", role.List: "wrote a part of a snapshot of",
	role.Delete: "deleted", role.Restore: "took back a deletion or a snapshot of", role.Withdraw: "withdrew an entry from",
}

func (t Teller) removal(op graph.OpInfo) string {
	subject, group := t.Name(op.Subject), t.Name(op.Group)
	if op.Action == authop.Revoke && t.alias(op.Subject) == "" && linknote.IsLink(t.op(op.Grant)) {
		subject = "the invitation link " + startOf(op.Subject)
	}
	switch {
	case op.Subject == op.Group && op.Depth == 1 && op.Keep == capability.Puller:
		return "made " + group + " a closed group"
	case op.Subject == op.Group:
		return "merged branches in the history of " + group
	case op.Action == authop.Revoke && op.Keep == capability.None:
		return fmt.Sprintf("revoked grant %s to %s in %s", op.Grant.Short(), subject, group)
	case op.Action == authop.Revoke:
		return fmt.Sprintf("cut grant %s to %s in %s down to %s", op.Grant.Short(), subject, group, op.Keep)
	case op.Ban && op.Keep == capability.None:
		return fmt.Sprintf("banned %s from %s", subject, group)
	case op.Ban:
		return fmt.Sprintf("banned %s from more than %s in %s", subject, op.Keep, group)
	case op.Keep == capability.None:
		return fmt.Sprintf("removed %s from %s", subject, group)
	}
	return fmt.Sprintf("cut %s down to %s in %s", subject, op.Keep, group)
}

// Limits lists a grant's scope and caveats, or is empty.
func (t Teller) Limits(grant graph.OpInfo) string {
	var limits []string
	if !grant.Scope.IsZero() {
		limits = append(limits, "only for "+t.Name(grant.Scope))
	}
	for _, caveat := range grant.Caveats {
		if end, ok := capability.Expiry([]capability.Caveat{caveat}); ok {
			limits = append(limits, "until "+t.Time(end))
		} else {
			limits = append(limits, "where "+caveat.String())
		}
	}
	return strings.Join(limits, ", ")
}

func (t Teller) limitsAfterComma(grant graph.OpInfo) string {
	if limits := t.Limits(grant); limits != "" {
		return ", " + limits
	}
	return ""
}

// Count writes a number and a noun, as in "1 op" and "1,200 ops".
func Count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	digits := fmt.Sprint(n)
	for at := len(digits) - 3; at > 0; at -= 3 {
		digits = digits[:at] + "," + digits[at:]
	}
	return digits + " " + noun + "s"
}

// Held writes rights as what someone holds: "write", or "nothing".
func Held(rights capability.Rights) string {
	if rights == capability.None {
		return "nothing"
	}
	return rights.String()
}
