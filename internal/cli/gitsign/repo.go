package gitsign

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"slices"
	"strings"
)

// A Repo is the git repository that git would find from a folder. In a hook it
// includes the objects that are being pushed.
type Repo struct {
	Dir string
	Env []string // nil for this process's environment
}

func (r Repo) command(ctx context.Context, input string, args ...string) (*exec.Cmd, *bytes.Buffer) {
	// Otherwise a pushed refs/replace could show a signed commit in place of an unsigned one.
	git := exec.CommandContext(ctx, "git", append([]string{"--no-replace-objects"}, args...)...)
	complaints := new(bytes.Buffer)
	git.Dir, git.Env, git.Stdin, git.Stderr = r.Dir, r.Env, strings.NewReader(input), complaints
	return git, complaints
}

func (r Repo) run(ctx context.Context, input string, args ...string) (string, error) {
	git, complaints := r.command(ctx, input, args...)
	output, err := git.Output()
	return string(output), gitError(err, complaints)
}

func gitError(err error, complaints *bytes.Buffer) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, exec.ErrNotFound):
		return errors.New("git is not installed, or not on the PATH")
	case complaints.Len() == 0:
		return fmt.Errorf("git: %w", err)
	}
	first, _, _ := strings.Cut(complaints.String(), "\n")
	return errors.New("git: " + strings.TrimPrefix(strings.TrimPrefix(first, "fatal: "), "error: "))
}

// Path returns where the repository keeps one of its files, such as "config".
func (r Repo) Path(ctx context.Context, name string) (string, error) {
	path, err := r.run(ctx, "", "rev-parse", "--path-format=absolute", "--git-path", name)
	return strings.TrimSuffix(path, "\n"), err
}

// Range examines the commits that `git rev-list` gives for the revisions, oldest first.
func (r Repo) Range(ctx context.Context, revisions []string, visit func(Commit) error) error {
	// A hook that joins its two ids with ".." gets zeros for a new or a deleted ref.
	if len(revisions) == 1 {
		if from, to, _ := strings.Cut(revisions[0], ".."); isObjectID(from) && isObjectID(to) && (isZero(from) || isZero(to)) {
			return r.Push(ctx, []Update{{New: to, Ref: to}}, visit)
		}
	}
	ids, err := r.run(ctx, "", slices.Concat([]string{"rev-list", "--reverse", "--end-of-options"}, revisions, []string{"--"})...)
	if err != nil {
		return err
	}
	if ids == "" {
		// rev-list passes over a tree or a blob in silence, which must not count as verified.
		if err := r.needCommits(ctx, revisions); err != nil {
			return err
		}
	}
	return r.examineAll(ctx, ids, visit)
}

func (r Repo) needCommits(ctx context.Context, revisions []string) error {
	objects, err := r.run(ctx, "", append([]string{"rev-parse", "--revs-only"}, revisions...)...)
	if err != nil {
		return err
	}
	var tips []Update
	for _, id := range strings.Fields(objects) {
		if isObjectID(id) {
			tips = append(tips, Update{New: id, Ref: id})
		}
	}
	_, err = r.peel(ctx, tips)
	return err
}

// examineAll reads any number of commits through one git process.
func (r Repo) examineAll(ctx context.Context, ids string, visit func(Commit) error) error {
	if ids == "" {
		return nil
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	git, complaints := r.command(ctx, ids, "cat-file", "--batch", "--buffer")
	pipe, err := git.StdoutPipe()
	if err != nil {
		return err
	}
	if err := git.Start(); err != nil {
		return gitError(err, complaints)
	}
	objects := bufio.NewReader(pipe)
	for id := range strings.FieldsSeq(ids) {
		commit, err := readCommit(objects, id)
		if err == nil {
			err = visit(commit)
		}
		if err != nil {
			stop()
			_ = git.Wait() // it would only report being stopped
			return err
		}
	}
	return gitError(git.Wait(), complaints)
}

func readCommit(objects *bufio.Reader, id string) (Commit, error) {
	var size int
	if _, err := fmt.Fscanf(objects, id+" commit %d\n", &size); err != nil || size < 0 {
		return Commit{}, fmt.Errorf("git could not read commit %s", id)
	}
	if size > MaxObjectSize {
		_, err := objects.Discard(size + 1)
		return Commit{ID: id, Err: fmt.Errorf("it is larger than %d MiB", MaxObjectSize>>20)}, err
	}
	object := make([]byte, size+1) // git ends each object with a newline
	if _, err := io.ReadFull(objects, object); err != nil {
		return Commit{}, fmt.Errorf("git could not read commit %s: %w", id, err)
	}
	return examine(id, object[:size]), nil
}
