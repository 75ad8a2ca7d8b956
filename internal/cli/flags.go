package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/internal/hint"
)

// queryFlags turns a command's flags into the circumstances of its question.
type queryFlags func(context.Context) ([]kith.QueryOption, error)

// asOfFlag adds --as-of.
func (e *env) asOfFlag(cmd *cobra.Command) queryFlags {
	text := cmd.Flags().String("as-of", "", "answer from the ops held at this `TIME|OP`: 2d, 2030-01-31, or an op id")
	return func(ctx context.Context) ([]kith.QueryOption, error) {
		if !cmd.Flags().Changed("as-of") {
			return nil, nil
		}
		when, err := parseWhen(*text, clock(), past)
		// "365d" is a length even if some op starts so. An id as log prints it is an op first.
		if isOpPrefix(*text) && (err != nil || len(*text) >= len(kith.OpID{}.Short())) {
			id, opErr := e.resolveOp(ctx, *text)
			if opErr == nil {
				e.moment, err = e.opened.StoredAt(ctx, id)
				return []kith.QueryOption{kith.AsOfOp(id)}, err
			} else if err != nil {
				return nil, opErr
			}
		}
		e.moment = when
		return []kith.QueryOption{kith.AsOf(when)}, err
	}
}

// contextFlags adds --at and --with, against which caveats are tested.
func contextFlags(cmd *cobra.Command) queryFlags {
	at := cmd.Flags().String("at", "", "test expiry at this `time` instead of now, as in 30d")
	with := cmd.Flags().StringArray("with", nil, "a `KEY=VALUE` to test caveats against, as in path=/drafts/a")
	return func(context.Context) (options []kith.QueryOption, err error) {
		if cmd.Flags().Changed("at") {
			when, err := parseWhen(*at, clock(), future)
			if err != nil {
				return nil, err
			}
			options = append(options, kith.At(when))
		}
		values, err := parseContext(*with)
		return append(options, kith.With(values)), err
	}
}

// parseContext reads KEY=VALUE pairs.
func parseContext(pairs []string) (map[string]capability.Value, error) {
	values := map[string]capability.Value{}
	for _, pair := range pairs {
		key, text, ok := strings.Cut(pair, "=")
		if !ok || key == "" {
			return nil, hint.With(fmt.Errorf("%.80q is not KEY=VALUE", pair), "write it as path=/drafts/a")
		}
		if key == capability.TimeKey {
			return nil, errors.New("time comes from the clock, and cannot be given as KEY=VALUE")
		}
		var err error
		if values[key], err = capability.ParseValue(text); err != nil {
			return nil, err
		}
	}
	return values, nil
}

func (first queryFlags) and(second queryFlags) queryFlags {
	return func(ctx context.Context) ([]kith.QueryOption, error) {
		options, err := first(ctx)
		if err != nil {
			return nil, err
		}
		more, err := second(ctx)
		return append(options, more...), err
	}
}

// grantFlags adds --rights, --can-invite, --scope, --until and --where, and
// returns what reads them.
func (e *env) grantFlags(cmd *cobra.Command) func(context.Context) (kith.Rights, []kith.GrantOption, error) {
	flags := cmd.Flags()
	readRights := rightsFlags(cmd, "")
	scope := flags.String("scope", "", "make it good for this one `target` alone")
	until := flags.String("until", "", "end it at this `time`: 12h, 7d, 2030-01-31")
	where := flags.StringArray("where", nil, "limit writing by a `caveat`, as in 'path under /drafts'")
	_ = cmd.RegisterFlagCompletionFunc("scope", e.completeAgents(-1))

	return func(ctx context.Context) (rights kith.Rights, options []kith.GrantOption, err error) {
		if rights, err = readRights(); err != nil {
			return rights, nil, err
		} else if rights == kith.None {
			return rights, nil, hint.With(errors.New("a grant needs some rights"), "to take rights away: kith remove TARGET AGENT")
		}
		if rights.Has(kith.Manage) && (flags.Changed("until") || len(*where) > 0) {
			return rights, nil, hint.With(errors.New("manage cannot expire or have a caveat"), "give --rights write --can-invite, or remove the manager later")
		}
		// An empty value, as from an unset shell variable, must not mean "no limit".
		if flags.Changed("scope") {
			target, err := e.resolveTrusted(ctx, *scope)
			if err != nil {
				return rights, nil, err
			}
			options = append(options, kith.Scope(target))
		}
		if flags.Changed("until") {
			end, err := parseWhen(*until, clock(), ending)
			if err != nil {
				return rights, nil, err
			}
			if !end.After(clock()) {
				e.warn("%s has passed, so this grant gives nothing now", end.Format(time.RFC3339))
			}
			options = append(options, kith.Until(end))
		}
		for _, text := range *where {
			caveat, err := capability.ParseCaveat(text)
			if err != nil {
				return rights, nil, err
			}
			options = append(options, kith.Where(caveat))
		}
		return rights, options, nil
	}
}

// rightsFlags adds --rights and --can-invite, and returns what reads them.
func rightsFlags(cmd *cobra.Command, preset string) func() (kith.Rights, error) {
	text := cmd.Flags().String("rights", preset, "pull, read, write, manage, or exact `rights` such as pull+write")
	canInvite := cmd.Flags().Bool("can-invite", false, "also the right to add others, with at most the same rights")
	_ = cmd.RegisterFlagCompletionFunc("rights", completeRights)
	return func() (kith.Rights, error) {
		if *text == "" {
			return kith.None, hint.With(errors.New("--rights is missing"), "give --rights pull, read, write or manage")
		}
		rights, err := capability.ParseRights(*text)
		if *canInvite && rights != kith.None {
			rights = rights.With(kith.Admit)
		}
		return rights, err
	}
}
