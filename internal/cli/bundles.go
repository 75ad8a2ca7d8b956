package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/home"
	"github.com/kith/kith/internal/safetext"
	"github.com/kith/kith/internal/words"
)

func init() { register(groupSync, newExportCommand, newImportCommand) }

func newExportCommand(e *env) *cobra.Command {
	var output, receiverText string
	var noNames bool
	cmd := &cobra.Command{
		Use:   "export [TARGET...] -o FILE",
		Short: "Write ops to a bundle, to sync by file",
		Long: `Write a bundle: the targets' ops and those of the groups below them, or with no
target, everything. With --for, it holds only what that agent may pull.

A bundle has no secret keys and its content is encrypted, but whoever has it can
see who is in what. It also suggests your aliases to the receiver, unless you
give --no-names; with --for, only those of what the agent may read.`,
		Example: `  kith export -o backup.kith
  kith export plan --for bob -o plan.kith
  kith export -o - | ssh server kith import -`,
		ValidArgsFunction: e.completeAgents(-1),
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx := cmd.Context()
			if err := e.requireBinaryOutput(cmd, output); err != nil {
				return err
			}
			r, err := e.reader(ctx)
			if err != nil {
				return err
			}
			targets, err := e.resolveAll(ctx, args...)
			if err != nil {
				return err
			}
			options := []kith.ExportOption{kith.Targets(targets...)}
			var receiver kith.ID
			if cmd.Flags().Changed("for") {
				if receiver, err = e.introduceGrantee(ctx, receiverText); err != nil {
					return err
				}
				options = append(options, kith.For(receiver))
			}
			names, err := e.namesToSuggest(ctx, r, targets, receiver)
			if err != nil {
				return err
			}
			if !noNames {
				options = append(options, kith.SuggestNames(names))
			}
			result := writtenFile{File: output}
			err = e.streamOutput(output, func(w io.Writer) error {
				defer e.progress("Exporting").stop()
				result.Ops, err = r.Export(ctx, io.MultiWriter(w, &result), options...)
				return err
			})
			if err != nil {
				return err
			}
			return e.printWritten(result, words.Count(result.Ops, "op"))
		},
	}
	cmd.Flags().StringVarP(&output, "output", "o", "", "write to this `file`, or - for standard output")
	cmd.Flags().StringVar(&receiverText, "for", "", "only what this `agent` may pull")
	cmd.Flags().BoolVar(&noNames, "no-names", false, "keep your aliases out of the bundle")
	_ = cmd.RegisterFlagCompletionFunc("for", e.completeAgents(-1))
	return cmd
}

// namesToSuggest returns the aliases that a receiver may see: all if it is not
// named, else those of the groups that it may read and of their members.
func (e *env) namesToSuggest(ctx context.Context, r *kith.Replica, targets []kith.ID, receiver kith.ID) (map[kith.ID]string, error) {
	names := map[kith.ID]string{}
	err := surveyAt(ctx, r, r.Now(), func(view *graph.View, q graph.Query) error {
		for _, target := range targets {
			if err := requireGroup(view, target); err != nil {
				return err
			}
			if !receiver.IsZero() && !view.Holds(target, receiver, kith.Pull, q) {
				e.warn("%s holds no pull on %s, so the bundle has at most what is public or what removed it", e.name(receiver), e.name(target))
			}
		}
		shown := view.Agents()
		if !receiver.IsZero() {
			var readable []kith.ID
			for _, access := range view.Reach(receiver, q) {
				if access.Rights.Has(kith.Read) {
					readable = append(readable, access.Target)
				}
			}
			// A document below may be closed to the receiver, and so is its name.
			shown = slices.DeleteFunc(view.Below(readable...), func(id kith.ID) bool {
				info, _ := view.Group(id)
				return info.Kind == authop.Document && !view.Holds(id, receiver, kith.Read, q)
			})
		}
		for _, id := range shown {
			if name := e.alias(id); name != "" && name != home.AnyoneName {
				names[id] = name
			}
		}
		return nil
	})
	return names, err
}

func (e *env) requireBinaryOutput(cmd *cobra.Command, output string) error {
	switch {
	case output == "":
		return usageError(cmd, errors.New("-o FILE is missing"))
	case output == "-" && isTerminal(e.stdout):
		return hint.With(errors.New("the output is binary, and this is a terminal"), "name a file with -o, or pipe it")
	}
	return nil
}

// A writtenFile counts the bytes that are written to it.
type writtenFile struct {
	File   string      `json:"file"`
	Bytes  int         `json:"bytes"`
	Ops    int         `json:"ops,omitempty"`
	Rights kith.Rights `json:"rights,omitzero"`
}

func (f *writtenFile) Write(data []byte) (int, error) {
	f.Bytes += len(data)
	return len(data), nil
}

func (e *env) printWritten(file writtenFile, what string) error {
	if file.File == "-" {
		return nil // the file itself was the result
	}
	return e.print(file, func(w io.Writer) {
		fmt.Fprintf(w, "Wrote %s to %s (%s).\n", what, safetext.Line(file.File), words.Count(file.Bytes, "byte"))
	})
}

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
	after, err := takeStock(ctx, r)
	if err != nil {
		return result, err
	}
	var changes []graph.Change
	either := maps.Clone(before.reach)
	maps.Copy(either, after.reach)
	for target := range either {
		if was, is := before.reach[target], after.reach[target]; was != is {
			changes = append(changes, graph.Change{Target: target, Agent: r.Device(), Before: was, After: is})
		}
	}
	result.Changes = e.namedChanges(changes)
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

// A stock is what an import is compared by.
type stock struct {
	ops   int
	reach map[kith.ID]kith.Rights
	void  map[int]bool
}

func takeStock(ctx context.Context, r *kith.Replica) (stock, error) {
	s := stock{reach: map[kith.ID]kith.Rights{}, void: map[int]bool{}}
	err := surveyAt(ctx, r, r.Now(), func(view *graph.View, q graph.Query) error {
		s.ops = view.Len()
		for _, access := range view.Reach(r.Device(), q) {
			s.reach[access.Target] = access.Rights
		}
		for _, index := range view.Voids() {
			if _, log := view.LogAt(index); log != authop.KeyLog {
				s.void[index] = true
			}
		}
		return nil
	})
	return s, err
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
