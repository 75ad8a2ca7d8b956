package sync

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/sync/internal/reconcile"
	"github.com/kith/kith/sync/internal/wire"
)

func script(frames ...wire.Frame) (data []byte) {
	for _, frame := range frames {
		data = frame.Append(data)
	}
	return data
}

func hello(change func(*wire.Hello)) wire.Frame {
	h := wire.Hello{Version: wire.Version, Salt: make([]byte, 16)}
	if change != nil {
		change(&h)
	}
	return wire.Encode(&h)
}

func end(step wire.Step) wire.Frame { return wire.Encode(&wire.End{Step: step}) }

// opening is a first turn that claims to hold nothing.
func opening() []byte { return script(hello(nil), end(wire.StepSummary)) }

func pushing(ops ...[]byte) []byte {
	return slices.Concat(opening(), script(wire.OpFrames(ops)...), script(end(wire.StepNone)))
}

// A canned stream plays a script, and then ends.
type canned struct {
	io.Reader
	answer bytes.Buffer
}

func (c *canned) Write(p []byte) (int, error) { return c.answer.Write(p) }
func (c *canned) Close() error                { return nil }

func (p *peer) hear(from agent.ID, data []byte) (answer []byte, err error) {
	stream := &canned{Reader: bytes.NewReader(data)}
	_, err = p.syncer.Answer(context.Background(), from, stream)
	return stream.answer.Bytes(), err
}

func sign(t testing.TB, key agent.Signer, op authop.Op) []byte {
	signed, err := authop.Sign(t.Context(), op, key)
	rig.Must(t, err)
	return signed.Bytes
}

func heads(p *peer, group kith.ID) (ids []kith.OpID) {
	p.Look(func(v *graph.View) { ids = v.Heads(group, authop.AuthLog) })
	return ids
}

func TestBadPeersAreCutOff(t *testing.T) {
	node, honest := device(t), device(t)
	doc := node.Documents(1, honest.Self(), kith.Reader)[0]
	root := agent.Generate()
	valid := sign(t, root, authop.Op{Action: authop.Init, Group: root.ID()})
	forged := bytes.Clone(valid)
	forged[len(forged)-1] ^= 1
	unauthorised := sign(t, root, authop.Op{Action: authop.Add, Group: doc, After: heads(node, doc), Subject: root.ID(), Rights: kith.Manager})
	var waiting [][]byte
	for i := range maxDiscarded>>19 + 2 {
		waiting = append(waiting, sign(t, root, authop.Op{Action: authop.Write, Group: doc, Heads: []kith.OpID{{1, byte(i)}}, Payload: make([]byte, 1<<19)}))
	}
	live := script(hello(func(h *wire.Hello) { h.Live = true }), end(wire.StepSummary))
	stolen, err := honest.Signer().Sign(t.Context(), permission(honest.Device(), node.Device()))
	rig.Must(t, err)

	for name, c := range map[string]struct {
		data   []byte
		want   error
		reason string
	}{
		"garbage":          {[]byte("GET / HTTP/1.1\r\n\r\n"), ErrMisbehaved, "unknown kind"},
		"a huge frame":     {append(opening(), 3, 0xff, 0xff, 0xff, 0x7f), ErrMisbehaved, "over its limit"},
		"no hello":         {script(end(wire.StepSummary)), ErrMisbehaved, "where hello was due"},
		"an old version":   {script(hello(func(h *wire.Hello) { h.Version = 0 })), ErrVersion, "version 0"},
		"a short salt":     {script(hello(func(h *wire.Hello) { h.Salt = nil })), ErrMisbehaved, "bad salt"},
		"wanting nonsense": {script(hello(func(h *wire.Hello) { h.Wanted = [][]byte{{9}} })), ErrMisbehaved, "no id"},
		"another's permission": {script(hello(func(h *wire.Hello) {
			h.Keys = []wire.Key{{ID: honest.Device().Bytes(), Signature: stolen}}
		})), ErrMisbehaved, "speak for another key"},
		"a step out of turn": {script(hello(nil), end(wire.StepLack)), ErrMisbehaved, "out of turn"},
		"a huge summary": {script(append([]wire.Frame{hello(nil)},
			wire.SummaryFrames(reconcile.Summary{Tags: make([]reconcile.Tag, summarySlack+1)})...)...), ErrMisbehaved, "a summary of more than"},
		"a huge introduction": {script(hello(nil), wire.OpFrames(waiting[:1])[0]), ErrMisbehaved, "an introduction of more than"},
		"endless rounds":      {append(opening(), bytes.Repeat(script(end(wire.StepNone)), 20)...), ErrMisbehaved, "rounds"},
		"a flood of pings":    {append(live, bytes.Repeat(script(wire.Frame{Kind: wire.KindPing}), 20*frameBurst)...), ErrMisbehaved, "frames a second"},
		"a malformed op":      {pushing(make([]byte, 100)), ErrMisbehaved, "malformed op"},
		"a forged op":         {pushing(forged), ErrMisbehaved, "bad signature"},
		"an unauthorised op":  {pushing(unauthorised), ErrMisbehaved, "rejected"},
		"one op over again":   {pushing(valid, valid), ErrMisbehaved, "twice"},
		"ops that only wait":  {pushing(waiting...), ErrRefused, "could not be kept"},
	} {
		t.Run(name, func(t *testing.T) {
			member := agent.Generate().ID()
			node.Grant(doc, member, kith.Reader)
			answer, err := node.hear(member, c.data)
			if !errors.Is(err, c.want) {
				t.Fatalf("got %v, want %v", err, c.want)
			}
			_, line, _ := strings.Cut(node.Log.String(), `msg="peer cut off" peer=`+member.String())
			if !strings.Contains(line, c.reason) {
				t.Errorf("the log gives no reason with %q: %s", c.reason, line)
			}
			if code, _ := codeFor(c.want); !bytes.HasSuffix(answer, script(wire.Encode(&wire.Stop{Code: code}))) {
				t.Error("the peer was not told")
			}
		})
	}
	if honest.sync(node); !honest.Knows(doc) || node.Can(doc, root.ID(), kith.Pull) {
		t.Error("the node was harmed")
	}
}

