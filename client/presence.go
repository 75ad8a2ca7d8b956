package client

import (
	"context"
	"iter"
	"maps"
	"slices"
	gosync "sync"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/sync"
)

// A Presence is a message from another device that has the document open.
type Presence struct {
	// Author has signed it, and may read the document.
	Author Author `json:"author"`
	Bytes  []byte `json:"bytes"`
}

// presence connects the loops over [Document.Presence] to the live streams.
type presence struct {
	streams *sync.Presence

	mu        gosync.Mutex
	listeners map[kith.ID][]chan []byte

	// sending keeps messages in the order of their times, which is the only order in which they are taken.
	sending  gosync.Mutex
	lastSent time.Time
}

func (p *presence) init() {
	p.listeners = map[kith.ID][]chan []byte{}
	p.streams = sync.NewPresence(func(doc kith.ID, sealed []byte) {
		p.mu.Lock()
		defer p.mu.Unlock()
		for _, listener := range p.listeners[doc] {
			select {
			case listener <- sealed:
			default: // A slow loop must not hold up sync.
			}
		}
	})
}

// setListening adds or removes a listener, and tells the peers.
func (p *presence) setListening(doc kith.ID, listener chan []byte, listens bool) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if listens {
		p.listeners[doc] = append(p.listeners[doc], listener)
	} else if p.listeners[doc] = slices.DeleteFunc(p.listeners[doc], func(other chan []byte) bool { return other == listener }); len(p.listeners[doc]) == 0 {
		delete(p.listeners, doc)
	}
	return p.streams.Listen(slices.SortedFunc(maps.Keys(p.listeners), kith.ID.Compare)...)
}

// Announce sends up to 4 KiB, such as where a cursor is, to the readers who are in
// [Document.Presence] now. It is encrypted and signed, and nobody stores it. It takes only
// the right to read. It may be lost, and is if there is no connection. Past 20 messages a second, Announce waits.
func (d *Document) Announce(ctx context.Context, message []byte) error {
	p, r := &d.client.presence, d.client.replica
	p.sending.Lock()
	defer p.sending.Unlock()
	return p.streams.Send(ctx, d.id, func() ([]byte, error) {
		now := r.Now().Truncate(time.Microsecond)
		if !now.After(p.lastSent) {
			now = p.lastSent.Add(time.Microsecond)
		}
		p.lastSent = now
		return r.SealPresence(ctx, d.id, now, message)
	})
}

// Presence delivers what other devices announce from now on, until ctx ends or the client closes.
// It passes over whatever is forged, repeated, or more than five minutes off this device's clock.
// An error is the last thing delivered.
func (d *Document) Presence(ctx context.Context) iter.Seq2[Presence, error] {
	return func(yield func(Presence, error) bool) {
		c, listener := d.client, make(chan []byte, presenceBacklog)
		defer func() { _ = c.presence.setListening(d.id, listener, false) }() // It fails only for too many documents.
		if err := c.presence.setListening(d.id, listener, true); err != nil {
			yield(Presence{}, err)
			return
		}
		authors, latest := d.newUnpacker(), map[kith.ID]time.Time{}
		for {
			select {
			case <-ctx.Done():
				return
			case <-c.ctx.Done():
				return
			case sealed := <-listener:
				p, err := c.replica.OpenPresence(ctx, d.id, sealed)
				if err != nil || p.Device == c.replica.Device() || !p.Time.After(latest[p.Device]) || c.replica.Now().Sub(p.Time).Abs() > presenceAge {
					continue
				}
				latest[p.Device] = p.Time
				author := authors.author(ctx, p.Device, func(view *graph.View) kith.ID { return c.personIn(view, d.id, p.Device) })
				if !yield(Presence{author, p.Bytes}, nil) {
					return
				}
			}
		}
	}
}

// personIn returns the member of a group whose device a key is, or else the key. Anybody can
// add another's device to their own person, so if two members claim it, neither is believed.
func (c *Client) personIn(view *graph.View, group, device kith.ID) kith.ID {
	q := c.query()
	claimants := slices.DeleteFunc(view.Above(device), func(id kith.ID) bool {
		return id == device || !isPerson(view, id, q) || !view.Holds(group, id, kith.Read, q) ||
			!slices.ContainsFunc(c.devicesOf(view, id), func(d Device) bool { return d.ID == device })
	})
	if len(claimants) == 1 {
		return claimants[0]
	}
	return device
}
