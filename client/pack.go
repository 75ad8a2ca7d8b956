package client

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	gosync "sync"
	"time"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/store"
)

// waitingSpace holds the changes that are durable but not yet in an entry, each under
// its number and its document. They are encrypted, so that the store shows no content.
const waitingSpace = "client/waiting"

// A packer gathers changes that come in quick succession. The first after a pause
// goes out at once, so that a single change is not delayed.
type packer struct {
	key  []byte // nil if the client does not pack
	wake chan struct{}

	mu        gosync.Mutex
	lastEntry time.Time
	number    uint64
	// empty says that nothing waits. It starts false, since an earlier run may have left some.
	empty bool
	// paused counts the snapshots under way, which a new entry would spoil.
	paused int
}

// Write adds a change. It is durable on the device when Write returns, and goes out
// as soon as it can. Changes in quick succession share an entry, unless they have options.
func (d *Document) Write(ctx context.Context, change []byte, options ...kith.WriteOption) error {
	return d.write(ctx, waitingChange{bytes: change}, options)
}

// Edit is [Document.Write] for a change that cannot do without those before it, such as a
// CRDT's. It is never left stuck by an entry that turns void. See [kith.BuildsOn] for which entries to name.
func (d *Document) Edit(ctx context.Context, change []byte, buildsOn ...kith.OpID) error {
	return d.write(ctx, waitingChange{change, true, buildsOn}, nil)
}

func (d *Document) write(ctx context.Context, change waitingChange, options []kith.WriteOption) error {
	c, p := d.client, &d.client.packer
	p.mu.Lock()
	defer p.mu.Unlock()
	mayWait := p.key != nil && !c.config.Manual && len(options) == 0 && len(change.bytes) <= maxPackedChange
	if mayWait && (!p.empty || p.paused > 0 || time.Since(p.lastEntry) < c.config.PackFor) {
		return d.writeLater(ctx, change)
	}
	if err := c.writeWaiting(ctx); err != nil && !isRefusal(err) {
		return err
	}
	_, err := c.replica.Write(ctx, d.id, change.bytes, append(change.options(), options...)...)
	p.lastEntry = time.Now()
	return err
}

// isRefusal reports whether changes cannot be written for now, though nothing is broken.
func isRefusal(err error) bool {
	return errors.Is(err, kith.ErrDenied) || errors.Is(err, kith.ErrDeleted)
}

func (d *Document) writeLater(ctx context.Context, change waitingChange) error {
	c, p := d.client, &d.client.packer
	if rights, err := c.replica.Rights(ctx, d.id, c.replica.Device()); err != nil {
		return err
	} else if !rights.Has(kith.Write) {
		return &graph.DeniedError{Target: d.id, Agent: c.replica.Device(), Need: kith.Puller.With(kith.Write), Holds: rights}
	}
	if info, err := c.replica.Document(ctx, d.id); err != nil {
		return err
	} else if !info.Deletion.IsZero() {
		return fmt.Errorf("%s is %w", d.id, kith.ErrDeleted)
	}
	aead, err := chacha20poly1305.NewX(p.key)
	if err != nil {
		return err
	}
	// By the clock, so that the order holds across runs, and never back within one.
	p.number = max(p.number+1, uint64(time.Now().UnixNano()))
	key, nonce := d.id.AppendBytes(binary.BigEndian.AppendUint64(nil, p.number)), make([]byte, aead.NonceSize())
	_, _ = rand.Read(nonce) // It never fails.
	p.empty = false
	if err := c.keep(ctx, store.Entry{Space: waitingSpace, Key: key, Value: aead.Seal(nonce, nonce, change.encode(), key)}); err != nil {
		return err
	}
	nudge(p.wake)
	c.network.update(kith.ID{}, func(*peerState) {}) // The status has changed.
	return nil
}

func (c *Client) keepPacking() {
	p := &c.packer
	for {
		p.mu.Lock()
		wait := c.config.PackFor - time.Since(p.lastEntry)
		if wait <= 0 && p.paused == 0 {
			if err := c.writeWaiting(c.ctx); err != nil && !isRefusal(err) {
				c.warn("cannot write the changes that were waiting", err)
				wait = packRetryPause
			}
		}
		p.mu.Unlock()
		if wait > 0 && sleep(c.ctx, wait) {
			continue
		}
		select {
		case <-c.ctx.Done():
			return
		case <-p.wake:
		}
	}
}

