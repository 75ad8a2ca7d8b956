package client

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/store"
	"github.com/kith/kith/sync"
)

const (
	identitySecret = "identity"
	identityFormat = 1
)

// An identity is all that a client keeps in its [Secrets]. It is saved before any
// op is signed with it, so that an interrupted Open finds the same keys again.
type identity struct {
	Format int     `json:"format"`
	Device kith.ID `json:"device"`
	Person kith.ID `json:"person"`
	// Secret is the device's key or, if the app has its own signer, the secret behind its encryption keys.
	Secret []byte `json:"secret"`
	// LocalKey encrypts the changes that wait to be packed.
	LocalKey []byte `json:"local_key"`
	// Phrase is there only until a new person's phrase has been handed over.
	Phrase string `json:"phrase,omitempty"`
	// Settled says that the person has let this device in.
	Settled bool `json:"settled"`

	signer agent.Signer
}

func randomKey() []byte {
	key := make([]byte, 32)
	_, _ = rand.Read(key) // It never fails.
	return key
}

func loadIdentity(ctx context.Context, config *Config) (*identity, error) {
	wanted, err := wantedPerson(config)
	if err != nil {
		return nil, err
	}
	saved, err := config.Secrets.Load(ctx, identitySecret)
	if err != nil {
		return nil, fmt.Errorf("read this device's secrets: %w", err)
	}
	id := &identity{Format: identityFormat, Secret: randomKey(), LocalKey: randomKey()}
	if saved == nil {
		if head, err := config.Store.Head(ctx); err != nil || head > 0 {
			return nil, cmp.Or(err, fmt.Errorf("%w: it has ops, but this device's key is gone\nhint: start in an empty place, with a link from another device or the recovery phrase", store.ErrDamaged))
		}
	} else if *id = (identity{}); json.Unmarshal(saved, id) != nil || len(id.Secret) != 32 || len(id.LocalKey) != 32 {
		return nil, fmt.Errorf("%w: this device's secrets cannot be read", store.ErrDamaged)
	} else if id.Format > identityFormat {
		return nil, store.ErrNewerFormat
	}
	if id.signer = config.Signer; id.signer == nil {
		if id.signer, err = agent.KeyFromSecret(agent.Ed25519, id.Secret); err != nil {
			return nil, err
		}
	}
	if saved != nil && id.signer.ID() != id.Device {
		return nil, fmt.Errorf("%w: the signer is not that of the device %s", kith.ErrInvalid, id.Device)
	}
	switch {
	case id.Settled && !wanted.IsZero() && wanted != id.Person:
		return nil, fmt.Errorf("%w\nhint: open another folder or storage for this one", ErrOtherPerson)
	case id.Settled:
		return id, nil
	case !wanted.IsZero():
		id.Person, id.Phrase = wanted, ""
	case id.Phrase == "":
		if head, err := config.Store.Head(ctx); err == nil && head > 0 {
			return id, nil // It may have joined, and been stopped before it could note that.
		}
		if err := id.becomeNewPerson(); err != nil {
			return nil, err
		}
	}
	id.Device = id.signer.ID()
	return id, id.save(ctx, config.Secrets)
}

// wantedPerson returns the person whom a link or a phrase is for, or nobody.
func wantedPerson(config *Config) (kith.ID, error) {
	if config.Phrase != "" {
		root, err := RecoveryKey(config.Phrase)
		if err != nil {
			return kith.ID{}, err
		}
		return root.ID(), nil
	}
	if config.Link == "" {
		return kith.ID{}, nil
	}
	link, err := kith.ParseLink(config.Link)
	if err == nil && !link.Device {
		err = fmt.Errorf("%w: it is to a group, and not for a new device\nhint: open the client without it, and then join", kith.ErrBadLink)
	}
	return link.Target, err
}

func (id *identity) becomeNewPerson() error {
	id.Phrase = newPhrase()
	root, err := RecoveryKey(id.Phrase)
	if err == nil {
		id.Person = root.ID()
	}
	return err
}

func (id *identity) save(ctx context.Context, secrets Secrets) error {
	data, err := json.Marshal(id)
	if err == nil {
		err = secrets.Save(ctx, identitySecret, data)
	}
	if err != nil {
		return fmt.Errorf("save this device's secrets: %w", err)
	}
	return nil
}

func (id *identity) replicaOptions(config *Config) []kith.Option {
	options := []kith.Option{kith.WithPerson(id.Person)}
	if config.Signer != nil {
		options = append(options, kith.WithEncryptionSecret(id.Secret))
	}
	if config.Logger != nil {
		options = append(options, kith.WithLogger(config.Logger))
	}
	return append(options, config.Options...)
}

