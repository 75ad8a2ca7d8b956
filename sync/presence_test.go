package sync

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/sync/internal/wire"
)

// An attendee is a peer that is live at a node, and wants one document's presence.
type attendee struct {
	*peer
	presence *Presence
	heard    chan string
}

func attend(p, node *peer, doc kith.ID) *attendee {
	a := &attendee{peer: p, heard: make(chan string, 1000)}
	a.presence = NewPresence(func(_ agent.ID, sealed []byte) { a.heard <- string(sealed) })
	rig.Must(p.T, a.presence.Listen(doc))
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { _, _ = p.try(ctx, node, nil, Live(), WithPresence(a.presence)) })
	p.T.Cleanup(func() { cancel(); running.Wait() })
	return a
}

func (a *attendee) say(doc kith.ID, text string) {
	rig.Must(a.T, a.presence.Send(a.Ctx, doc, func() ([]byte, error) { return []byte(text), nil }))
}

func (a *attendee) wantHeard(want ...string) {
	a.T.Helper()
	synctest.Wait()
	var got []string
	for len(a.heard) > 0 {
		got = append(got, <-a.heard)
	}
	if !slices.Equal(got, want) {
		a.T.Errorf("heard %q, want %q", got, want)
	}
}

// liveWith is a dialer's script that agrees on presence, or does not, and then goes on with some frames.
func liveWith(agreed bool, frames ...wire.Frame) []byte {
	first := hello(func(h *wire.Hello) { h.Live, h.Presence = true, agreed })
	return script(append([]wire.Frame{first, end(wire.StepSummary), {Kind: wire.KindPing}}, frames...)...)
}

func TestPresenceGoesToTheReadersWhoWantIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node := device(t)
		doc, other := node.Make(kith.Document()), node.Make(kith.Document())
		join := func(rights kith.Rights, wanted kith.ID) *attendee {
			p := device(t)
			node.Grant(doc, p.Device(), rights)
			return attend(p, node, wanted)
		}
		ann, bob, puller, elsewhere := join(kith.Reader, doc), join(kith.Reader, doc), join(kith.Puller, doc), join(kith.Reader, other)
		synctest.Wait()
		stored := node.Len()
		ann.say(doc, "here")
		puller.say(doc, "from one who may not read")
		bob.wantHeard("here")
		for _, a := range []*attendee{ann, puller, elsewhere} {
			a.wantHeard()
		}
		if node.Len() != stored {
			t.Error("the node stored something")
		}

		node.Expel(doc, bob.Device())
		ann.say(doc, "after the removal")
		bob.say(doc, "from one who is out")
		bob.wantHeard()
		ann.wantHeard()
	})
}

func TestPresenceOverTheRateIsDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node, flooder, p := device(t), device(t), device(t)
		doc := node.Documents(1, p.Device(), kith.Reader)[0]
		node.Grant(doc, flooder.Device(), kith.Reader)
		bob := attend(p, node, doc)
		synctest.Wait()
		_, err := node.hear(flooder.Device(), liveWith(true, slices.Repeat([]wire.Frame{newPassing(doc, []byte("x")).frame}, 500)...))
		rig.Must(t, err)
		bob.wantHeard(slices.Repeat([]string{"x"}, 2*presenceBurst)...)

		// An honest sender is slowed instead, and loses nothing.
		time.Sleep(time.Minute)
		ann, texts := attend(flooder, node, doc), slices.Repeat([]string{"y"}, 100)
		synctest.Wait()
		for _, text := range texts {
			ann.say(doc, text)
		}
		bob.wantHeard(texts...)
	})
}

func kindsIn(data []byte) (kinds []wire.Kind) {
	for in := bufio.NewReader(bytes.NewReader(data)); ; {
		frame, _, err := wire.Read(in)
		if err != nil {
			return kinds
		}
		kinds = append(kinds, frame.Kind)
	}
}

func TestAnOlderPeerIsSentNoPresence(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node, old, p := device(t), device(t), device(t)
		doc := node.Documents(1, p.Device(), kith.Reader)[0]
		node.Grant(doc, old.Device(), kith.Reader)
		ann := attend(p, node, doc)
		synctest.Wait()
		// overhear plays an older peer's part, and returns what it is sent while Ann speaks.
		overhear := func(part []byte, serve func(net.Conn)) []wire.Kind {
			near, far := net.Pipe()
			var sent []byte
			var running sync.WaitGroup
			running.Go(func() { serve(near) })
			running.Go(func() { _, _ = far.Write(part) })
			running.Go(func() { sent, _ = io.ReadAll(far) })
			synctest.Wait()
			ann.say(doc, "here")
			time.Sleep(pingInterval + time.Second)
			_ = far.Close()
			running.Wait()
			return kindsIn(sent)
		}
		asDialer := overhear(liveWith(false), func(near net.Conn) { _, _ = node.syncer.Answer(t.Context(), old.Device(), near) })
		level := script(wire.Encode(&wire.Welcome{Version: wire.Version}), end(wire.StepLack))
		asListener := overhear(level, func(near net.Conn) {
			_, _ = ann.syncer.Sync(t.Context(), old.Device(), func(context.Context) (Stream, error) { return near, nil }, Live(), WithPresence(ann.presence))
		})
		for _, kinds := range [][]wire.Kind{asDialer, asListener} {
			if !slices.Contains(kinds, wire.KindPing) || slices.Max(kinds) > wire.KindPing {
				t.Errorf("an older peer was sent %v", kinds)
			}
		}
	})
}

func TestBadPresenceEndsTheStream(t *testing.T) {
	node := device(t)
	doc := node.Make(kith.Document())
	for name, data := range map[string][]byte{
		"not agreed on":      liveWith(false, newPassing(doc, []byte("x")).frame),
		"too large":          liveWith(true, newPassing(doc, make([]byte, wire.MaxSealed+1)).frame),
		"no document":        liveWith(true, wire.Encode(&wire.Presence{Sealed: []byte("x")})),
		"too many interests": liveWith(true, wire.Encode(&wire.Interest{Documents: slices.Repeat([][]byte{doc.Bytes()}, wire.MaxInterests+1)})),
		"a bad interest":     liveWith(true, wire.Encode(&wire.Interest{Documents: [][]byte{{1}}})),
	} {
		if _, err := node.hear(rig.SomeID(), data); !errors.Is(err, ErrMisbehaved) {
			t.Errorf("%s: %v", name, err)
		}
	}
	if _, err := node.hear(rig.SomeID(), liveWith(true, wire.Encode(&wire.Interest{Documents: [][]byte{doc.Bytes()}}))); err != nil || len(node.syncer.rooms.byDoc) > 0 {
		t.Errorf("a stream ended with %v, and left %d rooms", err, len(node.syncer.rooms.byDoc))
	}
}

// The time should be the same however many other streams there are.
func BenchmarkPassingPresenceOn(b *testing.B) {
	for _, others := range []int{0, 10_000} {
		b.Run(fmt.Sprint(others, " other streams"), func(b *testing.B) {
			var r rooms
			for range others {
				r.move(newPresenceStream(), []agent.ID{rig.SomeID()})
			}
			message, listener := newPassing(rig.SomeID(), nil), newPresenceStream()
			r.move(listener, []agent.ID{message.doc})
			for b.Loop() {
				r.tell(message, nil)
				listener.take()
			}
		})
	}
}
