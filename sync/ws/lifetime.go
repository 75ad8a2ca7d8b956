package ws

import (
	"context"
	"sync"
)

// A lifetime lets a Close end the work in progress, wait for it, and refuse any more.
type lifetime struct {
	ctx  context.Context
	stop context.CancelFunc

	mu    sync.Mutex
	tasks sync.WaitGroup
}

func newLifetime() *lifetime {
	ctx, stop := context.WithCancel(context.Background())
	return &lifetime{ctx: ctx, stop: stop}
}

// enter adds one to tasks, unless the lifetime has ended.
func (l *lifetime) enter() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.ctx.Err() != nil {
		return false
	}
	l.tasks.Add(1)
	return true
}

func (l *lifetime) end() {
	l.mu.Lock()
	l.stop()
	l.mu.Unlock()
	l.tasks.Wait()
}
