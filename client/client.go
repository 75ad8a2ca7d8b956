// Package client is what an app uses. It keeps an identity, stays in sync, names
// things, lets people in and out, and says what is saved.
//
//	me, err := client.Open(ctx, client.Config{Name: "Alice", Dir: "notes", Node: address})
//	doc, err := me.Create(ctx, "Plan")
//	err = doc.Write(ctx, []byte("We launch on Friday."))
//	link, err := doc.Invite(ctx, kith.Writer)
//
// A friend gives that link to [Client.Join]. Everything works offline, and reaches
// the others when there is a connection. The client speaks WebSocket by itself;
// package p2p below this one adds libp2p. [Client.Replica] is the layer beneath.
package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	gosync "sync"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/store"
	"github.com/kith/kith/sync"
)

// Config says where a client keeps its data and whom it acts for. Most apps set Name, Dir and Node.
type Config struct {
	// Dir is the folder for the store and the secrets. It is made if need be.
	Dir string
	// Node is the address of the home node; see [Client.SetNode].
	Node string

	// Name is the person's display name, and DeviceLabel what to call this device.
	// They are used only while there is none yet.
	Name, DeviceLabel string
	// Link makes this a further device of the person who called [Client.LinkDevice].
	// Phrase does so by the recovery phrase, and needs Node. With neither, the first
	// Open makes a new person. Once the device has its person, both are only checked.
	Link, Phrase string
	// ShowPhrase, if set, is given a new person's recovery phrase before Kith forgets
	// it. If it fails, Open fails, and the next Open shows the phrase again.
	ShowPhrase func(phrase string) error

	// Store and Secrets replace the files in Dir. The client closes the store.
	Store   store.Store
	Secrets Secrets
	// Signer replaces the device key that the client would make, as with a key in hardware.
	Signer agent.Signer

	// Transports are tried in order for each address, and WebSocket last.
	Transports []Transport
	// Timeout is how long a peer may take over one message. The default is a minute.
	Timeout time.Duration
	// Manual keeps the client from doing anything in the background. It then syncs
	// only when called to, and each write is an entry of its own.
	Manual bool
	// PackFor is how long changes are gathered into one entry. The default is 40 ms.
	PackFor time.Duration
	// Grace replaces [kith.DefaultGrace] when the client prunes. If it is negative, the client never does.
	Grace time.Duration
	// Logger is told what goes wrong in the background.
	Logger *slog.Logger
	// Options are passed on to [kith.Open].
	Options []kith.Option
}

// A Client is one person's device. It is safe for concurrent use.
type Client struct {
	config      Config
	replica     *kith.Replica
	ownsReplica bool
	log         *slog.Logger
	phrase      string

	network  network
	packer   packer
	presence presence
	// snapshotters holds the followers that take snapshots, each with a channel that hurries it.
	snapshotters gosync.Map

	ctx   context.Context
	stop  context.CancelFunc
	tasks gosync.WaitGroup
}

// Open opens a device's client. The first call makes the device's key and its
// person, and needs no network unless it joins an existing person. If it is
// interrupted, the next call finishes the work.
func Open(ctx context.Context, config Config) (_ *Client, err error) {
	if config.Link != "" && config.Phrase != "" {
		return nil, fmt.Errorf("%w: give a link or a recovery phrase, not both", kith.ErrInvalid)
	}
	release, err := useFiles(&config)
	if err != nil {
		return nil, err
	}
	defer release()
	id, err := loadIdentity(ctx, &config)
	if err != nil {
		return nil, errors.Join(err, config.Store.Close())
	}
	replica, err := kith.Open(ctx, config.Store, id.signer, id.replicaOptions(&config)...)
	if err != nil {
		return nil, errors.Join(err, config.Store.Close())
	}
	c := newClient(ctx, replica, config)
	c.ownsReplica, c.packer.key = true, id.LocalKey
	if err := c.settleIn(ctx, id); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	c.start()
	return c, nil
}

// Use returns a client for a replica that the caller has opened, and will close
// after the client. It is for programs that keep their keys themselves, and ignores
// all that the config says of files and identity. It does not pack changes.
func Use(ctx context.Context, replica *kith.Replica, config Config) *Client {
	c := newClient(ctx, replica, config)
	c.start()
	return c
}

func newClient(ctx context.Context, replica *kith.Replica, config Config) *Client {
	config.PackFor = cmp.Or(config.PackFor, defaultPackFor)
	c := &Client{config: config, replica: replica, log: cmp.Or(config.Logger, slog.New(slog.DiscardHandler))}
	c.network.init(append(config.Transports[:len(config.Transports):len(config.Transports)], webSocket{}))
	c.presence.init()
	c.packer.wake = make(chan struct{}, 1)
	c.ctx, c.stop = context.WithCancel(context.WithoutCancel(ctx))
	return c
}

func (c *Client) start() {
	if !c.config.Manual {
		c.StayConnected(sync.FromSnapshots())
		c.tasks.Go(c.keepUp)
		c.tasks.Go(c.keepPacking)
	}
}

// Close stops the client. What has been written is on the device, and goes out
// after the next Open; call [Client.Synced] first to send it now.
func (c *Client) Close() error {
	c.stop()
	c.tasks.Wait()
	err := c.network.close()
	if c.ownsReplica {
		err = errors.Join(err, c.replica.Close())
	}
	return err
}

// ID returns the person's id, which is what others grant rights to.
func (c *Client) ID() kith.ID { return c.replica.Self() }

// Replica returns the layer beneath, for all that the client has no call for.
func (c *Client) Replica() *kith.Replica { return c.replica }

// RecoveryPhrase returns the words that bring the person back when every device is
// lost. Only the Open that made the person has them, and they are stored nowhere.
func (c *Client) RecoveryPhrase() string { return c.phrase }

// warn logs a failure in the background, unless it came of closing.
func (c *Client) warn(what string, err error) {
	if err != nil && c.ctx.Err() == nil {
		c.log.Warn(what, "error", err)
	}
}

// sleep reports whether the time passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
		return false
	case <-timer.C:
		return true
	}
}

func nudge(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}
