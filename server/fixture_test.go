package server

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"iter"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/server/api"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/memory"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func collect[T any](t testing.TB, items iter.Seq2[T, error]) (all []T) {
	t.Helper()
	for item, err := range items {
		check(t, err)
		all = append(all, item)
	}
	return all
}

func openReplica(t testing.TB, st store.Store, key *agent.Key, options ...kith.Option) *kith.Replica {
	replica := must(kith.Open(t.Context(), st, key, options...))
	t.Cleanup(func() { _ = replica.Close() })
	return replica
}

// A node is a server on loopback.
type node struct {
	*kith.Replica
	server *Server
	url    string
	stop   func()
}

func startNode(t testing.TB, replica *kith.Replica, config Config) *node {
	if config.Rate == 0 {
		config.Rate = 1e6
	}
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	n := &node{Replica: replica, server: must(New(replica, config)), url: "http://" + listener.Addr().String()}
	ctx, cancel := context.WithCancel(context.Background())
	stopped := make(chan error)
	go func() { stopped <- n.server.Serve(ctx, listener) }()
	n.stop = sync.OnceFunc(func() {
		// A spare connection that never carried a request would delay the stop.
		http.DefaultClient.CloseIdleConnections()
		cancel()
		check(t, <-stopped)
	})
	t.Cleanup(n.stop)
	return n
}

func emptyNode(t testing.TB, config Config) *node {
	return startNode(t, openReplica(t, memory.New(), agent.Generate()), config)
}

func (n *node) as(signer agent.Signer) *api.Client { return api.NewClient(n.url, signer) }

// An office is a node that manages three groups: bob writes doc through team,
// carol reads doc alone, and neither is in secret.
type office struct {
	*node
	team, doc, secret agent.ID
	bob, carol        *agent.Key
}

func newOffice(t testing.TB, options ...kith.Option) *office {
	ctx := t.Context()
	o := &office{node: startNode(t, openReplica(t, memory.New(), agent.Generate(), options...), Config{}), bob: agent.Generate(), carol: agent.Generate()}
	o.team, o.doc, o.secret = must(o.Create(ctx)), must(o.Create(ctx, kith.Document())), must(o.Create(ctx))
	must(o.Add(ctx, o.team, o.bob.ID(), kith.Writer))
	must(o.Add(ctx, o.doc, o.team, kith.Writer))
	must(o.Add(ctx, o.doc, o.carol.ID(), kith.Reader))
	return o
}

var everything api.Selection

func newRequest(method, url, body string) *http.Request {
	return must(http.NewRequest(method, url, strings.NewReader(body)))
}

// send returns the body of the answer, or the node's refusal.
func send(t testing.TB, r *http.Request) (string, error) {
	t.Helper()
	response, err := http.DefaultTransport.RoundTrip(r)
	check(t, err)
	defer func() { _ = response.Body.Close() }()
	body := must(io.ReadAll(response.Body))
	if response.StatusCode == http.StatusOK {
		return string(body), nil
	}
	refusal := &api.Error{Status: response.StatusCode}
	if err := json.Unmarshal(body, refusal); err != nil || refusal.Message == "" {
		t.Fatalf("status %d came without a JSON reason: %q", response.StatusCode, body)
	}
	return "", refusal
}

func (n *node) call(t testing.TB, signer agent.Signer, method, path, body string) (string, error) {
	response, err := n.as(signer).Do(t.Context(), method, path, strings.NewReader(body))
	if err != nil {
		return "", err
	}
	defer func() { _ = response.Body.Close() }()
	return string(must(io.ReadAll(response.Body))), nil
}

func wantRefusal(t testing.TB, what string, err error, status int, code string) {
	t.Helper()
	if refusal, ok := errors.AsType[*api.Error](err); !ok || refusal.Status != status || refusal.Code != code {
		t.Errorf("%s: got %#v, want %d %s", what, err, status, code)
	}
}
