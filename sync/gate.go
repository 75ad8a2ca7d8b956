package sync

import (
	"context"
	"io"
	"sync"
)

// A gate bounds the memory of a node with many streams. Any stream may have a
// little read and not yet dealt with; to have more it must wait for one of a few
// slots. So peers that flood all at once cannot hold up a small exchange.
type gate struct {
	ctx    context.Context
	stream io.Reader
	slots  chan struct{}
	eased  chan struct{}

	mu          sync.Mutex
	outstanding int64
	holding     bool
}

func newGate(ctx context.Context, stream io.Reader, slots chan struct{}) *gate {
	return &gate{ctx: ctx, stream: stream, slots: slots, eased: make(chan struct{}, 1)}
}

func (g *gate) Read(p []byte) (int, error) {
	for g.shut() {
		select {
		case g.slots <- struct{}{}:
			g.mu.Lock()
			g.holding = true
			g.mu.Unlock()
		case <-g.eased:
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

func (g *gate) shut() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return !g.holding && g.outstanding >= ungatedBytes
}

// dealtWith says that so many of the bytes read are no longer in memory.
func (g *gate) dealtWith(bytes int64) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.outstanding -= bytes; g.outstanding >= ungatedBytes {
		return
	}
	if g.holding {
		g.holding = false
		<-g.slots
	}
	select {
	case g.eased <- struct{}{}:
	default:
	}
}
