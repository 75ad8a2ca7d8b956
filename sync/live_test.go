package sync

import (
	"errors"
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/sync/internal/wire"
)

func TestLiveOpsCrossARingOnce(t *testing.T) {
	ring := []*peer{device(t), device(t), device(t), device(t), device(t)}
	doc := ring[0].Make(kith.Document())
	for _, p := range ring[1:] {
		ring[0].Grant(doc, p.Self(), kith.Writer)
	}
	sent := func() (n int64) {
		for _, p := range ring {
			n += p.syncer.Totals().OpsSent
		}
		return n
	}
	for i, p := range ring {
		ring[0].Hand(p.Actor)
		if i > 0 {
			p.connect(ring[i-1])
		}
	}
	ring[0].connect(ring[4])

	const writes = 20
	for i := range writes {
		write := ring[i%len(ring)].Post(doc, 1, 10)
		for _, p := range ring {
			rig.Eventually(t, "the write goes round", func() bool { return p.Has(write) })
		}
	}
	// An op crosses each link once, or twice where it meets itself.
	if n := sent(); n > int64(writes*(len(ring)+2)) {
		t.Errorf("%d writes were sent %d times", writes, n)
	}
}

func TestRemovalEndsALiveFlow(t *testing.T) {
	alice, bob := device(t), device(t)
	docs := alice.Documents(2, bob.Self(), kith.Reader)
	bob.connect(alice)
	removal := alice.Expel(docs[0], bob.Self())
	secret := alice.Post(docs[0], 1, 10)
	marker := alice.Post(docs[1], 1, 10)
	rig.Eventually(t, "a later write arrives", func() bool { return bob.Has(marker) })
	if !bob.Has(removal) || bob.Has(secret) {
		t.Errorf("Bob has his removal: %t; and the write after it: %t", bob.Has(removal), bob.Has(secret))
	}

	alice.Grant(docs[0], bob.Self(), kith.Reader)
	rig.Eventually(t, "the flow starts again", func() bool { return bob.Has(secret) })
}

// A watchedStream calls then once, when so many bytes have been read from it.
type watchedStream struct {
	net.Conn
	left int
	then func()
}

func (s *watchedStream) Read(p []byte) (int, error) {
	n, err := s.Conn.Read(p)
	if s.left > 0 && n >= s.left {
		s.then()
	}
	s.left -= n
	return n, err
}

func TestRemovalEndsTheFlowInMidExchange(t *testing.T) {
	alice, bob := device(t), device(t)
	doc := alice.Documents(1, bob.Self(), kith.Reader)[0]
	last := alice.Post(doc, 200, 20_000)
	var removal kith.OpID
	_, err := bob.try(t.Context(), alice, func(c net.Conn) Stream {
		return &watchedStream{c, 100_000, func() { removal = alice.Expel(doc, bob.Self()) }}
	})
	rig.Must(t, err)
	if bob.Has(last) || !bob.Has(removal) {
		t.Errorf("Bob has %d ops of %d; his removal: %t", bob.Len(), alice.Len(), bob.Has(removal))
	}
}

func TestLargeLiveChangeIsComparedFirst(t *testing.T) {
	alice, bob := device(t), device(t)
	team := alice.Make()
	alice.Grant(team, bob.Self(), kith.Reader)
	doc := alice.Make(kith.Document())
	alice.Post(doc, restartThreshold+100, 1)
	alice.Hand(bob.Actor, kith.Targets(doc))
	bob.connect(alice)

	grant := alice.Grant(doc, team, kith.Reader)
	rig.Eventually(t, "the grant arrives", func() bool { return bob.Has(grant) })
	if n := alice.syncer.Totals().OpsSent; n > 100 {
		t.Errorf("Bob lacked one op and was sent %d", n)
	}
}

func TestPingsKeepAQuietConnection(t *testing.T) {
	for _, timeouts := range [][2]time.Duration{{0, 0}, {time.Second, 0}, {0, time.Second}, {time.Hour, time.Second}} {
		synctest.Test(t, func(t *testing.T) {
			alice, bob := newPeer(rig.New(t), Config{Timeout: timeouts[0]}), newPeer(rig.New(t), Config{Timeout: timeouts[1]})
			doc := alice.Documents(1, bob.Self(), kith.Reader)[0]
			bob.connect(alice)
			time.Sleep(10 * defaultTimeout)
			write := alice.Post(doc, 1, 10)
			if synctest.Wait(); !bob.Has(write) {
				t.Errorf("with timeouts of %v, the write did not arrive", timeouts)
			}
		})
	}
}

func TestALivePeerThatStopsPingingIsCutOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node, member := newPeer(rig.New(t), Config{Timeout: time.Second}), agent.Generate().ID()
		node.Documents(1, member, kith.Reader)
		near, far := net.Pipe()
		go func() { _, _ = io.Copy(io.Discard, far) }()
		go func() {
			_, _ = far.Write(script(hello(func(h *wire.Hello) { h.Live = true }), end(wire.StepSummary), wire.Frame{Kind: wire.KindPing}))
		}()
		if _, err := node.syncer.Answer(t.Context(), member, near); !errors.Is(err, ErrTimeout) || node.syncer.Totals().Exchanges != 1 {
			t.Errorf("got %v after %+v", err, node.syncer.Totals())
		}
	})
}
