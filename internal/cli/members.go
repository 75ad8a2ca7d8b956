package cli

import (
	"context"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/linknote"
)

// A holding is one line of a list of members, or of what an agent reaches.
type holding struct {
	named
	// DisplayName is what it calls itself, which proves nothing.
	DisplayName string `json:"display_name,omitempty"`
	// Kind is "group", "document", or "key" for an agent with no history here.
	Kind string `json:"kind"`
	// Rights is what was granted, and Accepted what consent leaves of it.
	Rights   kith.Rights `json:"rights"`
	Accepted kith.Rights `json:"accepted"`
	Direct   bool        `json:"direct"`
	// Through is the nearest group that an indirect member is in.
	Through named       `json:"through,omitzero"`
	Notes   []string    `json:"notes,omitempty"`
	Grants  []kith.OpID `json:"grants,omitempty"`
}

func newMembersCommand(e *env) *cobra.Command {
	var all, former bool
	cmd := &cobra.Command{
		Use:   "members TARGET",
		Short: "List who is in a group or document",
		Long: `List a target's own members, or with --all everyone who holds a right on it
through other groups too, down to each device. RIGHTS is what was granted; NOTES
shows limits, and where a member has accepted less.`,
		Example:           "  kith members team\n  kith members plan --all\n  kith members team --former --as-of 30d",
		ValidArgsFunction: e.completeAgents(1),
	}
	asOf := e.asOfFlag(cmd)
	cmd.Flags().BoolVar(&all, "all", false, "include members of members")
	cmd.Flags().BoolVar(&former, "former", false, "include those who were removed or banned, or whose grants expired")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		e.learnNames(cmd.Context())
		target, err := e.resolve(cmd.Context(), args[0])
		if err != nil {
			return err
		}
		var list []holding
		err = e.survey(cmd.Context(), asOf, func(view *graph.View, q graph.Query) error {
			list = e.membersOf(view, q, target, all, former)
			return requireGroup(view, target)
		})
		if err == nil && e.json {
			err = e.addDisplayNames(cmd.Context(), list)
		}
		if err != nil {
			return err
		}
		return e.print(map[string]any{"target": e.named(target), "members": list}, func(w io.Writer) { writeHoldings(w, "MEMBER", list) })
	}
	return cmd
}

func (e *env) addDisplayNames(ctx context.Context, list []holding) error {
	ids := make([]kith.ID, len(list))
	for i, h := range list {
		ids[i] = h.ID
	}
	names, err := e.opened.Names(ctx, ids...)
	for i := 0; i < len(list) && err == nil; i++ {
		list[i].DisplayName = names[i].Text
	}
	return err
}

func kindOf(view *graph.View, id kith.ID) string {
	if info, known := view.Group(id); known {
		return info.Kind.String()
	}
	return "key"
}

func (e *env) membersOf(view *graph.View, q graph.Query, target kith.ID, all, former bool) []holding {
	list := []holding{}
	direct := map[kith.ID]int{}
	for _, member := range view.Roster(target, q) {
		if linknote.IsDeskGroup(view, member.Agent) && member.Granted == kith.None {
			continue
		}
		h := holding{named: e.named(member.Agent), Kind: kindOf(view, member.Agent), Rights: member.Granted, Accepted: member.Granted & member.Consent, Direct: true}
		scoped := false
		for _, grant := range member.Grants {
			h.Grants = append(h.Grants, grant.ID)
			h.Notes = append(h.Notes, e.grantNotes(view, grant, len(member.Grants) > 1)...)
			scoped = scoped || !grant.Scope.IsZero() && q.Allows(grant.Caveats)
		}
		switch {
		case member.Banned:
			h.Notes = append(h.Notes, "banned")
		case len(member.Grants) == 0:
			h.Notes = append(h.Notes, "removed")
		}
		if member.Granted != kith.None || scoped || former {
			direct[member.Agent] = len(list)
			list = append(list, h)
		}
	}
	if all {
		accepted := rightsByAgent(view.Members(target, q))
		members := view.Members(target, granted(q))
		through := map[kith.ID]kith.ID{}
		for _, access := range slices.Backward(members) {
			for _, member := range view.Roster(access.Agent, q) {
				if len(member.Grants) > 0 {
					through[member.Agent] = access.Agent
				}
			}
		}
		for _, access := range members {
			if at, listed := direct[access.Agent]; listed {
				list[at].Rights, list[at].Accepted = access.Rights, accepted[access.Agent]
			} else {
				list = append(list, holding{
					named: e.named(access.Agent), Kind: kindOf(view, access.Agent), Through: e.named(through[access.Agent]),
					Rights: access.Rights, Accepted: accepted[access.Agent],
				})
			}
		}
	}
	slices.SortFunc(list, func(a, b holding) int { return a.compare(b.named) })
	return list
}

