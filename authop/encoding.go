package authop

import (
	"bytes"
	"fmt"

	"github.com/fxamacker/cbor/v2"

	"github.com/kith/kith/agent"
)

var (
	encoder = must(cbor.EncOptions{
		Sort:          cbor.SortBytewiseLexical,
		IndefLength:   cbor.IndefLengthForbidden,
		NilContainers: cbor.NilContainerAsEmpty,
	}.EncMode())
	decoder        = strictDecoder(MaxRefs)
	removalDecoder = strictDecoder(MaxRemovalSize / len(ID{}))
)

func strictDecoder(maxElements int) cbor.DecMode {
	return must(cbor.DecOptions{
		IndefLength:      cbor.IndefLengthForbidden,
		TagsMd:           cbor.TagsForbidden,
		IntDec:           cbor.IntDecConvertSignedOrFail,
		MaxNestedLevels:  4,
		MaxArrayElements: maxElements,
		MaxMapPairs:      MaxCaveats,
	}.DecMode())
}

// must is for options that are constants of this package.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// An envelope is an op as it is stored and sent.
type envelope struct {
	_               struct{} `cbor:",toarray"`
	Body, Signature []byte
}

// Body returns the canonical encoding of the op, which its id is the hash of.
func (op *Op) Body() ([]byte, error) {
	if err := op.validate(); err != nil {
		return nil, err
	}
	wire := newBody(op.Action)
	wire.from(op)
	return encoder.Marshal(wire)
}

// Decode reads an untrusted op and refuses all but the canonical encoding. It
// does not check the signature: call [Signed.Verify] or [VerifyAll]. The result
// keeps data, which the caller must not change.
func Decode(data []byte) (*Signed, error) {
	if len(data) > MaxRemovalSize {
		return nil, failure(ErrTooLarge, "%d bytes, and no op has over %d", len(data), MaxRemovalSize)
	}
	signed := &Signed{Bytes: data}
	sealed, err := decodeInto(&signed.Op, data, agent.FromBytes)
	if err != nil {
		return nil, err
	}
	if limit := signed.Action.maxSize(); len(data) > limit {
		return nil, failure(ErrTooLarge, "%d bytes, and the limit is %d", len(data), limit)
	}
	if len(sealed.Signature) > agent.MaxSignatureSize {
		return nil, failure(ErrTooLarge, "a signature of %d bytes", len(sealed.Signature))
	}
	body, err := signed.Body()
	if err != nil {
		return nil, err
	}
	if canonical, err := encoder.Marshal(&envelope{Body: body, Signature: sealed.Signature}); err != nil || !bytes.Equal(canonical, data) {
		return nil, failure(ErrMalformed, "not the canonical encoding")
	}
	signed.ID, signed.Signature = hashBody(body), sealed.Signature
	return signed, nil
}

// DecodeStored reads into op what [Decode] has accepted before and a checksum
// has guarded since. It is faster, and must never be given a peer's bytes.
func DecodeStored(op *Op, data []byte) error {
	*op = Op{}
	_, err := decodeInto(op, data, agent.FromTrustedBytes)
	return err
}

func decodeInto(op *Op, data []byte, parseAgent func([]byte) (agent.ID, error)) (envelope, error) {
	var sealed envelope
	if err := decoder.Unmarshal(data, &sealed); err != nil {
		return sealed, decodeFailure(err)
	}
	action, err := peekAction(sealed.Body)
	if err != nil {
		return sealed, err
	}
	wire, mode := newBody(action), decoder
	if action.IsRemoval() {
		mode = removalDecoder
	}
	if err := mode.Unmarshal(sealed.Body, wire); err != nil {
		return sealed, decodeFailure(err)
	}
	fields := fieldReader{parseAgent: parseAgent}
	if wire.into(op, &fields); fields.err != nil {
		return sealed, fmt.Errorf("%w: %w", ErrMalformed, fields.err)
	}
	return sealed, nil
}

// peekAction reads the start that all versions share: an array of under 24
// items, then a version and an action from 1 to 23, which CBOR writes in a byte each.
func peekAction(body []byte) (Action, error) {
	const arrayMark, maxInline = 0x80, 23
	if len(body) < 3 || body[0] < arrayMark+2 || body[0] > arrayMark+maxInline ||
		min(body[1], body[2]) == 0 || max(body[1], body[2]) > maxInline {
		return 0, failure(ErrMalformed, "the body does not start with a version and an action")
	}
	version, action := body[1], Action(body[2])
	if version != Version || action > Keys {
		return 0, failure(ErrNewerVersion, "op version %d, action %d", version, action)
	}
	return action, nil
}

func decodeFailure(err error) error {
	switch err.(type) { //nolint:errorlint // The library returns these unwrapped.
	case *cbor.MaxArrayElementsError, *cbor.MaxMapPairsError:
		return failure(ErrTooLarge, "%v", err)
	case *cbor.UnmarshalTypeError:
		return failure(ErrMalformed, "a field is missing, extra or of the wrong type")
	}
	return failure(ErrMalformed, "%v", err)
}
