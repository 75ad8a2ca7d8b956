package rpc

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/kith/kith/internal/evm"
	"github.com/kith/kith/internal/test/evmtest"
)

func TestAWalletOnARealChain(t *testing.T) {
	chain := evmtest.Start(t, 8453)
	owner, stranger := bytes.Repeat([]byte{1}, 32), bytes.Repeat([]byte{2}, 32)
	wallet := chain.Deploy(evmtest.Compile(t, evmtest.WalletSource)["Wallet"], evm.AddressOf(owner).Word())
	client := New(Endpoints{chain.ID: chain.URL, 1: chain.URL})
	hash := evm.PersonalHash([]byte("hello"))
	expect := func(name string, wallet evm.Address, signature []byte, want bool) {
		t.Helper()
		if got, err := client.AcceptsSignature(t.Context(), chain.ID, wallet, hash, signature); got != want || err != nil {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
	expect("the owner", wallet, evm.SignHash(owner, hash), true)
	expect("a stranger", wallet, evm.SignHash(stranger, hash), false)
	expect("a revert", wallet, []byte{1}, false)
	expect("no contract", evm.AddressOf(owner), evm.SignHash(owner, hash), false)
	expect("the echoing precompile", evm.Address{19: 4}, []byte{1}, false)

	chain.Send(wallet, "setOwner(address)", evm.AddressOf(stranger).Word())
	expect("the former owner", wallet, evm.SignHash(owner, hash), false)
	clone := evm.Address{0: 0xcc}
	chain.CopyCode(wallet, clone)
	chain.Send(clone, "setOwner(address)", evm.AddressOf(owner).Word())
	expect("a copy", clone, evm.SignHash(owner, hash), true)

	if _, err := client.Call(t.Context(), 1, wallet, nil); err == nil || !strings.Contains(err.Error(), "serves chain 8453") {
		t.Errorf("an endpoint of another chain: %v", err)
	}
	if _, err := client.Call(t.Context(), 10, wallet, nil); !errors.Is(err, ErrNoEndpoint) {
		t.Errorf("no endpoint: %v", err)
	}
	chain.Stop()
	if ok, err := client.AcceptsSignature(t.Context(), chain.ID, clone, hash, evm.SignHash(owner, hash)); ok || err == nil {
		t.Errorf("an outage: got %v, %v", ok, err)
	}
}

func TestBadEndpoints(t *testing.T) {
	say := func(text string) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, text) }
	}
	for want, handler := range map[string]http.HandlerFunc{
		"not JSON-RPC": say("<html>"),
		"no result":    say(`{"result":null}`),
		"not hex":      say(`{"result":"0x1"}`),
		"error -32005": say(`{"result":"0x01","error":{"code":-32005,"message":"slow down"}}`),
		"is over":      say(strings.Repeat(" ", maxReplySize+1)),
		"status 307": func(w http.ResponseWriter, r *http.Request) {
			http.Redirect(w, r, "/moved", http.StatusTemporaryRedirect)
		},
		"did not answer": func(_ http.ResponseWriter, r *http.Request) {
			_, _ = io.Copy(io.Discard, r.Body)
			<-r.Context().Done()
		},
	} {
		endpoint := httptest.NewServer(handler)
		timeout := time.Minute
		if want == "did not answer" {
			timeout = 20 * time.Millisecond
		}
		ctx, cancel := context.WithTimeout(t.Context(), timeout)
		_, err := New(Endpoints{1: endpoint.URL + "/secret-key"}).Call(ctx, 1, evm.Address{}, nil)
		cancel()
		endpoint.Close()
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret-key") {
			t.Errorf("want %q and no URL, got %v", want, err)
		}
	}
}

func TestParseEndpoints(t *testing.T) {
	got, err := ParseEndpoints([]string{"1=https://a.example/?key=k", "8453 = http://b.example"})
	if err != nil || got[1] != "https://a.example/?key=k" || got[8453] != "http://b.example" {
		t.Errorf("got %v, %v", got, err)
	}
	for _, bad := range []string{"https://a.example", "0=http://a", "1=", "1=ws://a", "1=http://a,1=http://b"} {
		if _, err := ParseEndpoints(strings.Split(bad, ",")); err == nil {
			t.Errorf("%q was accepted", bad)
		}
	}
}

func FuzzDecodeReply(f *testing.F) {
	f.Add([]byte(`{"result":"0x01"}`))
	f.Add([]byte(`{"error":{"code":3,"message":"execution reverted\u001b"}}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := decodeReply(data); err != nil && strings.ContainsAny(err.Error(), "\x1b\n") {
			t.Errorf("the endpoint's control characters reached an error: %q", err)
		}
	})
}