// settleIn gets the device its person, and does whatever an earlier Open left undone.
func (c *Client) settleIn(ctx context.Context, id *identity) error {
	if c.config.Node != "" {
		if _, err := c.network.device(c.config.Node); err != nil {
			return err
		}
	}
	if !id.Settled {
		if err := c.getPerson(ctx, id); err != nil {
			return err
		}
	}
	if member, err := c.replica.Check(ctx, c.ID(), c.replica.Device(), kith.Manage); err != nil {
		return err
	} else if member {
		if err := c.describeSelf(ctx); err != nil {
			return err
		}
	} else if err := c.rememberAddress(ctx, c.config.Node); err != nil { // Its store may have been lost, and the node has the ops.
		return err
	}
	if id.Settled {
		return nil
	}
	if c.phrase = id.Phrase; c.phrase != "" && c.config.ShowPhrase != nil {
		if err := c.config.ShowPhrase(c.phrase); err != nil {
			return err
		}
	}
	id.Phrase, id.Settled = "", true
	return id.save(ctx, c.config.Secrets)
}

func (c *Client) getPerson(ctx context.Context, id *identity) error {
	if phrase := cmp.Or(c.config.Phrase, id.Phrase); phrase != "" {
		root, err := RecoveryKey(phrase)
		if err != nil {
			return err
		}
		if id.Phrase != "" {
			return c.Found(ctx, root, c.config.Node)
		}
		return c.recoverFromNode(ctx, root)
	}
	if c.config.Link != "" {
		link, err := kith.ParseLink(c.config.Link)
		if err == nil && c.config.Node != "" && len(link.Peers) == 0 {
			link.Peers = []string{c.config.Node}
		}
		if err == nil {
			_, err = c.JoinBy(ctx, link, Via{})
		}
		return err
	}
	if joined, err := c.replica.Check(ctx, c.ID(), c.replica.Device(), kith.Manage); err != nil || joined {
		return err
	}
	return fmt.Errorf("%w: this device had begun to join a person\nhint: open it with a device link or the recovery phrase, or empty its storage", kith.ErrInvalid)
}

// Found makes the person of a replica that was opened with [kith.WithPerson] and
// the id of root, unless it is there already. A node, if one is named, becomes its
// witness. Root is then the person's recovery key. [Open] does this by itself.
func (c *Client) Found(ctx context.Context, root agent.Signer, node string) error {
	options := []kith.CreateOption{kith.WithRoot(root), kith.ManagedBy(c.replica.Device())}
	if node != "" {
		witness, err := c.network.device(node)
		if err != nil {
			return err
		}
		options = append(options, kith.WithWitness(witness))
	}
	return c.replica.Batch(ctx, func(b *kith.Batch) error {
		if _, exists := b.View().Group(root.ID()); exists {
			return nil
		}
		_, err := b.Create(options...)
		return err
	})
}

// describeSelf sets the home node and the names that the config gives, where they are missing.
func (c *Client) describeSelf(ctx context.Context) error {
	if c.config.Node != "" {
		if err := c.setNodeOnce(ctx, c.config.Node); err != nil {
			return err
		}
	}
	return c.Describe(ctx, map[kith.ID]string{c.ID(): c.config.Name, c.replica.Device(): c.config.DeviceLabel})
}

func (c *Client) recoverFromNode(ctx context.Context, root agent.Signer) error {
	if c.config.Node == "" {
		return fmt.Errorf("%w: recovery needs the address of the person's node", kith.ErrInvalid)
	}
	_, err := c.Recover(ctx, root, Via{Addrs: []string{c.config.Node}})
	return err
}

// A Recovery says what [Client.Recover] did.
type Recovery struct {
	// Added is the grant by which the device, or for a group this person, manages it. It is zero if there was one.
	Added kith.OpID
	Exchanges
}

// Recover uses a root key to make this device a manager of its own person, or this
// person a manager of another group. It first fetches all that the key may pull,
// and takes over the key's access to the history. The lost devices stay until they are removed.
func (c *Client) Recover(ctx context.Context, root agent.Signer, via Via) (r Recovery, err error) {
	group, manager := root.ID(), c.ID()
	if group == c.ID() {
		manager = c.replica.Device()
	}
	peers, err := c.peersFor(ctx, via, nil)
	if err != nil {
		return r, err
	}
	r.Before = c.exchange(ctx, peers, linkPatience, sync.As(root))
	err = c.replica.Batch(ctx, func(b *kith.Batch) (err error) {
		b = b.As(root)
		if _, known := b.View().Group(group); !known && len(peers) > 0 {
			return r.Before.explain(fmt.Errorf("%w\nhint: check the phrase and the node's address", ErrUnknownPerson))
		}
		if member, _ := b.View().Member(group, manager, graph.Query{}); member.Granted != kith.Manager {
			r.Added, err = b.Add(group, manager, kith.Manager)
		}
		return err
	})
	if err != nil {
		return r, err
	}
	err = errors.Join(c.remember(ctx, r.Before.Reached()), c.catchUpWithPerson(ctx))
	r.After = c.exchange(ctx, peers, linkPatience)
	return r, err
}
