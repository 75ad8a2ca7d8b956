package sync

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log/slog"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/bitset"
	"github.com/kith/kith/sync/internal/reconcile"
	"github.com/kith/kith/sync/internal/wire"
)

// permission is what a key signs to let the dialer ask in its name at one listener.
func permission(dialer, listener agent.ID) []byte {
	return listener.AppendBytes(dialer.AppendBytes([]byte("kith/sync-as/1\x00")))
}

// hashPerson hides a person's id, so that only someone who already has it can recognise it.
func hashPerson(salt reconcile.Salt, person agent.ID) []byte {
	sum := sha256.Sum256(person.AppendBytes(append([]byte("kith/sync-person/1\x00"), salt[:]...)))
	return sum[:16]
}

// answer conducts the listener's side of a stream.
func (c *session) answer(ctx context.Context) error {
	hello, err := c.readHello(ctx)
	if err != nil {
		return err
	}
	dialerOwesTurn := true
	for round := 1; ; round++ {
		frame, err := c.link.receive(ctx)
		switch {
		case !dialerOwesTurn && errors.Is(err, ErrInterrupted) && !errors.Is(err, errCutShort) && !errors.As(err, &stoppedError{}):
			// A dialer that is done may drop the whole connection, not just close the stream.
			c.totals.exchanges.Add(1)
			return nil
		case err != nil:
			return err
		case !dialerOwesTurn && hello.Live && frame.Kind == wire.KindPing:
			c.totals.exchanges.Add(1)
			c.logStats(slog.LevelInfo, "synced", nil)
			return c.stayLive(ctx)
		case round > maxRounds+1:
			return misbehaved("more than %d rounds", maxRounds+1)
		}
		theirs, err := c.receiveTurn(ctx, frame, round == 1)
		if err == nil {
			err = c.screenOutsider(ctx)
		}
		if err != nil {
			return err
		}
		c.stats.RoundTrips++
		var ours step
		if round == 1 {
			ours, err = c.welcome(ctx, hello, theirs)
		} else {
			ours, err = c.compare(theirs.step)
		}
		if err != nil {
			return err
		}
		if self := c.replica.Self(); bytes.Equal(theirs.end.Person, self.Bytes()) {
			c.offer.Show(self)
		}
		dialerOwesTurn = ours.wantsAnswer()
		if err := c.reply(ctx, ours); err != nil {
			return err
		}
	}
}

func (c *session) readHello(ctx context.Context) (hello wire.Hello, err error) {
	frame, err := c.link.receive(ctx)
	if err != nil {
		return hello, err
	}
	if err := wire.Decode(frame, &hello); err != nil {
		return hello, misbehaved("%w", err)
	}
	if hello.Version < wire.Version {
		return hello, fmt.Errorf("%w: the peer speaks version %d at most", ErrVersion, hello.Version)
	}
	if len(hello.Salt) != len(c.salt) || len(hello.Keys) > wire.MaxKeys {
		return hello, misbehaved("a hello with a bad salt or more than %d keys", wire.MaxKeys)
	}
	c.salt = reconcile.Salt(hello.Salt)

	keys := []agent.ID{c.peer}
	for _, key := range hello.Keys {
		id, err := agent.FromBytes(key.ID)
		if err == nil {
			err = agent.Verify(id, permission(c.peer, c.replica.Device()), key.Signature)
		}
		if err != nil {
			return hello, misbehaved("it claims to speak for another key: %w", err)
		}
		keys = append(keys, id)
	}
	wanted, err := idsAskedFor(hello.Wanted)
	if err != nil {
		return hello, err
	}
	if c.whole, err = idsAskedFor(hello.History); err != nil {
		return hello, err
	}
	c.asked = hello.FromSnapshots
	c.identifyPeer(keys, wanted)

	if err := c.countWantedBack(ctx); err != nil {
		return hello, err
	}
	c.peerHas = &bitset.Set{}
	if hello.Mark != 0 {
		m, err := c.loadMark(ctx)
		if err != nil {
			return hello, err
		}
		if m.mark == hello.Mark {
			c.mark, c.peerHas, c.sizeAtMark = m.mark, m.peerHas, m.peerHas.Len()
		}
	}
	return hello, nil
}

func idsAskedFor(raw [][]byte) (ids []agent.ID, err error) {
	ids = make([]agent.ID, len(raw))
	for i := range raw {
		if ids[i], err = agent.FromBytes(raw[i]); err != nil {
			return nil, misbehaved("it asks for something that is no id: %w", err)
		}
	}
	return ids, nil
}

// welcome opens the listener's first turn, and returns its step of the comparison.
func (c *session) welcome(ctx context.Context, hello wire.Hello, theirs turn) (step, error) {
	welcome := wire.Welcome{Version: wire.Version, Resumed: c.mark != 0, Receipts: hello.Receipts}
	c.givesReceipts = hello.Receipts
	if welcome.Presence = hello.Presence && hello.Live; welcome.Presence {
		c.presence = newPresenceStream()
	}
	if self := c.replica.Self(); self != c.replica.Device() {
		welcome.Person = hashPerson(c.salt, self)
	}
	if err := c.link.send(wire.Encode(&welcome)); err != nil {
		return step{}, err
	}
	if hello.Mark == c.mark && theirs.kind == wire.StepSummary && len(theirs.Tags)+len(theirs.Symbols) == 0 {
		// The dialer lacks the whole set, so nothing need be hashed.
		c.compared = true
		return step{kind: wire.StepLack}, c.inspect(ctx, func(v *graph.View) { c.logLength = v.Len() })
	}
	if err := c.startComparison(ctx); err != nil {
		return step{}, err
	}
	if hello.Mark != c.mark {
		// The dialer's summary left out what it remembers, so it is of no use.
		return c.describe(reconcile.FirstSymbols), nil
	}
	return c.compare(theirs.step)
}

// reply sends the rest of a turn.
func (c *session) reply(ctx context.Context, ours step) (err error) {
	settled := c.compared && !ours.wantsAnswer()
	if settled && !c.outsider() {
		// First, so that a witness's vouches go out in this very turn.
		if err := c.intake.Complete(ctx); err != nil {
			return err
		}
	}
	if c.compared {
		if err := c.sendPending(ctx); err != nil {
			return err
		}
	}
	var end wire.End
	if err := refusal(c.intake); err != nil {
		end.Refused, _ = codeFor(err)
		end.Unkept = c.refusedTags()
		c.logStats(slog.LevelWarn, "ops refused", err)
	} else if c.sentLateWork {
		end.Refused, _ = codeFor(errTooLate)
		c.logStats(slog.LevelWarn, "ops refused", errTooLate)
	}
	// A stranger leaves no trace, as anybody can make a key.
	if settled && c.allAdmitted() && !c.offer.Stranger() {
		if c.mark == 0 || c.peerHas.Len() != c.sizeAtMark {
			if err := c.renewMark(ctx); err != nil {
				return err
			}
		}
		end.Mark = c.mark
	}
	return c.endTurn(ours, end)
}

// renewMark stores what the peer has under a fresh mark, which is never zero.
func (c *session) renewMark(ctx context.Context) error {
	var raw [8]byte
	if _, err := io.ReadFull(c.random, raw[:]); err != nil {
		return err
	}
	return c.storeMark(ctx, binary.BigEndian.Uint64(raw[:])|1<<63)
}
