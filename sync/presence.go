package sync

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"golang.org/x/time/rate"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/sync/internal/wire"
)

// Presence is a dialer's end of the messages that listeners pass between a document's
// readers and never store; see [kith.Replica.SealPresence]. One serves any number of live
// streams. A message may be lost, so each should say all that its sender has to say.
type Presence struct {
	deliver func(doc agent.ID, sealed []byte)
	limit   *rate.Limiter

	mu      sync.Mutex
	docs    []agent.ID
	streams map[*presenceStream]bool
}

// NewPresence returns one that calls deliver with each message that comes, unchecked. deliver must not block.
func NewPresence(deliver func(doc agent.ID, sealed []byte)) *Presence {
	return &Presence{deliver: deliver, limit: rate.NewLimiter(presencePerSecond, presenceBurst), streams: map[*presenceStream]bool{}}
}

// WithPresence sends and receives presence on a [Live] stream, if the peer is new enough to pass it on.
func WithPresence(p *Presence) Option { return func(r *request) { r.presence = p } }

// Listen names all the documents whose messages are wanted: at most 256.
func (p *Presence) Listen(docs ...agent.ID) error {
	if len(docs) > wire.MaxInterests {
		return fmt.Errorf("%w: presence can be followed in at most %d documents at once", kith.ErrInvalid, wire.MaxInterests)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.docs = slices.Clone(docs)
	for stream := range p.streams {
		stream.wakeUp()
	}
	return nil
}

// Send queues the message that seal returns, for the peers that are connected now. It first waits
// for as long as the rate limit asks, so that a listener need not drop the message.
func (p *Presence) Send(ctx context.Context, doc agent.ID, seal func() ([]byte, error)) error {
	if err := p.limit.Wait(ctx); err != nil {
		return err
	}
	sealed, err := seal()
	if err != nil {
		return err
	}
	if len(sealed) > wire.MaxSealed {
		return fmt.Errorf("%w: a sealed presence message has at most %d bytes", kith.ErrInvalid, wire.MaxSealed)
	}
	message := newPassing(doc, sealed)
	p.mu.Lock()
	defer p.mu.Unlock()
	for stream := range p.streams {
		stream.enqueue(message)
	}
	return nil
}

func (p *Presence) wanted() []agent.ID {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.docs
}

func (p *Presence) attach(stream *presenceStream) (detach func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.streams[stream] = true
	stream.wakeUp()
	return func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		delete(p.streams, stream)
	}
}

// A passing message is encoded once, however many streams it goes out on.
type passing struct {
	doc   agent.ID
	frame wire.Frame
}

func newPassing(doc agent.ID, sealed []byte) passing {
	return passing{doc, wire.Encode(&wire.Presence{Document: doc.Bytes(), Sealed: sealed})}
}

// A presenceStream is the presence that waits to go out on one stream.
type presenceStream struct {
	wake chan struct{}

	mu    sync.Mutex
	queue []passing
}

func newPresenceStream() *presenceStream { return &presenceStream{wake: make(chan struct{}, 1)} }

func (s *presenceStream) wakeUp() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// enqueue never waits, so a slow reader holds nobody up. It loses its oldest messages instead.
func (s *presenceStream) enqueue(message passing) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.queue) == presenceQueue {
		s.queue = slices.Delete(s.queue, 0, 1)
	}
	s.queue = append(s.queue, message)
	s.wakeUp()
}

func (s *presenceStream) take() (queue []passing) {
	s.mu.Lock()
	defer s.mu.Unlock()
	queue, s.queue = s.queue, nil
	return queue
}

// sendPresence is the task of a live stream that sends the messages in its queue, and a dialer's interest.
func (c *session) sendPresence(ctx context.Context) error {
	if c.request != nil {
		defer c.request.presence.attach(c.presence)()
	}
	var told []agent.ID
	for {
		// A dialer's interest is told only to a peer that may pull the document, which a new op may allow.
		var changed <-chan struct{}
		var wanted []agent.ID
		if c.request != nil {
			changed, wanted = c.replica.Changed(), c.request.presence.wanted()
		}
		frames, allowed, err := c.presenceToSend(ctx, wanted)
		if err != nil {
			return err
		}
		if !slices.Equal(allowed, told) {
			var interest wire.Interest
			for _, doc := range allowed {
				interest.Documents = append(interest.Documents, doc.Bytes())
			}
			frames, told = slices.Insert(frames, 0, wire.Encode(&interest)), allowed
		}
		if err := c.link.send(frames...); err != nil {
			return err
		}
		if len(allowed) == len(wanted) {
			changed = nil
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-c.presence.wake:
		case <-changed:
		}
	}
}

// presenceToSend empties the queue, and keeps what the peer may hear of now, of that and of some documents.
func (c *session) presenceToSend(ctx context.Context, docs []agent.ID) (frames []wire.Frame, allowed []agent.ID, err error) {
	queue, need := c.presence.take(), kith.Read
	if len(queue)+len(docs) == 0 {
		return nil, nil, nil
	}
	if c.request != nil {
		need = kith.Pull // The listener only passes it on.
	}
	err = c.replica.Inspect(ctx, func(v *graph.View) error {
		for _, message := range queue {
			if c.peerHolds(v, message.doc, need) {
				frames = append(frames, message.frame)
			}
		}
		allowed = slices.DeleteFunc(slices.Clone(docs), func(doc agent.ID) bool { return !c.peerHolds(v, doc, need) })
		return nil
	})
	return frames, allowed, err
}

// takePresence handles a presence or an interest frame.
func (c *session) takePresence(ctx context.Context, frame wire.Frame) error {
	if c.presence == nil || frame.Kind == wire.KindInterest && c.request != nil {
		return misbehaved("a frame of %s that was not agreed on", frame.Kind)
	}
	if frame.Kind == wire.KindInterest {
		return c.takeInterest(frame)
	}
	var message wire.Presence
	err := wire.Decode(frame, &message)
	doc, badID := agent.FromTrustedBytes(message.Document)
	if err != nil || badID != nil || len(message.Sealed) > wire.MaxSealed {
		return misbehaved("an unreadable presence frame")
	}
	if c.request == nil {
		return c.passOn(ctx, doc, message.Sealed)
	}
	c.request.presence.deliver(doc, message.Sealed)
	return nil
}
