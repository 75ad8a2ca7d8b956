package server

import (
	"context"
	"io"
	"net/http"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/server/api"
	"github.com/kith/kith/server/internal/httpsig"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/bolt"
	"github.com/kith/kith/store/memory"
)

const noChecks = `{"checks":[]}`

func signedAt(now time.Time, signer agent.Signer, method, url, body string) *http.Request {
	r := newRequest(method, url, body)
	if err := httpsig.Sign(r, []byte(body), signer, 1, now); err != nil {
		panic(err)
	}
	return r
}

// withHeadersOf returns another request that bears the signature of r.
func withHeadersOf(r *http.Request, method, url, body string) *http.Request {
	other := newRequest(method, url, body)
	other.Header = r.Header.Clone()
	return other
}

func TestASignatureIsGoodForOneRequestOnce(t *testing.T) {
	here, there := emptyNode(t, Config{}), emptyNode(t, Config{})
	for _, scheme := range []agent.Scheme{agent.Ed25519, agent.P256, agent.EVM} {
		key := must(agent.GenerateScheme(scheme))
		if id := must(here.as(key).Whoami(t.Context())); id != key.ID() {
			t.Errorf("%s was taken for %s", key, id)
		}
		get, post := signedAt(time.Now(), key, "GET", here.url+"/api/groups?limit=1", ""), signedAt(time.Now(), key, "POST", here.url+"/api/check", noChecks)
		sameHost := withHeadersOf(get, "GET", there.url+"/api/groups?limit=1", "")
		sameHost.Host = get.Host
		unannounced := withHeadersOf(signedAt(time.Now(), key, "POST", here.url+"/api/check", ""), "POST", here.url+"/api/check", noChecks)
		unannounced.ContentLength = -1
		for what, c := range map[string]struct {
			request *http.Request
			code    string
		}{
			"unsigned":          {newRequest("GET", here.url+"/api/groups", ""), "missing_headers"},
			"another path":      {withHeadersOf(get, "GET", here.url+"/api/collection?limit=1", ""), "bad_signature"},
			"another query":     {withHeadersOf(get, "GET", here.url+"/api/groups?limit=2", ""), "bad_signature"},
			"no query":          {withHeadersOf(get, "GET", here.url+"/api/groups", ""), "bad_signature"},
			"an added query":    {withHeadersOf(post, "POST", here.url+"/api/check?x", noChecks), "not_request_bound"},
			"another body":      {withHeadersOf(post, "POST", here.url+"/api/check", noChecks+" "), "digest_mismatch"},
			"an added body":     {withHeadersOf(get, "GET", here.url+"/api/groups?limit=1", "x"), "not_request_bound"},
			"a chunked body":    {unannounced, "not_request_bound"},
			"another method":    {withHeadersOf(signedAt(time.Now(), key, "GET", here.url+"/api/bundle", ""), "POST", here.url+"/api/bundle", ""), "bad_signature"},
			"another node":      {withHeadersOf(get, "GET", there.url+"/api/groups?limit=1", ""), "bad_signature"},
			"and the same Host": {sameHost, "wrong_authority"},
			"old":               {signedAt(time.Now().Add(-time.Hour), key, "GET", here.url+"/api/groups", ""), "expired"},
			"early":             {signedAt(time.Now().Add(time.Hour), key, "GET", here.url+"/api/groups", ""), "not_yet_valid"},
		} {
			_, err := send(t, c.request)
			wantRefusal(t, scheme.String()+", "+what, err, 401, c.code)
		}
		// None of those has spent the nonces.
		must(send(t, get))
		must(send(t, post))
		_, err := send(t, withHeadersOf(post, "POST", here.url+"/api/check", noChecks))
		wantRefusal(t, "a replay", err, 401, "replay")
	}
}

func TestOfManyCopiesOnePasses(t *testing.T) {
	n := emptyNode(t, Config{})
	original := signedAt(time.Now(), agent.Generate(), "GET", n.url+"/api/whoami", "")
	var passed atomic.Int32
	var copies sync.WaitGroup
	for range 16 {
		copies.Go(func() {
			if _, err := send(t, withHeadersOf(original, "GET", n.url+"/api/whoami", "")); err == nil {
				passed.Add(1)
			}
		})
	}
	if copies.Wait(); passed.Load() != 1 {
		t.Errorf("%d copies passed", passed.Load())
	}
}

const publicURL = "https://kith.example"

