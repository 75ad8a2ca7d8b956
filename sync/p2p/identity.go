package p2p

import (
	"context"
	"crypto/sha512"
	"errors"
	"fmt"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/crypto/pb"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/store"
)

// signerKey lets libp2p shake hands with a key that it cannot extract.
type signerKey struct {
	signer agent.Signer
	public crypto.PubKey
	secret [sha512.Size]byte
}

func newSignerKey(signer agent.Signer) (*signerKey, error) {
	public, err := crypto.UnmarshalEd25519PublicKey(signer.ID().Bytes()[1:])
	if err != nil {
		return nil, err
	}
	// An Ed25519 signature is the same each time, and only the key's holder can
	// make it. Nothing else that the key signs begins with this text.
	key := &signerKey{signer: signer, public: public}
	signature, err := key.Sign([]byte("Kith QUIC secret 1: never disclose this signature"))
	if err != nil {
		return nil, err
	}
	key.secret = sha512.Sum512(signature)
	return key, nil
}

func (k *signerKey) Type() pb.KeyType             { return pb.KeyType_Ed25519 }
func (k *signerKey) GetPublic() crypto.PubKey     { return k.public }
func (k *signerKey) Equals(other crypto.Key) bool { return other == crypto.Key(k) }

// Raw is asked for only to derive QUIC's reset and token keys. They must outlast
// a restart, or peers would not believe that their connections are gone.
func (k *signerKey) Raw() ([]byte, error) { return k.secret[:], nil }

func (k *signerKey) Sign(message []byte) ([]byte, error) {
	ctx, cancel := context.WithTimeout(context.Background(), dialTimeout)
	defer cancel()
	return k.signer.Sign(ctx, message)
}

// agentOf returns the agent whose key a peer id contains.
func agentOf(id peer.ID) (agent.ID, error) {
	public, err := id.ExtractPublicKey()
	if err != nil || public.Type() != pb.KeyType_Ed25519 {
		return agent.ID{}, errors.New("the peer id is not an Ed25519 key")
	}
	raw, err := public.Raw()
	if err != nil {
		return agent.ID{}, err
	}
	return agent.FromBytes(append([]byte{byte(agent.Ed25519)}, raw...))
}

const keySpace = "sync/transport"

// transportKey returns the key under which a device that is not Ed25519 dials.
// It holds no rights, and is kept so that peers remember what they have sent.
func transportKey(ctx context.Context, s store.Store) (*agent.Key, error) {
	tx, err := s.Begin(ctx)
	if err != nil {
		return nil, err
	}
	defer tx.Rollback()
	entries, err := s.Entries(ctx, keySpace)
	if err != nil {
		return nil, err
	}
	if len(entries) > 0 {
		return agent.KeyFromSecret(agent.Ed25519, entries[0].Value)
	}
	key := agent.Generate()
	if err := tx.Commit(ctx, nil, []store.Entry{{Space: keySpace, Key: []byte("key"), Value: key.Secret()}}); err != nil {
		return nil, fmt.Errorf("keep the transport key: %w", err)
	}
	return key, nil
}
