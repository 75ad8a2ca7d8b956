package client

import (
	"context"
	"fmt"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/card"
)

// Card returns a line that lets others add this person, even offline. It holds no
// secret, but whoever is on it gets the rights, so send it by a channel that they trust.
func (c *Client) Card(ctx context.Context) (string, error) {
	name, err := (&Group{c, c.ID()}).Title(ctx)
	if err != nil {
		return "", err
	}
	return c.CardOf(ctx, c.ID(), name)
}

// CardOf returns a card for any agent that is here, with all that the answers about it depend on.
func (c *Client) CardOf(ctx context.Context, id kith.ID, name string) (string, error) {
	var indexes []int
	err := c.replica.Inspect(ctx, func(view *graph.View) error {
		for _, below := range view.Below(id) {
			indexes = append(append(indexes, view.Log(below, authop.AuthLog)...), view.Log(below, authop.KeyLog)...)
		}
		indexes = view.WithDependencies(indexes)
		return nil
	})
	if err != nil {
		return "", err
	}
	ops, err := c.replica.EncodedAt(ctx, indexes)
	if err != nil {
		return "", err
	}
	return card.Card{ID: id, Name: name, Ops: ops}.Encode()
}

// Introduce takes in somebody's card, and returns their id for [Group.Add]. The
// name is what the card says, and nothing vouches for it.
func (c *Client) Introduce(ctx context.Context, text string) (id kith.ID, name string, err error) {
	theirs, err := card.Parse(text)
	if err != nil || len(theirs.Ops) == 0 {
		return theirs.ID, theirs.Name, err
	}
	const source = "card"
	report, err := c.replica.Ingest(ctx, source, theirs.Ops)
	if err == nil {
		err = c.replica.EndExchange(ctx, source)
	}
	if err == nil && len(report.Failures) > 0 {
		err = fmt.Errorf("the card has a bad op: %w\nhint: ask its owner for a new one", report.Failures[0].Err)
	}
	return theirs.ID, theirs.Name, err
}
