// Package card reads and writes the line that introduces an agent. docs/format.md describes it.
package card

import (
	"errors"
	"fmt"
	"strings"

	"github.com/fxamacker/cbor/v2"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/cborshape"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/pasted"
)

// MaxBytes bounds the text of a card.
const MaxBytes = 4 << 20

const (
	cardScheme = "kith-card:"
	cardPrefix = cardScheme + "1:"
)

// A Card introduces an agent. It holds no secret.
type Card struct {
	ID agent.ID
	// Name is what the agent calls itself. Nothing vouches for it.
	Name string
	// Ops are the encoded ops that say who acts for the agent. They are as
	// untrusted as any others until a replica has admitted them.
	Ops [][]byte
}

type cardBody struct {
	_    struct{} `cbor:",toarray"`
	ID   []byte
	Name string
	Ops  [][]byte
}

// Is reports whether text is meant as a card.
func Is(text string) bool { return strings.HasPrefix(strings.TrimSpace(text), cardScheme) }

// Encode returns the card as one line.
func (c Card) Encode() (string, error) {
	body, err := cbor.Marshal(cardBody{ID: c.ID.Bytes(), Name: c.Name, Ops: c.Ops})
	if err != nil {
		return "", err
	}
	text := pasted.Encode(cardPrefix, body)
	if len(text) > MaxBytes {
		return "", hint.With(fmt.Errorf("the card would be larger than %d bytes", MaxBytes), "share a bundle instead: kith export -o FILE")
	}
	return text, nil
}

// Parse reads a card, even if a mail program has wrapped its line.
func Parse(text string) (Card, error) {
	if len(text) > MaxBytes {
		return Card{}, fmt.Errorf("a card can have at most %d bytes", MaxBytes)
	}
	data, err := pasted.Decode(cardPrefix, text)
	var body cardBody
	switch unknown := errors.Is(err, pasted.ErrPrefix); {
	case unknown && Is(text):
		return Card{}, hint.With(errors.New("the card is of an unknown version"), "install a newer Kith")
	case unknown:
		return Card{}, hint.With(errors.New("not a card"), "a card is the line that 'kith card' prints")
	case err != nil || !cborshape.Fits(data, &body, 0) || cbor.Unmarshal(data, &body) != nil:
		return Card{}, hint.With(errors.New("the card is cut short or damaged"), "copy the whole line that 'kith card' prints")
	}
	id, err := agent.FromBytes(body.ID)
	if err != nil {
		return Card{}, fmt.Errorf("the card's id: %w", err)
	}
	return Card{ID: id, Name: body.Name, Ops: body.Ops}, nil
}
