package words

import (
	"fmt"
	"slices"
	"strings"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/safetext"
)

// An Answer is an explanation in words. Its routes and their steps are in the
// same order as the explanation's.
type Answer struct {
	Summary string   `json:"summary"`
	Routes  []Route  `json:"routes"`
	Broken  []Route  `json:"broken"`
	Repairs []Repair `json:"repairs"`
}

// A Route is a chain of grants.
type Route struct {
	// Path names the agents on it, as in "plan > team > bob".
	Path   string            `json:"path"`
	Rights capability.Rights `json:"rights"`
	Steps  []Step            `json:"steps"`
}

// A Step is one grant, with sentences on whatever takes from it.
type Step struct {
	Text  string   `json:"text"`
	Notes []string `json:"notes,omitempty"`
	// Broken says that the grant conveys nothing.
	Broken bool `json:"broken,omitempty"`
}

// Why words an explanation. It offers repairs if the agent holds nothing, or
// lacks the wanted right; that may be zero.
func (t Teller) Why(x graph.Explanation, wanted capability.Right) Answer {
	answer := Answer{Summary: t.summary(x, wanted), Routes: t.routes(x.Target, x.Routes), Broken: t.routes(x.Target, x.Broken), Repairs: []Repair{}}
	if wanted == 0 {
		wanted = capability.Pull
	}
	if x.Rights.Has(wanted) {
		return answer
	}
	for _, route := range slices.Concat(x.Routes, x.Broken) {
		if slices.ContainsFunc(route.Steps, func(step graph.Step) bool { return !step.Grant.Rights.Has(wanted) }) {
			continue // it would not give the right even if it were whole
		}
		if unmet := unmetKeys(route, wanted); len(unmet) > 0 {
			answer.Summary = fmt.Sprintf("%s holds %s on %s here, and more where its caveats are met. Such caveats never stop it from pulling or decrypting.",
				t.Name(x.Agent), Held(x.Rights), t.Name(x.Target))
			command := fmt.Sprintf("kith why %s %s", t.Word(x.Target), t.Word(x.Agent))
			for _, key := range unmet {
				command += " --with " + safetext.ShellWord(key) + "=VALUE"
			}
			answer.Repairs = []Repair{{Text: "To ask about one case", Command: command}}
			return answer
		}
		for _, step := range route.Steps {
			if repair, ok := t.repairStep(step, wanted); ok && !slices.ContainsFunc(answer.Repairs, func(r Repair) bool { return r.Command == repair.Command }) {
				answer.Repairs = append(answer.Repairs, repair)
			}
		}
	}
	if _, known := t.View.Group(x.Target); known && len(answer.Repairs) == 0 {
		rights := max(x.Granted, capability.Reader).With(wanted)
		if preset, err := capability.ParseRights(wanted.String()); err == nil && wanted != capability.Pull {
			rights = x.Granted | preset
		}
		answer.Repairs = append(answer.Repairs, Repair{
			Text:    fmt.Sprintf("To give access, a manager of %s runs", t.Name(x.Target)),
			Command: fmt.Sprintf("kith add %s %s --rights %s", t.Word(x.Target), t.Word(x.Agent), rights),
		})
	}
	return answer
}

// unmetKeys returns the keys of the failed caveats on a route that nothing else
// keeps from giving the right.
func unmetKeys(route graph.Route, wanted capability.Right) (keys []string) {
	for _, step := range route.Steps {
		for _, part := range append([]graph.Step{step}, step.Behind...) {
			if part.OutOfScope || !(part.Grant.Left & part.Consent).Has(wanted) {
				return nil
			}
			for _, caveat := range part.Failed {
				if caveat.Key == capability.TimeKey {
					return nil
				} else if !slices.Contains(keys, caveat.Key) {
					keys = append(keys, caveat.Key)
				}
			}
		}
	}
	return keys
}

func (t Teller) summary(x graph.Explanation, wanted capability.Right) string {
	target, holder := t.Name(x.Target), t.Name(x.Agent)
	if x.Target == x.Agent {
		return fmt.Sprintf("The root key of %s holds every right on it, and cannot be removed.", target)
	}
	text := fmt.Sprintf("%s holds %s on %s", holder, Held(x.Rights), target)
	if wanted != 0 && x.Rights != capability.None && !x.Rights.Has(wanted) {
		text += ", but not " + wanted.String()
	}
	_, known := t.View.Group(x.Target)
	switch {
	case x.Granted != x.Rights:
		return fmt.Sprintf("%s: %s was granted, but not accepted.", text, x.Granted)
	case !known:
		return fmt.Sprintf("%s: this replica has no history of %s.", text, target)
	case len(x.Routes)+len(x.Broken) > 0:
		return text + "."
	}
	if member, _ := t.View.Member(x.Target, x.Agent, graph.Query{}); member.Banned {
		return text + ", and is banned from it."
	}
	return fmt.Sprintf("%s: no grant known here has ever led from %s to %s.", text, target, holder)
}

