package authop

import (
	"bytes"
	"math"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/internal/cborplain"
)

// Nearly all of a history is plain ops: grants without caveats, removes without locks
// or a drop, keys, and writes without a context. Opening a replica and reading a document
// are bound by decoding them, so this file does that without reflection. On anything
// else, good or bad, it gives up and leaves the verdict to the CBOR library.
// FuzzDecode holds it to the library's answers.

// DecodeStored reads into op what [Decode] has accepted before and a checksum
// has guarded since. It leaves out the payload, and writes over op's After,
// Route and Heads. It must never be given a peer's bytes.
func DecodeStored(op *Op, data []byte) (err error) {
	*op = Op{After: op.After[:0], Route: op.Route[:0], Heads: op.Heads[:0]}
	if _, isPlain := readPlain(op, data, agent.FromTrustedBytes); !isPlain {
		*op = Op{}
		_, err = decodeInto(op, data, agent.FromTrustedBytes)
	}
	op.Payload = nil
	return err
}

// decodePlain returns nil unless data is a valid plain op, in its canonical encoding.
func decodePlain(data []byte) *Signed {
	if len(data) > MaxSize {
		return nil
	}
	s := &Signed{Bytes: data}
	sealed, isPlain := readPlain(&s.Op, data, agent.FromBytes)
	if !isPlain || len(sealed.Signature) > agent.MaxSignatureSize || !isSortedSet(s.After) || !isSortedSet(s.Heads) || s.validate() != nil {
		return nil
	}
	s.ID, s.Signature, s.Payload = hashBody(sealed.Body), sealed.Signature, bytes.Clone(s.Payload)
	return s
}

func isSortedSet(ids []ID) bool {
	for i := 1; i < len(ids); i++ {
		if ids[i-1].Compare(ids[i]) >= 0 {
			return false
		}
	}
	return true
}

// readPlain appends to op's lists, and leaves its payload pointing into data.
func readPlain(op *Op, data []byte, parseAgent func([]byte) (agent.ID, error)) (sealed envelope, isPlain bool) {
	outer := cborplain.NewReader(data)
	outer.ArrayOf(2)
	sealed.Body, sealed.Signature = outer.Bytes(), outer.Bytes()

	r := cborplain.NewReader(sealed.Body)
	readAgent := func() (id agent.ID) {
		if raw := r.Bytes(); len(raw) > 0 {
			var err error
			if id, err = parseAgent(raw); err != nil {
				r.Fail()
			}
		}
		return id
	}
	const headerFields = 7
	ownFields := r.Array(1) - headerFields
	if r.Uint(Version) != Version {
		return sealed, false
	}
	op.Action, op.Group, op.Author = Action(r.Uint(math.MaxUint8)), readAgent(), readAgent()
	op.Time, op.After, op.Route = int64(r.Uint(math.MaxInt64)), readIDs(&r, op.After), readIDs(&r, op.Route)
	switch {
	case op.Action.IsGrant() && ownFields == 6:
		op.Subject, op.Rights, op.Scope = readAgent(), capability.Rights(r.Uint(math.MaxUint8)), readAgent()
		r.ArrayOf(0) // caveats
		op.Heads, op.Note = readIDs(&r, op.Heads), r.Text()
	case op.Action == Remove && ownFields == 5:
		op.Subject, op.Ban, op.Keep = readAgent(), r.Bool(), capability.Rights(r.Uint(math.MaxUint8))
		r.ArrayOf(0) // locks
		r.ArrayOf(0) // drop
	case op.Action == Keys && ownFields == 2:
		op.Heads, op.Payload = readIDs(&r, op.Heads), r.Bytes()
	case op.Action == Write && ownFields == 3:
		op.Heads, op.Payload = readIDs(&r, op.Heads), r.Bytes()
		r.EmptyMap() // context
	default:
		return sealed, false
	}
	return sealed, outer.Canonical() && r.Canonical()
}

// encodedIDSize is the size of an id in a list, with its head.
const encodedIDSize = 2 + len(ID{})

func readIDs(r *cborplain.Reader, list []ID) []ID {
	n := r.Array(encodedIDSize)
	for list = slices.Grow(list, n); n > 0; n-- {
		raw := r.Bytes()
		if len(raw) != len(ID{}) {
			r.Fail()
			break
		}
		list = append(list, ID(raw))
	}
	return list
}
