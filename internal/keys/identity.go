package keys

import (
	"encoding/binary"
	"sync"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
)

// An Identity is an agent with the secret that all its device keys come from.
// They are derived again whenever they are needed, so that no store holds
// enough to open anything.
type Identity struct {
	id   agent.ID
	seed func() []byte // a closure, so that no formatting verb prints it; nil if unknown
	// hasKeyFromID says that seed is the agent's Ed25519 seed.
	hasKeyFromID bool
	// seedIsScalar says that seed is the scalar behind the agent's id, which a quantum
	// computer could find. An Ed25519 seed is hashed on its way to the curve.
	seedIsScalar bool
	salt         Salt // that went into seed, if any did
}

// canHave reports whether the identity can have keys of a suite.
func (i Identity) canHave(suite authop.Suite) bool {
	return i.seed != nil && (suite == authop.X25519 || !i.seedIsScalar)
}

// NewIdentity returns the identity of a signer. If secret is empty it uses the
// signer's own, which only an [*agent.Key] gives. With neither, the identity
// can write but cannot read. Nor can it read post-quantum documents with the
// signer's own, unless that is an Ed25519 key.
func NewIdentity(signer agent.Signer, secret []byte) Identity {
	identity := Identity{id: signer.ID()}
	if len(secret) > 0 {
		hash := derive(labelSeed, secret)
		identity.seed = func() []byte { return hash[:] }
	} else if key, ok := signer.(*agent.Key); ok {
		identity.seed, identity.hasKeyFromID = key.Secret, key.ID().Scheme() == agent.Ed25519
		identity.seedIsScalar = !identity.hasKeyFromID
	}
	return identity
}

// deviceKey returns the identity's published key of one suite and generation.
func (i Identity) deviceKey(suite authop.Suite, generation uint64) (wireKey, *pair) {
	p := newPair(suite, derive(labelDevice, i.seed(), []byte{byte(suite)}, binary.BigEndian.AppendUint64(nil, generation)))
	return wireKey{Kind: deviceKey, Suite: suite, Generation: generation, Public: p.public}, p
}

// writerKey returns a key that the identity writes with where it may not read.
func (i Identity) writerKey(doc agent.ID, suite authop.Suite, generation uint64, epoch []byte) (wireKey, *pair) {
	p := newPair(suite, derive(labelWriter, i.seed(), []byte{byte(suite)}, binary.BigEndian.AppendUint64(nil, generation), epoch, doc.Bytes()))
	return wireKey{Kind: writerKey, Suite: suite, Generation: generation, Epoch: epoch, Public: p.public}, p
}

// Announcement returns the payload of a keys op that publishes what cannot be
// derived from the identity's id, or nil if it has no secret. It is for a root key
// that is about to be put away, and will not be there to sign when it is needed.
func (i Identity) Announcement() []byte {
	if i.seed == nil {
		return nil
	}
	payload := keyPayload{Version: formatVersion}
	for suite := range authop.Suite(len(suites)) {
		if i.canHave(suite) && (suite != authop.X25519 || !i.hasKeyFromID) {
			key, _ := i.deviceKey(suite, 0)
			payload.Keys = append(payload.Keys, key)
		}
	}
	return encode(&payload)
}

var anyone = sync.OnceValue(func() Identity { return NewIdentity(agent.Anyone(), nil) })

// anyonesXWingKey is never published, since everybody can derive it.
var anyonesXWingKey = sync.OnceValue(func() wireKey {
	key, _ := anyone().deviceKey(authop.XWing, 0)
	return key
})
