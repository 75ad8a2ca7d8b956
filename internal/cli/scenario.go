package cli

import (
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"github.com/kith/kith/capability"
	"github.com/kith/kith/internal/cli/scenario"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/safetext"
)

func newScenarioCommand(e *env) *cobra.Command {
	var seed int64
	cmd := &cobra.Command{
		Use:   "scenario FILE",
		Short: "Run a history that is written out in JSON",
		Long: `Scenario signs the ops in FILE just as they are written, with keys made from the
agents' names, and shows what the rules make of them. It needs no home and
changes none. FILE may be - for standard input.

If the file has "expect" and the result differs, the exit status is 1.
testvectors/scenarios in Kith's source has examples and describes the format.`,
		Example: `  kith scenario testvectors/scenarios/duel-senior-wins.json
  kith scenario testvectors/scenarios/demotion.json --shuffle 7 --json`,
		RunE: func(cmd *cobra.Command, args []string) error {
			in, err := e.openInput(args[0])
			if err != nil {
				return err
			}
			file, err := scenario.Read(in)
			if err != nil {
				return hint.With(fmt.Errorf("%s is not a scenario: %w", args[0], err), "the format is in testvectors/scenarios/README.md in Kith's source")
			}
			var shuffle *uint64
			if cmd.Flags().Changed("shuffle") {
				shuffle = new(uint64(seed))
			}
			result, err := file.Run(cmd.Context(), shuffle)
			if err != nil {
				return err
			}
			var differences []string
			if file.Expect != nil {
				differences = result.Differences(file.Expect)
			}
			err = e.answer(len(differences) == 0, result, func(w io.Writer) { writeScenario(w, file, result) })
			for _, difference := range differences {
				e.note("differs: %s", difference)
			}
			if err == nil && file.Expect != nil && !e.json {
				e.note("This is what the file expects.")
			}
			return err
		},
	}
	cmd.Flags().Int64Var(&seed, "shuffle", 0, "deliver the ops singly, some twice, in the random order of this `seed`")
	return cmd
}

func writeScenario(w io.Writer, file *scenario.File, result *scenario.Result) {
	if file.About != "" {
		fmt.Fprintf(w, "%s\n\n", safetext.Line(file.About))
	}
	var ops, access [][]string
	for _, op := range file.Ops {
		ops = append(ops, []string{op.Name, result.Status[op.Name], result.Reasons[op.Name]})
	}
	for _, group := range slices.Sorted(maps.Keys(result.Access)) {
		for _, holder := range slices.Sorted(maps.Keys(result.Access[group])) {
			if holder != group {
				access = append(access, []string{group, holder, capability.Rights(result.Access[group][holder]).String()})
			}
		}
	}
	writeTable(w, "OP\tSTATUS\tWHY", ops)
	fmt.Fprintln(w)
	writeTable(w, "TARGET\tAGENT\tRIGHTS", access)
}
