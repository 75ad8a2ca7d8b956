package words

import (
	"fmt"
	"strings"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/linknote"
	"github.com/kith/kith/internal/safetext"
)

// A Repair is a command that changes an outcome, and when to use it.
type Repair struct {
	// Text leads up to the command, as in "To bring it back, a manager of team runs".
	Text    string `json:"text"`
	Command string `json:"command"`
	// Do says the same to a program, with what it is done to. It is empty if only a person can do it.
	Do    string      `json:"-"`
	Group agent.ID    `json:"-"`
	Agent agent.ID    `json:"-"`
	Ops   []authop.ID `json:"-"`
}

// The values of [Repair.Do].
const (
	DoVouch   = "vouch"
	DoGrant   = "grant"
	DoRevoke  = "revoke"
	DoContest = "contest"
	DoAccept  = "accept"
	DoSync    = "sync"
	DoApprove = "approve"
	DoDecline = "decline"
)

// Standing says in sentences why an op stands or is void. It is empty for an
// op whose authority was never in question.
func (t Teller) Standing(op graph.OpInfo) string {
	standing := t.View.Standing(op.ID)
	by := t.op(standing.By)
	switch {
	case standing.Cause == graph.Vouched:
		return fmt.Sprintf("It would be void, but %s.", t.Cite(by))
	case t.lost(standing):
		return t.lostDuel(standing.Duel)
	case standing.Cause == graph.Kept:
		return fmt.Sprintf("It stands because it was known when %s.", t.Cite(by))
	case standing.Cause == graph.Unseen:
		return fmt.Sprintf("It is void because %s without having seen it.", t.Cite(by))
	case standing.Cause == graph.Dropped:
		return fmt.Sprintf("It is void because %s and chose not to keep it.", t.Cite(by))
	case standing.Cause == graph.RestsOnVoid:
		return fmt.Sprintf("It is void because it rests on a void grant: %s.", t.Cite(t.op(standing.Grant)))
	case standing.Duel != nil && !standing.Duel.Rival.IsZero() && !t.op(standing.Duel.Rival).Stands:
		return fmt.Sprintf("It won a duel, and this is void: %s.", t.Cite(t.op(standing.Duel.Rival)))
	case op.Action.IsRemoval() && t.View.Final(op.ID):
		return "It is final: nobody can contest it."
	}
	return ""
}

// lost reports whether a duel is the best account of why an op is void. One that
// was struck while its own grant was in doubt, and whose grant then fell, is
// better told as resting on that grant.
func (t Teller) lost(standing graph.Standing) bool {
	duel := standing.Duel
	return !standing.Stands && duel != nil && duel.Struck && (standing.Cause == graph.Struck || t.op(duel.Rival).Action.IsRemoval())
}

func (t Teller) lostDuel(duel *graph.Duel) string {
	const rule = "When ops undercut each other, the junior side gives way"
	rival := t.op(duel.Rival)
	text := fmt.Sprintf("It is void because it lost a duel: %s. %s", t.Cite(rival), rule)
	if !rival.Stands {
		text = fmt.Sprintf("It is void because it lost a duel: %s, though that op then fell too. %s", t.Cite(rival), rule)
	}
	other := t.View.Standing(rival.ID).Duel
	if other == nil || other.Contested.IsZero() || duel.Contested.IsZero() {
		return text + "."
	}
	loser, winner := t.op(duel.Contested), t.op(other.Contested)
	switch {
	case loser.Subject == winner.Subject && loser.Group == winner.Group:
		return fmt.Sprintf("%s. Both rest on the place of %s in %s, so the later op lost, or else the one with the higher id.",
			text, t.Name(loser.Subject), t.Name(loser.Group))
	case duel.Seniority == other.Seniority:
		return fmt.Sprintf("%s. %s and %s both joined at step %d, so the ids of their grants decided.",
			text, t.Name(winner.Subject), t.Name(loser.Subject), duel.Seniority)
	case duel.Seniority < other.Seniority:
		return text + ". Ops that were more junior still had given way before it."
	case loser.Group == winner.Group:
		return fmt.Sprintf("%s: %s joined %s at step %d of its history, and %s only at step %d.",
			text, t.Name(winner.Subject), t.Name(winner.Group), other.Seniority, t.Name(loser.Subject), duel.Seniority)
	}
	return fmt.Sprintf("%s: %s joined %s at step %d of its history, and %s joined %s only at step %d.",
		text, t.Name(winner.Subject), t.Name(winner.Group), other.Seniority, t.Name(loser.Subject), t.Name(loser.Group), duel.Seniority)
}

