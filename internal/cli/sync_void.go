package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/graph"
)

func init() { extend("sync", noteVoidWork) }

// noteVoidWork makes sync point to the repair when it has left more work void than there was.
func noteVoidWork(e *env, cmd *cobra.Command) {
	run := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if e.json {
			return run(cmd, args)
		}
		r, err := e.replica(cmd.Context())
		if err != nil {
			return err
		}
		before := e.voidWorkKeys(cmd.Context(), r)
		err = run(cmd, args)
		for key := range e.voidWorkKeys(cmd.Context(), r) {
			if !before[key] {
				e.note("Some work is void, because a removal had not seen it. See: kith status")
				break
			}
		}
		return err
	}
}

// voidWorkKeys returns the keys of the items that status lists as void work.
func (e *env) voidWorkKeys(ctx context.Context, r *kith.Replica) map[string]bool {
	keys := map[string]bool{}
	// This is only for a note, and the sync reports whatever is wrong with the replica.
	_ = r.Inspect(ctx, func(view *graph.View) error {
		for _, concern := range e.teller(view).VoidWork() {
			keys[concern.Key] = true
		}
		return nil
	})
	return keys
}
