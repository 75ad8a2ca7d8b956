package ws

import (
	"context"
	"crypto/ecdh"
	"crypto/subtle"
	"errors"
	"fmt"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/sync"
)

// The handshake has four messages:
//
//	dialer -> node   version, ephemeral key
//	node -> dialer   version, ephemeral key, tag
//	node -> dialer   the node's proof, encrypted
//	dialer -> node   the dialer's proof, encrypted
//
// A proof is an id and its signature of the agreement's hash. Somebody in the
// middle who wants to read must make one agreement with each side. Their hashes
// differ, so a proof from one is worth nothing in the other.
const version = 1

// The labels keep these signatures apart from each other, and from all else that Kith signs.
const (
	nodeLabel   = "kith/ws-node/1\x00"
	dialerLabel = "kith/ws-dialer/1\x00"
)

func nodeStatement(a *agreement, node agent.ID) []byte {
	return slices.Concat([]byte(nodeLabel), a.hash, node.Bytes())
}

func dialerStatement(a *agreement, node, dialer agent.ID) []byte {
	return slices.Concat([]byte(dialerLabel), a.hash, node.Bytes(), dialer.Bytes())
}

func newEphemeralKey() *ecdh.PrivateKey { return sure(ecdh.X25519().GenerateKey(nil)) }

// shakeAsDialer signs nothing, and does not name the signer, until the other side has proved to be node.
func shakeAsDialer(ctx context.Context, s socket, ephemeral *ecdh.PrivateKey, signer agent.Signer, node agent.ID) (*agreement, error) {
	defer context.AfterFunc(ctx, s.abort)()
	if err := s.send(slices.Concat([]byte{version}, ephemeral.PublicKey().Bytes())); err != nil {
		return nil, err
	}
	reply, err := s.receive(maxHandshakeMessage)
	switch {
	case err != nil:
		return nil, err
	case len(reply) == 1 && reply[0] != version:
		return nil, fmt.Errorf("%w\nhint: update Kith on the older side", sync.ErrVersion)
	case len(reply) != 1+keySize+tagSize || reply[0] != version:
		return nil, errNotKith
	}
	a, err := agree(asDialer, ephemeral, reply[1:1+keySize])
	if err != nil {
		return nil, err
	}
	if subtle.ConstantTimeCompare(reply[1+keySize:], a.tag) != 1 {
		return nil, errAltered
	}

	answering, err := receiveProof(s, a, func(id agent.ID) []byte { return nodeStatement(a, id) })
	switch {
	case errors.Is(err, errBadProof):
		return nil, fmt.Errorf("%w: %w\nhint: something between here and the node may be posing as it", ErrWrongKey, err)
	case err != nil:
		return nil, err
	case answering != node:
		return nil, fmt.Errorf("%w: it is %s, not %s\nhint: ask the node's operator for its address", ErrWrongKey, answering, node)
	}
	return a, sendProof(ctx, s, a, signer, dialerStatement(a, node, signer.ID()))
}

// shakeAsNode returns the key that the dialer has proved to have.
func shakeAsNode(ctx context.Context, s socket, ephemeral *ecdh.PrivateKey, signer agent.Signer) (*agreement, agent.ID, error) {
	defer context.AfterFunc(ctx, s.abort)()
	hello, err := s.receive(maxHandshakeMessage)
	switch {
	case err != nil:
		return nil, agent.ID{}, err
	case len(hello) == 0:
		return nil, agent.ID{}, errNotKith
	case hello[0] != version:
		return nil, agent.ID{}, errors.Join(sync.ErrVersion, s.send([]byte{version}))
	}
	a, err := agree(asNode, ephemeral, hello[1:])
	if err != nil {
		return nil, agent.ID{}, err
	}
	if err := s.send(slices.Concat([]byte{version}, ephemeral.PublicKey().Bytes(), a.tag)); err != nil {
		return nil, agent.ID{}, err
	}
	if err := sendProof(ctx, s, a, signer, nodeStatement(a, signer.ID())); err != nil {
		return nil, agent.ID{}, err
	}
	dialer, err := receiveProof(s, a, func(id agent.ID) []byte { return dialerStatement(a, signer.ID(), id) })
	return a, dialer, err
}

func sendProof(ctx context.Context, s socket, a *agreement, signer agent.Signer, statement []byte) error {
	signature, err := signer.Sign(ctx, statement)
	if err != nil {
		return fmt.Errorf("%w: %w", errCannotSign, err)
	}
	id := signer.ID().Bytes()
	return s.send(a.sending.seal(slices.Concat([]byte{byte(len(id))}, id, signature), nil))
}

// receiveProof returns the id in the peer's proof, if that id has signed what statementBy gives for it.
func receiveProof(s socket, a *agreement, statementBy func(agent.ID) []byte) (agent.ID, error) {
	message, err := s.receive(maxHandshakeMessage)
	if err != nil {
		return agent.ID{}, err
	}
	proof, err := a.receiving.open(message)
	if err != nil {
		return agent.ID{}, err
	}
	if len(proof) == 0 || int(proof[0]) >= len(proof) {
		return agent.ID{}, errBadProof
	}
	idEnd := 1 + int(proof[0])
	id, err := agent.FromBytes(proof[1:idEnd])
	if err != nil || agent.Verify(id, statementBy(id), proof[idEnd:]) != nil {
		return agent.ID{}, errBadProof
	}
	return id, nil
}