// Origin follows a void op back through void grants to the op at which the
// trouble starts. For any other op it returns the op itself.
func (t Teller) Origin(op graph.OpInfo) graph.OpInfo {
	for {
		standing := t.View.Standing(op.ID)
		if standing.Cause != graph.RestsOnVoid {
			return op
		}
		op = t.op(standing.Grant)
	}
}

// Repair returns the command that brings a void op's effect back, if there is one.
func (t Teller) Repair(op graph.OpInfo) (Repair, bool) {
	if op.Stands {
		return Repair{}, false
	}
	group := t.Name(op.Group)
	switch origin := t.Origin(op); {
	case origin.ID != op.ID && origin.Action == authop.Add:
		return t.vouch(fmt.Sprintf("To bring back the void grant and what rests on it, a manager of %s runs", t.Name(origin.Group)), origin), true
	case op.Action == authop.Write:
		return t.vouch(fmt.Sprintf("To bring it back, a writer of %s runs", group), op), true
	case op.Action == authop.Add && op.Rights.Has(capability.Admit):
		return t.vouch(fmt.Sprintf("Only if %s should be able to add others, a manager of %s runs", t.Name(op.Subject), group), op), true
	case op.Action == authop.Add:
		return t.vouch(fmt.Sprintf("To bring it back, a manager of %s runs", group), op), true
	case op.Action.IsRemoval():
		return t.vouch(fmt.Sprintf("To make it count after all, another manager of %s runs", group), op), true
	case op.Action == authop.Delegate && !linknote.IsLink(op):
		return t.regrant(op), true
	}
	return Repair{}, false
}

func (t Teller) vouch(text string, ops ...graph.OpInfo) Repair {
	repair := Repair{Text: text, Command: "kith vouch " + t.Word(ops[0].Group), Do: DoVouch, Group: ops[0].Group}
	for _, op := range ops {
		repair.Command, repair.Ops = repair.Command+" "+op.ID.Short(), append(repair.Ops, op.ID)
	}
	return repair
}

func revoke(text string, grant graph.OpInfo) Repair {
	return Repair{Text: text, Command: "kith revoke " + grant.ID.Short(), Do: DoRevoke, Group: grant.Group, Ops: []authop.ID{grant.ID}}
}

// regrant gives a grant afresh with the same limits, so that following the
// advice never widens access.
func (t Teller) regrant(grant graph.OpInfo) Repair {
	command := []string{"kith", grant.Action.String(), t.Word(grant.Group), t.Word(grant.Subject), "--rights", grant.Rights.String()}
	if !grant.Scope.IsZero() {
		command = append(command, "--scope", t.Word(grant.Scope))
	}
	for _, caveat := range grant.Caveats {
		if _, expires := capability.Expiry([]capability.Caveat{caveat}); expires {
			command = append(command, "--until", "30d")
		} else {
			command = append(command, "--where", safetext.ShellWord(caveatArgument(caveat)))
		}
	}
	return Repair{
		Text: fmt.Sprintf("To grant it again, a manager of %s runs", t.Name(grant.Group)), Command: strings.Join(command, " "),
		Do: DoGrant, Group: grant.Group, Agent: grant.Subject, Ops: []authop.ID{grant.ID},
	}
}

// caveatArgument prefers the form that people type, which cannot spell a key that needs quotes.
// Trying to parse it would add package regexp to a browser's download.
func caveatArgument(caveat capability.Caveat) string {
	if strings.HasPrefix(caveat.String(), `"`) {
		if data, err := caveat.MarshalJSON(); err == nil {
			return string(data)
		}
	}
	return caveat.String()
}
