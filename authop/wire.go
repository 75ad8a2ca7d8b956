package authop

import (
	"slices"

	"github.com/kith/kith/capability"
)

// A body is the CBOR array of one action: the header's fields, then its own.
type body interface {
	from(op *Op)
	into(op *Op, r *fieldReader)
}

func newBody(action Action) body {
	switch action {
	case Init:
		return new(initBody)
	case Add, Delegate:
		return new(grantBody)
	case Remove:
		return new(removeBody)
	case Revoke:
		return new(revokeBody)
	case Consent:
		return new(consentBody)
	case Vouch:
		return new(vouchBody)
	case VouchContent:
		return new(vouchContentBody)
	case Write:
		return new(writeBody)
	case Keys:
		return new(keysBody)
	}
	return nil
}

type header struct {
	Version, Action uint8
	Group, Author   byteString
	Time            int64
	After, Route    idList
}

func (h *header) from(op *Op) {
	*h = header{Version, uint8(op.Action), op.Group.Bytes(), op.Author.Bytes(), op.Time, sortedSet(op.After), op.Route}
}

func (h *header) into(op *Op, r *fieldReader) {
	op.Action, op.Group, op.Author = Action(h.Action), r.agent(h.Group), r.agent(h.Author)
	op.Time, op.After, op.Route = h.Time, h.After, h.Route
}

type initBody struct {
	_ struct{} `cbor:",toarray"`
	header
	Kind, Suite uint8
	Witness     byteString
}

func (b *initBody) from(op *Op) {
	b.header.from(op)
	b.Kind, b.Suite, b.Witness = uint8(op.Kind), uint8(op.Suite), op.Witness.Bytes()
}

func (b *initBody) into(op *Op, r *fieldReader) {
	b.header.into(op, r)
	op.Kind, op.Suite, op.Witness = Kind(b.Kind), Suite(b.Suite), r.agent(b.Witness)
}

type grantBody struct {
	_ struct{} `cbor:",toarray"`
	header
	Subject byteString
	Rights  uint8
	Scope   byteString
	Caveats []wireCaveat
	Heads   idList
	Note    string
}

func (b *grantBody) from(op *Op) {
	b.header.from(op)
	b.Subject, b.Rights, b.Scope = op.Subject.Bytes(), uint8(op.Rights), op.Scope.Bytes()
	b.Caveats, b.Heads, b.Note = wireCaveats(op.Caveats), sortedSet(op.Heads), op.Note
}

func (b *grantBody) into(op *Op, r *fieldReader) {
	b.header.into(op, r)
	op.Subject, op.Rights, op.Scope = r.agent(b.Subject), capability.Rights(b.Rights), r.agent(b.Scope)
	op.Caveats, op.Heads, op.Note = r.caveats(b.Caveats), b.Heads, b.Note
}

// cut holds the fields that both removals end with.
type cut struct {
	Keep  uint8
	Locks []wireLock
	Drop  idList
}

func (c *cut) from(op *Op) { *c = cut{uint8(op.Keep), wireLocks(op.Locks), sortedSet(op.Drop)} }

func (c *cut) into(op *Op, r *fieldReader) {
	op.Keep, op.Locks, op.Drop = capability.Rights(c.Keep), r.locks(c.Locks), c.Drop
}

type removeBody struct {
	_ struct{} `cbor:",toarray"`
	header
	Subject byteString
	Ban     bool
	cut
}

func (b *removeBody) from(op *Op) {
	b.header.from(op)
	b.cut.from(op)
	b.Subject, b.Ban = op.Subject.Bytes(), op.Ban
}

func (b *removeBody) into(op *Op, r *fieldReader) {
	b.header.into(op, r)
	b.cut.into(op, r)
	op.Subject, op.Ban = r.agent(b.Subject), b.Ban
}

type revokeBody struct {
	_ struct{} `cbor:",toarray"`
	header
	Grant ID
	cut
}

func (b *revokeBody) from(op *Op) {
	b.header.from(op)
	b.cut.from(op)
	b.Grant = op.Grant
}

func (b *revokeBody) into(op *Op, r *fieldReader) {
	b.header.into(op, r)
	b.cut.into(op, r)
	op.Grant = b.Grant
}

type consentBody struct {
	_ struct{} `cbor:",toarray"`
	header
	Subject byteString
	Rights  uint8
}

func (b *consentBody) from(op *Op) {
	b.header.from(op)
	b.Subject, b.Rights = op.Subject.Bytes(), uint8(op.Rights)
}

func (b *consentBody) into(op *Op, r *fieldReader) {
	b.header.into(op, r)
	op.Subject, op.Rights = r.agent(b.Subject), capability.Rights(b.Rights)
}

type vouchBody struct {
	_ struct{} `cbor:",toarray"`
	header
	Ops idList
}

func (b *vouchBody) from(op *Op) {
	b.header.from(op)
	b.Ops = sortedSet(op.Ops)
}

func (b *vouchBody) into(op *Op, r *fieldReader) {
	b.header.into(op, r)
	op.Ops = b.Ops
}

type vouchContentBody struct {
	_ struct{} `cbor:",toarray"`
	vouchBody
	Heads idList
}

func (b *vouchContentBody) from(op *Op) {
	b.vouchBody.from(op)
	b.Heads = sortedSet(op.Heads)
}

func (b *vouchContentBody) into(op *Op, r *fieldReader) {
	b.vouchBody.into(op, r)
	op.Heads = b.Heads
}

type keysBody struct {
	_ struct{} `cbor:",toarray"`
	header
	Heads   idList
	Payload []byte
}

func (b *keysBody) from(op *Op) {
	b.header.from(op)
	b.Heads, b.Payload = sortedSet(op.Heads), op.Payload
}

func (b *keysBody) into(op *Op, r *fieldReader) {
	b.header.into(op, r)
	op.Heads, op.Payload = b.Heads, b.Payload
}

type writeBody struct {
	_ struct{} `cbor:",toarray"`
	keysBody
	Context map[string]any
}

func (b *writeBody) from(op *Op) {
	b.keysBody.from(op)
	b.Context = wireContext(op.Context)
}

func (b *writeBody) into(op *Op, r *fieldReader) {
	b.keysBody.into(op, r)
	op.Context = r.context(b.Context)
}

func sortedSet(ids []ID) []ID {
	if len(ids) < 2 {
		return ids
	}
	ids = slices.Clone(ids)
	slices.SortFunc(ids, ID.Compare)
	return slices.Compact(ids)
}