func (t Teller) routes(target agent.ID, routes []graph.Route) []Route {
	told := []Route{}
	for _, route := range routes {
		var steps []Step
		for _, step := range route.Steps {
			steps = append(steps, Step{t.Cite(step.Grant), t.notes(target, step), step.Left == capability.None})
		}
		told = append(told, Route{t.Path(route), route.Rights, steps})
	}
	return told
}

// Path names the agents on a route, as in "plan > team > bob".
func (t Teller) Path(route graph.Route) string {
	var path []string
	for i, step := range route.Steps {
		if i == 0 {
			path = append(path, t.Name(step.Grant.Group))
		}
		path = append(path, t.Name(step.Grant.Subject))
	}
	return strings.Join(path, " > ")
}

func (t Teller) notes(target agent.ID, step graph.Step) (notes []string) {
	add := func(format string, args ...any) { notes = append(notes, fmt.Sprintf(format, args...)) }
	grant := step.Grant
	if !grant.Stands || step.Standing.Cause == graph.Vouched {
		add("%s", t.Standing(grant))
	}
	if origin := t.Origin(grant); origin.ID != grant.ID {
		add("The cause is op %s. %s", origin.ID.Short(), t.Standing(origin))
	}
	for _, cut := range step.Cuts {
		add("It was cut on %s, when %s.", t.Time(cut.Time), t.Cite(cut))
		notes = append(notes, t.duelOf(cut)...)
	}
	if len(step.Cuts) == 0 {
		notes = append(notes, t.failedRemovals(grant)...)
	}
	switch {
	case step.Consent == capability.None:
		add("%s has left %s.", t.Name(grant.Subject), t.Name(grant.Group))
	case !step.Consent.Covers(grant.Rights):
		add("%s has accepted at most %s in %s.", t.Name(grant.Subject), step.Consent, t.Name(grant.Group))
	}
	if step.OutOfScope {
		add("It is good only for %s, not for %s.", t.Name(grant.Scope), t.Name(target))
	}
	for _, caveat := range step.Failed {
		if end, ok := capability.Expiry([]capability.Caveat{caveat}); ok {
			add("It expired on %s.", t.Time(end))
		} else {
			add("It counts only where %s, which this question does not meet.", caveat)
		}
	}
	for _, behind := range step.Behind {
		add("A delegate lasts only as long as the grant behind it: %s.", t.Cite(behind.Grant))
		notes = append(notes, t.notes(target, behind)...)
	}
	return notes
}

// duelOf tells of the op that a standing removal beat.
func (t Teller) duelOf(cut graph.OpInfo) []string {
	duel := t.View.Standing(cut.ID).Duel
	if duel == nil || duel.Rival.IsZero() || t.op(duel.Rival).Stands {
		return nil
	}
	rival := t.op(duel.Rival)
	return []string{fmt.Sprintf("Meanwhile %s. %s", t.Cite(rival), t.Standing(rival))}
}

// failedRemovals tells of void removals of a grant, for whoever wonders why
// someone that they removed is still there.
func (t Teller) failedRemovals(grant graph.OpInfo) (notes []string) {
	for _, index := range t.View.Voids() {
		if group, log := t.View.LogAt(index); group != grant.Group || log != authop.AuthLog {
			continue
		}
		op := t.View.OpAt(index)
		aimed := op.Action == authop.Remove && op.Subject == grant.Subject || op.Action == authop.Revoke && op.Grant == grant.ID
		if aimed && !t.View.InPast(op.ID, grant.ID) {
			if notes = append(notes, fmt.Sprintf("A removal failed: %s. %s", t.Cite(op), t.Standing(op))); len(notes) == maxExamples {
				break
			}
		}
	}
	return notes
}

func (t Teller) repairStep(step graph.Step, wanted capability.Right) (Repair, bool) {
	grant := step.Grant
	_, expired := capability.Expiry(step.Failed)
	switch {
	case step.Left.Has(wanted) || step.OutOfScope:
		return Repair{}, false
	case expired || len(step.Behind) > 0 || slices.ContainsFunc(step.Cuts, func(cut graph.OpInfo) bool { return !cut.Keep.Has(wanted) }):
		return t.regrant(grant), true
	case !grant.Stands:
		return t.Repair(grant)
	case !step.Consent.Has(wanted):
		return Repair{Text: fmt.Sprintf("To take up what was granted, %s runs", t.Name(grant.Subject)), Command: "kith accept " + t.Word(grant.Group)}, true
	}
	return Repair{}, false
}
