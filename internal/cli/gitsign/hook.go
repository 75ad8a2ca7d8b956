package gitsign

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// A Receiver is a repository as git sees it while it takes a push: from its
// git directory, and without the settings that the caller's environment adds.
type Receiver struct {
	// GitDir holds what all of the repository's work trees share.
	GitDir string
	// entrances has the git directory of each work tree, and GitDir first. A
	// push may come in by any of them, and each may have settings of its own.
	entrances []string
	env       []string
}

// Receiver returns the repository's receiving side. Its hooks will run with
// the given variables added to the environment.
func (r Repo) Receiver(ctx context.Context, variables ...string) (*Receiver, error) {
	output, err := r.run(ctx, "", "rev-parse", "--path-format=absolute", "--git-common-dir", "--local-env-vars")
	if err != nil {
		return nil, err
	}
	lines := strings.Split(output, "\n")
	gitDir, cleared := resolveLinks(lines[0]), lines[1:]
	env := slices.DeleteFunc((&exec.Cmd{Env: r.Env}).Environ(), func(variable string) bool {
		name, _, _ := strings.Cut(variable, "=")
		return slices.Contains(cleared, name)
	})
	receiver := &Receiver{GitDir: gitDir, entrances: []string{gitDir}, env: append(env, variables...)}
	workTrees, err := os.ReadDir(filepath.Join(gitDir, "worktrees"))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, tree := range workTrees {
		if tree.IsDir() {
			receiver.entrances = append(receiver.entrances, filepath.Join(gitDir, "worktrees", tree.Name()))
		}
	}
	return receiver, nil
}

func (r *Receiver) at(entrance string) Repo {
	return Repo{Dir: entrance, Env: append(slices.Clip(r.env), "GIT_DIR=.")}
}

// A HooksElsewhereError means that no one file would guard this repository,
// and this repository alone.
type HooksElsewhereError struct{ reason string }

func (e *HooksElsewhereError) Error() string { return e.reason }

// HookPath returns the file that git runs before it takes a push.
func (r *Receiver) HookPath(ctx context.Context) (string, error) {
	var hooks string
	for _, entrance := range r.entrances {
		// Git takes a relative core.hooksPath from where the hook runs, which for
		// a push is the git directory and not the work tree.
		path, err := r.at(entrance).run(ctx, "", "rev-parse", "--git-path", "hooks/pre-receive")
		if err != nil {
			return "", err
		}
		if path = strings.TrimSuffix(path, "\n"); !filepath.IsAbs(path) {
			path = filepath.Join(entrance, path)
		}
		folder := resolveLinks(filepath.Dir(path))
		if inside, err := filepath.Rel(r.GitDir, folder); err != nil || !filepath.IsLocal(inside) {
			return "", &HooksElsewhereError{fmt.Sprintf("git looks for this repository's hooks in %s, which other repositories may use too", folder)}
		}
		if hooks != "" && folder != hooks {
			return "", &HooksElsewhereError{fmt.Sprintf("git looks for hooks in %s, but for a push to one of the work trees in %s", hooks, folder)}
		}
		hooks = folder
	}
	return filepath.Join(hooks, "pre-receive"), nil
}

// resolveLinks follows the symbolic links in as much of a path as exists.
func resolveLinks(path string) string {
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved
	}
	if parent := filepath.Dir(path); parent != path {
		return filepath.Join(resolveLinks(parent), filepath.Base(path))
	}
	return path
}

// trialRef has too few slashes for git, which checks that only after the
// pre-receive hook. So a push to it changes no ref even if no hook runs.
const trialRef = "refs/kith-trial"

// TryHook pushes a tree, which nobody can have signed, and returns an error
// unless it is Kith that turns the push away.
func (r *Receiver) TryHook(ctx context.Context) error {
	repo := r.at(r.GitDir)
	emptyTree, err := repo.run(ctx, "", "hash-object", "-t", "tree", "--stdin")
	if err != nil {
		return err
	}
	push, said := repo.command(ctx, "", "send-pack", "--no-signed", ".", strings.TrimSpace(emptyTree)+":"+trialRef)
	_ = push.Run() // It fails either way.
	answer := strings.Join(strings.Fields(said.String()), " ")
	if !strings.Contains(answer, (&NotCommitError{trialRef}).Error()) || !strings.Contains(answer, "pre-receive hook declined") {
		return fmt.Errorf("a trial push was not checked by Kith; git said: %s", answer)
	}
	return nil
}
