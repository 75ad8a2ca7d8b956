package sync

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"log/slog"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/bitset"
	"github.com/kith/kith/internal/share"
	"github.com/kith/kith/sync/internal/reconcile"
	"github.com/kith/kith/sync/internal/wire"
)

// dial conducts the dialer's side of a stream.
func (c *session) dial(ctx context.Context) error {
	welcome, err := c.greet(ctx)
	if err != nil {
		return err
	}
	var refused error
	var unkept []byte
	for round := 1; ; round++ {
		frame, err := c.link.receive(ctx)
		if err != nil {
			return err
		}
		c.stats.RoundTrips++
		theirs, err := c.receiveTurn(ctx, frame, false)
		if err != nil {
			return err
		}
		ours, err := c.compare(theirs.step)
		if err != nil {
			return err
		}
		if theirs.end.Refused != 0 {
			refused, unkept = stopped(theirs.end.Refused), theirs.end.Unkept
		}
		if err := c.completeIfLevel(ctx, theirs, ours); err != nil {
			return err
		}

		var end wire.End
		if round == 1 {
			if end.Person, err = c.missingPerson(ctx, welcome.Person); err != nil {
				return err
			}
		}
		unsent, err := c.pending(ctx, 1)
		if err != nil {
			return err
		}
		settled := ours.kind == wire.StepNone && len(theirs.Tags) == 0 && end.Person == nil
		if settled && (unsent == 0 || round >= maxRounds) {
			break
		}
		if round > maxRounds {
			return misbehaved("the exchange had not settled after %d rounds", maxRounds)
		}
		if c.compared {
			if err := c.sendPending(ctx); err != nil {
				return err
			}
		}
		if err := c.endTurn(ours, end); err != nil {
			return err
		}
	}
	if err := c.confirm(ctx, len(c.inFlight), refused, unkept); err != nil {
		return err
	}
	before := c.wantedBack
	if err := cmp.Or(c.reportConfirmed(ctx), c.countWantedBack(ctx)); err != nil {
		return err
	}
	if !bytes.Equal(before, c.wantedBack) && c.mark != 0 {
		return errRestart
	}
	return c.hangUpOrStay(ctx, refused)
}

// greet sends the first turn and reads the welcome.
func (c *session) greet(ctx context.Context) (welcome wire.Welcome, err error) {
	hello, err := c.hello(ctx)
	if err != nil {
		return welcome, err
	}
	c.identifyPeer([]agent.ID{c.peer}, c.request.wanted)
	if err := c.countWantedBack(ctx); err != nil {
		return welcome, err
	}
	c.peerHas = &bitset.Set{}
	if !c.request.full {
		m, err := c.loadMark(ctx)
		if err != nil {
			return welcome, err
		}
		c.mark, c.peerHas, c.sizeAtMark = m.mark, m.peerHas, m.peerHas.Len()
	}
	hello.Mark = c.mark
	indexes, introduction, err := c.introduction(ctx)
	if err != nil {
		return welcome, err
	}
	if err := c.link.send(wire.Encode(&hello)); err != nil {
		return welcome, err
	}
	if err := c.sendOps(indexes, introduction); err != nil {
		return welcome, err
	}
	if err := c.startComparison(ctx); err != nil {
		return welcome, err
	}
	if err := c.endTurn(c.describe(reconcile.FirstSymbols), wire.End{}); err != nil {
		return welcome, err
	}

	frame, err := c.link.receive(ctx)
	if err != nil {
		return welcome, err
	}
	if err := wire.Decode(frame, &welcome); err != nil {
		return welcome, misbehaved("%w", err)
	}
	if welcome.Version != wire.Version {
		return welcome, fmt.Errorf("%w: the peer chose version %d", ErrVersion, welcome.Version)
	}
	c.getsReceipts = welcome.Receipts && c.request.live
	if hello.Presence && welcome.Presence {
		c.presence = newPresenceStream()
	}
	if c.mark != 0 && !welcome.Resumed {
		c.mark = 0
		c.peerHas.Clear()
		for _, i := range indexes {
			c.peerHas.Add(i)
		}
		err = c.startComparison(ctx)
	}
	return welcome, err
}

