package cli

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/words"
)

const proofLimit = "A proof shows what was granted. It cannot show that no later removal exists: for that, sync and use 'kith check'."

func newProveCommand(e *env) *cobra.Command {
	var output string
	cmd := &cobra.Command{
		Use:               "prove TARGET AGENT -o FILE",
		Short:             "Write a small proof of an agent's rights",
		Long:              "Write the signed grants that give an agent its rights on a target. Anyone can check\nthem with 'kith verify', with no replica and no network.",
		Example:           "  kith prove plan bob -o bob.proof",
		ValidArgsFunction: e.completeAgents(2),
	}
	flags := contextFlags(cmd)
	cmd.Flags().StringVarP(&output, "output", "o", "", "write to this `file`, or - for standard output")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := e.requireBinaryOutput(cmd, output); err != nil {
			return err
		}
		q, err := e.askPair(cmd.Context(), args, flags)
		if err != nil {
			return err
		}
		var proof bytes.Buffer
		rights, err := q.Prove(cmd.Context(), &proof, q.target, q.holder, q.options...)
		if err != nil {
			return err
		}
		if err := e.writeOutput(output, proof.Bytes()); err != nil {
			return err
		}
		what := fmt.Sprintf("a proof that %s holds %s on %s", e.name(q.holder), rights, e.name(q.target))
		return e.printWritten(writtenFile{File: output, Bytes: proof.Len(), Rights: rights}, what)
	}
	return cmd
}

type verifyResult struct {
	Valid  bool          `json:"valid"`
	Reason string        `json:"reason,omitempty"`
	Target named         `json:"target,omitzero"`
	Agent  named         `json:"agent,omitzero"`
	Rights kith.Rights   `json:"rights"`
	Routes []words.Route `json:"routes,omitempty"`
	Note   string        `json:"note"`
}

func newVerifyCommand(e *env) *cobra.Command {
	var targetText, agentText, rightText string
	cmd := &cobra.Command{
		Use:   "verify FILE",
		Short: "Check a proof, with no replica",
		Long: `Check a proof that 'kith prove' wrote. The exit status is 0 if it verifies and 1
if not. Anyone can prove something about a group of their own, so a script should
say what it expects with --target, --agent and --right.

A proof cannot show that no later removal exists.`,
		Example: "  kith verify bob.proof\n  kith verify bob.proof --target plan --agent bob --right write",
	}
	flags := contextFlags(cmd)
	cmd.Flags().StringVar(&targetText, "target", "", "fail unless the proof is about this `target`")
	cmd.Flags().StringVar(&agentText, "agent", "", "fail unless the proof is about this `agent`")
	cmd.Flags().StringVar(&rightText, "right", "", "fail unless the proof shows this `right`")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var want graph.Access
		options, err := flags(cmd.Context())
		if err != nil {
			return err
		}
		if want.Target, err = e.resolveFlag(cmd, "target", targetText); err != nil {
			return err
		}
		if want.Agent, err = e.resolveFlag(cmd, "agent", agentText); err != nil {
			return err
		}
		if cmd.Flags().Changed("right") {
			right, err := capability.ParseRight(rightText)
			if err != nil {
				return err
			}
			want.Rights = capability.Of(right)
		}
		input, err := e.openInput(args[0])
		if err != nil {
			return err
		}
		shown, err := kith.VerifyProof(input, options...)
		if err != nil && !errors.Is(err, kith.ErrBadProof) {
			return fmt.Errorf("%s: %w", args[0], err)
		}
		result := e.judgeProof(shown, err, want)
		return e.answer(result.Valid, result, func(w io.Writer) { e.writeVerdict(w, result) })
	}
	return cmd
}

func (e *env) judgeProof(shown graph.Explanation, failure error, want graph.Access) verifyResult {
	result := verifyResult{Note: proofLimit}
	if !shown.Target.IsZero() {
		// The proof's own graph is not at hand; its steps hold all that there is to say.
		answer := e.teller(&graph.New().View).Why(shown, 0)
		result.Target, result.Agent, result.Routes = e.named(shown.Target), e.named(shown.Agent), append(answer.Routes, answer.Broken...)
	}
	switch {
	case failure != nil:
		result.Reason = failure.Error()
	case !want.Target.IsZero() && want.Target != shown.Target:
		result.Reason = fmt.Sprintf("the proof is about %s, not %s", e.name(shown.Target), e.name(want.Target))
	case !want.Agent.IsZero() && want.Agent != shown.Agent:
		result.Reason = fmt.Sprintf("the proof is for %s, not %s", e.name(shown.Agent), e.name(want.Agent))
	case !shown.Rights.Covers(want.Rights):
		result.Reason = fmt.Sprintf("the proof shows %s, without %s", shown.Rights, want.Rights.List()[0])
	default:
		result.Valid, result.Rights = true, shown.Rights
	}
	return result
}

func (e *env) writeVerdict(w io.Writer, result verifyResult) {
	if !result.Valid {
		e.paintedProse(w, 0, "Not valid: "+result.Reason+".", e.style().bad)
		e.writeRoutes(w, result.Routes)
		return
	}
	e.paintedProse(w, 0, fmt.Sprintf("Valid: %s was granted %s on %s.", result.Agent, result.Rights, result.Target), e.style().good)
	e.writeRoutes(w, result.Routes)
	fmt.Fprintln(w)
	e.prose(w, 0, result.Note)
}
