package wire

import (
	"fmt"

	"github.com/fxamacker/cbor/v2"

	"github.com/kith/kith/internal/cborshape"
)

// Version is the version of the protocol that this package speaks.
const Version = 1

// Hello opens the dialer's first turn.
type Hello struct {
	// Version is the highest that the dialer speaks.
	Version uint64 `cbor:"0,keyasint"`
	Salt    []byte `cbor:"1,keyasint"`
	// Mark names what the dialer remembers of earlier exchanges.
	Mark uint64 `cbor:"2,keyasint,omitempty"`
	// Live asks to stay connected after the exchange.
	Live bool `cbor:"3,keyasint,omitempty"`
	// Keys are further agents that the dialer speaks for.
	Keys list[Key] `cbor:"4,keyasint,omitempty"`
	// Wanted are ids of targets that anyone may pull.
	Wanted list[[]byte] `cbor:"5,keyasint,omitempty"`
	// Receipts asks the listener to confirm live updates.
	Receipts bool `cbor:"6,keyasint,omitempty"`
	// FromSnapshots asks to be spared the old parts of documents, but for those in History.
	FromSnapshots bool         `cbor:"7,keyasint,omitempty"`
	History       list[[]byte] `cbor:"8,keyasint,omitempty"`
	// Presence asks the listener to pass presence on once updates are live.
	Presence bool `cbor:"9,keyasint,omitempty"`
}

// A list is looked over before room is made for it.
type list[T any] []T

func (l *list[T]) UnmarshalCBOR(item []byte) error {
	if !cborshape.Fits(item, l, 0) {
		return ErrMalformed
	}
	return decoder.Unmarshal(item, (*[]T)(l))
}

// Key is an agent's signed permission for the dialer to ask in its name.
type Key struct {
	_         struct{} `cbor:",toarray"`
	ID        []byte
	Signature []byte
}

// Welcome opens the listener's first turn.
type Welcome struct {
	Version uint64 `cbor:"0,keyasint"`
	// Resumed says that the listener remembers the dialer's mark.
	Resumed bool `cbor:"1,keyasint,omitempty"`
	// Person is a salted hash of the id of the listener's person.
	Person []byte `cbor:"2,keyasint,omitempty"`
	// Receipts says that the listener will confirm live updates, as it was asked to.
	Receipts bool `cbor:"3,keyasint,omitempty"`
	// Presence says that the listener will pass presence on, as it was asked to.
	Presence bool `cbor:"4,keyasint,omitempty"`
}

// Step says what the tags or symbols of a turn mean.
type Step uint64

// The steps of reconciliation.
const (
	// StepNone comes with no tags or symbols.
	StepNone Step = iota
	// StepSummary says that they describe the sender's set.
	StepSummary
	// StepAsk asks for the other side's set as a list.
	StepAsk
	// StepLack says that the tags are all that the sender lacks of the other side's set.
	StepLack
)

// End closes a turn.
type End struct {
	Step Step `cbor:"0,keyasint,omitempty"`
	// Mark, from the listener, names what both sides now know each other to have.
	Mark uint64 `cbor:"1,keyasint,omitempty"`
	// Refused, from the listener, says why it did not keep all the ops that it was sent.
	Refused Code `cbor:"2,keyasint,omitempty"`
	// Person, from the dialer, is the id behind the hash in the welcome. It asks for that group's history.
	Person []byte `cbor:"3,keyasint,omitempty"`
	// Unkept goes with Refused, and lists the tags of the first ops that were left out.
	Unkept []byte `cbor:"4,keyasint,omitempty"`
}

// Receipt tells a live dialer what has become of its ops.
type Receipt struct {
	// Ops counts those that have come on this stream. All are stored, or else refused.
	Ops uint64 `cbor:"0,keyasint"`
	// Refused and Unkept are as in an [End].
	Refused Code   `cbor:"1,keyasint,omitempty"`
	Unkept  []byte `cbor:"2,keyasint,omitempty"`
}

// Stop ends a stream early. It has a code and no text, so it can tell a
// stranger nothing and put nothing on a terminal.
type Stop struct {
	Code Code `cbor:"0,keyasint"`
}

// Code is the reason for a Stop.
type Code uint64

// The reasons to stop.
const (
	CodeVersion Code = iota + 1
	CodeProtocol
	CodeRefused
	CodeQuota
	CodeBusy
	CodeUnavailable
	CodeRestart
)

// Fields that a later version adds are skipped.
var decoder = func() cbor.DecMode {
	mode, err := cbor.DecOptions{
		DupMapKey:        cbor.DupMapKeyEnforcedAPF,
		IndefLength:      cbor.IndefLengthForbidden,
		TagsMd:           cbor.TagsForbidden,
		MaxNestedLevels:  4,
		MaxArrayElements: MaxWanted,
		MaxMapPairs:      32,
	}.DecMode()
	if err != nil {
		panic(err)
	}
	return mode
}()

// Message is a frame's body in CBOR.
type Message interface{ kind() Kind }

func (*Hello) kind() Kind   { return KindHello }
func (*Welcome) kind() Kind { return KindWelcome }
func (*End) kind() Kind     { return KindEnd }
func (*Receipt) kind() Kind { return KindReceipt }
func (*Stop) kind() Kind    { return KindStop }

// Encode makes the frame for a message.
func Encode(m Message) Frame {
	body, err := cbor.Marshal(m)
	if err != nil {
		panic(fmt.Sprintf("wire: %T has only integers, flags and bytes, yet: %v", m, err))
	}
	return Frame{m.kind(), body}
}

// Decode reads a frame that must be of m's kind into m.
func Decode(f Frame, m Message) error {
	if f.Kind != m.kind() {
		return malformed("%s frame where %s was due", f.Kind, m.kind())
	}
	if decoder.Unmarshal(f.Body, m) != nil {
		return malformed("unreadable %s frame", f.Kind)
	}
	return nil
}
