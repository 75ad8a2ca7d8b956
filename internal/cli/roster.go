package cli

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/linknote"
)

type rosterEntry struct {
	named
	State    graph.State `json:"state"`
	Manages  bool        `json:"manages"`
	Rights   kith.Rights `json:"rights"`
	Accepted kith.Rights `json:"accepted"`
}

type rosterReport struct {
	Target  named         `json:"target"`
	Members []rosterEntry `json:"members"`
	// Anyone is what anyone at all may do.
	Anyone      kith.Rights       `json:"anyone"`
	Invitations []kith.Invitation `json:"invitations"`
}

func newRosterCommand(e *env) *cobra.Command {
	var all bool
	cmd := &cobra.Command{
		Use:   "roster TARGET",
		Short: "Show who is invited, has accepted, left or is banned, and who manages",
		Long: `List a group's own members with where each stands, and the links that are open.
An invited member already holds its rights; it has just not answered.`,
		Example:           "  kith roster chat\n  kith roster chat --all",
		ValidArgsFunction: e.completeAgents(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			e.learnNames(cmd.Context())
			target, err := e.resolve(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			result, err := e.rosterOf(cmd.Context(), target, all)
			if err != nil {
				return err
			}
			return e.print(result, func(w io.Writer) { e.writeRoster(w, result) })
		},
	}
	cmd.Flags().BoolVar(&all, "all", false, "include removed members and closed links")
	return cmd
}

func (e *env) rosterOf(ctx context.Context, target kith.ID, all bool) (rosterReport, error) {
	result := rosterReport{Target: e.named(target), Members: []rosterEntry{}}
	r, err := e.reader(ctx)
	if err != nil {
		return result, err
	}
	members, err := r.Roster(ctx, target, kith.TimeOnly())
	if err != nil {
		return result, err
	}
	if result.Invitations, err = r.Invitations(ctx, target); err != nil {
		return result, err
	}
	links := map[kith.ID]bool{}
	err = r.Inspect(ctx, func(view *graph.View) error {
		for _, i := range result.Invitations {
			// A note is anybody's to write, so a key that ever had another grant is listed as a member too.
			links[i.Grant.Subject] = !slices.ContainsFunc(view.Grants(target, i.Grant.Subject), func(g graph.OpInfo) bool { return !linknote.IsLink(g) && !linknote.IsDesk(g) })
		}
		return nil
	})
	if err != nil {
		return result, err
	}
	for _, m := range members {
		switch {
		case m.Agent == agent.Anyone().ID():
			result.Anyone = m.Granted
		case (!links[m.Agent] || m.Banned) && (all || m.State != graph.Removed):
			result.Members = append(result.Members, rosterEntry{e.named(m.Agent), m.State, m.Granted.Has(kith.Manage), m.Granted, m.Granted & m.Consent})
		}
	}
	// A link that is closed but not cut can still be misused, so it stays in sight.
	result.Invitations = slices.DeleteFunc(result.Invitations, func(i kith.Invitation) bool { return !all && i.Grant.Left == kith.None })
	return result, nil
}

func (e *env) writeRoster(w io.Writer, roster rosterReport) {
	var rows [][]string
	for _, m := range roster.Members {
		rights := m.Rights.String()
		if m.Accepted != m.Rights && m.State != graph.Left {
			rights += ", accepts " + m.Accepted.String()
		}
		rows = append(rows, []string{m.String(), string(m.State), rights})
	}
	writeTable(w, "MEMBER\tSTATE\tRIGHTS", rows)
	if roster.Anyone != kith.None {
		fmt.Fprintf(w, "\nAnyone holds %s.\n", roster.Anyone)
	}
	if len(roster.Invitations) == 0 {
		return
	}
	rows = nil
	for _, i := range roster.Invitations {
		state := map[bool]string{true: "open", false: "closed"}[i.Open]
		rows = append(rows, []string{i.Grant.ID.Short(), state, i.Grant.Rights.String(), e.name(i.Grant.Author), describeLinkTerms(i), fmt.Sprint(len(i.Uses))})
	}
	fmt.Fprintln(w)
	writeTable(w, "LINK\tSTATE\tRIGHTS\tBY\tTERMS\tUSED", rows)
}
