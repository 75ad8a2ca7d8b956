package client_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/client"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/store/bolt"
	"github.com/kith/kith/sync"
	"github.com/kith/kith/sync/ws"
)

// A node is a real sync node on loopback, with its store in a file.
type node struct {
	*rig.Actor
	addr, file string
	handler    atomic.Pointer[ws.Handler]
	down       atomic.Bool
}

func newNode(t *testing.T, config sync.Config) *node {
	n := &node{file: filepath.Join(t.TempDir(), "node.db")}
	n.Actor = rig.Open(t, rig.Sure(bolt.Open(n.file)), agent.Generate())
	n.restart(config)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if n.down.Load() {
			http.Error(w, "down", http.StatusBadGateway)
			return
		}
		n.handler.Load().ServeHTTP(w, r)
	}))
	t.Cleanup(func() {
		_ = n.handler.Load().Close()
		server.Close()
	})
	n.addr = rig.Sure(ws.Address(server.URL+"/sync", n.Device()))
	return n
}

// restart ends all connections, and serves under a new policy.
func (n *node) restart(config sync.Config) {
	if old := n.handler.Swap(ws.NewHandler(n.Signer(), sync.New(n.Replica, config), ws.HandlerConfig{})); old != nil {
		_ = old.Close()
	}
}

// A user is a client that fails the test on any error.
type user struct {
	*client.Client
	t      *testing.T
	ctx    context.Context
	config client.Config
}

func bounded(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return ctx
}

func open(t *testing.T, config client.Config) *user {
	t.Helper()
	if config.Dir == "" && config.Store == nil {
		config.Dir = t.TempDir()
	}
	ctx := bounded(t)
	c, err := client.Open(ctx, config)
	rig.Must(t, err)
	t.Cleanup(func() { _ = c.Close() })
	return &user{c, t, ctx, config}
}

func (n *node) person(t *testing.T, name string) *user {
	t.Helper()
	return open(t, client.Config{Name: name, Node: n.addr})
}

// goOffline sends all, and closes the client. The function that it returns opens it again.
func (u *user) goOffline() (comeBack func() *user) {
	u.t.Helper()
	rig.Must(u.t, u.Synced(u.ctx))
	rig.Must(u.t, u.Close())
	return func() *user { return open(u.t, u.config) }
}

func (u *user) create(title string, texts ...string) *client.Document {
	u.t.Helper()
	doc, err := u.Create(u.ctx, title)
	rig.Must(u.t, err)
	u.write(doc, texts...)
	return doc
}

func (u *user) write(doc *client.Document, texts ...string) {
	u.t.Helper()
	for _, text := range texts {
		rig.Must(u.t, doc.Write(u.ctx, []byte(text)))
	}
}

func (u *user) share(doc *client.Document, with *user, rights kith.Rights) *client.Document {
	u.t.Helper()
	link, err := doc.Invite(u.ctx, rights)
	rig.Must(u.t, err)
	theirs, err := with.Join(with.ctx, link)
	rig.Must(u.t, err)
	return theirs
}

func (u *user) sync() {
	u.t.Helper()
	round, err := u.Sync(u.ctx, client.Via{})
	rig.Must(u.t, err)
	rig.Must(u.t, round.Err())
}

// texts has "?" for each entry that does not open.
func (u *user) texts(id kith.ID, options ...kith.ReadOption) (texts []string) {
	doc, err := u.Document(u.ctx, id)
	if err != nil {
		return nil
	}
	for entry, err := range doc.Entries(u.ctx, options...) {
		if texts = append(texts, string(entry.Bytes)); err != nil {
			texts[len(texts)-1] = "?"
		}
	}
	return texts
}

func (u *user) awaitTexts(doc kith.ID, want ...string) {
	u.t.Helper()
	await(u, want, func() []string { return u.texts(doc) })
}

func await(u *user, want []string, get func() []string) {
	u.t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !slices.Equal(get(), want); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			u.t.Fatalf("%s has %q, want %q", u.config.Name, get(), want)
		}
	}
}

func (u *user) titles() (titles []string) {
	for _, l := range rig.Sure(u.List(u.ctx)) {
		titles = append(titles, l.Title)
	}
	return titles
}

func (u *user) memberNames(id kith.ID) (names []string) {
	g, err := u.Group(u.ctx, id)
	if err != nil {
		return nil
	}
	for _, m := range rig.Sure(g.Members(u.ctx)) {
		names = append(names, m.Name+":"+m.Rights.String())
	}
	return names
}

func (u *user) awaitMembers(group kith.ID, want ...string) {
	u.t.Helper()
	await(u, want, func() []string { return u.memberNames(group) })
}

func (u *user) decisions(kind string) []client.Decision {
	return slices.DeleteFunc(rig.Sure(u.Decisions(u.ctx, nil)), func(d client.Decision) bool { return d.Kind != kind })
}
