package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/cli/gitsign"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/safetext"
	"github.com/kith/kith/internal/words"
)

// gitGroup finds the group that is named, or else the repository's.
func (e *env) gitGroup(ctx context.Context, name string) (group agent.ID, err error) {
	if name == "" {
		if name, err = (gitsign.Repo{}).Config(ctx, gitGroupKey); err != nil {
			return group, err
		} else if name == "" {
			return group, hint.With(errors.New("no group is named"), "say whose writers may commit with --group")
		}
	}
	return e.authorityGroup(ctx, name)
}

type gitVerdict struct {
	Commit  string `json:"commit"`
	Subject string `json:"subject"`
	Signer  *named `json:"signer,omitempty"`
	OK      bool   `json:"ok"`
	Reason  string `json:"reason,omitempty"`
}

// A gitAudit collects a verdict on each commit.
type gitAudit struct {
	OK      bool         `json:"ok"`
	Group   named        `json:"group"`
	Refused int          `json:"refused"`
	Commits []gitVerdict `json:"commits"`

	env     *env
	judge   func(agent.ID) (gitSigner, error)
	signers map[agent.ID]gitSigner
}

type gitSigner struct {
	name   string
	writes bool
}

func (a *gitAudit) add(commit gitsign.Commit) (err error) {
	verdict := gitVerdict{Commit: commit.ID, Subject: fmt.Sprintf("%.72s", commit.Subject)}
	if commit.Err != nil {
		verdict.Reason = commit.Err.Error()
	} else {
		if _, asked := a.signers[commit.Signer]; !asked {
			if a.signers[commit.Signer], err = a.judge(commit.Signer); err != nil {
				return err
			}
		}
		verdict.Signer = new(a.env.named(commit.Signer))
		signer := a.signers[commit.Signer]
		if verdict.OK = signer.writes; !verdict.OK {
			verdict.Reason = fmt.Sprintf("%s does not hold write on %s", signer.name, a.env.name(a.Group.ID))
		}
	}
	if !verdict.OK {
		a.Refused++
	}
	a.Commits = append(a.Commits, verdict)
	return nil
}

func (a *gitAudit) write(w io.Writer, verbose bool) {
	e := a.env
	for _, v := range a.Commits {
		if !v.OK {
			fmt.Fprintf(w, "%s %.12s %s\n        %s\n", e.style().bad("refused"), v.Commit, safetext.Line(v.Subject), v.Reason)
		} else if verbose {
			fmt.Fprintf(w, "%s      %.12s %s\n        signed by %s\n", e.style().good("ok"), v.Commit, safetext.Line(v.Subject), a.signers[v.Signer.ID].name)
		}
	}
	commits := words.Count(len(a.Commits), "commit")
	switch {
	case len(a.Commits) == 0:
		fmt.Fprintln(w, "no commits to verify")
	case a.OK:
		fmt.Fprintf(w, "%s signed by writers of %s\n", commits, e.name(a.Group.ID))
	default:
		fmt.Fprintf(w, "%d of %s refused\n", a.Refused, commits)
	}
}

func newGitVerifyCommand(e *env) *cobra.Command {
	var groupName string
	var verbose bool
	cmd := &cobra.Command{
		Use:   "verify [RANGE...] --group GROUP",
		Short: "Check that every commit is signed by a writer",
		Long: `Exits 1 unless each commit that git rev-list gives for RANGE is signed, by Kith or
repo.box, with a key that holds write on the group now. A commit's own date counts
for nothing. Without RANGE, it reads a push from standard input, as a pre-receive
hook does, and checks the commits that the push brings in.`,
		Example: "  kith git verify origin/main..HEAD --group team",
	}
	cmd.Flags().StringVar(&groupName, "group", "", "the `group` or document whose writers may commit (or git's kith.group)")
	cmd.Flags().BoolVarP(&verbose, "verbose", "v", false, "also show the commits that pass, and who signed them")
	_ = cmd.RegisterFlagCompletionFunc("group", e.completeAgents(-1))
	asOf := e.asOfFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx := cmd.Context()
		if err := e.useGitHome(ctx); err != nil {
			return err
		}
		group, err := e.gitGroup(ctx, groupName)
		if err != nil {
			return err
		}
		replica, err := e.reader(ctx)
		if err != nil {
			return err
		}
		options, err := asOf(ctx)
		if err != nil {
			return err
		}
		audit := &gitAudit{Group: e.named(group), Commits: []gitVerdict{}, env: e, signers: map[agent.ID]gitSigner{}}
		audit.judge = func(id agent.ID) (gitSigner, error) {
			writes, err := replica.Check(ctx, group, id, kith.Write, options...)
			return gitSigner{e.gitName(ctx, id), writes}, err
		}
		if err := e.eachCommit(cmd, args, audit.add); err != nil {
			return err
		}
		audit.OK = audit.Refused == 0
		return e.answer(audit.OK, audit, func(w io.Writer) { audit.write(w, verbose) })
	}
	return cmd
}

func (e *env) eachCommit(cmd *cobra.Command, revisions []string, visit func(gitsign.Commit) error) (err error) {
	if len(revisions) > 0 {
		return gitsign.Repo{}.Range(cmd.Context(), revisions, visit)
	}
	var updates []gitsign.Update
	if !isTerminal(e.stdin) {
		if updates, err = gitsign.ReadUpdates(e.stdin); err != nil {
			return err
		}
	}
	// A script whose range came out empty must not pass.
	if len(updates) == 0 {
		return usageError(cmd, errors.New("RANGE is missing, and there is no push on standard input"))
	}
	unsigned := false
	err = gitsign.Repo{}.Push(cmd.Context(), updates, func(commit gitsign.Commit) error {
		unsigned = unsigned || commit.Err != nil
		return visit(commit)
	})
	if unsigned && slices.ContainsFunc(updates, func(u gitsign.Update) bool { return strings.HasPrefix(u.Ref, "refs/notes/") }) {
		e.note("git notes never signs its commits: leave refs/notes out of the push, or sign them with git commit-tree -S")
	}
	return err
}
