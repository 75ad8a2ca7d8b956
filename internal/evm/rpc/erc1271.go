package rpc

import (
	"bytes"
	"context"
	"errors"
	"slices"

	"github.com/kith/kith/internal/evm"
)

// AcceptsSignature asks a contract wallet whether a signature of hash is its
// own (ERC-1271). An error means that the chain could not be asked.
func (c *Client) AcceptsSignature(ctx context.Context, chain uint64, wallet evm.Address, hash [32]byte, signature []byte) (bool, error) {
	selector := evm.Selector("isValidSignature(bytes32,bytes)")
	result, err := c.Call(ctx, chain, wallet, slices.Concat(
		selector, hash[:], evm.Uint(2*evm.WordSize), evm.Uint(uint64(len(signature))), evm.Padded(signature)))
	if errors.Is(err, ErrReverted) {
		return false, nil
	}
	// Yes is the selector, as a whole word. Comparing only four bytes would be
	// fooled by a contract that echoes its input, as precompile 4 does.
	return bytes.Equal(result, evm.Padded(selector)), err
}
