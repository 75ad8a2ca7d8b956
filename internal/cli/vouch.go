package cli

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/hint"
)

type vouchResult struct {
	Vouches []kith.OpID `json:"vouches"`
	Ops     []toldOp    `json:"ops"`
	// Left holds the void ops that are vouched for only if named.
	Left   []toldOp `json:"left"`
	DryRun bool     `json:"dry_run"`
}

func newVouchCommand(e *env) *cobra.Command {
	var authorText string
	var dryRun bool
	cmd := &cobra.Command{
		Use:   "vouch TARGET [OP...]",
		Short: "Bring void work back, by answering for it yourself",
		Long: `Take responsibility for adds, removals and writes, so that they stand although
their author's rights were cut. You need the rights that each op needed.

With no OP, this covers the target's void writes and plain adds, or only those
by --author. Removals, adds that give admit or manage, and ops that a removal
undid on purpose must be named.`,
		Example: `  kith vouch team 3fa9c2
  kith vouch plan --author bob --dry-run`,
		ValidArgsFunction: e.completeAgents(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx := cmd.Context()
			r, err := e.replica(ctx)
			if err != nil {
				return err
			}
			target, err := e.resolve(ctx, args[0])
			if err != nil {
				return err
			}
			author, err := e.resolveFlag(cmd, "author", authorText)
			if err != nil {
				return err
			}
			if len(args) > 1 && !author.IsZero() {
				return usageError(cmd, errors.New("give either ops or --author"))
			}
			ops, err := e.resolveOps(ctx, args[1:])
			if err != nil {
				return err
			}
			result := vouchResult{Vouches: []kith.OpID{}, Ops: []toldOp{}, Left: []toldOp{}, DryRun: dryRun}
			err = r.Batch(ctx, func(b *kith.Batch) error { return e.vouch(b, target, author, ops, &result) })
			if err != nil && !errors.Is(err, errDryRun) {
				return err
			}
			return e.print(result, func(w io.Writer) { e.writeVouch(w, target, result) })
		},
	}
	cmd.Flags().StringVar(&authorText, "author", "", "only the work of this `agent`, or of its devices")
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "show what would stand again, and change nothing")
	_ = cmd.RegisterFlagCompletionFunc("author", e.completeAgents(-1))
	return cmd
}

func (e *env) vouch(b *kith.Batch, target, author kith.ID, ops []kith.OpID, result *vouchResult) error {
	view := b.View()
	if err := requireGroup(view, target); err != nil {
		return err
	}
	for _, id := range ops {
		if op, _ := view.Op(id); op.Group != target {
			return hint.With(fmt.Errorf("op %s is in %s, not in %s", id.Short(), e.name(op.Group), e.name(target)),
				"kith vouch %s %s", e.word(op.Group), id.Short())
		}
	}
	var left []kith.OpID
	if len(ops) == 0 {
		ops, left = e.voidWork(view, target, author)
	}
	vouches, err := b.Vouch(ops...)
	if err != nil {
		return err
	}
	view = b.View()
	result.Ops = e.tellIDs(view, ops)
	result.Left = slices.DeleteFunc(e.tellIDs(view, left), func(op toldOp) bool { return op.Stands })
	if result.DryRun {
		return errDryRun
	}
	result.Vouches = append(result.Vouches, vouches...)
	return nil
}

// voidWork sorts a target's void ops into those that are safe to bring back
// unseen, and those that the user must name.
func (e *env) voidWork(view *graph.View, target, author kith.ID) (safe, left []kith.OpID) {
	for _, index := range view.Voids() {
		op := view.OpAt(index)
		if op.Group != target || !author.IsZero() && !madeBy(view, op, author) {
			continue
		}
		plain := op.Action == authop.Write || op.Action == authop.Add && !op.Rights.Has(kith.Admit)
		if plain && view.Standing(e.teller(view).Origin(op).ID).Cause == graph.Unseen {
			safe = append(safe, op.ID)
		} else if plain || op.Action == authop.Add || op.Action.IsRemoval() {
			left = append(left, op.ID)
		}
	}
	return safe, left
}

// madeBy reports whether the agent signed the op, or the signer acted through it.
func madeBy(view *graph.View, op graph.OpInfo, author kith.ID) bool {
	return op.Author == author || slices.ContainsFunc(op.Route, func(id kith.OpID) bool {
		grant, _ := view.Op(id)
		return grant.Subject == author
	})
}

func (e *env) writeVouch(w io.Writer, target kith.ID, result vouchResult) {
	title := "Vouched for:"
	if result.DryRun {
		title = "Dry run, so nothing has changed. Would vouch for:"
	}
	if len(result.Ops) == 0 {
		fmt.Fprintf(w, "No void work to bring back in %s.\n", e.name(target))
	}
	e.writeOps(w, title, result.Ops)
	e.writeOps(w, fmt.Sprintf("Left void, unless named as in 'kith vouch %s OP':", e.word(target)), result.Left)
}
