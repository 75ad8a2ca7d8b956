package cli

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/share"
	"github.com/kith/kith/internal/words"
)

func newAddCommand(e *env) *cobra.Command {
	return e.grantCommand((*kith.Batch).Add, &cobra.Command{
		Use:   "add TARGET AGENT --rights R",
		Short: "Make an agent a member",
		Long: `Make an agent a member of a group or document. If the agent is a group, its
members hold the rights through it. A membership outlasts whoever added it.

Grants add up, so this never lowers anyone's rights: use 'remove --keep' for
that. AGENT can also be a card, or a file that holds one.`,
		Example: `  kith add team bob --rights write
  kith add plan team --rights read --until 30d
  kith add plan carol --rights write --where 'path under /drafts'
  kith add team ./dana.card --rights write --can-invite`,
	})
}

func newDelegateCommand(e *env) *cobra.Command {
	return e.grantCommand((*kith.Batch).Delegate, &cobra.Command{
		Use:   "delegate TARGET AGENT --rights R",
		Short: "Lend some of your own rights",
		Long: `Lend some of your own rights, to an app or a worker, say. Any member can. The
share ends when your own rights do, and you can revoke it at any time.`,
		Example: `  kith delegate plan alice+builder --rights read --until 12h
  kith delegate alice notes-app --rights write --scope plan`,
	})
}

type grantVerb func(*kith.Batch, kith.ID, kith.ID, kith.Rights, ...kith.GrantOption) (kith.OpID, error)

func (e *env) grantCommand(verb grantVerb, cmd *cobra.Command) *cobra.Command {
	terms := e.grantFlags(cmd)
	cmd.ValidArgsFunction = e.completeAgents(2)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx := cmd.Context()
		r, err := e.replica(ctx)
		if err != nil {
			return err
		}
		rights, options, err := terms(ctx)
		if err != nil {
			return err
		}
		target, err := e.resolve(ctx, args[0])
		if err != nil {
			return err
		}
		subject, err := e.introduceGrantee(ctx, args[1])
		if err != nil {
			return err
		}
		var told toldOp
		var cautions []string
		err = r.Batch(ctx, func(b *kith.Batch) error {
			id, err := verb(b, target, subject, rights, options...)
			if err != nil {
				return err
			}
			grant, _ := b.View().Op(id)
			told, cautions = e.tell(b.View(), grant), e.grantCautions(b.View(), grant)
			return b.ShareNames()
		})
		if err != nil {
			return err
		}
		err = e.printOp(told)
		for _, caution := range cautions {
			e.warn("%s", caution)
		}
		return err
	}
	return cmd
}

// grantCautions points out where a grant does not do what it may seem to.
func (e *env) grantCautions(view *graph.View, grant graph.OpInfo) (cautions []string) {
	add := func(format string, args ...any) { cautions = append(cautions, fmt.Sprintf(format, args...)) }
	q := share.Query(grant.Time)
	member, _ := view.Member(grant.Group, grant.Subject, q)
	subject, group := e.name(grant.Subject), e.name(grant.Group)
	limited := len(grant.Caveats) > 0 || !grant.Scope.IsZero()
	wider := slices.IndexFunc(member.Grants, func(other graph.OpInfo) bool {
		unlimited := len(other.Caveats) == 0 && other.Scope.IsZero()
		return other.ID != grant.ID && unlimited && other.Left.Covers(grant.Rights) && (limited || other.Left != grant.Rights)
	})
	if wider >= 0 {
		old := member.Grants[wider]
		add("%s already holds %s on %s with no limit, and grants add up; end that one with: kith revoke %s", subject, old.Left, group, old.ID.Short())
	}
	if view.Following(grant.Group, grant.Subject) == graph.FollowingWaiting {
		add("%s is closed, so its members get no keys until one of its managers runs: kith accept %s --for %s", subject, grant.Group, grant.Subject)
	}
	if !member.Consent.Covers(grant.Rights) {
		add("%s accepts %s from %s until it runs: kith accept %s", subject, words.Held(member.Consent), group, e.word(grant.Group))
	}
	if slices.ContainsFunc(grant.Caveats, func(c capability.Caveat) bool { return c.Key != capability.TimeKey }) && grant.Rights.Has(kith.Read) {
		add("this caveat limits writing alone: %s can read all of %s", subject, group)
	}
	if !grant.Scope.IsZero() && !slices.Contains(view.Above(grant.Group), grant.Scope) {
		add("%s has granted nothing to %s, so this scope gives nothing yet", e.name(grant.Scope), group)
	}
	return cautions
}
