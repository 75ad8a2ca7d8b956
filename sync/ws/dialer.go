package ws

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/sync"
)

// A Dialer syncs a replica with nodes. It is safe for concurrent use.
type Dialer struct {
	replica *kith.Replica
	syncer  *sync.Syncer
	config  Config
	life    *lifetime
}

// NewDialer returns a Dialer that speaks as the replica's device, whatever its
// kind of key. It contacts nobody until [Dialer.Sync].
func NewDialer(replica *kith.Replica, config Config) *Dialer {
	return &Dialer{replica: replica, syncer: sync.New(replica, config.Sync), config: config, life: newLifetime()}
}

// Syncer returns what conducts the dialer's exchanges, and has their totals.
func (d *Dialer) Syncer() *sync.Syncer { return d.syncer }

// Sync makes one exchange, both ways, with the node at addr. Each call has a
// connection of its own, and asks the device for one signature to open it.
func (d *Dialer) Sync(ctx context.Context, addr string, options ...sync.Option) (sync.Stats, error) {
	endpoint, node, err := parse(addr)
	if err != nil {
		return sync.Stats{}, err
	}
	if node == d.replica.Device() {
		return sync.Stats{}, errors.New("that is this device's own address\nhint: give the address of another device")
	}
	if !d.life.enter() {
		return sync.Stats{}, fmt.Errorf("the dialer is closed: %w", context.Canceled)
	}
	defer d.life.tasks.Done()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(d.life.ctx, cancel)()
	dial := func(ctx context.Context) (sync.Stream, error) { return d.open(ctx, endpoint, node) }
	return d.syncer.Sync(ctx, node, dial, options...)
}

func (d *Dialer) open(ctx context.Context, endpoint string, node agent.ID) (sync.Stream, error) {
	ctx, cancel := context.WithTimeout(ctx, min(cmp.Or(d.config.Sync.Timeout, connectTimeout), connectTimeout))
	defer cancel()
	socket, err := connect(ctx, endpoint, d.config)
	if err != nil {
		return nil, dialFailure(ctx, err)
	}
	keys, err := shakeAsDialer(ctx, socket, newEphemeralKey(), d.replica.Signer(), node)
	if err != nil {
		socket.abort()
		return nil, dialFailure(ctx, err)
	}
	s := newStream(socket, keys)
	d.life.tasks.Go(s.linger)
	return s, nil
}

// dialFailure says that the node is unreachable, unless trying again is not the cure.
func dialFailure(ctx context.Context, err error) error {
	switch {
	case errors.Is(ctx.Err(), context.Canceled):
		return ctx.Err()
	case errors.Is(err, ErrWrongKey), errors.Is(err, sync.ErrVersion), errors.Is(err, errCannotSign):
		return err
	case ctx.Err() != nil:
		err = errNoAnswer
	}
	return fmt.Errorf("%w: %w", ErrUnreachable, err)
}

// Close ends every exchange, and waits until their connections are gone. The replica stays open.
func (d *Dialer) Close() error {
	d.life.end()
	return nil
}
