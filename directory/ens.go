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

// universalResolver is 0xeEeEEEeE14D718C2B47D9923Deab1335E144EeEe, where ENS has
// every lookup start (ENSIP-23). To ask the registry instead would give the
// former address of a name that has moved to a newer one.
var universalResolver = evm.Address{0xee, 0xee, 0xee, 0xee, 0x14, 0xd7, 0x18, 0xc2, 0xb4, 0x7d, 0x99, 0x23, 0xde, 0xab, 0x13, 0x35, 0xe1, 0x44, 0xee, 0xee}

func wellFormedName(name string) bool {
	odd := func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }
	return len(name) <= maxENSName && !strings.ContainsFunc(name, odd) && !slices.Contains(strings.Split(name, "."), "")
}

// lowerASCII leaves other letters alone. Unicode's lower case of "İ" is a plain
// "i", which would turn a name into somebody else's.
func lowerASCII(text string) string {
	return strings.Map(func(r rune) rune {
		if r > unicode.MaxASCII {
			return r
		}
		return unicode.ToLower(r)
	}, text)
}

var normalLabel = regexp.MustCompile(`^_*[a-z0-9$-]*$`)

// nameProblem says why a name in lower case cannot be resolved, or returns "".
// It has the rules of ENS normalisation (ENSIP-15) for ASCII. Without the tables
// for the rest, hashing a look-alike could name a stranger.
func nameProblem(name string) string {
	for label := range strings.SplitSeq(name, ".") {
		switch {
		case !normalLabel.MatchString(strings.ReplaceAll(label, "_", "")):
			return "only a-z, 0-9, -, $ and _ are supported"
		case !normalLabel.MatchString(label):
			return "ENS allows _ only at the start of a label"
		case len(label) >= 4 && label[2:4] == "--":
			return "ENS does not allow -- as a label's third and fourth characters"
		}
	}
	return ""
}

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

// resolve returns the address that a name points to, or the zero id.
func (c *ensClient) resolve(ctx context.Context, name string) (agent.ID, error) {
	labels := strings.Split(name, ".")
	question := slices.Concat(evm.Selector("addr(bytes32)"), namehash(labels))
	reply, err := c.chains.Call(ctx, ensChain, universalResolver,
		slices.Concat(evm.Selector("resolve(bytes,bytes)"), twoByteArguments(wireName(labels), question)))
	revertedWith := func(signature string) bool { return bytes.HasPrefix(rpc.RevertData(err), evm.Selector(signature)) }
	switch {
	case revertedWith("ResolverNotFound(bytes)"), revertedWith("ResolverNotContract(bytes,address)"), revertedWith("UnsupportedResolverProfile(bytes4)"):
		return agent.ID{}, nil
	case revertedWith("OffchainLookup(address,string[],bytes,bytes4,bytes)"):
		return agent.ID{}, errors.New("the name is kept off chain, where Kith does not look; list its address instead")
	case err != nil:
		return agent.ID{}, err
	case len(reply) == 0:
		return agent.ID{}, errors.New("the endpoint's chain does not have ENS's Universal Resolver")
	}
	address, err := decodeResolved(reply)
	if err != nil || address == (evm.Address{}) {
		return agent.ID{}, err
	}
	return agent.FromBytes(append([]byte{byte(agent.EVM)}, address[:]...))
}

var errNotAddress = errors.New("ENS returned something other than an address")

// decodeResolved reads (bytes result, address resolver), where the result is one address.
func decodeResolved(reply []byte) (evm.Address, error) {
	if len(reply) != 4*evm.WordSize {
		return evm.Address{}, errNotAddress
	}
	resolver, address := reply[evm.WordSize:2*evm.WordSize], evm.Address(reply[len(reply)-len(evm.Address{}):])
	if !bytes.Equal(reply, slices.Concat(evm.Uint(2*evm.WordSize), resolver, evm.Uint(evm.WordSize), address.Word())) {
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
