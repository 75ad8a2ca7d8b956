package cli

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/safetext"
	"github.com/kith/kith/internal/words"
)

var idInText = regexp.MustCompile(`did:key:z[1-9A-HJ-NP-Za-km-z]+|evm:0x[0-9a-fA-F]{40}`)

// withNames puts aliases in place of the ids in a message from the library.
func (e *env) withNames(message string) string {
	return idInText.ReplaceAllStringFunc(message, func(text string) string {
		if id, err := agent.Parse(text); err == nil {
			return e.name(id)
		}
		return text
	})
}

// word returns an agent as one word of a command to suggest.
func (e *env) word(id agent.ID) string { return words.Teller{Alias: e.alias}.Word(id) }

// adviceFor returns the hint for an error of the library about agents, or "".
func (e *env) adviceFor(err error) string {
	if denied, ok := errors.AsType[*graph.DeniedError](err); ok {
		return fmt.Sprintf("see what is missing with: kith why %s %s", e.word(denied.Target), e.word(denied.Agent))
	}
	if errors.Is(err, kith.ErrUnknownGroup) && !e.moment.IsZero() {
		return "this replica did not hold it at the moment that --as-of names"
	}
	for _, known := range []struct {
		err    error
		advice string
	}{
		{kith.ErrUnknownGroup, "the group or document comes first; if it was made elsewhere, sync or import it"},
		{kith.ErrDeleted, "a manager takes that back with: kith restore DOC"},
		{kith.ErrLastManager, "add another manager first, or give --force"},
		{kith.ErrBanned, "a manager lifts a ban with: kith add TARGET AGENT --rights R"},
		{kith.ErrCannotUndo, "--undo takes ops that the removed agent made; find them with: kith log TARGET"},
		{kith.ErrBadLog, "restore the store from a backup, or move it aside and sync or import again"},
		{authop.ErrNewerVersion, "install a newer Kith"},
	} {
		if errors.Is(err, known.err) {
			return known.advice
		}
	}
	return ""
}

func (e *env) reportError(err error) {
	message, advice := err.Error(), hint.Of(err)
	if advice == "" {
		if advice = e.adviceFor(err); advice != "" {
			message = e.withNames(message)
		}
	}
	if before, after, found := strings.Cut(message, "\nhint: "); found {
		message, advice = before, after
	}
	message = strings.TrimPrefix(message, "kith: ")
	if e.json {
		_ = writeJSONTo(e.stderr, struct {
			Error string `json:"error"`
			Hint  string `json:"hint,omitempty"`
		}{message, advice})
		return
	}
	style := styleOf(e.stderr)
	fmt.Fprintln(e.stderr, style.bad("kith:"), safetext.Lines(message))
	if advice != "" {
		fmt.Fprintln(e.stderr, style.faint("hint:"), safetext.Lines(advice))
	}
}

// isRefusal reports an error that is a plain no: the command was understood,
// and the rules do not allow it.
func isRefusal(err error) bool {
	return errors.Is(err, kith.ErrDenied) || errors.Is(err, kith.ErrBanned) || errors.Is(err, kith.ErrNotMember) || errors.Is(err, kith.ErrBadProof) ||
		errors.Is(err, kith.ErrDeleted)
}
