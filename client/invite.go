package client

import (
	"context"
	"errors"
	"slices"

	"github.com/kith/kith"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/share"
)

// Terms say what a link is for.
type Terms struct {
	Rights kith.Rights
	// Approve makes a link whose holder can only ask to join, and can read nothing.
	Approve bool
	// Options can make it expire, or be for one use.
	Options []kith.InviteOption
	// Name is what the link calls the group. Whoever holds the link sees it. The default is the title.
	Name string
	// Via names the peers to put in the link, and whether to tell them of it now.
	Via Via
}

// An Invitation is a link that has just been made.
type Invitation struct {
	// Text is the link as one line. It is a secret.
	Text string
	Link kith.Link
	kith.Invitation
	// Sent is how telling the link's peers went. The link works only at those that have heard.
	Sent Round
}

// Invite returns a link that lets whoever holds it join with some rights. It is a
// secret. It works while this device is offline, once the node has heard of it.
func (g *Group) Invite(ctx context.Context, rights kith.Rights, options ...kith.InviteOption) (string, error) {
	invitation, err := g.InviteOn(ctx, Terms{Rights: rights, Options: options})
	return invitation.Text, err
}

// InviteOn is [Group.Invite] with all the choices, and a full report.
func (g *Group) InviteOn(ctx context.Context, terms Terms) (Invitation, error) {
	r := g.client.replica
	return g.client.makeLink(ctx, g.id, terms, func(peers []Peer) (kith.Link, kith.Invitation, error) {
		if !terms.Approve {
			return r.Invite(ctx, g.id, terms.Rights, terms.Options...)
		}
		var nodes []kith.ID
		for _, p := range peers {
			nodes = append(nodes, p.Device)
		}
		return r.InviteToAsk(ctx, g.id, terms.Rights, nodes, terms.Options...)
	})
}

// LinkDevice returns a link for one use within the hour, by which another device comes
// to act for this person: give it to that device as [Config.Link]. Pass it on directly.
func (c *Client) LinkDevice(ctx context.Context) (string, error) {
	invitation, err := c.LinkDeviceOn(ctx, Terms{Options: []kith.InviteOption{kith.Expires(c.replica.Now().Add(deviceLinkLife))}})
	return invitation.Text, err
}

// LinkDeviceOn is [Client.LinkDevice] with all the choices, and a full report.
func (c *Client) LinkDeviceOn(ctx context.Context, terms Terms) (Invitation, error) {
	return c.makeLink(ctx, c.ID(), terms, func([]Peer) (kith.Link, kith.Invitation, error) { return c.replica.InviteDevice(ctx, terms.Options...) })
}

func (c *Client) makeLink(ctx context.Context, group kith.ID, terms Terms, invite func([]Peer) (kith.Link, kith.Invitation, error)) (i Invitation, err error) {
	c.warn("cannot write the changes that were waiting", c.flush(ctx))
	peers, err := c.peersFor(ctx, Via{Addrs: terms.Via.Addrs}, nil)
	if err == nil && len(terms.Via.Addrs) == 0 {
		peers, err = c.peersThatCarry(ctx, group, peers)
	}
	if err != nil {
		return i, err
	}
	if i.Link, i.Invitation, err = invite(peers); err != nil {
		return i, err
	}
	for _, p := range peers {
		i.Link.Peers = append(i.Link.Peers, p.Addr)
	}
	if i.Link.Name = terms.Name; terms.Name == "" {
		i.Link.Name, err = (&Group{c, group}).Title(ctx)
	}
	if err == nil {
		i.Text, err = i.Link.Encode()
	}
	if err != nil {
		_, failure := c.replica.Revoke(ctx, i.Grant.ID)
		return Invitation{}, errors.Join(err, failure)
	}
	if !terms.Via.Offline {
		i.Sent = c.exchange(ctx, peers, linkPatience)
	}
	return i, nil
}

// peersThatCarry leaves out the peers that would not be sent a group's membership, and puts the home node first.
func (c *Client) peersThatCarry(ctx context.Context, group kith.ID, peers []Peer) ([]Peer, error) {
	home, err := c.homeNode(ctx)
	if err != nil {
		return nil, err
	}
	if i := slices.IndexFunc(peers, func(p Peer) bool { return p.Device == home.Device }); i > 0 {
		peers[0], peers[i] = peers[i], peers[0]
	}
	err = c.replica.Inspect(ctx, func(view *graph.View) error {
		peers = slices.DeleteFunc(peers, func(p Peer) bool {
			return !share.GetsMembership(view, p.Device, p.Want, group, c.replica.Now().Unix())
		})
		return nil
	})
	return peers[:min(len(peers), peersInLink)], err
}

// Links returns the group's links that are open. To close one, give its grant to [Group.CloseLink].
func (g *Group) Links(ctx context.Context) ([]kith.Invitation, error) {
	all, err := g.client.replica.Invitations(ctx, g.id)
	return slices.DeleteFunc(all, func(i kith.Invitation) bool { return !i.Open }), err
}

// CloseLink ends a link, and the requests that wait at it. Those who have joined stay.
func (g *Group) CloseLink(ctx context.Context, grant kith.OpID) error {
	_, err := g.client.Cut(ctx, Via{}, func(b *kith.Batch) error {
		_, err := b.Revoke(grant)
		return err
	})
	return err
}

// Requests returns the requests to join that await an answer. Names that look alike are told apart.
func (g *Group) Requests(ctx context.Context) ([]kith.Request, error) {
	requests, err := g.client.replica.Requests(ctx, g.id)
	if err != nil || len(requests) == 0 {
		return requests, err
	}
	members, err := g.Members(ctx)
	if err != nil {
		return nil, err
	}
	names, taken := map[kith.ID]string{}, map[string]kith.ID{}
	for _, m := range members {
		taken[m.Name] = m.ID
	}
	for _, r := range requests {
		names[r.ID] = r.Name
	}
	tellApart(names, taken)
	for i := range requests {
		requests[i].Name = names[requests[i].ID]
	}
	return requests, nil
}

// Approve lets in a person who has asked, with the rights that the link offered.
func (g *Group) Approve(ctx context.Context, asker kith.ID) error {
	_, err := g.client.replica.Approve(ctx, g.id, asker)
	return err
}

// Decline turns a request down. The asker learns of either answer at its next sync.
func (g *Group) Decline(ctx context.Context, asker kith.ID) error {
	return g.client.replica.Decline(ctx, g.id, asker)
}
