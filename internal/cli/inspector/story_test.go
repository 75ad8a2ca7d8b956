package inspector

import (
	"bytes"
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"sync"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/store/memory"
)

// A world is one replica under an inspector, with the names of its agents.
type world struct {
	t       testing.TB
	replica *kith.Replica
	server  *Server
	url     string

	mu    sync.Mutex
	names []home.Alias
	keys  map[string]*agent.Key
}

var storyTime = time.Date(2026, 3, 9, 10, 0, 0, 0, time.UTC)

func newWorld(t testing.TB) *world {
	w := &world{t: t, keys: map[string]*agent.Key{}}
	w.replica = w.device("alice")
	server, err := Listen("127.0.0.1:0", w.replica, func() (*home.Aliases, error) {
		w.mu.Lock()
		defer w.mu.Unlock()
		return home.NewAliases(w.names...), nil
	})
	w.must(nil, err)
	ctx, stop := context.WithCancel(context.Background())
	ended := make(chan error)
	go func() { ended <- server.Serve(ctx) }()
	t.Cleanup(func() {
		stop()
		w.must(nil, <-ended)
	})
	w.server, w.url = server, server.URL()
	return w
}

func (w *world) must(_ any, err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

func (w *world) name(name string, id agent.ID) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.names = append(w.names, home.Alias{Name: name, ID: id})
}

// id returns the agent of that name, which is a new key if there was none.
func (w *world) id(name string) agent.ID {
	if w.keys[name] == nil {
		w.keys[name] = agent.Generate()
		w.name(name, w.keys[name].ID())
	}
	return w.keys[name].ID()
}

func (w *world) device(name string) *kith.Replica {
	w.id(name)
	replica, err := kith.Open(w.t.Context(), memory.New(), w.keys[name], kith.WithoutRepair(), kith.WithClock(func() time.Time { return storyTime }))
	w.must(nil, err)
	w.t.Cleanup(func() { w.must(nil, replica.Close()) })
	return replica
}

func (w *world) create(name string, options ...kith.CreateOption) {
	w.id(name)
	w.must(w.replica.Create(w.t.Context(), append(options, kith.WithRoot(w.keys[name]))...))
}

func (w *world) add(group, member string, rights kith.Rights, options ...kith.GrantOption) {
	w.t.Helper()
	w.must(w.replica.Add(w.t.Context(), w.id(group), w.id(member), rights, options...))
}

func (w *world) send(from, to *kith.Replica) {
	var bundle bytes.Buffer
	w.must(from.Export(w.t.Context(), &bundle))
	w.must(to.Import(w.t.Context(), &bundle))
}

// newStory is a small company in which alice and mallory removed each other
// from engineering while apart, and mallory added eve.
func newStory(t testing.TB) *world {
	w, ctx := newWorld(t), t.Context()
	w.create("roadmap", kith.Document())
	for _, group := range []string{"engineering", "design", "platform"} {
		w.create(group)
	}
	w.add("roadmap", "engineering", kith.Writer)
	w.add("roadmap", "design", kith.Reader)
	w.add("roadmap", "sync-node", kith.Puller)
	w.add("engineering", "mallory", kith.Manager)
	w.add("engineering", "platform", kith.Writer)
	w.add("engineering", "bob", kith.Writer)
	w.add("platform", "carol", kith.Writer)
	w.add("design", "carol", kith.Writer)
	w.add("design", "dana", kith.Writer)
	drafts, err := capability.ParseCaveat("path under /ci")
	w.must(nil, err)
	w.must(w.replica.Delegate(ctx, w.id("platform"), w.id("builder"), kith.Writer, kith.Where(drafts)))

	mallory := w.device("mallory")
	w.send(w.replica, mallory)
	w.must(mallory.Add(ctx, w.id("engineering"), w.id("eve"), kith.Writer))
	w.must(mallory.Remove(ctx, w.id("engineering"), w.id("alice")))
	w.must(w.replica.Remove(ctx, w.id("engineering"), w.id("mallory")))
	w.send(mallory, w.replica)
	return w
}

// query writes pairs of a parameter and its value. Agents are given by name.
func (w *world) query(pairs ...string) string {
	values := url.Values{}
	for i := 0; i < len(pairs); i += 2 {
		if values.Set(pairs[i], pairs[i+1]); pairs[i] == "focus" || pairs[i] == "why" {
			values.Set(pairs[i], w.id(pairs[i+1]).String())
		}
	}
	return values.Encode()
}

func (w *world) ask(answer any, question string, pairs ...string) {
	w.t.Helper()
	response, err := http.Get(w.url + "api/" + question + "?" + w.query(pairs...))
	w.must(nil, err)
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		w.t.Fatalf("%s %v: %s", question, pairs, response.Status)
	}
	w.must(nil, json.NewDecoder(response.Body).Decode(answer))
}
