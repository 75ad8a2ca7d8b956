package server

import (
	"context"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/sha512"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/evm"
	"github.com/kith/kith/internal/test/evmtest"
	"github.com/kith/kith/server/api"
	"github.com/kith/kith/server/internal/httpsig"
)

func withHeaders(headers map[string]string, method, url, body string) *http.Request {
	r := newRequest(method, url, body)
	for name, value := range headers {
		r.Header.Set(name, value)
	}
	return r
}

func TestRequestsSignedByTheERC8128Package(t *testing.T) {
	t.Parallel()
	o, elsewhere, key := newOffice(t), emptyNode(t, Config{}), must(agent.GenerateScheme(agent.EVM))
	must(o.Add(t.Context(), o.doc, key.ID(), kith.Reader))
	checkURL := o.url + "/api/groups/" + o.doc.String() + "/check/" + key.String() + "?right=read"
	batch := fmt.Sprintf(`{"checks":[{"target":%q,"agent":%q,"right":"read","with":{"path":"é"}}]}`, o.doc, key)
	now := time.Now().Unix()

	type options = map[string]any
	cases := []struct {
		name    string
		request evmtest.Request
		tamper  func(*http.Request) *http.Request
		code    string // of the refusal, if one is due
	}{
		{name: "a GET"},
		{name: "a POST", request: evmtest.Request{Method: "POST", URL: o.url + "/api/check", Body: batch}},
		{name: "an odd query", request: evmtest.Request{URL: checkURL + "&with.a=%2f|[x]+{y}"}},
		{name: "more components", request: evmtest.Request{
			Method: "POST", URL: o.url + "/api/check", Body: batch, Headers: map[string]string{"x-note": "two  blanks"},
			Options: options{"label": "other", "components": []string{"@query", "x-note", "content-type"}},
		}},
		{name: "the longest validity", request: evmtest.Request{Options: options{"ttlSeconds": 300, "nonce": `a "b" \c`}}},
		{name: "its nonce on another chain", request: evmtest.Request{Chain: 10, Options: options{"nonce": `a "b" \c`}}, code: "replay"},
		{name: "too long", request: evmtest.Request{Options: options{"ttlSeconds": 301}}, code: "validity_too_long"},
		{name: "expired", request: evmtest.Request{Options: options{"created": now - 100}}, code: "expired"},
		{name: "early", request: evmtest.Request{Options: options{"created": now + 3600}}, code: "not_yet_valid"},
		{name: "replayable", request: evmtest.Request{Options: options{"replay": "replayable"}}, code: "nonce_required"},
		{name: "class-bound", request: evmtest.Request{Options: options{"binding": "class-bound", "components": []string{"@method"}}}, code: "not_request_bound"},
		{name: "another's address", request: evmtest.Request{Address: evm.Address{1}.String()}, code: "bad_signature"},
		{name: "an altered query", code: "bad_signature", tamper: func(r *http.Request) *http.Request {
			return withHeadersOf(r, "GET", strings.Replace(checkURL, "=read", "=pull", 1), "")
		}},
		{name: "an altered body", request: evmtest.Request{Method: "POST", URL: o.url + "/api/check", Body: batch}, code: "digest_mismatch",
			tamper: func(r *http.Request) *http.Request { return withHeadersOf(r, "POST", r.URL.String(), noChecks) }},
		{name: "moved to another path", code: "bad_signature", tamper: func(r *http.Request) *http.Request {
			return withHeadersOf(r, "GET", strings.Replace(checkURL, o.doc.String(), o.team.String(), 1), "")
		}},
		{name: "moved to another node", request: evmtest.Request{URL: elsewhere.url + "/api/whoami"}, code: "wrong_authority",
			tamper: func(r *http.Request) *http.Request {
				moved := withHeadersOf(r, "GET", o.url+"/api/whoami", "")
				moved.Host = r.Host
				return moved
			}},
	}
	var requests []evmtest.Request
	for _, c := range cases {
		r := c.request
		r.Secret, r.Chain = fmt.Sprintf("%#x", key.Secret()), max(r.Chain, 1)
		if r.Method == "" {
			r.Method = "GET"
		}
		if r.URL == "" {
			r.URL = checkURL
		}
		requests = append(requests, r)
	}
	for i, headers := range evmtest.SignRequests(t, requests...) {
		c := cases[i]
		build := func() *http.Request {
			return withHeaders(headers, requests[i].Method, requests[i].URL, requests[i].Body)
		}
		r := build()
		if c.tamper != nil {
			r = c.tamper(r)
		}
		body, err := send(t, r)
		if c.code != "" {
			wantRefusal(t, c.name, err, 401, c.code)
			continue
		}
		if err != nil || !strings.Contains(body, `"allowed":true`) {
			t.Errorf("%s: %s %v", c.name, body, err)
		}
		_, err = send(t, build())
		wantRefusal(t, c.name+", replayed", err, 401, "replay")
	}
}

