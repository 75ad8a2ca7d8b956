package words

import (
	"fmt"

	"github.com/kith/kith"
	"github.com/kith/kith/internal/linknote"
)

// LooseEnd tells of something that a removal or a leaving has left open.
func (t Teller) LooseEnd(end kith.LooseEnd) Concern {
	group, who := t.Name(end.Group), t.Name(end.Agent)
	c := Concern{Group: end.Group, Attention: true, Key: fmt.Sprintf("%s %s %s", end.Kind, end.Group, end.Op)}
	repair := Repair{Command: end.Command, Group: end.Group}
	switch end.Kind {
	case kith.LinkStillOpen:
		c.Kind, c.Text = "link-open", fmt.Sprintf("%s knows the link %s to %s, which is still open, and can read or come back by it.", who, end.Op.Short(), group)
		if linknote.IsDesk(t.op(end.Op)) {
			c.Text = fmt.Sprintf("%s can still read and turn down the requests that come by the link %s to %s.", who, end.Op.Short(), group)
		}
		repair = revoke("To close it", t.op(end.Op))
	case kith.SeniorCanContest:
		c.Kind, c.Text = "contestable", fmt.Sprintf("%s is senior in %s, and can still contest the removal (op %s).", who, group, end.Op.Short())
		if repair.Text = "To make it final, whoever kept the group's root key runs"; end.Command == "kith sync" {
			repair = syncRepair("It becomes final once the witness has it")
		}
	case kith.NoManager:
		c.Kind, c.Key = "no-manager", "unmanaged "+end.Group.String()
		c.Text = fmt.Sprintf("No device manages %s, so nobody can be removed from it.", group)
		if repair.Text = "Whoever kept its recovery key runs"; !end.Agent.IsZero() {
			repair = Repair{Text: "A manager who has only left can come back", Command: "kith accept " + t.Word(end.Agent), Do: DoAccept, Group: end.Agent}
		}
	case kith.WitnessLost:
		c.Kind, c.Text = "witness-lost", fmt.Sprintf("%s has lost its witness %s, so no removal there becomes final.", group, who)
		repair.Text = "To name another, whoever kept its root key runs"
	}
	c.Repairs = []Repair{repair}
	return c
}
