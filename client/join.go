package client

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/sync"
)

// Join uses a link, and returns the document that it is to. Its history can be read
// at once. Joining again changes nothing. For a link to a team, the handle has no
// content. A link that needs approval fails with [ErrNeedsApproval]; see [Client.Ask].
func (c *Client) Join(ctx context.Context, text string) (*Document, error) {
	link, err := kith.ParseLink(text)
	if err != nil {
		return nil, err
	}
	if link.Device && link.Target != c.ID() {
		return nil, fmt.Errorf("%w\nhint: this link adds a device to a person; give it to a client that is opened for the first time", ErrOtherPerson)
	}
	if _, err := c.JoinBy(ctx, link, Via{}); err != nil {
		return nil, err
	}
	return &Document{Group{c, link.Target}}, nil
}

// A Joining says how joining, or asking to, went.
type Joining struct {
	// Rights is what the newcomer now holds.
	Rights kith.Rights
	// Asked is the request, if the link needs approval.
	Asked kith.Asked
	Exchanges
}

// JoinBy is [Client.Join] for a link that has been parsed or is [kith.OpenLink], with a full report.
func (c *Client) JoinBy(ctx context.Context, link kith.Link, via Via) (j Joining, err error) {
	if link.NeedsApproval {
		return j, fmt.Errorf("%w\nhint: ask to join with it", ErrNeedsApproval)
	}
	j.Exchanges, err = c.useLink(ctx, link, via, func() (err error) {
		j.Rights, err = c.replica.Join(ctx, link)
		return err
	})
	return j, err
}

// Ask leaves a request by a link that needs approval, with this person's name and a
// message. Nobody else need be online. [Client.Asked] has the answer once there is one.
func (c *Client) Ask(ctx context.Context, text, message string) (kith.Asked, error) {
	link, err := kith.ParseLink(text)
	if err != nil {
		return kith.Asked{}, err
	}
	name, err := (&Group{c, c.ID()}).Title(ctx)
	if err != nil {
		return kith.Asked{}, err
	}
	j, err := c.AskBy(ctx, link, name, message, Via{})
	return j.Asked, err
}

// AskBy is [Client.Ask] for a link that has been parsed, with a full report.
func (c *Client) AskBy(ctx context.Context, link kith.Link, name, message string, via Via) (j Joining, err error) {
	j.Exchanges, err = c.useLink(ctx, link, via, func() (err error) {
		j.Asked, err = c.replica.Ask(ctx, link, name, message)
		return err
	})
	return j, err
}

// Asked returns the requests that this device has made, each with its answer so far.
func (c *Client) Asked(ctx context.Context) ([]kith.Asked, error) { return c.replica.AskedToJoin(ctx) }

// useLink fetches what a link's key may pull, takes a step, and tells the link's peers.
func (c *Client) useLink(ctx context.Context, link kith.Link, via Via, step func() error) (x Exchanges, err error) {
	if link.Key == nil {
		return x, fmt.Errorf("%w: it has no key", kith.ErrBadLink)
	}
	peers, err := c.peersFor(ctx, via, link.Peers)
	if err != nil {
		return x, err
	}
	options := []sync.Option{sync.As(link.Key)}
	if link.Key.ID() == agent.Anyone().ID() {
		options = nil
		for i := range peers {
			peers[i].Want = append(slices.Clip(peers[i].Want), link.Target)
		}
	}
	x.Before = c.exchange(ctx, peers, linkPatience, options...)
	if err := step(); errors.Is(err, kith.ErrUnknownGroup) {
		return x, x.Before.explain(whyNotGiven(link))
	} else if err != nil {
		return x, err
	}
	if err := errors.Join(c.rememberFromLink(ctx, peers, len(via.Addrs) > 0), c.catchUpWithPerson(ctx)); err != nil {
		return x, err
	}
	x.After = c.exchange(ctx, peers, linkPatience)
	return x, nil
}

func whyNotGiven(link kith.Link) error {
	if link.Key.ID() == agent.Anyone().ID() {
		return fmt.Errorf("%w: no peer has %s open to anyone\nhint: check the id and the peer, or ask a member for a link", kith.ErrDenied, link.Target)
	}
	return fmt.Errorf("%w, or has not reached its peers: none gave out the group\nhint: ask the inviter to sync, or for a new link", kith.ErrLinkClosed)
}

// rememberFromLink lets only the user change where a known peer is. A link could
// point it at a dead address, and this device would hear of no more removals.
func (c *Client) rememberFromLink(ctx context.Context, peers []Peer, chosenByUser bool) error {
	known, err := c.Peers(ctx)
	if err != nil {
		return err
	}
	peers = slices.Clone(peers)
	for i, p := range peers {
		if at := slices.IndexFunc(known, func(other Peer) bool { return other.Device == p.Device }); at >= 0 && !chosenByUser {
			peers[i].Addr = known[at].Addr
		}
	}
	return c.remember(ctx, peers)
}
