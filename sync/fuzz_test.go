package sync

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/internal/test/testenv"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/memory"
	"github.com/kith/kith/sync/internal/reconcile"
	"github.com/kith/kith/sync/internal/wire"
)

// A fuzzedNode holds a document that member may write to, and a group that is
// secret from it. Its keys, clock and randomness are fixed, so that an input can
// name its ops, and means the same in every process.
type fuzzedNode struct {
	key            *agent.Key
	member, secret agent.ID
	records        []store.Record
	// write is an op of the member's that the node lacks.
	write []byte
}

var fuzzClock = kith.WithClock(func() time.Time { return time.Unix(1_800_000_000, 0) })

func newFuzzedNode(f *testing.F) *fuzzedNode {
	testenv.MinimizeBriefly(f)
	key := func(b byte) *agent.Key { return keyOf(f, bytes.Repeat([]byte{b}, 32)) }
	owner, member := rig.Open(f, memory.New(), key(1), fuzzClock), rig.Open(f, memory.New(), key(2), fuzzClock)
	doc := owner.Make(kith.WithRoot(key(3)), kith.Document())
	owner.Grant(doc, member.Device(), kith.Writer)
	owner.Hand(member)
	written, err := member.Ops(f.Context(), member.Post(doc, 1, 10))
	rig.Must(f, err)

	n := &fuzzedNode{key: key(1), member: member.Device(), secret: owner.Make(kith.WithRoot(key(4))), write: written[0].Bytes}
	rig.Must(f, owner.Store().Scan(f.Context(), 0, func(r store.Record) error {
		r.Data = bytes.Clone(r.Data)
		n.records = append(n.records, r)
		return nil
	}))
	return n
}

// open loads a copy, which is far quicker than signing the ops again.
func (n *fuzzedNode) open(t testing.TB) *peer {
	log := memory.New()
	tx, err := log.Begin(t.Context())
	rig.Must(t, err)
	rig.Must(t, tx.Commit(t.Context(), n.records, nil))
	p := newPeer(rig.Open(t, log, n.key, fuzzClock), Config{})
	p.syncer.random = rand.NewChaCha8([32]byte{})
	return p
}

func (n *fuzzedNode) judge(t *testing.T, sent []byte) {
	if bytes.Contains(sent, n.secret.Bytes()) {
		t.Fatal("it named a group that the peer may not pull")
	}
	for r := bufio.NewReader(bytes.NewReader(sent)); ; {
		if _, _, err := wire.Read(r); errors.Is(err, io.EOF) {
			return
		} else if err != nil {
			t.Fatalf("what it sent is malformed: %v", err)
		}
	}
}

func FuzzAnswer(f *testing.F) {
	node, root := newFuzzedNode(f), agent.Anyone()
	f.Add(opening())
	f.Add(pushing(node.write))
	f.Add(pushing(sign(f, root, authop.Op{Action: authop.Init, Group: root.ID()})))
	f.Add(script(hello(func(h *wire.Hello) { h.Wanted = [][]byte{node.secret.Bytes()} }), end(wire.StepSummary)))
	f.Add(script(hello(func(h *wire.Hello) { h.Live, h.Mark = true, 1 }), end(wire.StepSummary), end(wire.StepLack), wire.Frame{Kind: wire.KindPing}))
	f.Add(script(hello(nil), wire.SummaryFrames(reconcile.Summarize(make([]reconcile.Tag, 99), 3))[0], end(wire.StepSummary), end(wire.StepAsk)))
	f.Fuzz(func(t *testing.T, data []byte) {
		answer, _ := node.open(t).hear(node.member, data)
		node.judge(t, answer)
	})
}

func FuzzSync(f *testing.F) {
	node := newFuzzedNode(f)
	welcome := wire.Encode(&wire.Welcome{Version: wire.Version, Person: make([]byte, 16)})
	f.Add(script(welcome, wire.Encode(&wire.End{Step: wire.StepLack, Mark: 3})))
	f.Add(script(welcome, wire.OpFrames([][]byte{node.write})[0], end(wire.StepLack)))
	f.Add(script(welcome, end(wire.StepAsk), end(wire.StepSummary), end(wire.StepNone)))
	f.Fuzz(func(t *testing.T, data []byte) {
		stream := &canned{Reader: bytes.NewReader(data)}
		_, _ = node.open(t).syncer.Sync(t.Context(), node.member, func(context.Context) (Stream, error) { return stream, nil })
		node.judge(t, stream.answer.Bytes())
	})
}
