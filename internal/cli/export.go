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
	"github.com/kith/kith/internal/safetext"
	"github.com/kith/kith/internal/words"
)

func newExportCommand(e *env) *cobra.Command {
	var output, receiverText string
	var noNames, history bool
	cmd := &cobra.Command{
		Use:   "export [TARGET...] -o FILE",
		Short: "Write ops to a bundle, to sync by file",
		Long: `Write a bundle: the targets' ops and those of the groups below them, or with no
target, everything. With --for, it holds only what that agent may pull. With a
target or --for, a document starts from its latest snapshot, unless --history.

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
			if !history && (len(targets) > 0 || !receiver.IsZero()) {
				options = append(options, kith.FromSnapshots())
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
	cmd.Flags().BoolVar(&history, "history", false, "include the entries that snapshots cover")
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
