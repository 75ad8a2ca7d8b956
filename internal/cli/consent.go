package cli

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/client"
	"github.com/kith/kith/internal/hint"
)

func newAcceptCommand(e *env) *cobra.Command {
	return e.consentCommand(func() (kith.Rights, error) { return kith.Manager, nil }, &cobra.Command{
		Use:   "accept TARGET",
		Short: "Accept all that a group gives you",
		Long: `Tell a group that you accept whatever rights it gives you. This also undoes
'leave' and 'limit'. You hold your rights before you accept, too.`,
		Example: "  kith accept team",
	})
}

func newLeaveCommand(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "leave TARGET",
		Short: "Give up your rights in a group",
		Long: `Accept nothing from a group, and tell the remembered peers. Your work stays, and
new content is not sealed to you. Unless a manager removes you, 'kith accept'
brings you back. 'kith forget' then erases your copy of its content.`,
		Example: "  kith leave team",
	}
	cmd.Flags().Bool("offline", false, "do not sync with remembered peers, before or after")
	return e.consentCommand(func() (kith.Rights, error) { return kith.None, nil }, cmd)
}

func newLimitCommand(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "limit TARGET --rights R",
		Short:   "Accept only some of what a group gives you",
		Long:    "Set a ceiling on your own rights in a group. No manager can raise it; 'kith accept' lifts it.",
		Example: "  kith limit team --rights read\n  kith limit chat --rights pull+write",
	}
	return e.consentCommand(rightsFlags(cmd, ""), cmd)
}

func (e *env) consentCommand(ceiling func() (kith.Rights, error), cmd *cobra.Command) *cobra.Command {
	member := cmd.Flags().String("for", "", "answer for this `group` that you manage, not for yourself")
	_ = cmd.RegisterFlagCompletionFunc("for", e.completeAgents(-1))
	cmd.ValidArgsFunction = e.completeAgents(1)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if cmd.Flags().Changed("for") {
			args = append(args, *member)
		}
		rights, err := ceiling()
		if err != nil {
			return err
		}
		ids, err := e.resolveAll(cmd.Context(), args...)
		if err != nil {
			return err
		}
		offline, onlyLeaveSyncs := cmd.Flags().GetBool("offline")
		return e.consent(cmd.Context(), ids[0], ids[1:], rights, client.Via{Offline: offline || onlyLeaveSyncs != nil})
	}
	return cmd
}

// consent answers for the given member, or else for the person and the device,
// whichever the group has granted to.
func (e *env) consent(ctx context.Context, group kith.ID, members []kith.ID, ceiling kith.Rights, via client.Via) error {
	c, err := e.client(ctx)
	if err != nil {
		return err
	}
	r := c.Replica()
	if len(members) == 0 {
		if members = []kith.ID{r.Self()}; r.Self() != r.Device() && group != r.Self() {
			members = append(members, r.Device())
		}
	}
	var result struct {
		toldOp
		Sent     bool       `json:"sent"`
		LeftOpen []looseEnd `json:"left_open,omitempty"`
	}
	x, err := c.Cut(ctx, via, func(b *kith.Batch) error {
		for _, member := range members {
			done, err := consentIn(b, group, member, ceiling)
			if errors.Is(err, kith.ErrNotMember) {
				continue
			} else if err != nil {
				return err
			}
			if result.LeftOpen = append(result.LeftOpen, e.tellLooseEnds(b.View(), done.LeftOpen)...); result.ID.IsZero() {
				result.toldOp = e.tellID(b.View(), done.Op)
			}
		}
		if result.ID.IsZero() {
			return hint.With(fmt.Errorf("%s is %w of %s itself", e.name(members[0]), kith.ErrNotMember, e.name(group)),
				"see which group the rights come through: kith why %s %s", e.word(group), e.word(members[0]))
		}
		return nil
	})
	if err != nil {
		return err
	}
	result.Sent = e.noteSent(ctx, c, x.After, result.ID)
	if rest, err := r.Rights(ctx, group, members[0], kith.TimeOnly()); err == nil && !ceiling.Covers(rest) {
		e.warn("%s still holds %s through another group; see: kith why %s %s", e.name(members[0]), rest, e.word(group), e.word(members[0]))
	}
	return e.print(result, func(w io.Writer) {
		fmt.Fprintln(w, result.toldOp)
		e.writeLooseEnds(w, result.LeftOpen)
	})
}

func consentIn(b *kith.Batch, group, member kith.ID, ceiling kith.Rights) (kith.Removal, error) {
	if ceiling == kith.None {
		return b.Leave(group, member)
	}
	id, err := b.Consent(group, member, ceiling)
	return kith.Removal{Op: id}, err
}
