package cli

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/words"
)

// A pairQuestion is about one agent on one target.
type pairQuestion struct {
	*kith.Replica
	target, holder kith.ID
	right          kith.Right // zero if none was given
	options        []kith.QueryOption
}

// askPair reads TARGET AGENT [RIGHT] and the flags of a question.
func (e *env) askPair(ctx context.Context, args []string, flags queryFlags) (q pairQuestion, err error) {
	if len(args) > 2 {
		if q.right, err = capability.ParseRight(args[2]); err != nil {
			return q, err
		}
	}
	if q.Replica, err = e.reader(ctx); err != nil {
		return q, err
	}
	ids, err := e.resolveAll(ctx, args[:2]...)
	if err != nil {
		return q, err
	}
	q.target, q.holder = ids[0], ids[1]
	q.options, err = flags(ctx)
	return q, err
}

// noteCaveats explains a no that other values for caveats could turn into a yes.
func (e *env) noteCaveats(ctx context.Context, q pairQuestion, held kith.Rights) error {
	could, err := q.Rights(ctx, q.target, q.holder, append(slices.Clip(q.options), kith.TimeOnly())...)
	if err == nil && could != held && !e.json {
		e.note("%s holds %s where the grant's caveats are met; give their values with --with KEY=VALUE. Such caveats never stop pulling or decrypting.",
			e.name(q.holder), could)
	}
	return err
}

func newCheckCommand(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check TARGET AGENT RIGHT",
		Short: "Ask whether an agent holds a right: exit status 0 or 1",
		Long: `Ask whether an agent holds pull, read, write, admit or manage on a target. The
exit status is 0 if it does, 1 if not, and 2 if the question cannot be answered.`,
		Example: `  kith check plan bob write
  kith check plan bob write --with path=/drafts/a
  kith check plan bob read --as-of 2030-01-31`,
		ValidArgsFunction: e.completePairAndRight,
	}
	flags := e.asOfFlag(cmd).and(contextFlags(cmd))
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		q, err := e.askPair(cmd.Context(), args, flags)
		if err != nil {
			return err
		}
		held, err := q.Rights(cmd.Context(), q.target, q.holder, q.options...)
		if err != nil {
			return err
		}
		allowed := held.Has(q.right)
		if !allowed {
			if err := e.noteCaveats(cmd.Context(), q, held); err != nil {
				return err
			}
		}
		result := struct {
			Allowed bool        `json:"allowed"`
			Target  named       `json:"target"`
			Agent   named       `json:"agent"`
			Right   kith.Right  `json:"right"`
			Rights  kith.Rights `json:"rights"`
		}{allowed, e.named(q.target), e.named(q.holder), q.right, held}
		return e.answer(allowed, result, func(w io.Writer) {
			verdict, lacks := e.style().bad("denied"), ""
			if allowed {
				verdict = e.style().good("allowed")
			} else if held != kith.None {
				lacks = ", but not " + q.right.String()
			}
			fmt.Fprintf(w, "%s: %s holds %s on %s%s\n", verdict, e.name(q.holder), words.Held(held), e.name(q.target), lacks)
		})
	}
	return cmd
}

func newWhyCommand(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "why TARGET AGENT [RIGHT]",
		Short: "Explain what an agent holds, what cut it off, and how to repair that",
		Long: `Show each route from the target to the agent, with who granted what. For a route
that is broken, show which op cut it, how any duel went, and the command that
repairs it. The exit status is 1 if the agent holds nothing, or lacks RIGHT.`,
		Example: `  kith why plan bob
  kith why plan bob write --as-of 2d`,
		ValidArgsFunction: e.completePairAndRight,
	}
	flags := e.asOfFlag(cmd).and(contextFlags(cmd))
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx := cmd.Context()
		e.learnNames(ctx)
		q, err := e.askPair(ctx, args, flags)
		if err != nil {
			return err
		}
		var result struct {
			graph.Explanation
			Words words.Answer `json:"words"`
		}
		if result.Explanation, err = q.Explain(ctx, q.target, q.holder, q.options...); err != nil {
			return err
		}
		err = q.Inspect(ctx, func(view *graph.View) error {
			result.Words = e.teller(view).Why(result.Explanation, q.right)
			return nil
		}, q.options...)
		if err != nil {
			return err
		}
		yes := result.Rights.Has(max(q.right, kith.Pull))
		return e.answer(yes, result, func(w io.Writer) { e.writeAnswer(w, result.Words, result.More) })
	}
	return cmd
}

func (e *env) writeAnswer(w io.Writer, answer words.Answer, more bool) {
	e.paintedProse(w, 0, answer.Summary, e.style().bold)
	e.writeRoutes(w, slices.Concat(answer.Routes, answer.Broken))
	if more {
		fmt.Fprintln(w, "\nThere are more routes than these; 'kith graph' draws them all.")
	}
	for _, repair := range answer.Repairs {
		fmt.Fprintln(w)
		e.writeRepair(w, 0, repair)
	}
}

func (e *env) writeRoutes(w io.Writer, routes []words.Route) {
	for _, route := range routes {
		fmt.Fprintln(w)
		if route.Rights == kith.None {
			e.paintedProse(w, 0, route.Path+" gives nothing", e.style().bad)
		} else {
			e.paintedProse(w, 0, fmt.Sprintf("%s gives %s", route.Path, route.Rights), e.style().good)
		}
		for _, step := range route.Steps {
			e.prose(w, 2, step.Text)
			for _, note := range step.Notes {
				e.paintedProse(w, 4, note, e.style().caution)
			}
		}
	}
}
