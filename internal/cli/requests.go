package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/client"
	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/hint"
)

func newRequestsCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use:   "requests TARGET",
		Short: "List who asks to join",
		Long: `List the requests that have come by links made with 'kith invite --approve', as
of the last sync. The asker chose the name and the message. To be sure who it is,
have them tell you the code that their device shows.`,
		Example:           "  kith requests team",
		ValidArgsFunction: e.completeAgents(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			_, group, err := e.group(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			requests, err := group.Requests(cmd.Context())
			if err != nil {
				return err
			}
			return e.print(map[string]any{"requests": requests}, func(w io.Writer) {
				if len(requests) == 0 {
					e.note("Nobody asks to join %s.", e.name(group.ID()))
					return
				}
				var rows [][]string
				for _, r := range requests {
					rows = append(rows, []string{r.ID.String(), r.Code, r.Name, r.Message})
				}
				writeTable(w, "ID\tCODE\tNAME\tMESSAGE", rows)
			})
		},
	}
}

func newApproveCommand(e *env) *cobra.Command {
	return e.answerCommand(kith.Approved, (*client.Group).Approve, &cobra.Command{
		Use:     "approve TARGET AGENT",
		Short:   "Let in someone who has asked to join",
		Long:    "Add someone with the rights that their link offers, and tell the remembered peers.",
		Example: "  kith approve team z6MkhaXg",
	})
}

func newDeclineCommand(e *env) *cobra.Command {
	return e.answerCommand(kith.Declined, (*client.Group).Decline, &cobra.Command{
		Use:     "decline TARGET AGENT",
		Short:   "Turn down a request to join",
		Long:    "Turn down a request, and tell the remembered peers. That person cannot ask again by the same link.",
		Example: "  kith decline team z6MkhaXg",
	})
}

func (e *env) answerCommand(answer kith.Answer, give func(*client.Group, context.Context, kith.ID) error, cmd *cobra.Command) *cobra.Command {
	offline := cmd.Flags().Bool("offline", false, "do not tell the remembered peers now")
	cmd.ValidArgsFunction = e.completeAgents(2)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx := cmd.Context()
		c, group, err := e.group(ctx, args[0])
		if err != nil {
			return err
		}
		requests, err := group.Requests(ctx)
		if err != nil {
			return err
		}
		asker, err := e.resolveTrusted(ctx, args[1])
		if err != nil && slices.ContainsFunc(requests, func(r kith.Request) bool { return r.Name == args[1] }) {
			return hint.With(fmt.Errorf("anybody can ask under the name %q", args[1]),
				"compare the code with them, and give the id from: kith requests %s", e.word(group.ID()))
		} else if err != nil {
			return err
		}
		i := slices.IndexFunc(requests, func(r kith.Request) bool { return r.ID == asker })
		if i < 0 {
			return hint.With(fmt.Errorf("%s is %w of those who wait to join %s", e.name(asker), kith.ErrNotMember, e.name(group.ID())),
				"sync, and list them with: kith requests %s", e.word(group.ID()))
		}
		if err := give(group, ctx, asker); err != nil {
			return err
		}
		if answer == kith.Approved {
			err = e.updateAliases(func(a *home.Aliases) error { a.Suggest(requests[i].Name, asker); return nil })
		}
		result := struct {
			Target named       `json:"target"`
			Agent  named       `json:"agent"`
			Answer kith.Answer `json:"answer"`
			Sent   bool        `json:"sent"`
		}{e.named(group.ID()), e.named(asker), answer, !*offline && e.send(ctx, c, notHeard)}
		return errors.Join(err, e.print(result, func(w io.Writer) {
			fmt.Fprintf(w, "The request of %s to join %s is %s.\n", result.Agent, result.Target, answer)
		}))
	}
	return cmd
}
