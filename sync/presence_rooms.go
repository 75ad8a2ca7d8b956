package sync

import (
	"context"
	"sync"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/share"
	"github.com/kith/kith/sync/internal/wire"
)

// This file is how a listener passes presence on.

// rooms has the streams that want each document's presence, so that a message
// costs as much as its document has listeners, however many streams are open.
type rooms struct {
	mu       sync.RWMutex
	byDoc    map[agent.ID]map[*presenceStream]bool
	byStream map[*presenceStream][]agent.ID
}

// move puts a stream in the rooms of some documents, and takes it out of all others.
func (r *rooms) move(stream *presenceStream, docs []agent.ID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, doc := range r.byStream[stream] {
		if delete(r.byDoc[doc], stream); len(r.byDoc[doc]) == 0 {
			delete(r.byDoc, doc)
		}
	}
	if delete(r.byStream, stream); len(docs) == 0 {
		return
	}
	if r.byDoc == nil {
		r.byDoc, r.byStream = map[agent.ID]map[*presenceStream]bool{}, map[*presenceStream][]agent.ID{}
	}
	r.byStream[stream] = docs
	for _, doc := range docs {
		if r.byDoc[doc] == nil {
			r.byDoc[doc] = map[*presenceStream]bool{}
		}
		r.byDoc[doc][stream] = true
	}
}

func (r *rooms) tell(message passing, from *presenceStream) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	for stream := range r.byDoc[message.doc] {
		if stream != from {
			stream.enqueue(message)
		}
	}
}

// takeInterest checks no rights. Each message is checked as it goes out, so a grant
// or a removal takes effect at once, and the answer shows a stranger nothing.
func (c *session) takeInterest(frame wire.Frame) error {
	var interest wire.Interest
	if err := wire.Decode(frame, &interest); err != nil || len(interest.Documents) > wire.MaxInterests {
		return misbehaved("an interest that is unreadable, or in more than %d documents", wire.MaxInterests)
	}
	docs := make([]agent.ID, len(interest.Documents))
	for i, raw := range interest.Documents {
		var err error
		if docs[i], err = agent.FromTrustedBytes(raw); err != nil {
			return misbehaved("an interest in something that is no id: %w", err)
		}
	}
	c.rooms.move(c.presence, docs)
	return nil
}

// passOn drops a message that is over the rate, or from a peer that may not read. Neither
// is misbehaviour: the network can bunch messages up, and a removal may be on its way to the peer.
func (c *session) passOn(ctx context.Context, doc agent.ID, sealed []byte) error {
	if !c.link.peer.presence.Allow() {
		return nil
	}
	var reads bool
	err := c.replica.Inspect(ctx, func(v *graph.View) error { reads = c.peerHolds(v, doc, kith.Read); return nil })
	if reads {
		c.rooms.tell(newPassing(doc, sealed), c.presence)
	}
	return err
}

func (c *session) peerHolds(v *graph.View, doc agent.ID, right kith.Right) bool {
	return !v.Evicted(doc) && v.Holds(doc, c.peer, right, share.Query(c.replica.Now().Unix()))
}
