package client

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/linknote"
)

// A Group is a handle on a team or a document. It is safe for concurrent use.
type Group struct {
	client *Client
	id     kith.ID
}

// ID returns the group's id.
func (g *Group) ID() kith.ID { return g.id }

// Create makes a document that this person manages. The home node may pull it and
// is its witness; give [kith.WithWitness] for another, or with a zero id for none.
// It is [kith.Closed] unless [kith.Followable] is given.
func (c *Client) Create(ctx context.Context, title string, options ...kith.CreateOption) (*Document, error) {
	g, err := c.CreateTeam(ctx, title, append([]kith.CreateOption{kith.Document()}, options...)...)
	if err != nil {
		return nil, err
	}
	return &Document{*g}, nil
}

// CreateTeam is [Client.Create] for a group without content, to add to documents as one member.
func (c *Client) CreateTeam(ctx context.Context, title string, options ...kith.CreateOption) (*Group, error) {
	node, err := c.homeNode(ctx)
	if err != nil {
		return nil, err
	}
	g := &Group{client: c}
	err = c.replica.Batch(ctx, func(b *kith.Batch) (err error) {
		if g.id, err = b.Create(append([]kith.CreateOption{kith.Closed(), kith.WithWitness(node.Device)}, options...)...); err != nil {
			return err
		}
		// The node pulls through the person too, but must go on when the person leaves.
		if !node.Device.IsZero() && node.Device != c.replica.Device() {
			if _, err := b.Add(g.id, node.Device, kith.Puller); err != nil {
				return err
			}
		}
		if title != "" {
			if _, err := b.Rename(g.id, title); err != nil {
				return err
			}
		}
		return b.ShareNames()
	})
	if err != nil {
		return nil, err
	}
	return g, nil
}

// A Listing is one of the groups that this device has rights on.
type Listing struct {
	ID     kith.ID     `json:"id"`
	Kind   authop.Kind `json:"kind"`
	Title  string      `json:"title"`
	Rights kith.Rights `json:"rights"`
	// Deleted is set only by [Client.Deleted].
	Deleted bool `json:"deleted,omitempty"`
}

// List returns this person's teams and documents in the order of their titles. It reads no history.
func (c *Client) List(ctx context.Context) ([]Listing, error) {
	return c.list(ctx, func(l Listing) bool { return !l.Deleted })
}

// Documents is [Client.List] without the teams.
func (c *Client) Documents(ctx context.Context) ([]Listing, error) {
	return c.list(ctx, func(l Listing) bool { return !l.Deleted && l.Kind == authop.Document })
}

// Deleted returns the documents that have been deleted. A manager can restore them.
func (c *Client) Deleted(ctx context.Context) ([]Listing, error) {
	return c.list(ctx, func(l Listing) bool { return l.Deleted })
}

func (c *Client) list(ctx context.Context, wanted func(Listing) bool) ([]Listing, error) {
	var all []Listing
	err := c.replica.Inspect(ctx, func(view *graph.View) error {
		for _, access := range view.Reach(c.replica.Device(), c.query()) {
			if info, isGroup := view.Group(access.Target); isGroup && info.ID != c.ID() && !linknote.IsDeskGroup(view, info.ID) {
				all = append(all, Listing{ID: info.ID, Kind: info.Kind, Rights: access.Rights, Deleted: view.Abridged(info.ID)})
			}
		}
		return nil
	})
	listed, ids := []Listing{}, []kith.ID(nil)
	for i := 0; i < len(all) && err == nil; i++ {
		if all[i].Deleted {
			var info kith.DocumentInfo
			info, err = c.replica.Document(ctx, all[i].ID)
			all[i].Deleted = !info.Deletion.IsZero()
		}
		if wanted(all[i]) {
			listed, ids = append(listed, all[i]), append(ids, all[i].ID)
		}
	}
	if err != nil {
		return nil, err
	}
	titles, err := c.replica.Names(ctx, ids...)
	if err != nil {
		return nil, err
	}
	for i := range listed {
		listed[i].Title = titles[i].Text
	}
	slices.SortFunc(listed, func(a, b Listing) int {
		return cmp.Or(strings.Compare(strings.ToLower(a.Title), strings.ToLower(b.Title)), a.ID.Compare(b.ID))
	})
	return listed, nil
}

// Group returns a handle on a team or a document that is here.
func (c *Client) Group(ctx context.Context, id kith.ID) (*Group, error) {
	err := c.replica.Inspect(ctx, func(view *graph.View) error {
		if _, known := view.Group(id); !known {
			return fmt.Errorf("%w %s", kith.ErrUnknownGroup, id)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return &Group{c, id}, nil
}

// Document returns a handle on a document that is here.
func (c *Client) Document(ctx context.Context, id kith.ID) (*Document, error) {
	if _, err := c.replica.Document(ctx, id); err != nil {
		return nil, err
	}
	return &Document{Group{c, id}}, nil
}

// Title returns the group's title, or "" if it has none that this device can read.
func (g *Group) Title(ctx context.Context) (string, error) {
	names, err := g.client.replica.Names(ctx, g.id)
	if err != nil {
		return "", err
	}
	return names[0].Text, nil
}

// Rename sets the title. It takes the right to read and write.
func (g *Group) Rename(ctx context.Context, title string) error {
	return g.client.Rename(ctx, g.id, title)
}

// Rights returns what this device may do in the group.
func (g *Group) Rights(ctx context.Context) (kith.Rights, error) {
	return g.client.replica.Rights(ctx, g.id, g.client.replica.Device(), kith.TimeOnly())
}

// Add makes a person or a team a member. See [Client.Introduce] for someone whose card you have.
func (g *Group) Add(ctx context.Context, member kith.ID, rights kith.Rights, options ...kith.GrantOption) error {
	return g.client.replica.Batch(ctx, func(b *kith.Batch) error {
		if _, err := b.Add(g.id, member, rights, options...); err != nil {
			return err
		}
		return b.ShareNames()
	})
}

// Synced is [Client.Synced] for this group's work, at a peer that may pull it.
// It fails with [ErrNotKept] if there is none.
func (g *Group) Synced(ctx context.Context) error { return g.client.synced(ctx, g.id) }

// Changed returns a channel that is closed when next anything changes, here or by a
// sync. Take it before listing titles or members, and list them again when it closes.
func (c *Client) Changed() <-chan struct{} { return c.replica.Changed() }
