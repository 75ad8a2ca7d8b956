package cli

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/client"
	"github.com/kith/kith/internal/safetext"
)

func newListCommand(e *env) *cobra.Command {
	var deleted bool
	cmd := &cobra.Command{
		Use:     "list",
		Aliases: []string{"ls"},
		Short:   "List your groups and documents, with their titles",
		Example: "  kith list\n  kith list --deleted",
		RunE: func(cmd *cobra.Command, _ []string) error {
			c, err := e.client(cmd.Context())
			if err != nil {
				return err
			}
			e.learnNames(cmd.Context())
			list := c.List
			if deleted {
				list = c.Deleted
			}
			listed, err := list(cmd.Context())
			if err != nil {
				return err
			}
			type entry struct {
				client.Listing
				Name string `json:"name,omitempty"`
			}
			entries, rows := []entry{}, [][]string(nil)
			for _, l := range listed {
				l.Title = cmp.Or(l.Title, e.alias(l.ID))
				entries = append(entries, entry{l, e.alias(l.ID)})
				rows = append(rows, []string{e.name(l.ID), l.Kind.String(), l.Rights.String(), l.Title})
			}
			return e.print(map[string]any{"targets": entries}, func(w io.Writer) { writeTable(w, "TARGET\tKIND\tRIGHTS\tTITLE", rows) })
		},
	}
	cmd.Flags().BoolVar(&deleted, "deleted", false, "list the deleted documents instead")
	return cmd
}

func newRenameCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use:   "rename TARGET NAME",
		Short: "Set a title, your display name, or a device's label",
		Long: `Set the title of a group or document, which takes write. On your own person it
sets your display name, and on one of your devices its label.

The name is encrypted, and reaches all who may read at their next sync. They see
it as a suggested name. Your own aliases stay as they are.`,
		Example:           "  kith rename plan \"Launch plan\"\n  kith rename alice \"Alice Liddell\"",
		ValidArgsFunction: e.completeAgents(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx := cmd.Context()
			c, err := e.client(ctx)
			if err != nil {
				return err
			}
			id, err := e.resolve(ctx, args[0])
			if err != nil {
				return err
			}
			if err := c.Rename(ctx, id, args[1]); err != nil {
				return err
			}
			names, err := c.Replica().Names(ctx, id)
			if err != nil {
				return err
			}
			result := struct {
				Target named `json:"target"`
				kith.Name
			}{e.named(id), names[0]}
			return e.print(result, func(w io.Writer) {
				fmt.Fprintf(w, "The %s of %s is now: %s\n", strings.ReplaceAll(string(result.Kind), "-", " "), result.Target, safetext.Line(result.Text))
			})
		},
	}
}
