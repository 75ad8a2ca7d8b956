package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/gitsign"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/home"
	"github.com/kith/kith/internal/safetext"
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

// authorityGroup resolves the name of a group that is to decide who gets in.
func (e *env) authorityGroup(ctx context.Context, name string) (agent.ID, error) {
	if err := e.refuseSuggested(name); err != nil {
		return agent.ID{}, err
	}
	group, err := e.resolve(ctx, name)
	if err != nil {
		return group, err
	}
	replica, err := e.reader(ctx)
	if err != nil {
		return group, err
	}
	return group, replica.Inspect(ctx, func(v *graph.View) error {
		if _, known := v.Group(group); !known {
			return hint.With(fmt.Errorf("%s is not a group that this replica holds", e.name(group)), "bring its history here with kith sync or kith import")
		}
		return nil
	})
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
	commits := fmt.Sprintf("%d commits", len(a.Commits))
	if len(a.Commits) == 1 {
		commits = "1 commit"
	}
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
	return gitsign.Repo{}.Push(cmd.Context(), updates, visit)
}

const gitHookHead = "#!/bin/sh\n# Written by kith git hook.\n"

func newGitHookCommand(e *env) *cobra.Command {
	var groupName string
	cmd := &cobra.Command{
		Use:   "hook --group GROUP",
		Short: "Refuse pushed commits that no writer signed",
		Long: `Writes a pre-receive hook that runs kith git verify. Run it in the repository that
is pushed to. It never replaces a hook that it did not write.`,
		Example: "  kith git hook --group team",
		RunE: func(cmd *cobra.Command, _ []string) error {
			ctx := cmd.Context()
			path, err := gitsign.Repo{}.Path(ctx, "hooks/pre-receive")
			if err != nil {
				return hint.With(err, "run this inside the repository that is pushed to")
			}
			if err := e.useGitHome(ctx); err != nil {
				return err
			}
			group, err := e.gitGroup(ctx, groupName)
			if err != nil {
				return err
			}
			command, err := e.gitHookCommand(group)
			if err != nil {
				return err
			}
			if err := writeGitHook(path, command); err != nil {
				return err
			}
			if e.chosenStore() != "" {
				e.warn("the store's URL is not saved in the hook: set KITH_STORE where git receives pushes")
			}
			return e.print(map[string]any{"hook": path, "group": e.named(group)}, func(w io.Writer) {
				fmt.Fprintf(w, "pushed commits must now be signed by writers of %s\n", e.name(group))
			})
		},
	}
	cmd.Flags().StringVar(&groupName, "group", "", "the `group` or document whose writers may commit (or git's kith.group)")
	_ = cmd.RegisterFlagCompletionFunc("group", e.completeAgents(-1))
	return cmd
}

// gitHookCommand spells everything out, as a hook runs in the pusher's environment.
func (e *env) gitHookCommand(group agent.ID) (string, error) {
	program, err := ownProgram()
	if err != nil {
		return "", err
	}
	h, err := e.home()
	if err != nil {
		return "", err
	}
	dir, err := filepath.Abs(h.Dir())
	return fmt.Sprintf("%s git verify --home %s --group %s", safetext.ShellWord(program), safetext.ShellWord(dir), group), err
}

func writeGitHook(path, command string) error {
	old, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	// A line more than was written means that somebody has added to it.
	if err == nil && (!strings.HasPrefix(string(old), gitHookHead) || strings.Count(string(old), "\n") > 3) {
		return hint.With(fmt.Errorf("there is already a hook at %s", path), "have it pass its input to: %s", command)
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	// Git skips a hook that is not executable, so it must never be in place without that bit.
	staged := path + ".new"
	if err := home.ReplaceFile(staged, []byte(gitHookHead+"exec "+command+"\n")); err != nil {
		return err
	}
	if err := os.Chmod(staged, 0o755); err != nil {
		return err
	}
	return os.Rename(staged, path)
}
