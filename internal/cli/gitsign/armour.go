// Package gitsign signs git commits and tags with Kith's keys, and finds out
// who signed one. What a signer may do is for the caller to decide.
package gitsign

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/evm"
)

const (
	// Git picks a verifier by the first line, and gives up on one that it does not know.
	kithBegin = "-----BEGIN PGP SIGNATURE-----\nVersion: Kith "
	kithHead  = kithBegin + "1\nComment: "
	kithEnd   = "-----END PGP SIGNATURE-----\n"
	lineWidth = 64

	repoboxBegin = "-----BEGIN REPOBOX SIGNATURE-----"
	repoboxEnd   = "-----END REPOBOX SIGNATURE-----"
)

var (
	// ErrUnsigned means that a commit has no signature.
	ErrUnsigned = errors.New("not signed")
	// ErrForeign means a signature of another kind, such as GnuPG's or SSH's.
	ErrForeign = errors.New("not signed with a Kith or repo.box key")

	errMalformed = errors.New("the signature is malformed")
)

// message keeps these signatures apart from those on ops and requests, and is
// short and readable enough for a wallet to show.
func message(payload []byte) []byte {
	return fmt.Appendf(nil, "Kith git signature 1\nSHA-256: %x", sha256.Sum256(payload))
}

// Sign returns the armoured signature of a commit's or tag's text.
func Sign(ctx context.Context, signer agent.Signer, payload []byte) ([]byte, error) {
	signature, err := signer.Sign(ctx, message(payload))
	if err != nil {
		return nil, err
	}
	return armour(signer.ID(), signature), nil
}

func armour(id agent.ID, signature []byte) []byte {
	text := []byte(kithHead + id.String() + "\n\n")
	for line := range slices.Chunk(base64.StdEncoding.AppendEncode(nil, signature), lineWidth) {
		text = append(append(text, line...), '\n')
	}
	return append(text, kithEnd...)
}

// Verify returns who signed the payload. With [agent.ErrBadSignature], the id
// is only who the signature claims to be from.
//
// A repo.box signature names nobody: its signer is recovered from it. An
// altered commit therefore verifies, as signed by an address that nobody owns.
func Verify(payload, armoured []byte) (agent.ID, error) {
	if len(armoured) > MaxArmourSize {
		return agent.ID{}, errMalformed
	}
	switch text := string(armoured); {
	case strings.HasPrefix(text, kithHead):
		return verifyKith(payload, text)
	case strings.HasPrefix(text, kithBegin):
		return agent.ID{}, errors.New("the signature needs a newer Kith")
	case strings.HasPrefix(text, repoboxBegin):
		return recoverRepobox(payload, text)
	}
	return agent.ID{}, ErrForeign
}

func verifyKith(payload []byte, text string) (agent.ID, error) {
	name, body, _ := strings.Cut(strings.TrimPrefix(text, kithHead), "\n\n")
	id, err := agent.Parse(name)
	if err != nil {
		return agent.ID{}, errMalformed
	}
	signature, err := base64.StdEncoding.DecodeString(strings.TrimSuffix(body, kithEnd))
	// One spelling only: the armour is unsigned, and must not carry anything else.
	if err != nil || string(armour(id, signature)) != text {
		return agent.ID{}, errMalformed
	}
	return id, agent.Verify(id, message(payload), signature)
}

func recoverRepobox(payload []byte, text string) (agent.ID, error) {
	body, closed := strings.CutSuffix(strings.TrimSpace(strings.TrimPrefix(text, repoboxBegin)), repoboxEnd)
	signature, err := hex.DecodeString(strings.Join(strings.Fields(body), ""))
	if !closed || err != nil || len(signature) != evm.SignatureSize || signature[evm.SignatureSize-1] > 1 {
		return agent.ID{}, errMalformed
	}
	address, err := evm.Recover(evm.Keccak(payload), signature)
	if err != nil {
		return agent.ID{}, errMalformed
	}
	return agent.FromBytes(append([]byte{byte(agent.EVM)}, address[:]...))
}
