//go:build !js

package ws

import (
	"bytes"
	"context"
	"crypto/ecdh"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	gosync "sync"
	"testing"

	"github.com/flynn/noise"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/sync"
)

// The keys of the test vector. Each secret is one byte, 32 times.
var (
	vectorDialer          = rig.Sure(agent.KeyFromSecret(agent.Ed25519, bytes.Repeat([]byte{1}, 32)))
	vectorNode            = rig.Sure(agent.KeyFromSecret(agent.Ed25519, bytes.Repeat([]byte{2}, 32)))
	vectorDialerEphemeral = rig.Sure(ecdh.X25519().NewPrivateKey(bytes.Repeat([]byte{3}, 32)))
	vectorNodeEphemeral   = rig.Sure(ecdh.X25519().NewPrivateKey(bytes.Repeat([]byte{4}, 32)))
)

// vectorHandshake returns the two ends, which have kept what they sent, and the dialer's keys.
func vectorHandshake(t testing.TB) (dialer, node *pipeEnd, keys *agreement) {
	dialer, node = newPipe()
	var answering gosync.WaitGroup
	answering.Go(func() {
		if _, peer, err := shakeAsNode(t.Context(), node, vectorNodeEphemeral, vectorNode); err != nil || peer != vectorDialer.ID() {
			t.Errorf("the node met %s, %v", peer, err)
		}
	})
	keys = rig.Sure(shakeAsDialer(t.Context(), dialer, vectorDialerEphemeral, vectorDialer, vectorNode.ID()))
	answering.Wait()
	return dialer, node, keys
}

func manualPage() string { return string(rig.Sure(os.ReadFile("../../docs/websocket.md"))) }

func TestVectorInTheManual(t *testing.T) {
	dialer, node, keys := vectorHandshake(t)
	s := newStream(dialer, keys)
	rig.Sure(s.Write([]byte("kith")))
	rig.Must(t, s.Close())
	rig.Eventually(t, "the end record is sent", func() bool { return len(node.in) == 2 })
	dialer.abort()
	s.linger()

	vector := fmt.Sprintf("address  %s\n", rig.Sure(Address("https://kith.example.org/sync", vectorNode.ID())))
	add := func(name string, value []byte) {
		for line := range slices.Chunk(value, 49) {
			vector += fmt.Sprintf("%-8s %s\n", name, hex.EncodeToString(line))
			name = ""
		}
	}
	add("1", dialer.sent[0])
	add("2", node.sent[0])
	add("h", keys.hash)
	add("3", node.sent[1])
	add("4", dialer.sent[1])
	add("data", dialer.sent[2])
	add("end", dialer.sent[3])
	if !strings.Contains(manualPage(), vector) {
		t.Errorf("docs/websocket.md does not have what the code makes:\n%s", vector)
	}
}

