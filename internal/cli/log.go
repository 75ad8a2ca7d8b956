package cli

import (
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/role"
	"github.com/kith/kith/internal/safetext"
)

func newLogCommand(e *env) *cobra.Command {
	var onlyVoid, withKeys bool
	var last uint
	var authorText string
	cmd := &cobra.Command{
		Use:   "log TARGET",
		Short: "Show a history, with whether each op stands and why",
		Long: `Show a group's ops in the order in which this replica stored them, which puts
each after all that it builds on. The times are those that the authors claimed.`,
		Example:           "  kith log team\n  kith log plan --void\n  kith log plan --author bob -n 10",
		ValidArgsFunction: e.completeAgents(1),
	}
	asOf := e.asOfFlag(cmd)
	cmd.Flags().BoolVar(&onlyVoid, "void", false, "only the ops that are void")
	cmd.Flags().BoolVar(&withKeys, "keys", false, "include the ops that share encryption keys, and the parts of large entries")
	cmd.Flags().UintVarP(&last, "last", "n", 0, "only the newest `N` ops")
	cmd.Flags().StringVar(&authorText, "author", "", "only the ops of this `agent`, or of its devices")
	_ = cmd.RegisterFlagCompletionFunc("author", e.completeAgents(-1))
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		e.learnNames(cmd.Context())
		target, err := e.resolve(cmd.Context(), args[0])
		if err != nil {
			return err
		}
		author, err := e.resolveFlag(cmd, "author", authorText)
		if err != nil {
			return err
		}
		ops := []toldOp{}
		err = e.survey(cmd.Context(), asOf, func(view *graph.View, _ graph.Query) error {
			indexes := slices.Concat(view.Log(target, authop.AuthLog), view.Log(target, authop.ContentLog))
			if withKeys {
				indexes = append(indexes, view.Log(target, authop.KeyLog)...)
			}
			slices.Sort(indexes)
			for _, index := range slices.Backward(indexes) {
				op := view.OpAt(index)
				isPart := op.Action == authop.Write && (role.Of(op.Context) == role.Part || role.Of(op.Context) == role.Keys || role.Of(op.Context) == role.List)
				if isPart && !withKeys || onlyVoid && op.Stands || !author.IsZero() && !madeBy(view, op, author) {
					continue
				}
				if ops = append(ops, e.tell(view, op)); uint(len(ops)) == last {
					break
				}
			}
			return requireGroup(view, target)
		})
		if err != nil {
			return err
		}
		slices.Reverse(ops)
		return e.print(map[string]any{"target": e.named(target), "ops": ops}, func(w io.Writer) { e.writeLog(w, ops) })
	}
	return cmd
}

func (e *env) writeLog(w io.Writer, ops []toldOp) {
	style, t := e.style(), e.teller(nil)
	indent := len(kith.OpID{}.Short()) + 2
	for _, op := range ops {
		state := style.good("stands")
		switch {
		case !op.Stands:
			state = style.bad("void  ")
		case op.Action.IsGrant() && op.Left != op.Rights:
			state = style.caution("cut   ")
		}
		fmt.Fprintf(w, "%s  %s  %s  %s\n", style.caution(op.ID.Short()), style.faint(t.Time(op.Time)), state, safetext.Line(op.Text))
		if op.Reason != "" {
			e.prose(w, indent, op.Reason)
		}
		if op.Repair != nil {
			e.writeRepair(w, indent, *op.Repair)
		}
	}
}
