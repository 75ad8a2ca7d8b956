package server

import (
	"context"
	"errors"
	"io"
	"iter"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/server/api"
)

type follower struct {
	t    *testing.T
	next func() (api.Event, error, bool)
}

func (n *node) follow(t *testing.T, key agent.Signer, after authop.ID, public ...agent.ID) follower {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	next, stop := iter.Pull2(n.as(key).Changes(ctx, after, public...))
	t.Cleanup(func() { cancel(); stop() })
	return follower{t, next}
}

// until returns the events up to and including the first that matches.
func (f follower) until(last func(api.Event) bool) (events []api.Event) {
	f.t.Helper()
	for len(events) == 0 || !last(events[len(events)-1]) {
		event, err, _ := f.next()
		if err != nil {
			f.t.Fatalf("after %+v: %v", events, err)
		}
		events = append(events, event)
	}
	return events
}

func (f follower) failure() error {
	for {
		if _, err, _ := f.next(); err != nil {
			return err
		}
	}
}

func isReady(e api.Event) bool               { return e.Type == api.EventReady }
func isOp(id authop.ID) func(api.Event) bool { return func(e api.Event) bool { return e.Op == id } }

func access(group agent.ID, rights kith.Rights) func(api.Event) bool {
	return func(e api.Event) bool { return e.Type == api.EventAccess && e.Group == group && *e.Rights == rights }
}

func TestTheStreamShowsOnlyWhatTheCallerMaySee(t *testing.T) {
	o, ctx := newOffice(t), t.Context()
	carol := o.follow(t, o.carol, authop.ID{})
	if events := carol.until(isReady); len(events) != 1 {
		t.Errorf("a new stream began with %+v", events)
	}

	// Carol cannot pull the team, but who reads her document depends on it.
	must(o.Add(ctx, o.secret, o.bob.ID(), kith.Puller))
	dave := agent.Generate().ID()
	added := must(o.Add(ctx, o.team, dave, kith.Puller))
	want := []api.Event{
		{Type: api.EventRights, Group: o.doc},
		{Type: api.EventOp, Group: o.team, Op: added, Action: authop.Add, Author: o.Device(), Subject: dave},
	}
	if got := carol.until(isOp(added)); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}

	removal := must(o.Remove(ctx, o.doc, o.carol.ID())).Op
	if events := carol.until(isOp(removal)); !slices.ContainsFunc(events, access(o.doc, kith.None)) {
		t.Errorf("her removal came as %+v", events)
	}
	must(o.Add(ctx, o.doc, dave, kith.Puller))
	other := must(o.Create(ctx))
	marker := must(o.Add(ctx, other, o.carol.ID(), kith.Puller))
	events := carol.until(isOp(marker))
	if slices.ContainsFunc(events, func(e api.Event) bool { return e.Group != other }) || !slices.ContainsFunc(events, access(other, kith.Puller)) {
		t.Errorf("after her removal came %+v", events)
	}

	o.stop()
	if err := carol.failure(); !errors.Is(err, io.EOF) {
		t.Errorf("a clean stop ended the stream with %v", err)
	}
}

func TestAStreamResumesWithoutAGap(t *testing.T) {
	o, ctx := newOffice(t), t.Context()
	place := o.follow(t, o.bob, authop.ID{}).until(isReady)[0].Op
	var missed, got []authop.ID
	check(t, o.Batch(ctx, func(b *kith.Batch) error {
		for range streamBatch + 10 {
			missed = append(missed, must(b.Add(o.team, agent.Generate().ID(), kith.Puller)))
		}
		return nil
	}))
	for _, event := range o.follow(t, o.bob, place).until(isReady) {
		if event.Action == authop.Add {
			got = append(got, event.Op)
		}
	}
	if !slices.Equal(got, missed) {
		t.Errorf("%d of %d ops came", len(got), len(missed))
	}
	hidden := must(o.Add(ctx, o.secret, o.carol.ID(), kith.Puller))
	for _, after := range []authop.ID{hidden, {1}} {
		if err := o.follow(t, o.bob, after).failure(); !reflect.DeepEqual(err, error(errCannotResume)) {
			t.Errorf("resuming after %s: %v", after, err)
		}
	}
}

func TestExpiryEndsAccess(t *testing.T) {
	t.Parallel()
	var clock testClock
	o, guest := newOffice(t, kith.WithClock(clock.now)), agent.Generate()
	must(o.Add(t.Context(), o.secret, guest.ID(), kith.Puller, kith.Until(clock.now().Add(100*time.Second))))
	stream := o.follow(t, guest, authop.ID{})
	stream.until(isReady)
	clock.advance(101 * time.Second)
	stream.until(access(o.secret, kith.None))
	_, err := o.as(guest).Group(t.Context(), o.secret)
	wantRefusal(t, "after the expiry", err, 404, "not_found")
}

func TestAPublicGroupCanBeFollowed(t *testing.T) {
	o, stranger := newOffice(t), agent.Generate()
	wantRefusal(t, "a private group", o.follow(t, stranger, authop.ID{}, o.team).failure(), 404, "not_found")
	must(o.Add(t.Context(), o.team, anyone, kith.Puller))
	stream := o.follow(t, stranger, authop.ID{}, o.team)
	stream.until(isReady)
	stream.until(isOp(must(o.Add(t.Context(), o.team, o.carol.ID(), kith.Puller))))
	must(o.Remove(t.Context(), o.team, anyone))
	stream.until(access(o.team, kith.None))
}
