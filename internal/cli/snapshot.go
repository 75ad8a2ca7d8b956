package cli

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"
)

// maxStateBytes is the largest state that a snapshot holds.
const maxStateBytes = 256 << 20

func newSnapshotCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use:   "snapshot DOC [FILE]",
		Short: "Store a document's whole state, in place of its entries",
		Long: `Store a file, or standard input, as the state that comes of all the entries that
this replica can read, and print the snapshot's id. Readers and newcomers start
from it. If you are a manager, 'kith prune' may erase those entries after a grace
period, so the state must have all that matters of them.`,
		Example:           "  kith snapshot plan state.json",
		ValidArgsFunction: e.completeDocumentThenFile,
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx := cmd.Context()
			input, err := e.openInput(append(args, "-")[1])
			if err != nil {
				return err
			}
			r, doc, err := e.openDocument(ctx, args[0])
			if err != nil {
				return err
			}
			state, err := io.ReadAll(io.LimitReader(&contentCounter{ctx: ctx, source: input, advance: func(int64) {}}, maxStateBytes+1))
			if err != nil {
				return err
			}
			id, err := r.Snapshot(ctx, doc, state, "")
			if err != nil {
				return err
			}
			return e.print(writtenEntry{id, e.named(doc), int64(len(state))}, func(w io.Writer) { fmt.Fprintln(w, id) })
		},
	}
}
