package cli

import (
	"context"

	"github.com/kith/kith"
	"github.com/kith/kith/client"
	"github.com/kith/kith/client/p2p"
)

var transports = []client.Transport{p2p.Transport()}

// client returns the home's client, able to sign and decrypt.
func (e *env) client(ctx context.Context) (*client.Client, error) {
	r, err := e.replica(ctx)
	if err != nil {
		return nil, err
	}
	return e.clientOf(ctx, r), nil
}

// readingClient is to client as reader is to replica.
func (e *env) readingClient(ctx context.Context) (*client.Client, error) {
	r, err := e.reader(ctx)
	if err != nil {
		return nil, err
	}
	return e.clientOf(ctx, r), nil
}

// clientOf returns a client that does only what it is called to, until the command ends.
func (e *env) clientOf(ctx context.Context, r *kith.Replica) *client.Client {
	if e.clients[r] == nil {
		c := client.Use(ctx, r, client.Config{Manual: true, Timeout: e.patience, Transports: transports})
		if e.onClose(c.Close); e.clients == nil {
			e.clients = map[*kith.Replica]*client.Client{}
		}
		e.clients[r] = c
	}
	return e.clients[r]
}

// group returns a handle on the team or document that text names.
func (e *env) group(ctx context.Context, text string) (*client.Client, *client.Group, error) {
	c, err := e.client(ctx)
	if err != nil {
		return nil, nil, err
	}
	id, err := e.resolve(ctx, text)
	if err != nil {
		return nil, nil, err
	}
	g, err := c.Group(ctx, id)
	return c, g, err
}