func (c *session) hello(ctx context.Context) (wire.Hello, error) {
	hello := wire.Hello{Version: wire.Version, Salt: c.salt[:], Live: c.request.live, Receipts: c.request.live}
	hello.Presence = c.request.live && c.request.presence != nil
	if _, err := io.ReadFull(c.random, c.salt[:]); err != nil {
		return hello, err
	}
	signers := slices.Clone(c.request.as)
	if c.request.dialer != c.replica.Device() {
		signers = append(signers, c.replica.Signer())
	}
	if len(signers) > wire.MaxKeys || len(c.request.wanted) > wire.MaxWanted {
		return hello, fmt.Errorf("an exchange can speak for %d keys and ask for %d targets at most", wire.MaxKeys, wire.MaxWanted)
	}
	for _, signer := range signers {
		signature, err := signer.Sign(ctx, permission(c.request.dialer, c.peer))
		if err != nil {
			return hello, fmt.Errorf("sign as %s: %w", signer.ID(), err)
		}
		hello.Keys = append(hello.Keys, wire.Key{ID: signer.ID().Bytes(), Signature: signature})
	}
	for _, id := range c.request.wanted {
		hello.Wanted = append(hello.Wanted, id.Bytes())
	}
	if !c.request.fromSnapshots {
		return hello, nil
	}
	whole, err := c.replica.HistoryAskedFor(ctx)
	if hello.FromSnapshots = len(whole) <= wire.MaxWanted; err != nil || !hello.FromSnapshots {
		return hello, err
	}
	// A peer that may not pull a document is not told its id.
	err = c.replica.Inspect(ctx, func(v *graph.View) error {
		for _, doc := range whole {
			if slices.Contains(c.request.wanted, doc) || v.Holds(doc, c.peer, capability.Pull, share.Query(c.replica.Now().Unix())) {
				hello.History = append(hello.History, doc.Bytes())
			}
		}
		return nil
	})
	return hello, err
}

// introduction returns the part of this person's history that the peer would
// not otherwise be offered. Whoever was added by id alone has no other way to
// show that this device is theirs.
func (c *session) introduction(ctx context.Context) (indexes []int, ops [][]byte, err error) {
	self := c.replica.Self()
	if c.request.wary || self == c.replica.Device() {
		return nil, nil, nil
	}
	err = c.inspect(ctx, func(v *graph.View) {
		indexes = slices.DeleteFunc(v.WithDependencies(v.Log(self, authop.AuthLog)), func(i int) bool {
			return c.offer.Ops().Has(i) || c.peerHas.Has(i)
		})
		if slices.ContainsFunc(v.Log(self, authop.AuthLog), func(i int) bool { return !c.offer.Ops().Has(i) }) {
			c.offer.Show(self)
		}
	})
	if err != nil {
		return nil, nil, err
	}
	// What does not fit in the first turn follows in the second.
	ops, err = c.readUpTo(ctx, indexes, maxIntroduction)
	for i, size := 0, 0; i < len(ops); i++ {
		size += len(ops[i]) + binary.MaxVarintLen32
		if size > maxIntroduction {
			ops = ops[:i]
		}
	}
	return indexes[:len(ops)], ops, err
}

// missingPerson returns the id of the listener's person if some grant here
// names it and nothing here shows that the listener is one of its devices.
func (c *session) missingPerson(ctx context.Context, hashed []byte) (person []byte, err error) {
	if len(hashed) == 0 || c.request.wary {
		return nil, nil
	}
	matches := func(id agent.ID) bool { return slices.Equal(hashPerson(c.salt, id), hashed) }
	err = c.replica.Inspect(ctx, func(v *graph.View) error {
		if slices.ContainsFunc(v.Above(c.peer), matches) {
			return nil
		}
		agents := v.Agents()
		if i := slices.IndexFunc(agents, matches); i >= 0 {
			person = agents[i].Bytes()
		}
		return nil
	})
	return person, err
}

// completeIfLevel ends the exchange for the replica and stores the mark, if the
// listener has now sent all that this side lacked.
func (c *session) completeIfLevel(ctx context.Context, theirs turn, ours step) error {
	if !c.compared || ours.wantsAnswer() {
		return nil
	}
	if err := c.intake.Complete(ctx); err != nil {
		return err
	}
	if mark := theirs.end.Mark; mark != 0 && c.allAdmitted() && (mark != c.mark || c.peerHas.Len() != c.sizeAtMark) {
		return c.storeMark(ctx, mark)
	}
	return nil
}

func (c *session) hangUpOrStay(ctx context.Context, refused error) error {
	if refused == nil && refusal(c.intake) != nil {
		refused = stoppedError{fmt.Errorf("%w: some of the peer's ops were not kept here", refusal(c.intake))}
	}
	c.totals.exchanges.Add(1)
	if c.request.synced != nil {
		c.request.synced(c.statsSoFar())
	}
	if !c.request.live {
		return refused
	}
	c.logStats(slog.LevelInfo, "synced", refused)
	if err := c.link.send(wire.Frame{Kind: wire.KindPing}); err != nil {
		return err
	}
	return c.stayLive(ctx)
}