func TestSlowPeersTimeOut(t *testing.T) {
	node := newPeer(rig.New(t), Config{Timeout: 50 * time.Millisecond})
	for name, behave := range map[string]func(net.Conn){
		"silent":      func(net.Conn) {},
		"not reading": func(c net.Conn) { _, _ = c.Write(opening()) },
		"dribbling": func(c net.Conn) {
			for _, err := c.Write([]byte{byte(wire.KindHello), 0xff, 0x7f}); err == nil; _, err = c.Write([]byte{0}) {
				time.Sleep(10 * time.Millisecond)
			}
		},
	} {
		near, far := net.Pipe()
		go behave(far)
		if _, err := node.syncer.Answer(t.Context(), agent.Generate().ID(), near); !errors.Is(err, ErrTimeout) {
			t.Errorf("%s: %v", name, err)
		}
	}
	if n := strings.Count(node.Log.String(), `reason="the peer timed out`); n != 3 {
		t.Errorf("%d reasons in the log:\n%s", n, node.Log)
	}
}

func TestStreamsAndExchangesAreLimited(t *testing.T) {
	node, greedy, other := device(t), device(t), device(t)
	for range maxStreamsPerPeer {
		greedy.connect(node)
	}
	if _, err := greedy.try(t.Context(), node, nil); !errors.Is(err, ErrBusy) {
		t.Errorf("one stream too many: %v", err)
	}
	other.sync(node)

	var err error
	for i := 0; err == nil && i < 100*exchangeBurst; i++ {
		_, err = node.hear(other.Device(), opening())
	}
	if !errors.Is(err, ErrBusy) {
		t.Errorf("a flood of exchanges: %v", err)
	}
}

