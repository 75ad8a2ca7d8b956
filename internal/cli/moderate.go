package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/share"
)

// memberCommand makes a command of the form VERB TARGET AGENT.
func (e *env) memberCommand(cmd *cobra.Command, run func(ctx context.Context, target, member kith.ID) error) *cobra.Command {
	cmd.ValidArgsFunction = e.completeAgents(2)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ids, err := e.resolveAll(cmd.Context(), args...)
		if err != nil {
			return err
		}
		return run(cmd.Context(), ids[0], ids[1])
	}
	return cmd
}

func newBanCommand(e *env) *cobra.Command {
	f := removalFlags{ban: true}
	cmd := &cobra.Command{
		Use:   "ban TARGET AGENT",
		Short: "Remove an agent and keep it out",
		Long: `Remove an agent, and cut every later grant to it until a manager unbans it. A ban
stops a key, not a person: wherever anyone may join, so may a new key.`,
		Example: "  kith ban chat mallory\n  kith ban chat mallory --undo 3fa9c2",
	}
	f.addTo(cmd)
	return e.memberCommand(cmd, func(ctx context.Context, target, member kith.ID) error {
		err := e.removeMember(ctx, &f, target, member)
		if err == nil {
			if open, _ := e.opened.Check(ctx, target, agent.Anyone().ID(), kith.Admit); open {
				e.note("Anyone may join %s, so the same person can come back with another key. To close it: kith remove %s anyone", e.name(target), e.word(target))
			}
		}
		return err
	})
}

func newUnbanCommand(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "unban TARGET AGENT",
		Short:   "Invite a banned agent back",
		Long:    "End a ban by adding the agent again: with read, unless --rights says otherwise.",
		Example: "  kith unban chat mallory\n  kith unban chat mallory --rights write",
	}
	given := rightsFlags(cmd, "read")
	return e.memberCommand(cmd, func(ctx context.Context, target, member kith.ID) error {
		return e.addAgain(ctx, target, member, cmd.Flags().Arg(1), func(entry graph.Member) (kith.Rights, error) {
			if !entry.Banned {
				return kith.None, fmt.Errorf("%s is not banned from %s", e.name(member), e.name(target))
			}
			return given()
		})
	})
}

func newPromoteCommand(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "promote TARGET AGENT",
		Short:   "Make a member a manager",
		Example: "  kith promote team bob",
	}
	return e.memberCommand(cmd, func(ctx context.Context, target, member kith.ID) error {
		return e.addAgain(ctx, target, member, cmd.Flags().Arg(1), func(entry graph.Member) (kith.Rights, error) {
			switch entry.Granted {
			case kith.Manager:
				return kith.None, fmt.Errorf("%s already manages %s", e.name(member), e.name(target))
			case kith.None:
				return kith.None, hint.With(fmt.Errorf("%s is %w of %s", e.name(member), kith.ErrNotMember, e.name(target)),
					"add it with: kith add %s %s --rights manage", e.word(target), e.word(member))
			}
			return kith.Manager, nil
		})
	})
}

// addAgain adds an agent, given as typed, with rights that depend on its entry in the roster.
func (e *env) addAgain(ctx context.Context, target, member kith.ID, typed string, choose func(graph.Member) (kith.Rights, error)) error {
	if err := e.refuseSuggested(typed); err != nil {
		return err
	}
	r, err := e.replica(ctx)
	if err != nil {
		return err
	}
	var told toldOp
	err = r.Batch(ctx, func(b *kith.Batch) error {
		if err := requireGroup(b.View(), target); err != nil {
			return err
		}
		entry, _ := b.View().Member(target, member, share.Query(r.Now().Unix()))
		rights, err := choose(entry)
		if err != nil {
			return err
		}
		id, err := b.Add(target, member, rights)
		if err == nil {
			told = e.tellID(b.View(), id)
		}
		return err
	})
	if err != nil {
		return err
	}
	return e.printOp(told)
}

func newDemoteCommand(e *env) *cobra.Command {
	var f removalFlags
	cmd := &cobra.Command{
		Use:     "demote TARGET AGENT",
		Short:   "Make a manager an ordinary member",
		Long:    "Cut a member's rights down to write, or to --rights. Its work so far stays.",
		Example: "  kith demote team bob\n  kith demote team bob --rights read --can-invite",
	}
	kept := rightsFlags(cmd, "write")
	f.addTo(cmd)
	_ = cmd.Flags().MarkHidden("keep") // --rights stands in for it.
	return e.memberCommand(cmd, func(ctx context.Context, target, member kith.ID) error {
		rights, err := kept()
		if err != nil {
			return err
		} else if cmd.Flags().Changed("keep") {
			return errors.New("demote takes --rights, not --keep")
		}
		f.keep = rights.String()
		return e.removeMember(ctx, &f, target, member)
	})
}
