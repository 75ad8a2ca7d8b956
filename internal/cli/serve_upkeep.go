package cli

import (
	"context"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/client"
	"github.com/kith/kith/sync"
	"github.com/kith/kith/sync/p2p"
)

// tendInterval is how often a node does what time alone makes due, such as ending expired grants.
const tendInterval = 30 * time.Second

func (s *serving) tend(ctx context.Context) {
	s.every(ctx, tendInterval, "upkeep failed", func() error { return s.replica.Tend(ctx) })
}

func (s *serving) prune(ctx context.Context, grace time.Duration) {
	s.every(ctx, min(max(grace/4, time.Second), time.Hour), "pruning failed", func() error {
		pruning, err := s.replica.Prune(ctx, kith.Grace(grace))
		if pruning.Ops > 0 {
			s.log.Info("pruned", "ops", pruning.Ops, "bytes", pruning.Bytes)
		}
		return err
	})
}

// every does a task now and after each interval, until ctx ends.
func (s *serving) every(ctx context.Context, interval time.Duration, failure string, task func() error) {
	for {
		if err := task(); err != nil && ctx.Err() == nil {
			s.log.Warn(failure, "error", err)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(interval):
		}
	}
}

// keepWebSocketPeers stays in sync with the remembered peers that libp2p does not reach.
func (s *serving) keepWebSocketPeers(ctx context.Context, config p2p.Config) *client.Client {
	c := client.Use(ctx, s.replica, client.Config{Manual: true, Timeout: config.Sync.Timeout, Logger: s.log})
	if config.FromSnapshots {
		c.StayConnected(sync.FromSnapshots())
	} else {
		c.StayConnected()
	}
	return c
}
