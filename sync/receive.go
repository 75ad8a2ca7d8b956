package sync

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/sync/internal/wire"
)

// arrivals says what has become of the ops received on a stream.
type arrivals struct {
	// unadmitted has the size of each op that was refused or still waits for another.
	unadmitted map[authop.ID]int
	// discarded is the sum of those sizes, and of the ops that could not be read.
	discarded int
	// unreadable says that some op needs a newer Kith.
	unreadable bool
	duplicates int
	// sentOwnOps says that the peer has sent more than its introduction.
	sentOwnOps bool
	// sentLateWork says that a dialer which knows nothing of snapshots has sent an entry that cannot be admitted.
	sentLateWork bool
	// rejected is why the first of those ops to break the rules did so.
	rejected error
}

// allAdmitted reports whether this replica has every op that it was sent.
func (r *arrivals) allAdmitted() bool { return len(r.unadmitted) == 0 && !r.unreadable }

// A turn is what the peer sent before it waited for an answer, less the ops, which are stored as they come.
type turn struct {
	step
	end wire.End
	ops int
}

// receiveTurn reads the turn that starts with frame. Once updates are live, it takes any
// further turns that have already come as part of it. A peer that writes faster than
// the store commits would otherwise fall ever further behind.
func (c *session) receiveTurn(ctx context.Context, frame wire.Frame, introduction bool) (t turn, err error) {
	var batch [][]byte
	var size int
	var started time.Time
	flush := func(last bool) (err error) {
		if len(batch) > 0 {
			err = c.take(ctx, batch, introduction, last)
		}
		t.ops, batch, size = t.ops+len(batch), nil, 0
		c.link.releaseCredit()
		return err
	}
	for ended := false; ; {
		switch {
		case frame.Kind == wire.KindOps:
			ended = false
			if len(batch) == 0 {
				started = time.Now()
			}
			batch, err = wire.AppendOps(batch, frame.Body)
			size += len(frame.Body)
			if introduction && size > maxIntroduction {
				err = fmt.Errorf("an introduction of more than %d bytes", maxIntroduction)
			}
		case frame.Kind == wire.KindTags || frame.Kind == wire.KindSymbols:
			ended = false
			err = wire.Extend(&t.Summary, frame, summaryLimit(len(c.tags)))
		case frame.Kind == wire.KindPing && c.live:
		case frame.Kind == wire.KindReceipt && c.live:
			if err := c.takeReceipt(ctx, frame); err != nil {
				return t, err
			}
		case (frame.Kind == wire.KindPresence || frame.Kind == wire.KindInterest) && c.live:
			if err := c.takePresence(ctx, frame); err != nil {
				return t, err
			}
		default:
			err = wire.Decode(frame, &t.end)
			t.kind, ended = t.end.Step, true
		}
		if err != nil {
			return t, misbehaved("%w", err)
		}
		// A turn with a step ends here too, so that the caller can object to it.
		if ended && (!c.live || t.kind != wire.StepNone || !c.link.hasFrame() || t.ops+len(batch) >= firstTakeOps) {
			err = flush(true)
			return t, err
		}
		// A batch is stored when it is full or has waited long. The first is small, to get started.
		full := size >= takeBatchBytes || t.ops < firstTakeOps && t.ops+len(batch) >= firstTakeOps
		more := false
		if len(batch) > 0 && !full && !introduction {
			if left := takeBatchWait - time.Since(started); left > 0 {
				frame, more, err = c.link.receiveWithin(ctx, left)
			}
		}
		if !more && !introduction {
			// What came whole before a failure is kept.
			if flushErr := flush(err != nil); flushErr != nil {
				return t, flushErr
			}
		}
		if !more && err == nil {
			frame, err = c.link.receive(ctx)
		}
		if err != nil {
			return t, err
		}
	}
}

