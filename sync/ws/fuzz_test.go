//go:build !js

package ws

import (
	"bytes"
	"io"
	"slices"
	"testing"

	"github.com/kith/kith/internal/test/rig"
)

// playing returns a socket that delivers these messages and then breaks.
func playing(messages ...[]byte) socket {
	ours, theirs := newPipe()
	for _, message := range messages {
		_ = theirs.send(message) // the pipe has room
	}
	return deaf{ours}
}

// A deaf socket drops what is sent, and breaks when it has nothing left to deliver.
type deaf struct{ *pipeEnd }

func (d deaf) send([]byte) error { return nil }

func (d deaf) receive(limit int) ([]byte, error) {
	if len(d.in) == 0 {
		return nil, errBroken
	}
	return d.pipeEnd.receive(limit)
}

// FuzzHandshake gives each side all that it reads before it knows its peer.
// Anybody can get as far as encrypting a proof, so with sealed the target does
// that for the fuzzer. Only the vector's own messages may succeed.
func FuzzHandshake(f *testing.F) {
	dialer, node, _ := vectorHandshake(f)
	keysOf := func(side role) *agreement {
		if side == asDialer {
			return rig.Sure(agree(side, vectorDialerEphemeral, vectorNodeEphemeral.PublicKey().Bytes()))
		}
		return rig.Sure(agree(side, vectorNodeEphemeral, vectorDialerEphemeral.PublicKey().Bytes()))
	}
	f.Add(dialer.sent[0], dialer.sent[1], false)
	f.Add(node.sent[0], node.sent[1], false)
	f.Add(dialer.sent[0], rig.Sure(keysOf(asNode).receiving.open(slices.Clone(dialer.sent[1]))), true)
	f.Add(node.sent[0], rig.Sure(keysOf(asDialer).receiving.open(slices.Clone(node.sent[1]))), true)
	f.Add(dialer.sent[0], []byte{255, 1}, true)
	f.Add(node.sent[0], []byte{}, true)
	f.Add([]byte{}, []byte{}, false)

	f.Fuzz(func(t *testing.T, first, proof []byte, sealed bool) {
		from := func(side role) [][]byte {
			if sealed {
				return [][]byte{first, keysOf(side).sending.seal(slices.Clone(proof), nil)}
			}
			return [][]byte{first, proof}
		}
		_, peer, err := shakeAsNode(t.Context(), playing(from(asDialer)...), vectorNodeEphemeral, vectorNode)
		if genuine := slices.EqualFunc(from(asDialer), dialer.sent, bytes.Equal); genuine != (err == nil) {
			t.Errorf("the node met %s, %v", peer, err)
		}
		key := &sealedKey{Signer: vectorDialer}
		_, err = shakeAsDialer(t.Context(), playing(from(asNode)...), vectorDialerEphemeral, key, vectorNode.ID())
		if genuine := slices.EqualFunc(from(asNode), node.sent, bytes.Equal); genuine != (err == nil) || genuine != (key.signatures.Load() == 1) {
			t.Errorf("the dialer signed %d times, %v", key.signatures.Load(), err)
		}
	})
}

// FuzzRecords plays a peer that has the keys, and sends two records of any content.
func FuzzRecords(f *testing.F) {
	f.Add([]byte("\x00data"), []byte{kindEnd})
	f.Add([]byte{kindCredit, 255, 255, 255, 255}, []byte{})
	f.Fuzz(func(t *testing.T, first, second []byte) {
		ours, theirs := agreed()
		s := newStream(playing(theirs.sending.seal(slices.Clone(first), nil), theirs.sending.seal(slices.Clone(second), nil)), ours)
		got, err := io.ReadAll(s)
		rig.Must(t, s.Close())
		s.linger()

		var want []byte
		clean := false
		for _, record := range [][]byte{first, second} {
			if len(record) < 2 || len(record) > 1+maxData || record[0] != kindData {
				clean = bytes.Equal(record, []byte{kindEnd})
				break
			}
			want = append(want, record[1:]...)
		}
		if !bytes.Equal(got, want) || clean != (err == nil) {
			t.Errorf("read %q, %v", got, err)
		}
	})
}
