package agent_test

import (
	"context"
	"crypto/ed25519"
	"fmt"
	"log"

	"github.com/kith/kith/agent"
)

// vaultSigner stands for a key in a hardware module or a cloud vault.
type vaultSigner struct {
	id   agent.ID
	sign func(message []byte) []byte
}

func (v vaultSigner) ID() agent.ID { return v.id }

func (v vaultSigner) Sign(_ context.Context, message []byte) ([]byte, error) {
	return v.sign(message), nil
}

func ExampleSigner() {
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		log.Fatal(err)
	}
	id, err := agent.FromBytes(append([]byte{byte(agent.Ed25519)}, public...))
	if err != nil {
		log.Fatal(err)
	}
	var signer agent.Signer = vaultSigner{id, func(message []byte) []byte { return ed25519.Sign(private, message) }}

	signature, err := signer.Sign(context.Background(), []byte("hello"))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(agent.Verify(id, []byte("hello"), signature))
	fmt.Println(agent.Verify(id, []byte("goodbye"), signature))
	// Output:
	// <nil>
	// the signature does not verify
}
