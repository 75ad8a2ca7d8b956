package authop

import (
	"bytes"
	"errors"
	"fmt"
	"sync"

	"github.com/fxamacker/cbor/v2"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/cborplain"
)

var (
	encoder = must(cbor.EncOptions{
		Sort:          cbor.SortBytewiseLexical,
		IndefLength:   cbor.IndefLengthForbidden,
		NilContainers: cbor.NilContainerAsEmpty,
	}.UserBufferEncMode())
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
	Body, Signature byteString
}

// A byteString is decoded without a copy, and from no other type of item.
type byteString []byte

func (s *byteString) UnmarshalCBOR(item []byte) error {
	r := cborplain.NewReader(item)
	if *s = r.Bytes(); r.Failed() {
		return errors.New("a field is not a byte string")
	}
	return nil
}

// Body returns the canonical encoding of the op, which its id is the hash of.
func (op *Op) Body() ([]byte, error) {
	var body bytes.Buffer
	err := op.encodeTo(&body)
	return body.Bytes(), err
}

func (op *Op) encodeTo(buffer *bytes.Buffer) error {
	if err := op.validate(); err != nil {
		return err
	}
	wire := newBody(op.Action)
	wire.from(op)
	return encoder.MarshalToBuffer(wire, buffer)
}

var buffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// Decode reads an untrusted op and refuses all but the canonical encoding. It
// does not check the signature: call [Signed.Verify] or [VerifyAll]. The result
// keeps data, which the caller must not change.
func Decode(data []byte) (*Signed, error) {
	if signed := decodePlain(data); signed != nil {
		return signed, nil
	}
	return decodeAny(data)
}

func decodeAny(data []byte) (*Signed, error) {
	if len(data) > MaxRemovalSize {
		return nil, failure(ErrTooLarge, "%d bytes, and no op has over %d", len(data), MaxRemovalSize)
	}
	signed := &Signed{Bytes: data}
	sealed, err := decodeInto(&signed.Op, data, agent.FromBytes)
	if err != nil {
		return nil, err
	}
	if len(sealed.Signature) > agent.MaxSignatureSize {
		return nil, failure(ErrTooLarge, "a signature of %d bytes", len(sealed.Signature))
	}
	scratch := buffers.Get().(*bytes.Buffer)
	defer buffers.Put(scratch)
	scratch.Reset()
	if err := signed.encodeTo(scratch); err != nil {
		return nil, err
	}
	if !bytes.Equal(scratch.Bytes(), sealed.Body) || len(data) != 1+stringSize(sealed.Body)+stringSize(sealed.Signature) {
		return nil, failure(ErrMalformed, "not the canonical encoding")
	}
	signed.ID, signed.Signature = hashBody(sealed.Body), sealed.Signature
	return signed, nil
}

// stringSize returns the size of a byte string with the shortest head.
func stringSize(content []byte) int {
	switch n := len(content); {
	case n < 24:
		return 1 + n
	case n < 1<<8:
		return 2 + n
	case n < 1<<16:
		return 3 + n
	default:
		return 5 + n
	}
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
	if limit := action.maxSize(); len(data) > limit {
		return sealed, failure(ErrTooLarge, "%d bytes, and the limit is %d", len(data), limit)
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
