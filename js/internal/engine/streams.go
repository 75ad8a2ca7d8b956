//go:build js

package main

import (
	"context"
	"errors"
	"iter"
	"sync"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/client"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/role"
)

// streams has the calls that give items until they end or are cancelled.
var streams = map[string]func(*stream) error{
	"entries": (*stream).entries, "follow": (*stream).follow, "presence": (*stream).presence, "watch": (*stream).watch,
}

func (s *stream) entries() error {
	doc, err := s.client.Document(s.ctx, s.Group)
	if err != nil {
		return err
	}
	var options []kith.ReadOption
	if s.History {
		options = append(options, kith.History())
	}
	if s.Cursor != "" {
		options = append(options, kith.Resume(s.Cursor))
	}
	return s.putEntries(doc.Entries(s.ctx, options...))
}

func (s *stream) follow() error {
	doc, err := s.client.Document(s.ctx, s.Group)
	if err != nil {
		return err
	}
	how := client.Following{From: s.Cursor, CaughtUp: func() { s.put(item{value: object{"kind": "caught-up"}}) }}
	if s.Snapshots {
		how.State = s.askForState
	}
	return s.putEntries(doc.Follow(s.ctx, how))
}

// A wholeEntry is an entry with all the changes that were packed into it.
type wholeEntry struct {
	Kind       string        `json:"kind"`
	ID         kith.OpID     `json:"id"`
	Notice     kith.Notice   `json:"notice"`
	IsSnapshot bool          `json:"isSnapshot"`
	Author     client.Author `json:"author"`
	Time       int64         `json:"time"`
	Parents    []kith.OpID   `json:"parents"`
	Cursor     kith.Cursor   `json:"cursor"`
	Sizes      []int         `json:"sizes"`
	Error      *failure      `json:"error,omitempty"`
}

func (s *stream) putEntries(entries iter.Seq2[client.Entry, error]) error {
	for e, err := range entries {
		if _, isAboutContent := errors.AsType[*kith.ContentError](err); err != nil && !isAboutContent {
			return err
		}
		if e.Part > 0 {
			continue // It has gone with the first.
		}
		changes := [][]byte{nil}
		if err == nil && e.Notice != kith.Voided {
			changes, err = e.Whole.Changes(s.ctx)
		}
		sizes, bytes := join(nil, changes)
		whole := wholeEntry{"entry", e.ID, e.Notice, e.Whole.IsSnapshot, e.Author, e.Time.UnixMilli(), append([]kith.OpID{}, e.Whole.Parents...), e.Whole.Cursor(), sizes, describe(err)}
		if !s.put(item{value: whole, bytes: bytes}) {
			break
		}
	}
	return nil
}

func (s *stream) presence() error {
	doc, err := s.client.Document(s.ctx, s.Group)
	if err != nil {
		return err
	}
	for p, err := range doc.Presence(s.ctx) {
		if err != nil || !s.put(presenceItem(p)) {
			return err
		}
	}
	return nil
}

func presenceItem(p client.Presence) item {
	return item{value: object{"author": p.Author, "size": len(p.Bytes)}, bytes: p.Bytes}
}

// announce also tells this device's other tabs, which the client takes for one and the same.
func (c *call) announce(doc *client.Document) error {
	if err := doc.Announce(c.ctx, c.bytes); err != nil {
		return err
	}
	author := sync.OnceValue(func() client.Author {
		names, _ := c.client.Names(c.ctx, c.client.ID()) // The id will do without.
		return client.Author{ID: c.client.ID(), Name: names[c.client.ID()], Device: c.client.Replica().Device()}
	})
	for _, other := range c.listenersInOtherTabs() {
		other.offer(presenceItem(client.Presence{Author: author(), Bytes: c.bytes}))
	}
	return nil
}

func (c *call) listenersInOtherTabs() (listeners []*stream) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, other := range c.calls {
		if other.name == "presence" && other.Group == c.Group && other.tab != c.tab {
			listeners = append(listeners, other.stream)
		}
	}
	return listeners
}

// watch gives each new status, and says when names, members or the list of documents may have changed.
func (s *stream) watch() error {
	var watching sync.WaitGroup
	defer watching.Wait()
	ctx, stop := context.WithCancel(s.ctx)
	defer stop()
	watching.Go(func() {
		for status := range s.client.Watch(ctx) {
			s.put(item{value: object{"kind": "status", "status": s.describeStatus(status)}})
		}
	})
	// It starts with a change, since the tab cannot know what it has missed.
	for seen := -1; ; {
		_, fullnessChanged := s.store.isFull()
		grown := s.client.Changed()
		// A closed replica is always ready, and in WebAssembly a loop that never waits stops all else.
		if found, err := s.anyButEntries(&seen); err != nil {
			return err
		} else if found {
			s.put(item{value: object{"kind": "change"}})
		}
		select {
		case <-s.ctx.Done():
			return nil
		case <-grown:
		case <-fullnessChanged:
			if status, err := s.status(); err == nil {
				s.put(item{value: object{"kind": "status", "status": status}})
			}
		}
	}
}

// anyButEntries looks at the ops from an index on, and moves that to the end.
func (s *stream) anyButEntries(from *int) (found bool, err error) {
	found = *from < 0
	err = s.client.Replica().Inspect(s.ctx, func(view *graph.View) error {
		for ; *from < view.Len() && !found; *from++ {
			_, log := view.LogAt(*from)
			kind := role.Of(view.ContextAt(*from))
			found = log != authop.ContentLog || kind == role.Delete || kind == role.Restore
		}
		*from = view.Len()
		return nil
	})
	return found, err
}
