package directory

import (
	"bytes"
	"context"
	"errors"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/evm"
	"github.com/kith/kith/internal/evm/rpc"
)

const ensChain = 1

// ensRegistry is 0x00000000000C2E074eC69A0dFb2997BA6C7d2e1e.
var ensRegistry = evm.Address{5: 0x0c, 0x2e, 0x07, 0x4e, 0xc6, 0x9a, 0x0d, 0xfb, 0x29, 0x97, 0xba, 0x6c, 0x7d, 0x2e, 0x1e}

func wellFormedName(name string) bool {
	odd := func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }
	return len(name) <= maxENSName && !strings.ContainsFunc(name, odd) && !slices.Contains(strings.Split(name, "."), "")
}

// Lower-casing is all that ENS normalisation (ENSIP-15) does to these names.
// For others, hashing a look-alike could name a stranger.
var normalName = regexp.MustCompile(`^[a-z0-9_.-]+$`)

func isNormalName(name string) bool { return normalName.MatchString(name) }

// namehash is the id of a name in ENS's contracts (EIP-137).
func namehash(labels []string) []byte {
	var node [32]byte
	for _, label := range slices.Backward(labels) {
		hashed := evm.Keccak([]byte(label))
		node = evm.Keccak(node[:], hashed[:])
	}
	return node[:]
}

type ensClient struct{ chains *rpc.Client }

var errNotAddress = errors.New("an ENS contract returned something other than an address")

// resolve returns the address that a name points to, or the zero id.
func (c *ensClient) resolve(ctx context.Context, name string) (agent.ID, error) {
	labels := strings.Split(name, ".")
	// A name without a resolver of its own may be served by a parent's (ENSIP-10).
	for skipped := range labels {
		word, err := c.call(ctx, ensRegistry, evm.Selector("resolver(bytes32)"), namehash(labels[skipped:]))
		if err != nil {
			return agent.ID{}, err
		}
		resolver, err := decodeAddress(word)
		if err != nil {
			return agent.ID{}, err
		}
		if resolver != (evm.Address{}) {
			return c.askResolver(ctx, resolver, labels, skipped == 0)
		}
	}
	return agent.ID{}, nil
}

func (c *ensClient) askResolver(ctx context.Context, resolver evm.Address, labels []string, own bool) (agent.ID, error) {
	resolveSelector := evm.Selector("resolve(bytes,bytes)")
	extended, err := c.call(ctx, resolver, evm.Selector("supportsInterface(bytes4)"), evm.Padded(resolveSelector))
	if err != nil && !errors.Is(err, rpc.ErrReverted) {
		return agent.ID{}, err
	}
	request := slices.Concat(evm.Selector("addr(bytes32)"), namehash(labels))
	var word []byte
	switch {
	case bytes.Equal(extended, evm.Uint(1)):
		word, err = c.call(ctx, resolver, resolveSelector, twoByteArguments(wireName(labels), request))
		// The result is a byte string, of one word if it is an address.
		word = bytes.TrimPrefix(word, slices.Concat(evm.Uint(evm.WordSize), evm.Uint(evm.WordSize)))
	case own:
		word, err = c.call(ctx, resolver, request)
	default:
		return agent.ID{}, nil
	}
	if err != nil {
		return agent.ID{}, err
	}
	address, err := decodeAddress(word)
	if err != nil || address == (evm.Address{}) {
		return agent.ID{}, err
	}
	return agent.FromBytes(append([]byte{byte(agent.EVM)}, address[:]...))
}

func (c *ensClient) call(ctx context.Context, contract evm.Address, data ...[]byte) ([]byte, error) {
	return c.chains.Call(ctx, ensChain, contract, slices.Concat(data...))
}

func decodeAddress(word []byte) (evm.Address, error) {
	if len(word) != evm.WordSize {
		return evm.Address{}, errNotAddress
	}
	address := evm.Address(word[evm.WordSize-len(evm.Address{}):])
	if !bytes.Equal(word, address.Word()) {
		return evm.Address{}, errNotAddress
	}
	return address, nil
}

// wireName spells a name as DNS packets do.
func wireName(labels []string) []byte {
	var wire []byte
	for _, label := range labels {
		wire = append(append(wire, byte(len(label))), label...)
	}
	return append(wire, 0)
}

func twoByteArguments(first, second []byte) []byte {
	const offsets = 2 * evm.WordSize
	first = slices.Concat(evm.Uint(uint64(len(first))), evm.Padded(first))
	second = slices.Concat(evm.Uint(uint64(len(second))), evm.Padded(second))
	return slices.Concat(evm.Uint(offsets), evm.Uint(uint64(offsets+len(first))), first, second)
}
