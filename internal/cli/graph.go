package cli

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/cli/draw"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/safetext"
	"github.com/kith/kith/internal/words"
)

type graphFlags struct {
	output, format, log, why string
	ops                      bool
	limit                    int
	asOf                     queryFlags
}

func newGraphCommand(e *env) *cobra.Command {
	var f graphFlags
	cmd := &cobra.Command{
		Use:   "graph [TARGET]",
		Short: "Draw the authority graph, or the history of ops",
		Long: `Draw who holds what: everything, or all that is above and below TARGET, which
may be any agent. An arrow leads from a group to a member. With --ops, draw the
ops instead, each after those that it follows, with void ops and duels marked.

The name of the output file picks the format: .svg, .png, .dot (Graphviz) or
.mmd (Mermaid). With no file, DOT goes to standard output. DOT and JSON hold the
whole graph; the other formats fold crowds into one box to stay readable.`,
		Example: `  kith graph -o everything.svg
  kith graph plan --why bob -o plan.png
  kith graph team --ops --format mmd
  kith graph team --as-of 7d -o last-week.svg`,
		ValidArgsFunction: e.completeAgents(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := f.settle(cmd, e, args); err != nil {
				return err
			}
			diagram, err := f.diagram(cmd, e, args)
			if err != nil {
				return err
			}
			return f.write(e, diagram)
		},
	}
	flags := cmd.Flags()
	flags.StringVarP(&f.output, "output", "o", "-", "write to `FILE`")
	flags.StringVar(&f.format, "format", "", "write `FORMAT` (svg, png, dot or mmd), whatever the file is called")
	flags.BoolVar(&f.ops, "ops", false, "draw the ops")
	flags.StringVar(&f.log, "log", "auth", "draw the ops of this `LOG`: auth, content or keys")
	flags.StringVar(&f.why, "why", "", "highlight the routes from TARGET to `AGENT`, cut ones too")
	flags.IntVar(&f.limit, "limit", 0, fmt.Sprintf("draw at most `N` agents or ops; 0 is all (default %d for svg, png and mmd)", draw.DefaultNodes))
	f.asOf = e.asOfFlag(cmd)
	for flag, complete := range map[string]cobra.CompletionFunc{
		"format": cobra.FixedCompletions(draw.Formats, cobra.ShellCompDirectiveNoFileComp),
		"log":    cobra.FixedCompletions([]string{"auth", "content", "keys"}, cobra.ShellCompDirectiveNoFileComp),
		"why":    e.completeAgents(-1),
	} {
		_ = cmd.RegisterFlagCompletionFunc(flag, complete) // fails only for a flag that does not exist
	}
	return cmd
}

// settle fills in what the flags imply, and refuses those that conflict.
func (f *graphFlags) settle(cmd *cobra.Command, e *env, args []string) error {
	toFile := f.output != "-"
	if e.json && !toFile && f.format != "" {
		return hint.With(errors.New("--json and --format cannot both go to standard output"), "name a file with -o")
	}
	if toFile {
		f.format = cmp.Or(f.format, filepath.Ext(f.output))
	} else {
		f.format = cmp.Or(f.format, "dot")
	}
	format := strings.ToLower(strings.TrimPrefix(f.format, "."))
	format = cmp.Or(map[string]string{"gv": "dot", "mermaid": "mmd"}[format], format)
	f.ops = f.ops || cmd.Flags().Changed("log")
	switch {
	case !slices.Contains(draw.Formats, format):
		return hint.With(fmt.Errorf("cannot tell the format from %.80q", cmp.Or(f.format, f.output)), "end the file's name in .svg, .png, .dot or .mmd, or pick one of those with --format")
	case format == "png" && !toFile && isTerminal(e.stdout):
		return hint.With(errors.New("a PNG cannot be written to a terminal"), "name a file with -o")
	case f.limit < 0:
		return errors.New("--limit cannot be negative")
	case f.why != "" && (f.ops || len(args) == 0):
		return hint.With(errors.New("--why needs a TARGET, and does not go with --ops"), "try: kith graph TARGET --why AGENT")
	}
	if f.format = format; format != "dot" && !cmd.Flags().Changed("limit") {
		f.limit = draw.DefaultNodes
	}
	return nil
}

func (f *graphFlags) diagram(cmd *cobra.Command, e *env, args []string) (diagram *draw.Diagram, err error) {
	ctx := cmd.Context()
	log, err := draw.ParseLog(f.log)
	if err != nil {
		return nil, err
	}
	replica, err := e.reader(ctx)
	if err != nil {
		return nil, err
	}
	var target, holder agent.ID
	if len(args) > 0 {
		if target, err = e.resolve(ctx, args[0]); err != nil {
			return nil, err
		}
	}
	if f.why != "" {
		if holder, err = e.resolve(ctx, f.why); err != nil {
			return nil, err
		}
	}
	options, err := f.asOf(ctx)
	if err != nil {
		return nil, err
	}
	err = replica.Inspect(ctx, func(view *graph.View) error {
		if !target.IsZero() && len(view.Above(target)) == 0 {
			return hint.With(fmt.Errorf("no op names %s", e.name(target)), "import or sync its history first, or choose a later --as-of")
		}
		source := draw.Source{Teller: words.Teller{View: view, Alias: e.alias}, Now: cmp.Or(e.moment, replica.Now())}
		if f.ops {
			indexes := source.Log(target, log)
			from := max(0, len(indexes)-cmp.Or(f.limit, len(indexes)))
			diagram = source.Ops(indexes, from, len(indexes), f.limit > 0, authop.ID{})
			return nil
		}
		var why *graph.Explanation
		if !holder.IsZero() {
			why = new(view.Explain(target, holder, source.Query()))
		}
		if diagram = source.Authority(target, f.limit, why); diagram.Omitted > 0 && !cmd.Flags().Changed("limit") {
			// A picture that cannot be whole is a summary, and a summary is better short.
			diagram = source.Authority(target, f.limit/2, why)
		}
		return nil
	}, options...)
	return diagram, err
}

func (f *graphFlags) write(e *env, diagram *draw.Diagram) error {
	if e.json && f.output == "-" {
		return writeJSONTo(e.stdout, diagram)
	}
	var data bytes.Buffer
	progress := e.progress("drawing")
	err := diagram.Write(&data, f.format)
	progress.stop()
	if errors.Is(err, draw.ErrTooLarge) {
		return hint.With(err, "lower --limit (to %d at most), name a TARGET, or write DOT", draw.MaxNodes)
	} else if err != nil {
		return err
	}
	if err := e.writeOutput(f.output, data.Bytes()); err != nil {
		return err
	}

	noun := "agent"
	if f.ops {
		noun = "op"
	}
	if diagram.Omitted > 0 {
		e.note("Folded or left out: %s. Raise --limit to see more; DOT holds everything.", words.Count(diagram.Omitted, noun))
	}
	if diagram.OmittedEdges > 0 {
		e.note("Left out for room: %s between the boxes. DOT holds everything.", words.Count(diagram.OmittedEdges, "arrow"))
	}
	if f.output == "-" {
		return nil
	}
	result := map[string]any{
		"file": f.output, "format": f.format, "nodes": len(diagram.Nodes), "edges": len(diagram.Edges),
		"omitted": diagram.Omitted, "omitted_edges": diagram.OmittedEdges,
	}
	return e.print(result, func(w io.Writer) { fmt.Fprintln(w, "Wrote", safetext.Line(f.output)) })
}
