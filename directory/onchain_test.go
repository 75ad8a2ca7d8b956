package directory

import (
	_ "embed"
	"encoding/hex"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/evm"
	"github.com/kith/kith/internal/test/evmtest"
)

//go:embed testdata/contracts.sol
var solidity string

func argument(who string) []byte {
	address, _ := addressOf(id(who))
	return address.Word()
}

func holders(contract evm.Address, more string) string {
	return fmt.Sprintf("[group \"token-holders\"]\n  resolver = onchain\n  chain = 8453\n  contract = %s\n%s\n", contract, more)
}

func TestOnALocalChain(t *testing.T) {
	code := evmtest.Compile(t, solidity)
	t.Run("contracts", func(t *testing.T) { testContracts(t, code) })
	t.Run("ENS", func(t *testing.T) { testENS(t, code) })
}

func testContracts(t *testing.T, code map[string][]byte) {
	chain := evmtest.Start(t, 8453)
	rpc := WithRPC(8453, chain.URL)
	club := chain.Deploy(code["Club"])
	chain.Send(club, "set(address,bool)", argument(aaa), evm.Uint(1))

	t.Run("the contract decides and the indexer only lists", func(t *testing.T) {
		indexer := newAPI(t, aaa, bbb)
		d := load(t, holders(club, "  function = isMember\n  indexer = "+indexer.URL+"/groups/token-holders"), rpc)
		if listing := wantList(t, d, "token-holders", true, aaa, bbb); listing.Members[0].Source != Indexer {
			t.Errorf("got %+v", listing)
		}
		wantAnswer(t, d, "token-holders", aaa, true)
		wantAnswer(t, d, "token-holders", bbb, false)
		wantAnswer(t, d, "token-holders", agent.Generate().ID().String(), false)
		if asked := indexer.seen(); len(asked) != 1 || asked[0] != "/groups/token-holders" {
			t.Errorf("the indexer was asked %v", asked)
		}
	})
	t.Run("a mirror confirms what the indexer lists", func(t *testing.T) {
		g, indexer := newTarget(t, "token-holders"), newAPI(t, aaa, bbb, ccc)
		chain.Send(club, "set(address,bool)", argument(ccc), evm.Uint(1))
		d := load(t, holders(club, "cache-ttl = 0\nindexer = "+indexer.URL), rpc)
		g.apply(d, aaa, ccc)
		indexer.Close() // its failure neither removes a member nor protects a former one
		chain.Send(club, "set(address,bool)", argument(ccc), evm.Uint(0))
		g.apply(d, aaa)
		g.apply(load(t, holders(club, "")), aaa) // no RPC endpoint
	})
	t.Run("an indexer laid out like an HTTP source", func(t *testing.T) {
		indexer, routes := newAPI(t), http.NewServeMux()
		routes.Handle("/v1/members", replyWith(http.StatusOK, expand(`["$A"]`)))
		indexer.onList = routes.ServeHTTP
		wantList(t, load(t, holders(club, "indexer = "+indexer.URL+"/v1"), rpc), "token-holders", true, aaa)
	})
	t.Run("included, without an indexer", func(t *testing.T) {
		d := load(t, holders(club, "member = $C\n[group \"all\"]\ninclude = token-holders\nmember = $D"), rpc)
		wantAnswer(t, d, "all", aaa, true)
		if listing := wantList(t, d, "all", false, ddd, ccc); len(listing.Failures) > 0 {
			t.Errorf("got %+v", listing)
		}
	})
	t.Run("any function from an address to a bool", func(t *testing.T) {
		d := load(t, fmt.Sprintf("groups:\n  out: {resolver: onchain, chain: 8453, contract: %s, function: isOutsider}", club), rpc)
		wantAnswer(t, d, "out", aaa, false)
		wantAnswer(t, d, "out", bbb, true)
	})
	t.Run("two arguments behind a wrapper", func(t *testing.T) {
		hats := chain.Deploy(code["Hats"])
		chain.Send(hats, "mint(uint256,address)", evm.Uint(7), argument(bbb))
		chain.Send(hats, "mint(uint256,address)", evm.Uint(8), argument(ccc))
		d := load(t, holders(chain.Deploy(code["OneHat"], hats.Word(), evm.Uint(7)), ""), rpc)
		wantAnswer(t, d, "token-holders", bbb, true)
		wantAnswer(t, d, "token-holders", ccc, false)
	})
	t.Run("anything but a clean bool is a failure", func(t *testing.T) {
		for function, reason := range map[string]string{"balanceOf": "other than a bool", "pair": "other than a bool", "refuse": "reverted", "absent": "reverted"} {
			wantFailure(t, load(t, holders(club, "function = "+function), rpc), "token-holders", aaa, reason)
		}
		wantFailure(t, load(t, holders(evm.Address{0xdd}, ""), rpc), "token-holders", aaa, "is there a contract")
		wantFailure(t, load(t, holders(club, ""), WithRPC(10, chain.URL)), "token-holders", aaa, "no RPC endpoint")
	})
	t.Run("caching, and a chain that goes down", func(t *testing.T) {
		caching, direct := load(t, holders(club, "  cache-ttl = 300"), rpc), load(t, holders(club, "  cache-ttl = 0"), rpc)
		for _, stillMember := range []bool{true, false} {
			wantAnswer(t, caching, "token-holders", aaa, true)
			wantAnswer(t, direct, "token-holders", aaa, stillMember)
			chain.Send(club, "set(address,bool)", argument(aaa), evm.Uint(0))
		}
		chain.Stop()
		wantFailure(t, direct, "token-holders", aaa, "did not answer")
	})
}

