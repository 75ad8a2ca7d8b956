package kith

import (
	"context"
	"fmt"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
)

type creation struct {
	init    authop.Op
	root    agent.Signer
	kept    bool // the caller has the root key
	closed  bool
	manager ID
	// then holds steps to run once the group has its manager, while the root is at hand.
	then []func(b *Batch, c *creation) error
}

// A CreateOption changes what [Replica.Create] makes.
type CreateOption func(*creation)

// Document makes a group that also has content.
func Document() CreateOption { return func(c *creation) { c.init.Kind = authop.Document } }

// PostQuantum makes a document whose content is sealed with X-Wing alone.
func PostQuantum() CreateOption {
	return func(c *creation) { c.init.Kind, c.init.Suite = authop.Document, authop.XWing }
}

// WithWitness names a key, usually a sync node's, whose vouch makes a removal
// final. Only the root can name another; see [Replica.NameWitness].
func WithWitness(witness ID) CreateOption { return func(c *creation) { c.init.Witness = witness } }

// WithRoot makes the group from a key that the caller keeps, offline, as its
// recovery key. Otherwise the root key is thrown away.
func WithRoot(root agent.Signer) CreateOption {
	return func(c *creation) { c.root, c.kept = root, true }
}

// ManagedBy names the first manager, in place of [Replica.Self].
func ManagedBy(manager ID) CreateOption { return func(c *creation) { c.manager = manager } }

// Create makes a group that [Replica.Self] manages, and returns its id. It fails
// with [ErrDenied] on a device that its person has yet to let in, or has removed.
func (r *Replica) Create(ctx context.Context, options ...CreateOption) (ID, error) {
	return batchOf(ctx, r, func(b *Batch) (ID, error) { return b.Create(options...) })
}

// Create is [Replica.Create] within the batch.
func (b *Batch) Create(options ...CreateOption) (ID, error) {
	c := creation{init: authop.Op{Action: authop.Init}}
	for _, option := range options {
		option(&c)
	}
	if c.root == nil {
		c.root = agent.Generate()
	}
	c.init.Group = c.root.ID()
	err := b.try(func() error {
		if _, exists := b.view().Group(c.init.Group); exists {
			return fmt.Errorf("%w: %s is a group already", ErrInvalid, c.init.Group)
		}
		if err := b.chooseManager(&c); err != nil {
			return err
		}
		asRoot := &Batch{b.transaction, c.root}
		init, err := asRoot.draftAndSubmit(c.init)
		if err == nil && c.closed {
			_, err = asRoot.Submit(graph.ClosingOp(c.init.Group, init, b.now.Unix()))
		}
		if err != nil {
			return err
		}
		if _, err := asRoot.Add(c.init.Group, c.manager, Manager); err != nil {
			return err
		}
		for _, step := range c.then {
			if err := step(b, &c); err != nil {
				return err
			}
		}
		return b.keepAnnouncement(&c)
	})
	if err != nil {
		return ID{}, err
	}
	return c.init.Group, nil
}

// chooseManager refuses to give a new group to a person whom this device cannot
// act for. With the root key thrown away, its creator could never use it.
func (b *Batch) chooseManager(c *creation) error {
	if !c.manager.IsZero() {
		return nil
	}
	c.manager = b.r.Self()
	return b.requirePerson()
}