// flush puts the changes that wait into entries now. Those that may not be written stay, and are no failure.
func (c *Client) flush(ctx context.Context) error {
	c.packer.mu.Lock()
	defer c.packer.mu.Unlock()
	if err := c.writeWaiting(ctx); !isRefusal(err) {
		return err
	}
	return nil
}

// writeWaiting reads the changes and deletes them in the commit that writes their
// entries, so that neither a kill nor a second process can write one twice.
func (c *Client) writeWaiting(ctx context.Context) (refusal error) {
	p := &c.packer
	if p.empty || p.key == nil {
		return nil
	}
	err := c.replica.Batch(ctx, func(b *kith.Batch) error {
		waiting, err := c.waitingChanges(ctx)
		for i := 0; i < len(waiting) && err == nil; i++ {
			if _, err = b.WriteChanges(waiting[i].doc, waiting[i].changes, waiting[i].options...); err == nil {
				b.Keep(waiting[i].deletions...)
			} else if isRefusal(err) {
				refusal, err = err, nil
			}
		}
		if len(waiting) > 0 {
			p.lastEntry = time.Now()
		}
		return err
	})
	if err != nil {
		return err
	}
	p.empty = refusal == nil
	return refusal
}

type waitingDocument struct {
	doc       kith.ID
	changes   [][]byte
	options   []kith.WriteOption
	deletions []store.Entry
}

func (c *Client) waitingChanges(ctx context.Context) (all []waitingDocument, err error) {
	const numberSize = 8
	entries, err := c.replica.Store().Entries(ctx, waitingSpace)
	if err != nil || len(entries) == 0 || c.packer.key == nil {
		return nil, err
	}
	aead, err := chacha20poly1305.NewX(c.packer.key)
	if err != nil {
		return nil, err
	}
	for _, entry := range entries {
		if len(entry.Key) < numberSize || len(entry.Value) < aead.NonceSize() {
			return nil, fmt.Errorf("%w: a change that waits is cut short", store.ErrDamaged)
		}
		doc, err := agent.FromBytes(entry.Key[numberSize:])
		plain, damage := aead.Open(nil, entry.Value[:aead.NonceSize()], entry.Value[aead.NonceSize():], entry.Key)
		change, malformed := decodeWaiting(plain)
		if err = cmp.Or(err, damage, malformed); err != nil {
			return nil, fmt.Errorf("%w: a change that waits: %w", store.ErrDamaged, err)
		}
		i := slices.IndexFunc(all, func(w waitingDocument) bool { return w.doc == doc })
		if i < 0 {
			i, all = len(all), append(all, waitingDocument{doc: doc})
		}
		all[i].changes, all[i].options = append(all[i].changes, change.bytes), append(all[i].options, change.options()...)
		all[i].deletions = append(all[i].deletions, store.Entry{Space: waitingSpace, Key: entry.Key})
	}
	return all, nil
}

// Unwritten returns the changes that this device made just before it lost the right
// to write, or the document was deleted. They are written if that is undone. With
// discard, they are given up instead.
func (d *Document) Unwritten(ctx context.Context, discard bool) ([][]byte, error) {
	c := d.client
	c.packer.mu.Lock()
	defer c.packer.mu.Unlock()
	if err := c.writeWaiting(ctx); !isRefusal(err) {
		return nil, err
	}
	waiting, err := c.waitingChanges(ctx)
	i := slices.IndexFunc(waiting, func(w waitingDocument) bool { return w.doc == d.id })
	if i < 0 {
		return nil, err
	}
	if discard {
		err = c.keep(ctx, waiting[i].deletions...)
	}
	return waiting[i].changes, err
}

// pausePacking keeps new changes waiting until the function that it returns is called.
func (c *Client) pausePacking() (resume func()) {
	p := &c.packer
	p.mu.Lock()
	defer p.mu.Unlock()
	p.paused++
	return func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.paused--
		nudge(p.wake)
	}
}
