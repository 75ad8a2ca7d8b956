package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/words"
)

type importResult struct {
	kith.Report
	Names int `json:"names"`
	// Changes is what the import changed for this device.
	Changes []change `json:"changes"`
	// Void counts the ops that turned void or came so, and Repaired the vouches made unasked.
	Void     int `json:"void"`
	Repaired int `json:"repaired"`
}

func newImportCommand(e *env) *cobra.Command {
	var noNames bool
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Take in the ops of a bundle",
		Long: `Verify and store the ops of a bundle; FILE can be - for standard input. The order
of imports does not matter, and a second one changes nothing.

A file that is cut short changes nothing. If single ops are bad, the others are
kept, the bad ones are listed, and the exit status is 2.

Names in the bundle become suggestions. They never replace an alias.`,
		Example: "  kith import plan.kith",
		RunE: func(cmd *cobra.Command, args []string) error {
			result, err := e.importBundle(cmd.Context(), args[0], !noNames)
			if err != nil {
				return err
			}
			if err := e.print(result, func(w io.Writer) { e.writeImport(w, result) }); err != nil || result.Failed == 0 {
				return err
			}
			for _, failure := range result.Failures[:min(len(result.Failures), maxListed)] {
				if !e.json {
					e.note("op %d of the bundle: %v", failure.Position+1, failure.Err)
				}
			}
			return hint.With(fmt.Errorf("%s: refused %s", args[0], words.Count(result.Failed, "op")), "the valid ops were kept; ask for a fresh bundle")
		},
	}
	cmd.Flags().BoolVar(&noNames, "no-names", false, "ignore the names that the bundle suggests")
	return cmd
}

func (e *env) importBundle(ctx context.Context, path string, takeNames bool) (result importResult, err error) {
	input, err := e.openInput(path)
	if err != nil {
		return result, err
	}
	r, err := e.receiver(ctx)
	if err != nil {
		return result, err
	}
	before, err := takeStock(ctx, r)
	if err != nil {
		return result, err
	}
	working := e.progress("Importing")
	result.Report, err = r.Import(ctx, input, kith.Progress(working.count))
	working.stop()
	if errors.Is(err, authop.ErrBundle) {
		return result, hint.With(fmt.Errorf("%s: %w", path, err), "nothing was changed; bundles come from 'kith export -o FILE', and must be copied as binary")
	} else if err != nil {
		return result, err
	}
	if takeNames && len(result.Report.Names) > 0 {
		if result.Names, err = e.takeNames(ctx, r, result.Report.Names); err != nil {
			return result, err
		}
	}
	e.learnNames(ctx)
	after, err := takeStock(ctx, r)
	if err != nil {
		return result, err
	}
	result.Changes = e.namedChanges(after.changesSince(before, r.Device()))
	for index := range after.void {
		if !before.void[index] {
			result.Void++
		}
	}
	return result, r.Inspect(ctx, func(view *graph.View) error {
		for index := min(before.ops+result.Added, view.Len()); index < view.Len(); index++ {
			if op := view.OpAt(index); op.Action.IsVouch() && op.Author == r.Device() {
				result.Repaired++
			}
		}
		return nil
	})
}

// takeNames suggests names for the agents that the replica knows of.
func (e *env) takeNames(ctx context.Context, r *kith.Replica, names map[kith.ID]string) (taken int, err error) {
	var known []kith.ID
	err = r.Inspect(ctx, func(view *graph.View) error {
		known = slices.DeleteFunc(view.Agents(), func(id kith.ID) bool { return names[id] == "" })
		return nil
	})
	if err != nil {
		return 0, err
	}
	slices.SortFunc(known, kith.ID.Compare)
	err = e.updateAliases(func(a *home.Aliases) error {
		for _, id := range known {
			if a.Suggest(names[id], id) {
				taken++
			}
		}
		return nil
	})
	return taken, err
}

func (e *env) writeImport(w io.Writer, result importResult) {
	fmt.Fprintf(w, "Imported %s", words.Count(result.Added, "new op"))
	for _, part := range []struct {
		count int
		text  string
	}{{result.Duplicates, "already here"}, {result.Waiting, "waiting for others"}, {result.Newer, "for a newer Kith"}, {result.Failed, "refused"}} {
		if part.count > 0 {
			fmt.Fprintf(w, ", %d %s", part.count, part.text)
		}
	}
	fmt.Fprintln(w, ".")
	e.writeChanges(w, result.Changes)
	if result.Names > 0 {
		fmt.Fprintf(w, "Took %s; see 'kith alias list'.\n", words.Count(result.Names, "suggested name"))
	}
	if result.Repaired > 0 {
		fmt.Fprintf(w, "This replica vouched for %s; export again to pass that on.\n", words.Count(result.Repaired, "op"))
	}
	if result.Void > 0 {
		fmt.Fprintln(w, e.style().caution(fmt.Sprintf("Newly void: %s. See 'kith status'.", words.Count(result.Void, "op"))))
	}
}