func TestALyingListenerIsCutOff(t *testing.T) {
	welcome := wire.Encode(&wire.Welcome{Version: wire.Version})
	undecodable := wire.SummaryFrames(reconcile.Summary{Symbols: []reconcile.Symbol{{Sum: 1, Count: 5}}})
	for name, c := range map[string]struct {
		data []byte
		want error
	}{
		"garbage":          {[]byte("SSH-2.0\r\n"), ErrMisbehaved},
		"a later version":  {script(wire.Encode(&wire.Welcome{Version: 9})), ErrVersion},
		"a malformed op":   {script(welcome, wire.OpFrames([][]byte{make([]byte, 99)})[0], end(wire.StepLack)), ErrMisbehaved},
		"never settling":   {append(script(welcome), bytes.Repeat(script(undecodable[0], end(wire.StepSummary)), 50)...), ErrMisbehaved},
		"an unknown code":  {script(wire.Encode(&wire.Stop{Code: 99})), ErrInterrupted},
		"always restarted": {script(wire.Encode(&wire.Stop{Code: wire.CodeRestart})), ErrInterrupted},
		"hanging up":       {script(welcome), ErrInterrupted},
	} {
		_, err := device(t).syncer.Sync(t.Context(), agent.Generate().ID(), func(context.Context) (Stream, error) {
			return &canned{Reader: bytes.NewReader(c.data)}, nil
		})
		if !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

// A node that holds a document and one that does not must answer a stranger alike, byte for byte.
func TestAStrangerLearnsNothing(t *testing.T) {
	owner, stranger := device(t), agent.Generate()
	doc := owner.Make(kith.Document())
	held, err := owner.EncodedAt(t.Context(), []int{0, 1})
	rig.Must(t, err)
	var tags []reconcile.Tag
	for _, id := range heads(owner, doc) {
		tags = append(tags, reconcile.Salt{}.Tag(id))
	}
	grab := sign(t, stranger, authop.Op{Action: authop.Add, Group: doc, After: heads(owner, doc), Subject: stranger.ID(), Rights: kith.Manager})
	falseInit := sign(t, stranger, authop.Op{Action: authop.Init, Group: doc})
	introducing := func(ops ...[]byte) []byte { return script(hello(nil), wire.OpFrames(ops)[0], end(wire.StepSummary)) }

	for name, probe := range map[string][]byte{
		"listing":                    opening(),
		"asking by id":               script(hello(func(h *wire.Hello) { h.Wanted = [][]byte{doc.Bytes()} }), end(wire.StepSummary)),
		"claiming an op":             script(hello(nil), wire.SummaryFrames(reconcile.Summary{Tags: tags})[0], end(wire.StepSummary)),
		"claiming a mark":            script(hello(func(h *wire.Hello) { h.Mark = 7 }), end(wire.StepSummary)),
		"asking for it as a person":  script(hello(nil), wire.Encode(&wire.End{Step: wire.StepSummary, Person: doc.Bytes()})),
		"pushing its ops":            pushing(held...),
		"pushing an op against rule": pushing(grab),
		"pushing a false init":       pushing(falseInit),
		"introducing it":             introducing(held...),
		"introducing a false init":   introducing(falseInit),
	} {
		for _, config := range []Config{{}, {Allow: []agent.ID{agent.Generate().ID()}}} {
			holds, lacks := newPeer(rig.New(t), config), newPeer(rig.New(t), config)
			owner.Hand(holds.Actor)
			a, _ := holds.hear(stranger.ID(), probe)
			b, _ := lacks.hear(stranger.ID(), probe)
			if !bytes.Equal(a, b) || len(a) == 0 {
				t.Errorf("%s, with %d allowed groups:\n%x\n%x", name, len(config.Allow), a, b)
			}
		}
	}
}

func TestAStrangerLeavesNoTrace(t *testing.T) {
	node, stranger := person(t), person(t)
	before := node.Len()
	stats := stranger.sync(node)
	entries, err := node.Store().Entries(t.Context(), "sync/held/"+stranger.Device().String())
	if err != nil || len(entries) > 0 || node.Len() != before || stats.OpsReceived > 0 {
		t.Errorf("%d entries, %d new ops, %+v, %v", len(entries), node.Len()-before, stats, err)
	}
}

func TestFloodsCannotTakeAllTheMemory(t *testing.T) {
	node, honest := device(t), device(t)
	doc := node.Documents(1, honest.Self(), kith.Writer)[0]
	honest.sync(node)
	node.syncer.bulk = make(chan struct{}, 1)

	// Each starts a frame of the largest size, and never ends it.
	flood := append(opening(), wire.Frame{Kind: wire.KindOps, Body: make([]byte, wire.MaxFrame)}.Append(nil)[:4<<20]...)
	written, ended := make(chan net.Conn, 2), make(chan error, 2)
	for range 2 {
		near, far := net.Pipe()
		go func() { _, _ = io.Copy(io.Discard, far) }()
		go func() { _, _ = far.Write(flood); written <- far }()
		go func() { _, err := node.syncer.Answer(t.Context(), agent.Generate().ID(), near); ended <- err }()
	}
	first := <-written
	small := honest.Post(doc, 1, 1000)
	if honest.sync(node); !node.Has(small) || len(written) > 0 {
		t.Fatal("one flood should be read, the other held back, and a small exchange go through")
	}
	rig.Must(t, first.Close())
	rig.Must(t, (<-written).Close())
	if one, other := <-ended, <-ended; one == nil || other == nil {
		t.Error("a frame that never ended was taken for a whole exchange")
	}
	large := honest.Post(doc, 4, 500_000)
	if honest.sync(node); !node.Has(large) {
		t.Error("the slot was not given back")
	}
}