// throughProxy sends a request that was signed for publicURL to a node, as a proxy would.
func throughProxy(t *testing.T, n *node, r *http.Request) error {
	forwarded := withHeadersOf(r, r.Method, n.url+r.URL.RequestURI(), "")
	forwarded.Host = "Kith.Example:443"
	_, err := send(t, forwarded)
	return err
}

func TestANonceStaysSpentAfterARestart(t *testing.T) {
	path, key := filepath.Join(t.TempDir(), "kith.db"), agent.Generate()
	start := func() *node {
		return startNode(t, openReplica(t, must(bolt.OpenShared(path)), key), Config{URLs: []string{publicURL}})
	}
	request := signedAt(time.Now(), key, "GET", publicURL+"/api/whoami", "")
	first := start()
	check(t, throughProxy(t, first, request))
	_, err := first.as(key).Whoami(t.Context())
	wantRefusal(t, "an address that is not among the URLs", err, 401, "wrong_authority")
	first.stop()
	check(t, first.Close())

	wantRefusal(t, "after the restart", throughProxy(t, start(), request), 401, "replay")
}

// slowNonces lets time pass while a nonce is being claimed.
type slowNonces struct {
	store.Store
	pass func()
}

func (s slowNonces) ClaimNonce(context.Context, []byte, time.Time) (bool, error) {
	s.pass()
	return true, nil
}

type testClock struct{ ahead atomic.Int64 }

func (c *testClock) now() time.Time          { return time.Now().Add(time.Duration(c.ahead.Load())) }
func (c *testClock) advance(d time.Duration) { c.ahead.Add(int64(d)) }

func TestARequestThatOutlastsItsNonceIsRefused(t *testing.T) {
	var clock testClock
	st := slowNonces{memory.New(), func() { clock.advance(time.Hour) }}
	n := startNode(t, openReplica(t, st, agent.Generate(), kith.WithClock(clock.now)), Config{})
	_, err := n.as(agent.Generate()).Whoami(t.Context())
	wantRefusal(t, "a held request", err, 401, "expired")
}

func TestOversizedBodies(t *testing.T) {
	n := emptyNode(t, Config{})
	body := strings.Repeat(" ", maxBodySize+1)
	for _, length := range []int64{int64(len(body)), -1} {
		r := signedAt(time.Now(), agent.Generate(), "POST", n.url+"/api/check", body)
		r.ContentLength = length
		r.Header.Set("Expect", "100-continue")
		_, err := send(t, r)
		wantRefusal(t, "a large body", err, 413, "too_large")
	}
}

func TestAddedRoutesAreSigned(t *testing.T) {
	n, key := emptyNode(t, Config{}), agent.Generate()
	n.server.Handle("POST /api/echo", func(w http.ResponseWriter, r *http.Request, caller agent.ID) error {
		switch body := string(must(io.ReadAll(r.Body))); body {
		case "refuse":
			return &api.Error{Status: http.StatusTeapot, Code: "teapot", Message: "no"}
		case "fail":
			return io.ErrShortWrite
		default:
			_, err := io.WriteString(w, caller.String()+body)
			return err
		}
	})
	if got := must(n.call(t, key, "POST", "/api/echo", "!")); got != key.String()+"!" {
		t.Error(got)
	}
	_, err := n.call(t, key, "POST", "/api/echo", "refuse")
	wantRefusal(t, "the handler's refusal", err, http.StatusTeapot, "teapot")
	_, err = n.call(t, key, "POST", "/api/echo", "fail")
	if wantRefusal(t, "the handler's failure", err, 500, "internal"); strings.Contains(err.Error(), io.ErrShortWrite.Error()) {
		t.Errorf("the caller was told: %v", err)
	}
	_, err = send(t, newRequest("POST", n.url+"/api/echo", ""))
	wantRefusal(t, "unsigned", err, 401, "missing_headers")
}

func TestBadConfigs(t *testing.T) {
	replica := openReplica(t, memory.New(), agent.Generate())
	for _, config := range []Config{{URLs: []string{"kith.example"}}, {URLs: []string{publicURL + "/kith"}}, {WebOrigins: []string{"null"}}, {Rate: -1}} {
		if _, err := New(replica, config); err == nil {
			t.Errorf("%+v was accepted", config)
		}
	}
	if _, err := New(openReplica(t, struct{ store.Store }{memory.New()}, agent.Generate()), Config{}); err == nil {
		t.Error("a store without nonces was accepted")
	}
}
