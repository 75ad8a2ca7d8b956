package authop

import (
	"github.com/kith/kith/agent"
	"github.com/kith/kith/capability"
)

// DecodeStored reads into op what [Decode] has accepted before and a checksum
// has guarded since. It leaves out the payload, and writes over op's After,
// Route and Heads. It must never be given a peer's bytes.
func DecodeStored(op *Op, data []byte) error {
	after, route, heads := op.After[:0], op.Route[:0], op.Heads[:0]
	*op = Op{After: after, Route: route, Heads: heads}
	if readPlain(op, data) {
		return nil
	}
	*op = Op{}
	_, err := decodeInto(op, data, agent.FromTrustedBytes)
	op.Payload = nil
	return err
}

// readPlain reads the ops that nearly all of a history is made of, and gives up
// on any other. Opening a replica is bound by decoding, and this is several
// times as fast as reflection. FuzzDecode holds it to the library's answers.
func readPlain(op *Op, data []byte) bool {
	envelope := cursor{rest: data}
	envelope.head()
	c := cursor{rest: envelope.bytes()}
	c.head()
	if c.head() != Version {
		return false
	}
	op.Action, op.Group, op.Author = Action(c.head()), c.agent(), c.agent()
	op.Time, op.After, op.Route = int64(c.head()), c.ids(op.After), c.ids(op.Route)
	switch op.Action {
	case Add, Delegate:
		op.Subject, op.Rights, op.Scope = c.agent(), capability.Rights(c.head()), c.agent()
		c.none() // caveats
		op.Heads, op.Note = c.ids(op.Heads), string(c.bytes())
	case Remove:
		const cborTrue = 21
		op.Subject, op.Ban, op.Keep = c.agent(), c.head() == cborTrue, capability.Rights(c.head())
		c.none() // locks
		c.none() // drop
	case Write, Keys:
		op.Heads = c.ids(op.Heads)
		if c.bytes(); op.Action == Write {
			c.none() // context
		}
	default:
		return false
	}
	return !c.lost && len(c.rest) == 0
}

// A cursor steps through CBOR whose layout is known. Once lost, it yields zeros.
type cursor struct {
	rest []byte
	lost bool
}

func (c *cursor) take(n uint64) []byte {
	if c.lost = c.lost || n > uint64(len(c.rest)); c.lost {
		return nil
	}
	taken := c.rest[:n]
	c.rest = c.rest[n:]
	return taken
}

// head returns the number or length in the next item's head.
func (c *cursor) head() uint64 {
	const negative, oneByte, eightBytes = 1, 24, 27
	first := c.take(1)
	if first == nil || first[0]>>5 == negative || first[0]&31 > eightBytes {
		c.lost = true
		return 0
	}
	extra := first[0] & 31
	if extra < oneByte {
		return uint64(extra)
	}
	var number uint64
	for _, digit := range c.take(1 << (extra - oneByte)) {
		number = number<<8 | uint64(digit)
	}
	return number
}

func (c *cursor) bytes() []byte { return c.take(c.head()) }

// none expects an empty list or map.
func (c *cursor) none() { c.lost = c.head() != 0 || c.lost }

func (c *cursor) agent() agent.ID {
	raw := c.bytes()
	if len(raw) == 0 {
		return agent.ID{}
	}
	id, err := agent.FromTrustedBytes(raw)
	c.lost = c.lost || err != nil
	return id
}

func (c *cursor) ids(list []ID) []ID {
	for n := c.head(); n > 0 && !c.lost; n-- {
		if raw := c.bytes(); len(raw) == len(ID{}) {
			list = append(list, ID(raw))
		} else {
			c.lost = true
		}
	}
	return list
}