// This dialer follows the manual with an independent Noise, and none of the package's code.
func TestNodeSpeaksNoise(t *testing.T) {
	ours, theirs := newPipe()
	defer ours.abort()
	go func() {
		keys, peer, err := shakeAsNode(t.Context(), theirs, newEphemeralKey(), vectorNode)
		if err != nil {
			theirs.abort()
			return
		}
		s := newStream(theirs, keys)
		said, _ := io.ReadAll(io.LimitReader(s, 5))
		_, _ = fmt.Fprintf(s, "%s %s", said, peer)
	}()

	state := rig.Sure(noise.NewHandshakeState(noise.Config{
		CipherSuite: noise.NewCipherSuite(noise.DH25519, noise.CipherChaChaPoly, noise.HashSHA256),
		Pattern:     noise.HandshakeNN, Initiator: true, Prologue: []byte("kith/ws/1"),
	}))
	hello, _, _, err := state.WriteMessage([]byte{1}, nil)
	rig.Must(t, errors.Join(err, ours.send(hello)))
	_, out, in, err := state.ReadMessage(nil, rig.Sure(ours.receive(maxMessage))[1:])
	rig.Must(t, err)
	send := func(parts ...[]byte) {
		rig.Must(t, ours.send(rig.Sure(out.Encrypt(nil, nil, slices.Concat(parts...)))))
	}
	receive := func() []byte { return rig.Sure(in.Decrypt(nil, nil, rig.Sure(ours.receive(maxMessage)))) }

	h, node, dialer := state.ChannelBinding(), vectorNode.ID().Bytes(), vectorDialer.ID().Bytes()
	signature, named := bytes.CutPrefix(receive(), slices.Concat([]byte{33}, node))
	if !named || agent.Verify(vectorNode.ID(), slices.Concat([]byte("kith/ws-node/1\x00"), h, node), signature) != nil {
		t.Fatal("the node's proof is not as specified")
	}
	send([]byte{33}, dialer, rig.Sure(vectorDialer.Sign(t.Context(), slices.Concat([]byte("kith/ws-dialer/1\x00"), h, node, dialer))))
	send([]byte("\x00hello"))
	if got, want := string(receive()), "\x00hello "+vectorDialer.ID().String(); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestWrongKeyIsToldNothing(t *testing.T) {
	node := startNode(t, rig.New(t), sync.Config{})
	heard := make(chan []byte, 8)
	proxied := node.through(t, func(from role, _ int, message []byte) [][]byte {
		if from == asDialer {
			heard <- message
		}
		return [][]byte{message}
	})
	endpoint, _, _ := parse(proxied)
	alice, key := sealedActor(t, agent.Ed25519)

	_, err := syncOnce(alice, rig.Sure(Address(endpoint, rig.SomeID())))
	wantError(t, err, ErrWrongKey, "another key answers at that address: it is "+node.Device().String())
	node.awaitLog("turned away")
	if errors.Is(err, ErrUnreachable) || key.signatures.Load() != 0 || len(heard) != 1 || len(<-heard) != 1+keySize {
		t.Errorf("the dialer signed %d times, or sent more than its ephemeral key: %v", key.signatures.Load(), err)
	}
}

// halfShakeAsDialer agrees on keys with the node, and returns the node's proof in the clear.
func halfShakeAsDialer(s socket) (*agreement, []byte) {
	ephemeral := newEphemeralKey()
	_ = s.send(append([]byte{version}, ephemeral.PublicKey().Bytes()...))
	keys := rig.Sure(agree(asDialer, ephemeral, rig.Sure(s.receive(maxMessage))[1:1+keySize]))
	return keys, rig.Sure(keys.receiving.open(rig.Sure(s.receive(maxMessage))))
}

// halfShakeAsNode agrees on keys with the dialer, and proves nothing yet.
func halfShakeAsNode(s socket) *agreement {
	ephemeral := newEphemeralKey()
	keys := rig.Sure(agree(asNode, ephemeral, rig.Sure(s.receive(maxMessage))[1:]))
	_ = s.send(slices.Concat([]byte{version}, ephemeral.PublicKey().Bytes(), keys.tag))
	return keys
}

func TestProxyCannotPassOnTheNodesProof(t *testing.T) {
	node := startNode(t, rig.New(t), sync.Config{})
	_, proof := halfShakeAsDialer(node.open())
	addr := serveSockets(t, node.Device(), func(s socket) {
		_ = s.send(halfShakeAsNode(s).sending.seal(proof, nil))
	})
	alice, key := sealedActor(t, agent.Ed25519)
	_, err := syncOnce(alice, addr)
	wantError(t, err, ErrWrongKey, "does not verify")
	if key.signatures.Load() != 0 {
		t.Error("the dialer signed for an impostor")
	}
}

// Alice dials Mallory on purpose, and he tries her proof at another node.
func TestNodeCannotPassOnADialersProof(t *testing.T) {
	victim, mallory := startNode(t, rig.New(t), sync.Config{}), agent.Generate()
	atVictim := victim.open()
	victimKeys, _ := halfShakeAsDialer(atVictim)
	addr := serveSockets(t, mallory.ID(), func(s socket) {
		keys := halfShakeAsNode(s)
		_ = sendProof(context.Background(), s, keys, mallory, nodeStatement(keys, mallory.ID()))
		proof := rig.Sure(keys.receiving.open(rig.Sure(s.receive(maxMessage))))
		_ = atVictim.send(victimKeys.sending.seal(proof, nil))
	})
	_, err := syncOnce(rig.New(t), addr)
	wantError(t, err, sync.ErrInterrupted, "")
	victim.awaitLog(errBadProof.Error())
}

func TestProofsAreGoodOnlyAsMade(t *testing.T) {
	alice := agent.Generate()
	for name, proofFor := range map[string]func(keys *agreement, node agent.ID, nodesProof []byte) []byte{
		"the node's own, sent back": func(_ *agreement, _ agent.ID, nodesProof []byte) []byte { return nodesProof },
		"for another node": func(keys *agreement, _ agent.ID, _ []byte) []byte {
			return proofBy(alice, alice.ID(), dialerStatement(keys, rig.SomeID(), alice.ID()))
		},
		"for another connection": func(_ *agreement, node agent.ID, _ []byte) []byte {
			other, _ := agreed()
			return proofBy(alice, alice.ID(), dialerStatement(other, node, alice.ID()))
		},
		"made as a node": func(keys *agreement, _ agent.ID, _ []byte) []byte {
			return proofBy(alice, alice.ID(), nodeStatement(keys, alice.ID()))
		},
		"by another key": func(keys *agreement, node agent.ID, _ []byte) []byte {
			return proofBy(agent.Generate(), alice.ID(), dialerStatement(keys, node, alice.ID()))
		},
	} {
		t.Run(name, func(t *testing.T) {
			node := startNode(t, rig.New(t), sync.Config{})
			s := node.open()
			keys, nodesProof := halfShakeAsDialer(s)
			rig.Must(t, s.send(keys.sending.seal(proofFor(keys, node.Device(), nodesProof), nil)))
			node.awaitLog(errBadProof.Error())
			node.awaitConnections(0)
		})
	}
}

func proofBy(signer agent.Signer, claimed agent.ID, statement []byte) []byte {
	id := claimed.Bytes()
	return slices.Concat([]byte{byte(len(id))}, id, rig.Sure(signer.Sign(context.Background(), statement)))
}

func TestRecordingShowsNothingAndCannotBeReplayed(t *testing.T) {
	node, alice := startNode(t, rig.New(t), sync.Config{}), rig.New(t)
	doc := alice.Documents(1, node.Device(), kith.Writer)[0]
	var mu gosync.Mutex
	recorded := map[role][][]byte{}
	rig.Sure(syncOnce(alice, node.through(t, func(from role, _ int, message []byte) [][]byte {
		mu.Lock()
		defer mu.Unlock()
		recorded[from] = append(recorded[from], message)
		return [][]byte{message}
	})))
	node.awaitConnections(0)
	mu.Lock()
	fromDialer, fromNode := recorded[asDialer], recorded[asNode]
	mu.Unlock()
	for _, id := range []agent.ID{alice.Device(), node.Device(), doc} {
		if !node.Knows(doc) || bytes.Contains(slices.Concat(slices.Concat(fromDialer, fromNode)...), id.Bytes()) {
			t.Errorf("the proxy saw %s, or nothing was synced", id)
		}
	}

	replay := func(s socket, messages [][]byte) {
		for _, message := range messages {
			_ = s.send(message) // the other side hangs up part way
		}
	}
	replay(node.open(), fromDialer)
	node.awaitLog(errAltered.Error())
	_, err := syncOnce(alice, serveSockets(t, node.Device(), func(s socket) {
		rig.Sure(s.receive(maxMessage))
		replay(s, fromNode[:2])
	}))
	wantError(t, err, ErrUnreachable, errAltered.Error())
}

func TestOtherVersionsAreToldSo(t *testing.T) {
	s := startNode(t, rig.New(t), sync.Config{}).open()
	rig.Must(t, s.send([]byte{version + 1, 7, 7, 7}))
	if reply, err := s.receive(maxMessage); !bytes.Equal(reply, []byte{version}) {
		t.Errorf("the node said %v, %v", reply, err)
	}
	_, err := syncOnce(rig.New(t), serveSockets(t, rig.SomeID(), func(s socket) {
		rig.Sure(s.receive(maxMessage))
		_ = s.send([]byte{version + 1})
	}))
	wantError(t, err, sync.ErrVersion, "update Kith")
}

func TestWeakEphemeralKeyIsRefused(t *testing.T) {
	node := startNode(t, rig.New(t), sync.Config{})
	s := node.open()
	rig.Must(t, s.send(append([]byte{version}, make([]byte, keySize)...)))
	if reply, err := s.receive(maxMessage); err == nil {
		t.Errorf("the node answered %x", reply)
	}
}
