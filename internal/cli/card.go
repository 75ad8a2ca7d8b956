package cli

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/cli/hint"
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
			card, err := e.cardOf(cmd.Context(), r, person, e.alias(person))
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

// cardOf returns a card with all that the answers about an agent depend on.
func (e *env) cardOf(ctx context.Context, r *kith.Replica, id agent.ID, name string) (string, error) {
	var indexes []int
	err := r.Inspect(ctx, func(view *graph.View) error {
		for _, below := range view.Below(id) {
			indexes = append(append(indexes, view.Log(below, authop.AuthLog)...), view.Log(below, authop.KeyLog)...)
		}
		indexes = view.WithDependencies(indexes)
		return nil
	})
	if err != nil {
		return "", err
	}
	ops, err := r.EncodedAt(ctx, indexes)
	if err != nil {
		return "", err
	}
	return home.Card{ID: id, Name: name, Ops: ops}.Encode()
}

// takeCard stores a card's ops.
func (e *env) takeCard(ctx context.Context, card home.Card) error {
	if len(card.Ops) == 0 {
		return nil
	}
	r, err := e.receiver(ctx)
	if err != nil {
		return err
	}
	const source = "card"
	report, err := r.Ingest(ctx, source, card.Ops)
	if err == nil {
		err = r.EndExchange(ctx, source)
	}
	if err == nil && len(report.Failures) > 0 {
		err = hint.With(fmt.Errorf("the card has a bad op: %w", report.Failures[0].Err), "ask its owner for a new one")
	}
	return err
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
func (e *env) introduce(ctx context.Context, text string) (card home.Card, err error) {
	if card.ID, err = e.resolve(ctx, text); err != nil {
		// A bare word is never a file, or a stray file could stand in for an alias.
		if _, statErr := os.Stat(text); text != "-" && (statErr != nil || !strings.ContainsAny(text, `./\`)) {
			return card, err
		}
		path := text
		if text, err = e.readText(path, home.MaxCardBytes); err != nil {
			return card, err
		}
		// The file's text stays out of the error, in case it is a secret.
		if card.ID, err = agent.Parse(strings.TrimSpace(text)); err != nil && !home.IsCard(text) {
			return card, fmt.Errorf("%s holds neither a card nor an id", path)
		}
	}
	if !home.IsCard(text) {
		return card, nil
	}
	if card, err = home.ParseCard(text); err != nil {
		return card, err
	}
	return card, e.takeCard(ctx, card)
}

func (e *env) readText(path string, limit int64) (string, error) {
	input, err := e.openInput(path)
	if err != nil {
		return "", err
	}
	return textfile.Read(input, path, limit)
}