func rightsByAgent(list []graph.Access) map[kith.ID]kith.Rights {
	rights := make(map[kith.ID]kith.Rights, len(list))
	for _, access := range list {
		rights[access.Agent] = access.Rights
	}
	return rights
}

func (e *env) grantNotes(view *graph.View, grant graph.OpInfo, oneOfSeveral bool) []string {
	t := e.teller(view)
	note := t.Limits(grant)
	if linknote.IsLink(grant) {
		note = strings.TrimSpace("invitation link made by " + t.Author(grant) + " " + note)
	} else if grant.Action == authop.Delegate {
		note = strings.TrimSpace("delegated by " + t.Author(grant) + " " + note)
	} else if t.ByLink(grant) && (e.alias(grant.Subject) == "" || kindOf(view, grant.Subject) == "key") {
		// The time may be all that tells one device from another.
		note = strings.TrimSpace("joined by a link on " + t.Time(grant.Time) + " " + note)
	}
	switch {
	case note == "":
		return nil
	case oneOfSeveral || !grant.Scope.IsZero():
		note = grant.Left.String() + " " + note
	}
	return []string{note}
}

func writeHoldings(w io.Writer, title string, list []holding) {
	rows := make([][]string, len(list))
	for i, h := range list {
		notes := slices.Clone(h.Notes)
		switch h.Accepted {
		case h.Rights:
		case kith.None:
			notes = append(notes, "left")
		default:
			notes = append(notes, "accepts "+h.Accepted.String())
		}
		if !h.Through.ID.IsZero() {
			notes = append(notes, "through "+h.Through.String())
		} else if !h.Direct {
			notes = append(notes, "indirect")
		}
		rows[i] = []string{h.String(), h.Kind, h.Rights.String(), strings.Join(notes, "; ")}
	}
	writeTable(w, title+"\tKIND\tRIGHTS\tNOTES", rows)
}

func newReachCommand(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use:               "reach [AGENT]",
		Short:             "List all that an agent holds a right on; by default, you",
		Example:           "  kith reach\n  kith reach bob --as-of 2030-01-31",
		ValidArgsFunction: e.completeAgents(1),
	}
	asOf := e.asOfFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		e.learnNames(cmd.Context()) // A node that serves this home may have brought some.
		// What the device reaches includes what its person does.
		var holder, person kith.ID
		if len(args) == 0 {
			person, holder, err = e.identity()
		} else {
			holder, err = e.resolve(cmd.Context(), args[0])
		}
		if err != nil {
			return err
		}
		list := []holding{}
		err = e.survey(cmd.Context(), asOf, func(view *graph.View, q graph.Query) error {
			accepted := map[kith.ID]kith.Rights{}
			for _, access := range view.Reach(holder, q) {
				accepted[access.Target] = access.Rights
			}
			for _, access := range view.Reach(holder, granted(q)) {
				if linknote.IsDeskGroup(view, access.Target) {
					continue
				}
				own, _ := view.Member(access.Target, holder, q)
				persons, _ := view.Member(access.Target, person, q)
				list = append(list, holding{
					named: e.named(access.Target), Kind: kindOf(view, access.Target), Direct: own.Granted|persons.Granted != kith.None,
					Rights: access.Rights, Accepted: accepted[access.Target],
				})
			}
			return nil
		})
		if err != nil {
			return err
		}
		slices.SortFunc(list, func(a, b holding) int { return a.compare(b.named) })
		return e.print(map[string]any{"agent": e.named(holder), "targets": list}, func(w io.Writer) { writeHoldings(w, "TARGET", list) })
	}
	return cmd
}
