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

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/atomicfile"
	"github.com/kith/kith/internal/cli/gitsign"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/safetext"
)

const gitHookHead = "#!/bin/sh\n# Written by kith git hook.\n"

func newGitHookCommand(e *env) *cobra.Command {
	var groupName string
	cmd := &cobra.Command{
		Use:   "hook --group GROUP",
		Short: "Refuse pushed commits that no writer signed",
		Long: `Writes a pre-receive hook that runs kith git verify. Run it in the repository that
is pushed to, as the user that receives pushes. It never replaces a hook that it did
not write, nor writes to a folder that other repositories may share. Then it makes
a trial push, to see that the hook is in force.`,
		Example: "  kith git hook --group team",
		RunE: func(cmd *cobra.Command, _ []string) error {
			ctx := cmd.Context()
			receiver, err := gitsign.Repo{}.Receiver(ctx, "KITH_STORE="+e.chosenStore())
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
			path, err := installGitHook(ctx, receiver, command)
			if err != nil {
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

func installGitHook(ctx context.Context, receiver *gitsign.Receiver, command string) (path string, err error) {
	path, err = receiver.HookPath(ctx)
	if _, elsewhere := errors.AsType[*gitsign.HooksElsewhereError](err); elsewhere {
		return "", hint.With(err, "give the repository hooks of its own with: git config core.hooksPath %s\nor have the pre-receive hook there pass this repository's pushes to: %s",
			safetext.ShellWord(filepath.Join(receiver.GitDir, "own-hooks")), command)
	} else if err != nil {
		return "", err
	}
	if err := writeGitHook(path, command); err != nil {
		return "", err
	}
	return path, hint.With(receiver.TryHook(ctx), "%s is written but not in force; see that it can be run, and that its file system is not mounted noexec", path)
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
	if err := atomicfile.Replace(staged, []byte(gitHookHead+"exec "+command+"\n")); err != nil {
		return err
	}
	if err := os.Chmod(staged, 0o755); err != nil {
		return err
	}
	return os.Rename(staged, path)
}
