package directory

import (
	"fmt"
	"testing"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/evm"
	"github.com/kith/kith/internal/test/evmtest"
)

// testENSAgainstViem compares with a client that ENS recommends, which has its
// own idea of the contract's address, its errors, and which names are valid.
func testENSAgainstViem(t *testing.T, chain *evmtest.Chain, code map[string][]byte, set func(contract evm.Address, name string, to []byte)) {
	everyone := chain.Deploy(code["WildcardResolver"])
	set(universalResolver, "all.eth", everyone.Word())
	set(universalResolver, "account.eth", argument(aaa))
	set(universalResolver, "club.eth", chain.Deploy(code["Club"]).Word())
	names := []string{"Treasury.DAO.eth", "bob.team.eth", "old.treasury.dao.eth", "nobody.team.eth", "unregistered.eth", "account.eth", "club.eth"}
	for _, label := range []string{"a_b", "ab_", "__ab", "_", "xn--a", "a--b", "abc--", "_a--", "-a-", "$5", "a+b", "ian"} {
		set(everyone, label+".all.eth", argument(ccc))
		names = append(names, label+".all.eth")
	}
	names = append(names, "İan.all.eth")

	listOf := func(name string) (*Directory, Listing) {
		d := load(t, fmt.Sprintf("groups: {g: [%q]}", name), WithRPC(1, chain.URL))
		return d, must(d.List(t.Context(), "g"))(t)
	}
	for i, theirs := range evmtest.ResolveNames(t, chain, names...) {
		var got, want agent.ID
		if theirs.Address != "" {
			want = id(theirs.Address)
		}
		d, listing := listOf(names[i])
		if len(listing.Members) > 0 {
			got = listing.Members[0].ID
		}
		if got != want || len(listing.Failures) > 0 || !theirs.Valid && len(d.Warnings()) == 0 {
			t.Errorf("%s: got %+v and the warnings %q; viem has %+v", names[i], listing, d.Warnings(), theirs)
		}
	}

	// These have an address for all we know, so nobody may be removed on their account.
	for resolver, reason := range map[string]string{"OffchainResolver": "kept off chain", "BrokenResolver": "reverted"} {
		set(universalResolver, "elsewhere.eth", chain.Deploy(code[resolver]).Word())
		d, _ := listOf("elsewhere.eth")
		wantFailure(t, d, "g", aaa, reason)
	}
}
