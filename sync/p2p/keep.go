package p2p

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/discovery/mdns"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"

	"github.com/kith/kith/sync"
)

// A liveTask is the one goroutine that stays connected to a peer.
type liveTask struct {
	cancel     context.CancelFunc
	discovered bool
}

// Keep stays in sync with the peer at addr until ctx ends or the node closes:
// new ops pass both ways at once, and a lost connection is made again, with
// back-off. It returns at once. A later call for the same peer replaces this one.
func (n *Node) Keep(ctx context.Context, addr string, options ...sync.Option) error {
	info, err := n.remote(addr)
	if err != nil {
		return err
	}
	id, err := agentOf(info.ID)
	if err != nil {
		return err
	}
	n.keep(ctx, info.ID, false, func(ctx context.Context) {
		var pause backoff
		for {
			err := n.stay(ctx, info, &pause, options...)
			if ctx.Err() != nil || n.ctx.Err() != nil {
				return
			}
			wait := pause.next()
			reason := "the peer closed the connection"
			if err != nil {
				reason, _, _ = strings.Cut(err.Error(), "\n")
			}
			n.log.Info("will reconnect", "peer", id.String(), "in", wait.Round(time.Millisecond).String(), "reason", reason)
			sleep(ctx, wait)
		}
	})
	return nil
}

// stay syncs live until the connection ends. One that lasted resets the pause.
func (n *Node) stay(ctx context.Context, info peer.AddrInfo, pause *backoff, options ...sync.Option) error {
	started := time.Now()
	stats, err := n.sync(ctx, info, append([]sync.Option{sync.Live()}, options...))
	if stats.RoundTrips > 0 && time.Since(started) > steadyAfter {
		*pause = backoff{}
	}
	return err
}

// keep runs task as the peer's liveTask. One that discovery starts never displaces another.
func (n *Node) keep(ctx context.Context, id peer.ID, discovered bool, task func(context.Context)) {
	n.mu.Lock()
	defer n.mu.Unlock()
	previous := n.live[id]
	if n.ctx.Err() != nil || discovered && (previous != nil || n.discovered() >= maxDiscovered) {
		return
	}
	if previous != nil {
		previous.cancel()
	}
	ctx, cancel := context.WithCancel(ctx)
	current := &liveTask{cancel, discovered}
	n.live[id] = current
	n.tasks.Go(func() {
		defer cancel()
		defer context.AfterFunc(n.ctx, cancel)()
		task(ctx)
		n.mu.Lock()
		defer n.mu.Unlock()
		if n.live[id] == current {
			delete(n.live, id)
		}
	})
}

func (n *Node) discovered() (count int) {
	for _, k := range n.live {
		if k.discovered {
			count++
		}
	}
	return count
}

func (n *Node) discover() error {
	service := mdns.NewMdnsService(n.host, "_kith._udp", neighbours{n})
	if err := service.Start(); err != nil {
		return fmt.Errorf("start mDNS: %w\nhint: it needs a listen address on the local network", err)
	}
	n.spawn(func() {
		<-n.ctx.Done()
		_ = service.Close() // the host closes next
	})
	return nil
}

type neighbours struct{ node *Node }

// HandlePeerFound syncs with a node that nobody chose, so this device does not
// introduce its person, and gives the node up once it stops answering.
func (f neighbours) HandlePeerFound(info peer.AddrInfo) {
	n := f.node
	if info.ID == n.host.ID() {
		return
	}
	n.keep(n.ctx, info.ID, true, func(ctx context.Context) {
		for pause := (backoff{}); pause.ceiling < maxBackoff && ctx.Err() == nil; sleep(ctx, pause.next()) {
			err := n.stay(ctx, info, &pause, sync.Wary())
			n.log.Debug("lost a neighbour", "peer", info.ID.String(), "reason", err)
		}
	})
}

// clearBackoff stops libp2p from backing off on top of this package.
func (n *Node) clearBackoff(id peer.ID) {
	if s, ok := n.host.Network().(*swarm.Swarm); ok {
		s.Backoff().Clear(id)
	}
}

// backoff doubles its pauses, with jitter so that a node's peers do not all return at once.
type backoff struct{ ceiling time.Duration }

func (b *backoff) next() time.Duration {
	b.ceiling = min(max(2*b.ceiling, minBackoff), maxBackoff)
	return b.ceiling/2 + rand.N(b.ceiling/2)
}

// sleep reports whether the time passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
