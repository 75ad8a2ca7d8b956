package authop

import (
	"context"
	"fmt"

	"lukechampine.com/blake3"

	"github.com/kith/kith/agent"
)

// The prefixes keep a hash or a signature made for another purpose from
// passing as an op's.
const (
	idPrefix        = "kith/op-id/1\x00"
	signaturePrefix = "kith/op-signature/1\x00"
)

// Signed is an op with its id, its signature and its encoding.
type Signed struct {
	Op
	ID        ID
	Signature []byte
	Bytes     []byte
}

func hashBody(body []byte) ID {
	var small [512]byte
	return blake3.Sum256(append(append(small[:0], idPrefix...), body...))
}

// SigningMessage returns the bytes that the author of the op with this id signs.
func SigningMessage(id ID) []byte {
	return append(append(make([]byte, 0, len(signaturePrefix)+len(id)), signaturePrefix...), id[:]...)
}

// Sign encodes and signs an op. A zero Author is taken from the signer. The
// result is what [Decode] gives for its bytes; the signature is not checked.
func Sign(ctx context.Context, op Op, signer agent.Signer) (*Signed, error) {
	if op.Author.IsZero() {
		op.Author = signer.ID()
	}
	if op.Author != signer.ID() {
		return nil, failure(ErrSignature, "%s cannot sign for %s", signer.ID(), op.Author)
	}
	body, err := op.Body()
	if err != nil {
		return nil, err
	}
	signature, err := signer.Sign(ctx, SigningMessage(hashBody(body)))
	if err != nil {
		return nil, fmt.Errorf("signing as %s: %w", op.Author, err)
	}
	data, err := encoder.Marshal(&envelope{Body: body, Signature: signature})
	if err != nil {
		return nil, err
	}
	return Decode(data)
}

// Verify checks that the signature is the author's.
func (s *Signed) Verify() error {
	return s.signatureFailure(agent.Verify(s.Author, SigningMessage(s.ID), s.Signature))
}

// VerifyAll checks many signatures at once, with the verdicts that
// [Signed.Verify] would give. It returns nil if all are good, else an entry for each op.
func VerifyAll(ops []*Signed) []error {
	checks := make([]agent.Check, len(ops))
	for i, op := range ops {
		checks[i] = agent.Check{ID: op.Author, Message: SigningMessage(op.ID), Signature: op.Signature}
	}
	verdicts := agent.VerifyBatch(checks)
	for i, verdict := range verdicts {
		verdicts[i] = ops[i].signatureFailure(verdict)
	}
	return verdicts
}

func (s *Signed) signatureFailure(verdict error) error {
	if verdict == nil {
		return nil
	}
	return failure(ErrSignature, "op %s was not signed by %s", s.ID.Short(), s.Author)
}
