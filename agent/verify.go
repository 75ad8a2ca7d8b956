package agent

import (
	"errors"
	"sync"

	"github.com/oasisprotocol/curve25519-voi/primitives/ed25519"

	"github.com/kith/kith/internal/evm"
)

// ErrBadSignature means that a signature is not the agent's for that message.
var ErrBadSignature = errors.New("the signature does not verify")

// Verify returns [ErrBadSignature] unless the agent signed message. It needs no
// network, and gives the same verdict everywhere. A signature is:
//
//   - for [Ed25519], 64 bytes, judged by the rules of ZIP-215;
//   - for [P256], r‖s over the message's SHA-256 as WebCrypto makes it, or the
//     result of [PasskeySignature];
//   - for [EVM], r‖s‖v as a wallet's personal_sign makes it (EIP-191).
func Verify(id ID, message, signature []byte) error {
	if len(signature) > MaxSignatureSize || !verify(id, message, signature) {
		return ErrBadSignature
	}
	return nil
}

func verify(id ID, message, signature []byte) bool {
	switch id.scheme {
	case Ed25519:
		return verifyEd25519(id, message, signature)
	case P256:
		return verifyP256(id, message, signature)
	case EVM:
		signer, err := evm.Recover(evm.PersonalHash(message), signature)
		return err == nil && signer == evm.Address(id.key[:20])
	}
	return false
}

// Check is one signature for [VerifyBatch].
type Check struct {
	ID                 ID
	Message, Signature []byte
}

var batchVerifiers = sync.Pool{New: func() any { return ed25519.NewBatchVerifierWithCapacity(batchSize) }}

// VerifyBatch gives the verdicts of [Verify], faster. It returns nil if every
// signature is good, and otherwise one entry for each check. It works on the
// calling goroutine, and many may call it at once.
func VerifyBatch(checks []Check) []error {
	var verdicts []error
	refuse := func(i int) {
		if verdicts == nil {
			verdicts = make([]error, len(checks))
		}
		verdicts[i] = ErrBadSignature
	}
	verifyAlone := func(i int) {
		if Verify(checks[i].ID, checks[i].Message, checks[i].Signature) != nil {
			refuse(i)
		}
	}

	batch := batchVerifiers.Get().(*ed25519.BatchVerifier)
	defer batchVerifiers.Put(batch)
	batched := make([]int, 0, batchSize)
	flush := func() {
		if len(batched) < 2 || !batch.VerifyBatchOnly(nil) {
			for _, i := range batched {
				verifyAlone(i)
			}
		}
		batch.Reset()
		batched = batched[:0]
	}
	for i, check := range checks {
		if check.ID.scheme != Ed25519 || len(checks) == 1 {
			verifyAlone(i)
			continue
		}
		key := expand(check.ID)
		if key == nil {
			refuse(i)
			continue
		}
		batch.AddExpandedWithOptions(key, check.Message, check.Signature, zip215)
		if batched = append(batched, i); len(batched) == batchSize {
			flush()
		}
	}
	flush()
	return verdicts
}
