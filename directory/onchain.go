package directory

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/evm"
	"github.com/kith/kith/internal/evm/rpc"
)

// A contractSource calls function(address) on a contract.
type contractSource struct {
	chains   *rpc.Client
	chain    uint64
	contract evm.Address
	function string

	fetcher *fetcher
	indexer *url.URL // nil if there is none
}

func (s *contractSource) IsMember(ctx context.Context, _ string, id agent.ID) (bool, error) {
	address, ok := addressOf(id)
	if !ok {
		return false, nil // a contract knows only addresses
	}
	result, err := s.chains.Call(ctx, s.chain, s.contract, slices.Concat(evm.Selector(s.function+"(address)"), address.Word()))
	switch {
	case err != nil:
		return false, err
	case bytes.Equal(result, evm.Uint(1)):
		return true, nil
	case bytes.Equal(result, evm.Uint(0)):
		return false, nil
	case len(result) == 0:
		return false, fmt.Errorf("%s returned nothing; is there a contract at %s on chain %d?", s.function, s.contract, s.chain)
	}
	return false, fmt.Errorf("%s returned something other than a bool", s.function)
}

func (s *contractSource) ListMembers(ctx context.Context, _ string) ([]agent.ID, error) {
	if s.indexer == nil {
		return nil, ErrNoList
	}
	// An indexer may be the list itself, or be laid out like an HTTP source.
	ids, err := fetchList(ctx, s.fetcher, s.indexer)
	if isMissingRoute(err) || errors.Is(err, errNotList) {
		if below, belowErr := fetchList(ctx, s.fetcher, s.indexer.JoinPath("members")); !isMissingRoute(belowErr) {
			return below, belowErr
		}
	}
	return ids, err
}

func addressOf(id agent.ID) (evm.Address, bool) {
	if id.Scheme() != agent.EVM {
		return evm.Address{}, false
	}
	return evm.Address(id.Bytes()[1:]), true
}
