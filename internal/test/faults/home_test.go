//go:build unix

package faults

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/bolt"
	"github.com/kith/kith/store/memory"
	"github.com/kith/kith/sync/p2p"
)

// A home is a folder that the kith command has been initialised in.
type home struct {
	t              *testing.T
	dir            string
	person, device kith.ID
	env            []string
	input          string
}

func newHome(t *testing.T) home {
	h := home{t: t, dir: filepath.Join(t.TempDir(), "home")}
	h.run("init", "alice")
	var who struct{ ID, Device kith.ID }
	h.decode(&who, "whoami")
	h.person, h.device = who.ID, who.Device
	return h
}

func (h home) run(args ...string) string {
	h.t.Helper()
	return h.start(args...).succeeds()
}

func (h home) decode(into any, args ...string) {
	h.t.Helper()
	must(h.t, json.Unmarshal([]byte(h.run(append(args, "--json")...)), into))
}

func (h home) create(args ...string) kith.ID {
	h.t.Helper()
	var made struct{ ID kith.ID }
	h.decode(&made, append([]string{"create"}, args...)...)
	return made.ID
}

func (h home) withEnv(name string, value any) home {
	h.env = append(slices.Clone(h.env), fmt.Sprint(name, "=", value))
	return h
}

func (h home) withInput(text string) home {
	h.input = text
	return h
}

// copyTo copies a home that is not in use.
func (h home) copyTo(t *testing.T, dir string) home {
	must(t, os.Mkdir(dir, 0o700))
	must(t, filepath.WalkDir(h.dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || path == h.dir {
			return err
		}
		target := filepath.Join(dir, strings.TrimPrefix(path, h.dir))
		if entry.IsDir() {
			return os.Mkdir(target, 0o700)
		}
		data, err := os.ReadFile(path)
		return errors.Join(err, os.WriteFile(target, data, 0o600))
	}))
	h.t, h.dir = t, dir
	return h
}

func (h home) copy(t *testing.T) home { return h.copyTo(t, filepath.Join(t.TempDir(), "home")) }

func (h home) storePath() string { return filepath.Join(h.dir, "kith.db") }

// An opSet holds the ids of ops.
type opSet map[kith.OpID]bool

func opsIn(t *testing.T, s store.Store) opSet {
	t.Helper()
	ops := opSet{}
	must(t, s.Scan(t.Context(), 0, func(r store.Record) error {
		ops[r.ID] = true
		return nil
	}))
	return ops
}

func (h home) ops() opSet {
	h.t.Helper()
	s, err := bolt.OpenShared(h.storePath())
	must(h.t, err)
	defer func() { must(h.t, s.Close()) }()
	return opsIn(h.t, s)
}

func (s opSet) lacks(want opSet) (missing int) {
	for id := range want {
		if !s[id] {
			missing++
		}
	}
	return missing
}

// isSound checks that fsck finds nothing wrong, and that no wanted op is lost.
func (h home) isSound(wanted ...opSet) {
	h.t.Helper()
	h.run("fsck")
	held := h.ops()
	for _, want := range wanted {
		if missing := held.lacks(want); missing > 0 {
			h.t.Fatalf("%d of %d acknowledged ops are lost", missing, len(want))
		}
	}
}

// An app is a replica in the test's own process.
type app struct {
	*kith.Replica
	t *testing.T
}

func newApp(t *testing.T) app {
	r, err := kith.Open(t.Context(), memory.New(), agent.Generate())
	must(t, err)
	t.Cleanup(func() { must(t, r.Close()) })
	return app{r, t}
}

func (a app) ops() opSet { return opsIn(a.t, a.Store()) }

// group makes a group that the given agents may read.
func (a app) group(readers ...kith.ID) kith.ID {
	group, err := a.Create(a.t.Context())
	must(a.t, err)
	must(a.t, a.add(group, readers...))
	return group
}

func (a app) add(group kith.ID, readers ...kith.ID) error {
	return a.Batch(a.t.Context(), func(b *kith.Batch) error {
		for _, reader := range readers {
			if _, err := b.Add(group, reader, kith.Reader); err != nil {
				return err
			}
		}
		return nil
	})
}

func (a app) bundle() *bytes.Buffer {
	var bundle bytes.Buffer
	_, err := a.Export(a.t.Context(), &bundle)
	must(a.t, err)
	return &bundle
}

func (a app) bundleFile() string {
	path := filepath.Join(a.t.TempDir(), "bundle.kith")
	must(a.t, os.WriteFile(path, a.bundle().Bytes(), 0o600))
	return path
}

// dialer returns a libp2p host that listens nowhere.
func (a app) dialer() *p2p.Node {
	host, err := p2p.New(a.t.Context(), a.Replica, p2p.Config{})
	must(a.t, err)
	a.t.Cleanup(func() { must(a.t, host.Close()) })
	return host
}

// sync makes one exchange, on a connection of its own.
func (a app) sync(with node) error {
	host, err := p2p.New(a.t.Context(), a.Replica, p2p.Config{})
	if err != nil {
		return err
	}
	_, err = host.Sync(a.t.Context(), with.addr)
	return errors.Join(err, host.Close())
}

func strangers(count int) []kith.ID {
	ids := make([]kith.ID, count)
	for i := range ids {
		ids[i] = agent.Generate().ID()
	}
	return ids
}

func stranger() string { return agent.Generate().ID().String() }

func (a app) allows(group, reader kith.ID) bool {
	allowed, _ := a.Check(a.t.Context(), group, reader, kith.Read) // An error is a no.
	return allowed
}
