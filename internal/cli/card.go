package cli

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/card"
	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/textfile"
)

func newCardCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use:   "card",
		Short: "Print a line that lets others add you, even offline",
		Long: `Print your card: your id, your name, and the ops that say which devices act for
you. It holds no secret. Send it over a channel that the other side trusts to be
you, since whoever is on the card gets the rights.`,
		Example: "  kith card\n  kith card > alice.card",
		RunE: func(cmd *cobra.Command, _ []string) error {
			person, _, err := e.identity()
			if err != nil {
				return err
			}
			r, err := e.reader(cmd.Context())
			if err != nil {
				return err
			}
			card, err := e.clientOf(cmd.Context(), r).CardOf(cmd.Context(), person, e.alias(person))
			if err != nil {
				return err
			}
			result := struct {
				named
				Card string `json:"card"`
			}{e.named(person), card}
			return e.print(result, func(w io.Writer) { fmt.Fprintln(w, card) })
		},
	}
}

// takeCard reads a card, and stores its ops.
func (e *env) takeCard(ctx context.Context, text string) (card.Card, error) {
	theirs, err := card.Parse(text)
	if err != nil || len(theirs.Ops) == 0 {
		return theirs, err
	}
	r, err := e.receiver(ctx)
	if err == nil {
		_, _, err = e.clientOf(ctx, r).Introduce(ctx, text)
	}
	return theirs, err
}

// introduceGrantee is introduce for an agent that is about to be trusted.
func (e *env) introduceGrantee(ctx context.Context, text string) (agent.ID, error) {
	if err := e.refuseSuggested(text); err != nil {
		return agent.ID{}, err
	}
	card, err := e.introduce(ctx, text)
	if err != nil || card.Name == "" {
		return card.ID, err
	}
	return card.ID, e.updateAliases(func(a *home.Aliases) error {
		a.Suggest(card.Name, card.ID)
		return nil
	})
}

// introduce is resolve for an agent that may be new here: it also reads a card
// or an id from a file, and stores a card's ops. All but a card give an id alone.
func (e *env) introduce(ctx context.Context, text string) (theirs card.Card, err error) {
	if theirs.ID, err = e.resolve(ctx, text); err != nil {
		// A bare word is never a file, or a stray file could stand in for an alias.
		if _, statErr := os.Stat(text); text != "-" && (statErr != nil || !strings.ContainsAny(text, `./\`)) {
			return theirs, err
		}
		path := text
		if text, err = e.readText(path, card.MaxBytes); err != nil {
			return theirs, err
		}
		// The file's text stays out of the error, in case it is a secret.
		if theirs.ID, err = agent.Parse(strings.TrimSpace(text)); err != nil && !card.Is(text) {
			return theirs, fmt.Errorf("%s holds neither a card nor an id", path)
		}
	}
	if !card.Is(text) {
		return theirs, nil
	}
	return e.takeCard(ctx, text)
}

func (e *env) readText(path string, limit int64) (string, error) {
	input, err := e.openInput(path)
	if err != nil {
		return "", err
	}
	return textfile.Read(input, path, limit)
}
