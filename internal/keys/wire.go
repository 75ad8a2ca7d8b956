package keys

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/fxamacker/cbor/v2"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/internal/cborshape"
)

const formatVersion = 1

var (
	encoder = must(cbor.EncOptions{NilContainers: cbor.NilContainerAsEmpty}.EncMode())
	decoder = must(cbor.DecOptions{
		IndefLength:      cbor.IndefLengthForbidden,
		TagsMd:           cbor.TagsForbidden,
		MaxNestedLevels:  6,
		MaxArrayElements: maxElements,
	}.DecMode())

	errMalformed = errors.New("malformed payload")
)

// A keyID is the hash of a key's definition or, for the X25519 key derived from
// an Ed25519 id, the 33 bytes of that id.
type keyID string

const hashSize = 32

// A kind is the part that a key plays. Its number is part of the encoding.
type kind uint8

const (
	undefined kind = iota // a key that a seal names, and whose definition has not come
	deviceKey
	innerKey
	memberKey
	contentKey
	writerKey // the content key of a writer that may not read
)

// A keyPayload is the payload of a keys op, or of a write that carries keys.
type keyPayload struct {
	_        struct{} `cbor:",toarray"`
	Version  uint8
	Keys     []wireKey
	Shares   []wireShare
	Cites    []wireCite
	Requests []wireRequest
	Name     []byte // an encoded contentPayload, or empty
}

type wireKey struct {
	_          struct{} `cbor:",toarray"`
	Kind       kind
	Suite      authop.Suite
	Generation uint64 // of a device key or a writer key
	Epoch      []byte // of a member, content or writer key
	Public     []byte
	Seals      []wireSeal
}

type wireSeal struct {
	_          struct{} `cbor:",toarray"`
	To, Sealed []byte
}

// A wireShare seals an existing key to more.
type wireShare struct {
	_     struct{} `cbor:",toarray"`
	Key   []byte
	Seals []wireSeal
}

// A wireCite names an op that the maker of the payload's keys knew.
type wireCite struct {
	_         struct{} `cbor:",toarray"`
	Group, Op []byte
}

// A wireRequest asks for a key to be sealed again, by none of the blamed.
type wireRequest struct {
	_      struct{} `cbor:",toarray"`
	Key    []byte
	Blamed [][]byte
}

// id hashes all that defines a key but its seals. A device key belongs to no
// group, since it may be published in several.
func (k *wireKey) id(group, maker agent.ID) keyID {
	var place []byte
	if k.Kind != deviceKey {
		place = group.Bytes()
	}
	hash := derive(labelKeyID, encode([]any{k.Kind, k.Suite, place, maker.Bytes(), k.Generation, k.Epoch, k.Public}))
	return keyID(hash[:])
}

func encode(value any) []byte { return must(encoder.Marshal(value)) }

// checkVersion looks at the start that all versions share: a short array whose first item is the version.
func checkVersion(data []byte) error {
	switch {
	case len(data) < 2 || len(data) > authop.MaxSize:
		return errMalformed
	case data[0]>>5 == 4 && data[1] > formatVersion && data[1] < 24:
		return fmt.Errorf("%w: payload version %d", authop.ErrNewerVersion, data[1])
	case data[1] != formatVersion:
		return errMalformed
	}
	return nil
}

// decode refuses all but the canonical encoding of this version.
func decode(data []byte, into any) error {
	if err := checkVersion(data); err != nil {
		return err
	}
	if !cborshape.Fits(data, into, minItemSize) || decoder.Unmarshal(data, into) != nil || !bytes.Equal(encode(into), data) {
		return errMalformed
	}
	return nil
}

func decodeKeys(data []byte) (*keyPayload, error) {
	payload := new(keyPayload)
	if err := decode(data, payload); err != nil {
		return nil, err
	}
	if !all(payload.Keys, wireKey.valid) || !all(payload.Shares, wireShare.valid) ||
		!all(payload.Cites, wireCite.valid) || !all(payload.Requests, wireRequest.valid) {
		return nil, errMalformed
	}
	return payload, nil
}

func all[T any](items []T, valid func(T) bool) bool {
	for _, item := range items {
		if !valid(item) {
			return false
		}
	}
	return true
}

func (k wireKey) valid() bool {
	if int(k.Suite) >= len(suites) || len(k.Public) != suites[k.Suite].publicSize || !all(k.Seals, wireSeal.valid) {
		return false
	}
	switch k.Kind {
	case deviceKey:
		return len(k.Epoch) == 0 && len(k.Seals) == 0
	case innerKey:
		return len(k.Epoch) == 0 && k.Generation == 0
	case memberKey, contentKey:
		return len(k.Epoch) == hashSize && k.Generation == 0
	case writerKey:
		return len(k.Epoch) == hashSize
	}
	return false
}

func (s wireSeal) valid() bool {
	derived := isAgent(s.To) && agent.Scheme(s.To[0]) == agent.Ed25519
	return (isHash(s.To) || derived) &&
		(len(s.Sealed) == suites[authop.X25519].sealSize || len(s.Sealed) == suites[authop.XWing].sealSize)
}

func (s wireShare) valid() bool { return isHash(s.Key) && all(s.Seals, wireSeal.valid) }

func (c wireCite) valid() bool { return isAgent(c.Group) && isHash(c.Op) }

func (r wireRequest) valid() bool {
	return isHash(r.Key) && len(r.Blamed) <= maxBlamed && all(r.Blamed, isAgent)
}

func isHash(data []byte) bool { return len(data) == hashSize }

// isAgent checks the tag and length alone. An id that nobody can sign for is
// granted nothing, so it is merely an agent that may not read.
func isAgent(data []byte) bool {
	_, err := agent.FromTrustedBytes(data)
	return err == nil
}

// agentOf reads bytes that have passed isAgent.
func agentOf(data []byte) agent.ID { return must(agent.FromTrustedBytes(data)) }
