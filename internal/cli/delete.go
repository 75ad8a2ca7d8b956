package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/graph"
)

func newDeleteCommand(e *env) *cobra.Command {
	var entry string
	cmd := &cobra.Command{
		Use:   "delete DOC",
		Short: "Delete a document, or withdraw one entry",
		Long: `Delete a document, which takes a manager. It is hidden as soon as a replica hears
of it. Its content may be erased after a grace period, and until then 'kith restore'
takes the deletion back. Its membership stays.

An entry is withdrawn by its author or a manager. Its bytes go once a manager's
snapshot has covered it. Nothing can make a reader forget what it has read.`,
		Example:           "  kith delete plan\n  kith delete chat --entry 3f9a1c",
		ValidArgsFunction: e.completeAgents(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return e.markDocument(cmd.Context(), args[0], func(ctx context.Context, r *kith.Replica, doc kith.ID) (kith.OpID, error) {
				if !cmd.Flags().Changed("entry") {
					return r.Delete(ctx, doc)
				}
				id, err := e.resolveOpIn(ctx, doc, entry)
				if err != nil {
					return id, err
				}
				return r.Withdraw(ctx, id)
			})
		},
	}
	cmd.Flags().StringVar(&entry, "entry", "", "withdraw this `entry` alone")
	return cmd
}

func newRestoreCommand(e *env) *cobra.Command {
	var snapshot string
	cmd := &cobra.Command{
		Use:   "restore DOC",
		Short: "Take back a deletion or a snapshot",
		Long: `Take back a document's deletion, which any manager may. What has been erased
meanwhile comes back from a replica that still holds it, if there is one.`,
		Example:           "  kith restore plan\n  kith restore plan --snapshot 3f9a1c",
		ValidArgsFunction: e.completeAgents(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return e.markDocument(cmd.Context(), args[0], func(ctx context.Context, r *kith.Replica, doc kith.ID) (kith.OpID, error) {
				if !cmd.Flags().Changed("snapshot") {
					return r.Restore(ctx, doc)
				}
				id, err := e.resolveOpIn(ctx, doc, snapshot)
				if err != nil {
					return id, err
				}
				return r.RejectSnapshot(ctx, id)
			})
		},
	}
	cmd.Flags().StringVar(&snapshot, "snapshot", "", "take back this `snapshot`, so that readers go by what it covers")
	return cmd
}

func (e *env) resolveOpIn(ctx context.Context, doc kith.ID, text string) (id kith.OpID, err error) {
	err = e.inspect(ctx, func(view *graph.View) error {
		id, err = findOp(view, text)
		if op, _ := view.Op(id); err == nil && op.Group != doc {
			return fmt.Errorf("op %s is not in %s", id.Short(), e.name(doc))
		}
		return err
	})
	return id, err
}

func (e *env) markDocument(ctx context.Context, text string, mark func(context.Context, *kith.Replica, kith.ID) (kith.OpID, error)) error {
	r, doc, err := e.openDocument(ctx, text)
	if err != nil {
		return err
	}
	id, err := mark(ctx, r, doc)
	if err != nil {
		return err
	}
	var told toldOp
	if err := r.Inspect(ctx, func(view *graph.View) error { told = e.tellID(view, id); return nil }); err != nil {
		return err
	}
	return e.printOp(told)
}
