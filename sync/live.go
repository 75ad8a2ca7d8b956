package sync

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/kith/kith/sync/internal/wire"
)

// stayLive passes ops both ways as they appear. Nothing goes round in a loop,
// because an op is news only once and is never sent to a peer known to have it.
func (c *session) stayLive(ctx context.Context) error {
	c.live = true
	c.watcher = c.watchers.Add(c.offer)
	defer func() {
		c.watcher.Close()
		c.watcher = nil
	}()
	tasks, ctx := errgroup.WithContext(ctx)
	stop := c.link.closeAfter(ctx)
	defer stop()
	tasks.Go(func() error { return c.listen(ctx) })
	tasks.Go(func() error { return c.push(ctx) })
	tasks.Go(func() error { return c.ping(ctx) })
	if c.presence != nil {
		defer c.rooms.move(c.presence, nil)
		tasks.Go(func() error { return c.sendPresence(ctx) })
	}
	if err := tasks.Wait(); !errors.Is(err, errClosed) {
		return err
	}
	return nil
}

func (c *session) listen(ctx context.Context) error {
	for warned := false; ; {
		frame, err := c.link.await(ctx, max(c.config.Timeout, maxQuiet))
		if err != nil {
			return err
		}
		if frame.Kind == wire.KindPing {
			c.link.releaseCredit()
			continue
		}
		if frame.Kind == wire.KindPresence || frame.Kind == wire.KindInterest {
			c.link.releaseCredit()
			if err := c.takePresence(ctx, frame); err != nil {
				return err
			}
			continue
		}
		if frame.Kind == wire.KindReceipt {
			c.link.releaseCredit()
			if err := cmp.Or(c.takeReceipt(ctx, frame), c.reportConfirmed(ctx)); err != nil {
				return err
			}
			continue
		}
		theirs, err := c.receiveTurn(ctx, frame, false)
		if err == nil {
			err = c.reportConfirmed(ctx)
		}
		if err != nil {
			return err
		}
		if _, err := c.compare(theirs.step); err != nil {
			return err
		}
		if err := c.screenOutsider(ctx); err != nil {
			return err
		}
		if theirs.ops == 0 {
			continue
		}
		if err := c.intake.Complete(ctx); err != nil {
			return err
		}
		if c.givesReceipts {
			if err := c.sendReceipt(); err != nil {
				return err
			}
		}
		if err := refusal(c.intake); err != nil && !warned {
			warned = true
			c.mu.Lock()
			c.logStats(slog.LevelWarn, "ops refused", err)
			c.mu.Unlock()
		}
	}
}

func (c *session) push(ctx context.Context) error {
	for {
		changed := c.watcher.Woken()
		if c.request != nil && c.request.confirmed != nil {
			// A Confirmation also moves on past the ops that the peer may not be sent.
			changed = c.replica.Changed()
		}
		count, err := c.pending(ctx, restartThreshold)
		if err == nil {
			err = c.reportConfirmed(ctx)
		}
		if err != nil {
			return err
		}
		if count == restartThreshold {
			// The peer may well be getting so many from elsewhere too.
			return errRestart
		}
		if count > 0 {
			if err := c.sendPending(ctx); err != nil {
				return err
			}
			if err := c.endTurn(step{}, wire.End{}); err != nil {
				return err
			}
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-changed:
		case <-time.After(pingInterval): // a grant can begin with the passing of time
		}
	}
}

func (c *session) ping(ctx context.Context) error {
	ticker := time.NewTicker(pingInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-ticker.C:
			if err := c.link.send(wire.Frame{Kind: wire.KindPing}); err != nil {
				return err
			}
		}
	}
}
