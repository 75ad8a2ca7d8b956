package gitsign

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
)

// An Update moves one ref. New is all zeros if the ref is deleted.
type Update struct{ New, Ref string }

// A NotCommitError means that a ref would point at a tree or a blob, which
// would let content in that nobody signed.
type NotCommitError struct{ Ref string }

func (e *NotCommitError) Error() string { return fmt.Sprintf("%q does not lead to a commit", e.Ref) }

func isObjectID(text string) bool {
	return (len(text) == 40 || len(text) == 64) && strings.Trim(text, "0123456789abcdef") == ""
}

func isZero(id string) bool { return strings.Trim(id, "0") == "" }

// ReadUpdates reads what git gives a pre-receive hook: lines of "OLD NEW REF".
func ReadUpdates(input io.Reader) ([]Update, error) {
	var updates []Update
	lines := bufio.NewScanner(input)
	lines.Buffer(nil, maxUpdateLine)
	for size := 0; lines.Scan(); {
		if size += len(lines.Bytes()); size > maxUpdatesSize {
			return nil, fmt.Errorf("the push's list of refs is larger than %d MiB", maxUpdatesSize>>20)
		}
		fields := strings.SplitN(lines.Text(), " ", 3)
		if len(fields) != 3 || !isObjectID(fields[0]) || !isObjectID(fields[1]) {
			return nil, fmt.Errorf("line %d of the input is not OLD NEW REF, as git gives it to a pre-receive hook", len(updates)+1)
		}
		if len(updates) == maxRefUpdates {
			return nil, fmt.Errorf("the push has more than %d refs", maxRefUpdates)
		}
		updates = append(updates, Update{New: fields[1], Ref: fields[2]})
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return nil, fmt.Errorf("line %d of the input is longer than %d KiB", len(updates)+1, maxUpdateLine>>10)
	}
	return updates, lines.Err()
}

// Push examines the commits that the updates would bring in, oldest first.
// Those that a ref already reaches were judged when they came, so work by
// somebody who has since left can still be merged.
func (r Repo) Push(ctx context.Context, updates []Update, visit func(Commit) error) error {
	tips, err := r.peel(ctx, updates)
	if err != nil || tips == "" {
		return err
	}
	ids, err := r.run(ctx, tips, "rev-list", "--reverse", "--stdin", "--not", "--all")
	if err != nil {
		return err
	}
	return r.examineAll(ctx, ids, visit)
}

// peel returns the commit behind each update that is not a deletion, one to a line.
func (r Repo) peel(ctx context.Context, updates []Update) (string, error) {
	var refs []string
	var queries strings.Builder
	for _, update := range updates {
		if !isZero(update.New) {
			refs = append(refs, update.Ref)
			queries.WriteString(update.New + "^{commit}\n")
		}
	}
	tips, err := r.run(ctx, queries.String(), "cat-file", "--batch-check=%(objectname)")
	if err != nil {
		return "", err
	}
	lines := strings.Split(tips, "\n")
	for i, ref := range refs {
		if i >= len(lines) || !isObjectID(lines[i]) {
			return "", &NotCommitError{ref}
		}
	}
	return tips, nil
}
