package client

import (
	"context"
	"errors"
	"slices"

	"github.com/kith/kith"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/store"
)

const (
	// nodeNote is the private note that tells the person's other devices of the home node.
	nodeNote = "node"
	// nodeSpace holds, for each person, the address that this device last took for it.
	nodeSpace = "client/node"
)

// SetNode names the person's home node. It may pull the person, and with that all
// that the person may, so a new device gets everything from it. It is the witness of
// what the person creates from now on, so that removals there become final. It can
// read nothing. The person's other devices take it over when they hear of it.
//
// An earlier home node keeps what it was granted until it is removed.
func (c *Client) SetNode(ctx context.Context, addr string) error {
	node, err := c.network.device(addr)
	if err != nil {
		return err
	}
	if err := c.Remember(ctx, addr); err != nil {
		return err
	}
	return c.replica.Batch(ctx, func(b *kith.Batch) error {
		b.Keep(store.Entry{Space: nodeSpace, Key: c.ID().Bytes(), Value: []byte(addr)})
		if c.ID() == c.replica.Device() {
			return nil // A bare key has no group to grant in, and no other device.
		}
		if !b.View().Holds(c.ID(), node, kith.Pull, graph.Query{}) {
			if _, err := b.Add(c.ID(), node, kith.Puller); err != nil {
				return err
			}
		}
		return b.SetNotes(map[string]string{nodeNote: addr})
	})
}

// setNodeOnce is SetNode for an address that an app gives at every Open. It must not
// undo a change that the person has made since, here or on another device.
func (c *Client) setNodeOnce(ctx context.Context, addr string) error {
	const configuredSpace = "client/configured-node"
	if last, err := c.ownEntry(ctx, configuredSpace); err != nil || last == addr {
		return err
	}
	notes, err := c.replica.Notes(ctx)
	if err != nil {
		return err
	}
	node, _ := c.network.device(addr)
	if noted, _ := c.network.device(notes[nodeNote]); noted == node {
		// The same node, which this device may reach by another address.
		err = errors.Join(c.Remember(ctx, addr), c.keep(ctx, store.Entry{Space: nodeSpace, Key: c.ID().Bytes(), Value: []byte(notes[nodeNote])}))
	} else {
		err = c.SetNode(ctx, addr)
	}
	if err != nil {
		return err
	}
	return c.keep(ctx, store.Entry{Space: configuredSpace, Key: c.ID().Bytes(), Value: []byte(addr)})
}

func (c *Client) ownEntry(ctx context.Context, space string) (string, error) {
	entries, err := c.replica.Store().Entries(ctx, space)
	if i := slices.IndexFunc(entries, func(e store.Entry) bool { return slices.Equal(e.Key, c.ID().Bytes()) }); i >= 0 {
		return string(entries[i].Value), nil
	}
	return "", err
}

// Node returns the address of the home node, or "" if there is none.
func (c *Client) Node(ctx context.Context) (string, error) {
	node, err := c.homeNode(ctx)
	return node.Addr, err
}

func (c *Client) homeNode(ctx context.Context) (Peer, error) {
	addr, err := c.ownEntry(ctx, nodeSpace)
	if err != nil || addr == "" {
		return Peer{}, err
	}
	device, _ := c.network.device(addr) // With no transport for it, there is no home node here.
	all, err := c.Peers(ctx)
	if i := slices.IndexFunc(all, func(p Peer) bool { return p.Device == device }); i >= 0 {
		return all[i], nil
	}
	return Peer{}, err
}

// catchUpWithPerson takes over the home node that another device has named, and
// passes names on to the groups that should see them.
func (c *Client) catchUpWithPerson(ctx context.Context) error {
	notes, err := c.replica.Notes(ctx)
	if err != nil {
		return err
	}
	if err := c.adoptNode(ctx, notes[nodeNote]); err != nil {
		return err
	}
	return c.replica.Batch(ctx, func(b *kith.Batch) error { return b.ShareNames() })
}

func (c *Client) adoptNode(ctx context.Context, addr string) error {
	current, err := c.ownEntry(ctx, nodeSpace)
	device, unreachable := c.network.device(addr)
	if err != nil || unreachable != nil || addr == current {
		return err
	}
	known, err := c.Peers(ctx)
	if err != nil {
		return err
	}
	// A device that has just joined keeps the address at which it did reach the node.
	if current != "" || !slices.ContainsFunc(known, func(p Peer) bool { return p.Device == device }) {
		if err := c.Remember(ctx, addr); err != nil {
			return err
		}
	}
	return c.keep(ctx, store.Entry{Space: nodeSpace, Key: c.ID().Bytes(), Value: []byte(addr)})
}