func TestTheOlderSpellingOfAnEthereumKeyID(t *testing.T) {
	n, key := emptyNode(t, Config{}), must(agent.GenerateScheme(agent.EVM))
	respelt := func(kind string) *http.Request {
		r := newRequest("GET", n.url+"/api/whoami", "")
		r.Header.Set("Signature", "eth=:AA==:")
		r.Header.Set("Signature-Input", fmt.Sprintf(`eth=("@authority" "@method" "@path");created=%d;expires=%d;nonce="n";keyid="%s:1:%s"`,
			time.Now().Unix(), time.Now().Unix()+200, kind, strings.TrimPrefix(key.String(), "evm:")))
		base := must(httpsig.Parse(r, httpsig.NewOrigin("http", r.Host))).Base
		r.Header.Set("Signature", "eth=:"+base64.StdEncoding.EncodeToString(must(key.Sign(t.Context(), base)))+":")
		return r
	}
	if body := must(send(t, respelt("eip8128"))); !strings.Contains(body, key.String()) {
		t.Error(body)
	}
	_, err := send(t, respelt("erc8128"))
	wantRefusal(t, "the same nonce under the other spelling", err, 401, "replay")
}

func TestRequestsSignedByAnRFC9421Library(t *testing.T) {
	t.Parallel()
	n := emptyNode(t, Config{})
	edwards, nist := agent.Generate(), must(agent.GenerateScheme(agent.P256))
	armour := func(key any) string {
		return string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(key))}))
	}
	digest := sha512.Sum512([]byte(noChecks))
	var messages []evmtest.Message
	for _, m := range []evmtest.Message{
		{KeyID: edwards.String(), Algorithm: "ed25519", PEM: armour(ed25519.NewKeyFromSeed(edwards.Secret()))},
		{KeyID: nist.String(), Algorithm: "ecdsa-p256-sha256", PEM: armour(must(ecdsa.ParseRawPrivateKey(elliptic.P256(), nist.Secret())))},
	} {
		m.Method, m.URL = "POST", n.url+"/api/check"
		m.Headers = map[string]string{"content-digest": "sha-512=:" + base64.StdEncoding.EncodeToString(digest[:]) + ":"}
		m.Fields = []string{"@method", "@authority", "@path", "@query", "content-digest"}
		messages = append(messages, m)
		m.Fields = []string{"@method", "@target-uri", "content-digest"}
		messages = append(messages, m)
	}
	for i, headers := range evmtest.SignMessages(t, messages...) {
		if _, err := send(t, withHeaders(headers, "POST", messages[i].URL, noChecks)); err != nil {
			t.Errorf("%s over %v: %v", messages[i].Algorithm, messages[i].Fields, err)
		}
	}
}

// A walletSigner signs for a contract with the key of its owner.
type walletSigner struct {
	id    agent.ID
	owner *agent.Key
}

func (w walletSigner) ID() agent.ID { return w.id }
func (w walletSigner) Sign(ctx context.Context, message []byte) ([]byte, error) {
	return w.owner.Sign(ctx, message)
}

func TestAContractWalletOnARealChain(t *testing.T) {
	t.Parallel()
	ctx, chain := t.Context(), evmtest.Start(t, 8453)
	owner, heir := must(agent.GenerateScheme(agent.EVM)), must(agent.GenerateScheme(agent.EVM))
	address := chain.Deploy(evmtest.Compile(t, evmtest.WalletSource)["Wallet"], evm.AddressOf(owner.Secret()).Word())
	wallet := must(agent.Parse("evm:" + address.String()))
	n := emptyNode(t, Config{Chains: map[uint64]string{chain.ID: chain.URL}})
	team := must(n.Create(ctx))
	must(n.Add(ctx, team, wallet, kith.Manager))

	url := n.url + "/api/groups/" + team.String()
	headers := evmtest.SignRequests(t, evmtest.Request{
		Secret: fmt.Sprintf("%#x", owner.Secret()), Address: address.String(), Chain: chain.ID, Method: "GET", URL: url,
	})[0]
	must(send(t, withHeaders(headers, "GET", url, "")))
	_, err := send(t, withHeaders(headers, "GET", url, ""))
	wantRefusal(t, "a replay", err, 401, "replay")

	call := func(key *agent.Key, chain uint64) error {
		_, err := api.NewClient(n.url, walletSigner{wallet, key}, api.WithChain(chain)).Group(ctx, team)
		return err
	}
	check(t, call(owner, chain.ID))
	wantRefusal(t, "not the owner", call(heir, chain.ID), 401, "bad_signature")
	wantRefusal(t, "a chain without an endpoint", call(owner, 1), 401, "bad_signature")
	chain.Send(address, "setOwner(address)", evm.AddressOf(heir.Secret()).Word())
	wantRefusal(t, "the former owner", call(owner, chain.ID), 401, "bad_signature")
	check(t, call(heir, chain.ID))

	if err := n.Batch(ctx, func(b *kith.Batch) error {
		_, err := b.As(walletSigner{wallet, heir}).Add(team, heir.ID(), kith.Reader)
		return err
	}); err == nil {
		t.Error("a contract wallet signed an op, which no other replica could verify")
	}

	chain.Stop()
	wantRefusal(t, "the chain is down", call(heir, chain.ID), 401, "bad_signature_check")
	if must(n.as(owner).Whoami(ctx)) != owner.ID() {
		t.Error("a plain account needs the chain")
	}
}