func testENS(t *testing.T, code map[string][]byte) {
	chain := evmtest.Start(t, 1)
	wantFailure(t, load(t, "groups: {signers: [dao.eth]}", WithRPC(1, chain.URL)), "signers", aaa, "does not have ENS's Universal Resolver")
	registry := universalResolver
	chain.CopyCode(chain.Deploy(code["UniversalResolver"]), registry)
	plain, wildcard := chain.Deploy(code["PlainResolver"]), chain.Deploy(code["WildcardResolver"])
	set := func(contract evm.Address, name string, to []byte) {
		chain.Send(contract, "set(bytes32,address)", namehash(strings.Split(name, ".")), to)
	}
	set(registry, "treasury.dao.eth", plain.Word())
	set(plain, "treasury.dao.eth", argument(aaa))
	set(plain, "old.treasury.dao.eth", argument(ccc)) // a plain resolver serves no names below it
	set(registry, "team.eth", wildcard.Word())
	set(wildcard, "bob.team.eth", argument(bbb))
	testENSAgainstViem(t, chain, code, set)

	d := load(t, `
groups:
  signers:
    members: [Treasury.dao.eth, "ens:bob.team.eth", old.treasury.dao.eth, nobody.team.eth, unregistered.eth]
    cache_ttl: 0
  lookalike: [trеasury.dao.eth]`, WithRPC(1, chain.URL))
	if listing := wantList(t, d, "signers", true, aaa, bbb); listing.Members[0].ENSName != "treasury.dao.eth" {
		t.Errorf("got %+v", listing)
	}
	wantAnswer(t, d, "signers", bbb, true)
	wantAnswer(t, d, "signers", ccc, false)
	wantAnswer(t, d, "lookalike", aaa, false)
	if got := d.Warnings(); len(got) != 1 || !strings.Contains(got[0], "line 6") {
		t.Errorf("warnings: %q", got)
	}

	g := newTarget(t, "signers")
	g.apply(d, aaa, bbb)
	g.wantSkips(g.apply(load(t, "groups: {signers: [treasury.dao.eth]}"), aaa, bbb), 2, "ENS names cannot be resolved")

	set(plain, "treasury.dao.eth", argument(ddd)) // access follows the name
	wantAnswer(t, d, "signers", aaa, false)
	wantAnswer(t, d, "signers", ddd, true)
	g.apply(d, bbb, ddd)

	chain.Stop()
	g.apply(d, bbb, ddd)
	if member, err := d.IsMember(t.Context(), "signers", id(ddd)); member || err == nil {
		t.Errorf("with the chain down: %v, %v", member, err)
	}
}

func TestNamehash(t *testing.T) {
	// The value that EIP-137 gives.
	if got := hex.EncodeToString(namehash([]string{"foo", "eth"})); got != "de9b09fd7c5f901e23a3f19fecc54828e9c848539801e86591bd9801b019f84f" {
		t.Error(got)
	}
}
