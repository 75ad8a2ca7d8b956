package sync

import (
	"context"
	"io"
	"sync"
)

// A gate bounds the memory of a node with many streams. Any stream may have a
// little read and not yet dealt with; to have more it must wait for one of a few
// slots. So peers that flood all at once cannot delay a small exchange.
type gate struct {
	ctx    context.Context
	stream io.Reader
	slots  chan struct{}
	// drained wakes a Read that waits for a slot, once it needs none.
	drained chan struct{}

	mu          sync.Mutex
	outstanding int64 // bytes read and not yet dealt with
	hasSlot     bool
}

func newGate(ctx context.Context, stream io.Reader, slots chan struct{}) *gate {
	return &gate{ctx: ctx, stream: stream, slots: slots, drained: make(chan struct{}, 1)}
}

func (g *gate) Read(p []byte) (int, error) {
	for g.needsSlot() {
		select {
		case g.slots <- struct{}{}:
			g.mu.Lock()
			g.hasSlot = true
			g.mu.Unlock()
		case <-g.drained:
		case <-g.ctx.Done():
			return 0, g.ctx.Err()
		}
	}
	n, err := g.stream.Read(p)
	g.mu.Lock()
	defer g.mu.Unlock()
	g.outstanding += int64(n)
	return n, err
}

func (g *gate) needsSlot() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return !g.hasSlot && g.outstanding >= ungatedBytes
}

// dealtWith says that so many of the bytes read are no longer in memory.
func (g *gate) dealtWith(bytes int64) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.outstanding -= bytes
	if g.outstanding >= ungatedBytes {
		return
	}
	if g.hasSlot {
		g.hasSlot = false
		<-g.slots
	}
	select {
	case g.drained <- struct{}{}:
	default:
	}
}