// take stores a batch of the peer's ops, and judges the peer by them.
func (c *session) take(ctx context.Context, ops [][]byte, introduction, last bool) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	take := c.intake.Take
	if introduction {
		take = c.intake.TakeIntroduction
	}
	report, err := take(ctx, ops)
	c.stats.OpsReceived += len(ops)
	c.totals.opsReceived.Add(int64(len(ops)))
	c.stats.OpsNew += report.Added
	if err != nil {
		return err
	}
	c.progress()
	c.duplicates += report.Duplicates
	c.sentOwnOps = c.sentOwnOps || !introduction
	if err := c.checkHonesty(report, len(ops), introduction); err != nil {
		return err
	}

	var repeated, restart bool
	err = c.replica.Inspect(ctx, func(v *graph.View) error {
		repeated = c.noteReceived(v, report, ops)
		return nil
	})
	if err == nil && (c.rejected != nil || !last && !c.live && c.stats.OpsNew > 0 && c.duplicates >= firstTakeOps/2) {
		err = c.inspect(ctx, func(*graph.View) { restart = c.offerGrew() })
	}
	switch {
	case err != nil:
		return err
	case repeated:
		return misbehaved("it sent an op twice")
	case c.rejected != nil && !c.outsider():
		return misbehaved("%w", c.rejected)
	case c.discarded > maxDiscarded && c.outsider():
		return c.turnAway()
	case c.discarded > maxDiscarded:
		return fmt.Errorf("%w: more than %d bytes of them could not be kept", cmp.Or(refusal(c.intake), ErrRefused), maxDiscarded)
	case restart && c.rejected == nil:
		return errRestart
	}
	return nil
}

// checkHonesty looks for ops that no honest replica would have.
func (c *session) checkHonesty(report kith.Report, count int, introduction bool) error {
	unreadable := -report.Newer
	for _, id := range report.IDs[:count] {
		if id.IsZero() {
			unreadable++
		}
	}
	for _, failure := range report.Failures {
		if failure.Op.IsZero() && !errors.Is(failure.Err, kith.ErrTooManyWaiting) {
			return misbehaved("%w", failure.Err)
		}
		if errors.Is(failure.Err, kith.ErrRejected) && !introduction && c.rejected == nil {
			c.rejected = failure.Err
		}
	}
	if unreadable > 0 {
		return misbehaved("%d ops with a bad encoding or signature", unreadable)
	}
	return nil
}

// noteReceived records that the peer has the ops that it sent, and reports whether it had sent one before.
func (c *session) noteReceived(v *graph.View, report kith.Report, ops [][]byte) (repeated bool) {
	erased := map[authop.ID]bool{}
	for _, id := range report.Erased {
		erased[id] = true
	}
	for i, id := range report.IDs[:len(ops)] {
		_, waits := c.unadmitted[id]
		index, admitted := v.Index(id)
		switch {
		case id.IsZero():
			c.unreadable, c.discarded = true, c.discarded+len(ops[i])
		case erased[id] && !c.outsider():
			// It counts as held, so that a mark is stored and the peer does not bring it again.
			c.sentLateWork = c.sentLateWork || c.request == nil && !c.asked && c.isLateWork(v, ops[i])
		case waits:
			repeated = true
		case admitted:
			c.peerHas.Add(index)
			repeated = !c.received.Add(index) || repeated
		default:
			if c.unadmitted == nil {
				c.unadmitted = map[authop.ID]int{}
			}
			c.unadmitted[id], c.discarded = len(ops[i]), c.discarded+len(ops[i])
		}
	}
	for id, size := range c.unadmitted {
		if index, admitted := v.Index(id); admitted {
			c.peerHas.Add(index)
			c.received.Add(index)
			c.discarded -= size
			delete(c.unadmitted, id)
		}
	}
	return repeated
}

// offerGrew reports whether the peer has just proved a right to many ops that
// were here all along and were left out of the comparison. It is probably
// sending those very ops.
func (c *session) offerGrew() bool {
	count := 0
	for i := range c.offer.Ops().Without(c.peerHas, &c.spared) {
		if i >= c.logLength {
			break
		}
		if !c.inSet.Has(i) {
			count++
		}
	}
	return count >= restartThreshold
}

// outsider reports whether the peer is one that must learn nothing: it has never had a grant here and is offered nothing.
func (c *session) outsider() bool {
	return c.request == nil && c.offer.Stranger() && c.offer.Ops().Last() < 0
}

// screenOutsider ends an outsider's stream if its ops were not simply taken. It is told
// the same whether they were known, unknown, waiting or against the rules.
func (c *session) screenOutsider(ctx context.Context) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.sentOwnOps {
		return nil
	}
	if err := c.inspect(ctx, func(*graph.View) {}); err != nil {
		return err
	}
	if c.outsider() && (len(c.config.Allow) > 0 || !c.allAdmitted()) {
		return c.turnAway()
	}
	return nil
}

func (c *session) turnAway() error {
	switch {
	case c.rejected != nil:
		return fmt.Errorf("%w: a stranger sent an op against the rules: %w", ErrRefused, c.rejected)
	case len(c.config.Allow) > 0:
		return fmt.Errorf("%w: a stranger may store nothing here", ErrRefused)
	case refusal(c.intake) != nil:
		return refusal(c.intake)
	}
	return fmt.Errorf("%w: a stranger sent ops without those that they depend on", ErrRefused)
}
