package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/kith/kith"
	"github.com/kith/kith/internal/lookalike"
)

// Rename sets a name: the display name if the subject is [Client.ID], a label if it is
// one of the person's devices, and else a title. Names are encrypted, and reach all who may read.
func (c *Client) Rename(ctx context.Context, subject kith.ID, name string) error {
	return c.replica.Batch(ctx, func(b *kith.Batch) error {
		if _, err := b.Rename(subject, name); err != nil {
			return err
		}
		return b.ShareNames()
	})
}

// Describe is [Client.Rename] for those subjects that have no name yet. It passes
// over empty names, and subjects that this device may not name.
func (c *Client) Describe(ctx context.Context, names map[kith.ID]string) error {
	subjects := slices.SortedFunc(maps.Keys(names), kith.ID.Compare)
	known, err := c.replica.Names(ctx, subjects...)
	if err != nil {
		return err
	}
	return c.replica.Batch(ctx, func(b *kith.Batch) error {
		for i, subject := range subjects {
			if names[subject] == "" || known[i].Text != "" {
				continue
			}
			if _, err := b.Rename(subject, names[subject]); err != nil && !errors.Is(err, kith.ErrDenied) {
				return err
			}
		}
		return b.ShareNames()
	})
}

// contactPrefix starts the private notes that make up the address book.
const contactPrefix = "contact/"

// Contacts returns the person's address book: their own names for others, which reach their other devices.
func (c *Client) Contacts(ctx context.Context) (map[string]kith.ID, error) {
	notes, err := c.replica.Notes(ctx)
	contacts := map[string]kith.ID{}
	for key, value := range notes {
		var id kith.ID
		if name, isContact := strings.CutPrefix(key, contactPrefix); isContact && id.UnmarshalText([]byte(value)) == nil {
			contacts[name] = id
		}
	}
	return contacts, err
}

// SetContacts changes the address book. A zero id takes a name out.
func (c *Client) SetContacts(ctx context.Context, changes map[string]kith.ID) error {
	notes := map[string]string{}
	for name, id := range changes {
		if !kith.ValidName(name) {
			return fmt.Errorf("%w: %.40q cannot be a name", kith.ErrInvalid, name)
		}
		if notes[contactPrefix+name] = ""; !id.IsZero() {
			notes[contactPrefix+name] = id.String()
		}
	}
	return c.replica.Batch(ctx, func(b *kith.Batch) error { return b.SetNotes(notes) })
}

// Names returns what to show for some agents: the name in the address book, or else
// the one that they go by, or else "". Names that look alike get the start of the
// id added, since anybody can call themselves anything.
func (c *Client) Names(ctx context.Context, agents ...kith.ID) (map[kith.ID]string, error) {
	claimed, err := c.replica.Names(ctx, agents...)
	if err != nil {
		return nil, err
	}
	contacts, err := c.Contacts(ctx)
	if err != nil {
		return nil, err
	}
	own := map[kith.ID]string{}
	for _, name := range slices.Backward(slices.Sorted(maps.Keys(contacts))) {
		own[contacts[name]] = name
	}
	names := map[kith.ID]string{}
	for i, id := range agents {
		names[id] = cmp.Or(own[id], claimed[i].Text)
	}
	tellApart(names, contacts)
	return names, nil
}

// tellApart marks each name that looks like another's, unless the user gave it.
func tellApart(names map[kith.ID]string, contacts map[string]kith.ID) {
	bearers := map[string]map[kith.ID]bool{}
	note := func(name string, id kith.ID) {
		look := lookalike.Skeleton(name)
		if bearers[look] == nil {
			bearers[look] = map[kith.ID]bool{}
		}
		bearers[look][id] = true
	}
	for name, id := range contacts {
		note(name, id)
	}
	for id, name := range names {
		note(name, id)
	}
	for id, name := range names {
		if name != "" && contacts[name] != id && len(bearers[lookalike.Skeleton(name)]) > 1 {
			names[id] = lookalike.Mark(name, id)
		}
	}
}
