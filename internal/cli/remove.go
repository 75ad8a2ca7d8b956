package cli

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/client"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/hint"
)

type removalFlags struct {
	keep, recoveryPath                                        string
	undo                                                      []string
	ban, cascade, closeLinks, contest, force, dryRun, offline bool
}

func (f *removalFlags) addTo(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.keep, "keep", "none", "leave these `rights` in place")
	flags.StringSliceVar(&f.undo, "undo", nil, "also void this `op` that it made; repeat for more")
	flags.BoolVar(&f.cascade, "cascade", false, "also remove those that it added, and so on down")
	flags.BoolVar(&f.force, "force", false, "go ahead even if no manager would be left")
	flags.BoolVar(&f.dryRun, "dry-run", false, "show who would lose what, and change nothing")
	flags.BoolVar(&f.offline, "offline", false, "do not sync with remembered peers, before or after")
	flags.BoolVar(&f.closeLinks, "close-links", false, "also close the links that it came by")
	flags.StringVar(&f.recoveryPath, "recovery-key", "", "sign with the target's recovery key in this `file`, so that it cannot be contested")
	_ = cmd.RegisterFlagCompletionFunc("keep", completeRights)
}

func (f *removalFlags) options(view *graph.View) ([]kith.RemoveOption, error) {
	keep, err := capability.ParseRights(f.keep)
	if err != nil {
		return nil, err
	}
	undo, err := findOps(view, f.undo)
	options := []kith.RemoveOption{kith.Keep(keep), kith.Undo(undo...)}
	for _, flag := range []struct {
		set    bool
		option kith.RemoveOption
	}{{f.ban, kith.Ban()}, {f.cascade, kith.Cascade()}, {f.closeLinks, kith.CloseLinks()}, {f.contest, kith.Contest()}, {f.force, kith.Force()}} {
		if flag.set {
			options = append(options, flag.option)
		}
	}
	return options, err
}

func newRemoveCommand(e *env) *cobra.Command {
	var f removalFlags
	cmd := &cobra.Command{
		Use:   "remove TARGET AGENT",
		Short: "Take away a member's rights, or some of them",
		Long: `Cut all of a group's own grants to an agent, and report who loses what and any
way in that the agent still has.

The agent's work stays if this replica has seen it, and is void if not. So this
first syncs with remembered peers, and then sends them the removal. 'kith vouch'
brings void work back.`,
		Example: `  kith remove team bob --dry-run
  kith remove team bob --keep read
  kith remove team mallory --ban --cascade --undo 3fa9c2
  kith remove team mallory --contest`,
		ValidArgsFunction: e.completeAgents(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			ids, err := e.resolveAll(cmd.Context(), args...)
			if err != nil {
				return err
			}
			if e.refuseSuggested(args[1]) != nil {
				e.note("%s is a suggested name, for %s.", e.name(ids[1]), ids[1])
			}
			err = e.removeMember(cmd.Context(), &f, ids[0], ids[1])
			if errors.Is(err, kith.ErrNotMember) {
				return e.notDirectMember(cmd.Context(), ids[0], ids[1])
			}
			return err
		},
	}
	f.addTo(cmd)
	cmd.Flags().BoolVar(&f.ban, "ban", false, "keep it out until a manager adds it again")
	cmd.Flags().BoolVar(&f.contest, "contest", false, "answer your own removal by removing its author; the senior wins")
	return cmd
}

func (e *env) removeMember(ctx context.Context, f *removalFlags, target, member kith.ID) error {
	keep, err := capability.ParseRights(f.keep)
	if err != nil {
		return err
	}
	return e.runRemoval(ctx, f, target, member, func(b *kith.Batch, options []kith.RemoveOption) (kith.Removal, error) {
		// An add through a grant that once gave manage needs manage, so the right to
		// invite takes a grant of its own. It comes first, so that one may demote oneself.
		if entry, _ := b.View().Member(target, member, graph.Query{}); keep.Has(kith.Admit) && entry.Granted == kith.Manager && !f.contest {
			if _, err := b.Add(target, member, keep); err != nil {
				return kith.Removal{}, err
			}
		}
		return b.Remove(target, member, options...)
	})
}

func (e *env) notDirectMember(ctx context.Context, target, subject kith.ID) error {
	r, err := e.reader(ctx)
	if err != nil {
		return err
	}
	x, err := r.Explain(ctx, target, subject, kith.TimeOnly(), kith.Granted())
	if err != nil {
		return err
	}
	err = fmt.Errorf("%s is %w of %s", e.name(subject), kith.ErrNotMember, e.name(target))
	if len(x.Routes) == 0 {
		return hint.With(err, "list them with: kith members %s", e.word(target))
	}
	via := x.Routes[0].Steps[len(x.Routes[0].Steps)-1].Grant.Group
	return hint.With(err, "it holds %s through %s: kith remove %s %s", x.Rights, e.name(via), e.word(via), e.word(subject))
}

func newRevokeCommand(e *env) *cobra.Command {
	var f removalFlags
	cmd := &cobra.Command{
		Use:   "revoke GRANT",
		Short: "Cut one grant, and leave the agent's others",
		Long: `Cut one add or delegate, named by the start of its op id, as 'why' and 'log' show
it. A manager can revoke any grant, and anyone can revoke their own delegate.`,
		Example:           "  kith revoke 3fa9c2\n  kith revoke 3fa9c2 --keep read",
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			id, err := e.resolveOp(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			var grant graph.OpInfo
			err = e.inspect(cmd.Context(), func(view *graph.View) error {
				grant, _ = view.Op(id)
				return nil
			})
			if err != nil {
				return err
			}
			return e.runRemoval(cmd.Context(), &f, grant.Group, grant.Subject, func(b *kith.Batch, options []kith.RemoveOption) (kith.Removal, error) {
				return b.Revoke(id, options...)
			})
		},
	}
	f.addTo(cmd)
	return cmd
}

// errDryRun takes back a batch that was run only to see what it does.
var errDryRun = errors.New("dry run")

func (e *env) runRemoval(ctx context.Context, f *removalFlags, target, subject kith.ID, cut func(*kith.Batch, []kith.RemoveOption) (kith.Removal, error)) error {
	c, err := e.client(ctx)
	if err != nil {
		return err
	}
	var root *agent.Key
	if f.recoveryPath != "" {
		if root, err = e.recoveryKeyOf(ctx, f.recoveryPath, target); err != nil {
			return err
		}
	}
	var report removalReport
	x, err := c.Cut(ctx, client.Via{Offline: f.dryRun || f.offline}, func(b *kith.Batch) error {
		options, err := f.options(b.View())
		if err != nil {
			return err
		}
		if root != nil {
			b = b.As(root)
		}
		removal, err := cut(b, options)
		if err != nil {
			return err
		}
		if report = e.describeRemoval(b.View(), removal, subject); f.dryRun {
			return errDryRun
		}
		return nil
	})
	if report.Synced = e.noteSyncedFirst(ctx, x.Before); err != nil && !errors.Is(err, errDryRun) {
		return err
	}
	report.Sent, report.LeftOpen = e.noteSent(ctx, c, x.After, report.Op), stillOpen(ctx, c, report.LeftOpen)
	if report.DryRun = f.dryRun; f.dryRun {
		report.Op = kith.OpID{}
	}
	err = e.answer(report.Stands, report, func(w io.Writer) { e.writeRemoval(w, report) })
	if !report.Synced && !f.dryRun && report.losesAuthorship() {
		e.warnUnsynced(e.name(subject))
	}
	return err
}
