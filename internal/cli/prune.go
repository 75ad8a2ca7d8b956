package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/words"
)

// A grace is the value of a --grace flag. It is negative for never.
type grace time.Duration

func (g *grace) Type() string { return "duration" }

func (g *grace) String() string {
	const day = 24 * time.Hour
	if d := time.Duration(*g); d > 0 && d%day == 0 {
		return fmt.Sprintf("%dd", d/day)
	}
	return time.Duration(*g).String()
}

func (g *grace) Set(text string) error {
	text = strings.ToLower(strings.TrimSpace(text))
	period, isPeriod := parseSpan(text)
	if exact, err := time.ParseDuration(text); err == nil {
		period, isPeriod = exact, true
	}
	if text == "never" {
		period = -1
	} else if !isPeriod || period < 0 {
		return errors.New("give a period such as 30d, 12h or 0, or never")
	}
	*g = grace(period)
	return nil
}

func newPruneCommand(e *env) *cobra.Command {
	period, dryRun := grace(kith.DefaultGrace), false
	cmd := &cobra.Command{
		Use:   "prune",
		Short: "Erase what managers have said may go",
		Long: `Erase from this replica the content of deleted documents, and the entries that a
manager's snapshot covers, once the grace period has passed since this replica
stored that word. Until then any manager can take it back.

What is erased does not come back from a peer. Membership is never erased.`,
		Example:           "  kith prune --dry-run\n  kith prune --grace 7d",
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if period < 0 {
				return usageError(cmd, errors.New("with --grace never there is nothing to prune"))
			}
			options := []kith.PruneOption{kith.Grace(time.Duration(period))}
			if dryRun {
				options = append(options, kith.OnlyReport())
			}
			r, err := e.receiver(cmd.Context())
			if err != nil {
				return err
			}
			working := e.progress("Pruning")
			pruning, err := r.Prune(cmd.Context(), options...)
			if working.stop(); err != nil {
				return err
			}
			return e.printPruning(cmd.Context(), pruning, dryRun)
		},
	}
	cmd.Flags().Var(&period, "grace", "wait this long after a manager's word")
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "say what is due, and erase nothing")
	return cmd
}

func (e *env) printPruning(ctx context.Context, pruning kith.Pruning, dryRun bool) error {
	result := struct {
		kith.Pruning
		DryRun bool `json:"dry_run"`
	}{pruning, dryRun}
	return e.print(result, func(w io.Writer) {
		for _, doc := range pruning.Documents {
			fmt.Fprintf(w, "%s: %s, %s\n", e.name(doc.Document), words.Count(doc.Ops, "op"), byteSize(doc.Bytes))
			var devices []string
			for _, device := range doc.InTheWay {
				devices = append(devices, e.peerName(ctx, device).String())
			}
			if doc.Pinned > 0 {
				e.prose(w, 2, fmt.Sprintf("%s must stay, because later entries depend on them. In the way: %s. A new snapshot covers those entries too.",
					words.Count(doc.Pinned, "covered op"), strings.Join(devices, ", ")))
			}
		}
		switch {
		case pruning.Ops == 0:
			fmt.Fprintln(w, "Nothing is due to be erased.")
		case dryRun:
			fmt.Fprintf(w, "Dry run, so nothing has changed. Erasing %s would free %s.\n", words.Count(pruning.Ops, "op"), byteSize(pruning.Bytes))
		default:
			fmt.Fprintf(w, "Erased %s, which freed %s.\n", words.Count(pruning.Ops, "op"), byteSize(pruning.Bytes))
		}
	})
}

func newForgetCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use:   "forget TARGET",
		Short: "Erase your copy of something that you have left",
		Long: `Erase this replica's copy of the content of a document that you have left or been
removed from, or of all such documents that a group gave you. Their membership
stays. If you are let back in, the next sync fetches the content again.`,
		Example:           "  kith forget plan",
		ValidArgsFunction: e.completeAgents(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			c, group, err := e.group(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			pruning, err := c.Replica().Forget(cmd.Context(), group.ID())
			if errors.Is(err, kith.ErrInvalid) {
				return hint.With(fmt.Errorf("you are still in %s", e.name(group.ID())), "leave it first: kith leave %s", e.word(group.ID()))
			} else if err != nil {
				return err
			}
			return e.printPruning(cmd.Context(), pruning, false)
		},
	}
}
