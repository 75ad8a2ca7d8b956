package sync

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"encoding/json"
	"flag"
	"net"
	"os"
	"reflect"
	"sync"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/store/memory"
	"github.com/kith/kith/sync/internal/wire"
)

var update = flag.Bool("update", false, "write the sync transcript afresh")

const transcriptPath = "../testvectors/sync/transcript.json"

type hexBytes []byte

func (h hexBytes) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, h), nil }

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hex.AppendDecode(nil, text)
	return err
}

type transcript struct {
	Time      int64              `json:"time"`
	Dialer    party              `json:"dialer"`
	Listener  party              `json:"listener"`
	Shared    []hexBytes         `json:"ops_of_both"`
	Exchanges []recordedExchange `json:"exchanges"`
}

type party struct {
	Secret hexBytes   `json:"secret"`
	Person agent.ID   `json:"person,omitzero"`
	Ops    []hexBytes `json:"ops"`
}

type recordedExchange struct {
	About  string          `json:"about"`
	Salt   hexBytes        `json:"salt"`
	Mark   hexBytes        `json:"mark"`
	As     hexBytes        `json:"as_secret,omitempty"`
	Frames []recordedFrame `json:"frames"`
}

type recordedFrame struct {
	From  string   `json:"from"`
	Kind  string   `json:"kind"`
	Bytes hexBytes `json:"bytes"`
}

// A recorder notes the frames that pass the dialer's end of a stream.
type recorder struct {
	net.Conn
	mu      sync.Mutex
	partial [2][]byte
	frames  []recordedFrame
}

func (r *recorder) Write(p []byte) (int, error) {
	r.note(0, p)
	return r.Conn.Write(p)
}

func (r *recorder) Read(p []byte) (int, error) {
	n, err := r.Conn.Read(p)
	r.note(1, p[:n])
	return n, err
}

func (r *recorder) note(side int, data []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for r.partial[side] = append(r.partial[side], data...); ; {
		frame, size, err := wire.Read(bufio.NewReader(bytes.NewReader(r.partial[side])))
		if err != nil {
			return
		}
		r.frames = append(r.frames, recordedFrame{[]string{"dialer", "listener"}[side], frame.Kind.String(), r.partial[side][:size]})
		r.partial[side] = r.partial[side][size:]
	}
}

func keyOf(t testing.TB, secret []byte) *agent.Key {
	key, err := agent.KeyFromSecret(agent.Ed25519, secret)
	rig.Must(t, err)
	return key
}

func (v *transcript) open(t *testing.T, p party) *peer {
	clock := kith.WithClock(func() time.Time { return time.Unix(v.Time, 0) })
	opened := newPeer(rig.Open(t, memory.New(), keyOf(t, p.Secret), clock, kith.WithPerson(p.Person)), Config{})
	var ops [][]byte
	for _, op := range append(v.Shared[:len(v.Shared):len(v.Shared)], p.Ops...) {
		ops = append(ops, op)
	}
	report, err := opened.Ingest(t.Context(), "vector", ops)
	if err != nil || report.Added != len(ops) {
		t.Fatalf("loading the ops: %+v, %v", report, err)
	}
	return opened
}

// play runs the exchanges from the transcript's starting state, and returns their frames.
func (v *transcript) play(t *testing.T) (frames [][]recordedFrame) {
	dialer, listener := v.open(t, v.Dialer), v.open(t, v.Listener)
	for _, exchange := range v.Exchanges {
		dialer.syncer.random, listener.syncer.random = bytes.NewReader(exchange.Salt), bytes.NewReader(exchange.Mark)
		var options []Option
		if exchange.As != nil {
			options = append(options, As(keyOf(t, exchange.As)))
		}
		tape := &recorder{}
		_, err := dialer.try(t.Context(), listener, func(c net.Conn) Stream { tape.Conn = c; return tape }, options...)
		rig.Must(t, err)
		frames = append(frames, tape.frames)
	}
	return frames
}

func newTranscript(t *testing.T) *transcript {
	fill := func(b byte, n int) hexBytes { return bytes.Repeat([]byte{b}, n) }
	key := func(b byte) *agent.Key { return keyOf(t, fill(b, 32)) }
	v := &transcript{Time: 1_800_000_000, Dialer: party{Secret: fill(1, 32)}, Listener: party{Secret: fill(2, 32), Person: key(3).ID()}}
	opsFrom := func(p *peer, from int) (ops []hexBytes) {
		for i := from; i < p.Len(); i++ {
			encoded, err := p.EncodedAt(t.Context(), []int{i})
			rig.Must(t, err)
			ops = append(ops, encoded[0])
		}
		return ops
	}

	listener := v.open(t, v.Listener)
	listener.Make(kith.WithRoot(key(3)), kith.ManagedBy(listener.Device()))
	team := listener.Make(kith.WithRoot(key(4)))
	listener.Grant(team, key(1).ID(), kith.Manager)
	// Enough that a sketch is smaller than a list.
	for i := range byte(68) {
		listener.Grant(team, key(100+i).ID(), kith.Reader)
	}
	v.Shared = opsFrom(listener, 0)
	dialer := v.open(t, v.Dialer)
	dialer.Grant(team, key(5).ID(), kith.Reader)
	listener.Expel(team, key(100).ID())
	listener.Grant(listener.Make(kith.WithRoot(key(6)), kith.Document()), key(7).ID(), kith.Reader)
	v.Dialer.Ops, v.Listener.Ops = opsFrom(dialer, len(v.Shared)), opsFrom(listener, len(v.Shared))

	v.Exchanges = []recordedExchange{
		{About: "A first meeting. A sketch shows that each side lacks one op.", Salt: fill(0xa1, 16), Mark: fill(0xb1, 8)},
		{About: "Nothing is new, and the marks agree.", Salt: fill(0xa2, 16), Mark: fill(0xb1, 8)},
		{About: "The dialer also speaks for a key that may read a document.", Salt: fill(0xa3, 16), Mark: fill(0xb3, 8), As: fill(7, 32)},
	}
	for i, frames := range v.play(t) {
		v.Exchanges[i].Frames = frames
	}
	return v
}

func TestTranscript(t *testing.T) {
	if *update {
		data, err := json.MarshalIndent(newTranscript(t), "", "  ")
		rig.Must(t, err)
		rig.Must(t, os.WriteFile(transcriptPath, append(data, '\n'), 0o644))
	}
	data, err := os.ReadFile(transcriptPath)
	rig.Must(t, err)
	var v transcript
	rig.Must(t, json.Unmarshal(data, &v))
	if len(v.Exchanges) == 0 {
		t.Fatal("the transcript is empty")
	}
	for i, frames := range v.play(t) {
		if want := v.Exchanges[i].Frames; !reflect.DeepEqual(frames, want) {
			t.Errorf("exchange %d:\ngot  %x\nwant %x", i+1, frames, want)
		}
	}
}
