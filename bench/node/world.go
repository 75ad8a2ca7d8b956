package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/store/memory"
)

// A world is a node's home, and the teams that it carries.
type world struct {
	*run
	home   string
	bundle string // a file with every team's ops
	// The node is a person with one device, and card is its history.
	person, device kith.ID
	card           []byte

	// teams are those with devices. They were stored last, after all the others.
	teams []*team
	nodes []*node
}

// A team is closed, and has three people and a document with a few entries. It has an
// open link that expires, and the node pulls it and is its witness.
type team struct {
	group, doc      kith.ID
	manager, writer *device
	// guests are keys that may pull. They stay away until a measurement needs them.
	guests []*device
}

const guestsPerTeam = 20

// newWorld keeps the devices of so many of its teams. The first few of those have guests.
func (r *run) newWorld(stored, connected int) *world {
	w := &world{run: r, home: must(os.MkdirTemp(r.dir, "home")), teams: make([]*team, connected)}
	w.bundle = filepath.Join(w.home, "teams.kith")
	w.kith("init", "node")
	var who struct{ ID, Device kith.ID }
	check(json.Unmarshal(w.kith("whoami", "--json"), &who))
	w.person, w.device = who.ID, who.Device
	w.kith("export", "-o", filepath.Join(w.home, "card.kith"))
	w.card = must(os.ReadFile(filepath.Join(w.home, "card.kith")))

	histories := make([][][]byte, stored)
	inParallel(stored, runtime.GOMAXPROCS(0), func(i int) {
		t := w.newTeam(i < fewTeams)
		histories[stored-1-i] = t.manager.encoded()
		if i < connected {
			w.teams[i] = t
		}
	})
	var file bytes.Buffer
	bundle := authop.NewBundleWriter(&file)
	for _, history := range histories {
		for _, op := range history {
			check(bundle.Add(op))
		}
	}
	check(bundle.Close())
	check(os.WriteFile(w.bundle, file.Bytes(), 0o600))
	return w
}

func newPerson() *device {
	root := agent.Generate()
	d := newDevice(must(kith.Open(ctx, memory.New(), agent.Generate(), kith.WithPerson(root.ID()))))
	must(d.Create(ctx, kith.WithRoot(root), kith.ManagedBy(d.Device())))
	return d
}

func newKey() *device { return newDevice(must(kith.Open(ctx, memory.New(), agent.Generate()))) }

func (w *world) newTeam(withGuests bool) *team {
	t, absent := &team{manager: newPerson(), writer: newPerson()}, newPerson()
	must(t.manager.Import(ctx, bytes.NewReader(w.card)))
	must(t.manager.Ingest(ctx, "cards", append(t.writer.encoded(), absent.encoded()...)))
	check(t.manager.Batch(ctx, func(b *kith.Batch) error {
		t.group = must(b.Create(kith.Closed(), kith.WithWitness(w.device)))
		t.doc = must(b.Create(kith.Closed(), kith.Document(), kith.WithWitness(w.device)))
		must(b.Add(t.group, w.person, kith.Puller))
		must(b.Add(t.group, t.writer.Self(), kith.Writer))
		must(b.Add(t.group, absent.Self(), kith.Reader))
		must(b.Add(t.doc, t.group, kith.Writer))
		for withGuests && len(t.guests) < guestsPerTeam {
			t.guests = append(t.guests, newKey())
			must(b.Add(t.group, t.guests[len(t.guests)-1].Device(), kith.Puller))
		}
		return nil
	}))
	_, _, err := t.manager.Invite(ctx, t.group, kith.Reader, kith.Expires(time.Now().Add(7*24*time.Hour)))
	check(err)
	for range 3 {
		t.write(t.manager)
	}
	return t
}

func (t *team) write(by *device) kith.OpID { return must(by.Write(ctx, t.doc, make([]byte, 100))) }

// serve fills a store, starts nodes on it, and runs measure with every team's two devices
// connected by WebSocket. An empty store is the home's bbolt file.
func (w *world) serve(store string, nodes int, measure func()) {
	w.kith("import", w.bundle, "--store", store)
	for w.nodes = nil; len(w.nodes) < nodes; {
		n := w.startNode("", store)
		defer n.kill()
		w.nodes = append(w.nodes, n)
	}
	devices := w.devices()
	inParallel(len(devices), 16, func(i int) { devices[i].connect(w.nodes[i%nodes], overWebSocket) })
	measure()
	inParallel(len(devices), 64, func(i int) { devices[i].disconnect() })
}

func (w *world) file() string { return filepath.Join(w.home, "kith.db") }

func (w *world) devices() (all []*device) {
	for _, t := range w.teams {
		all = append(all, t.manager, t.writer)
	}
	return all
}

// inParallel passes on a panic, so that the caller's nodes are stopped.
func inParallel(count, atOnce int, step func(i int)) {
	var steps errgroup.Group
	steps.SetLimit(atOnce)
	for i := range count {
		steps.Go(func() (err error) {
			defer func() {
				if cause := recover(); cause != nil {
					err = fmt.Errorf("%v\n%s", cause, debug.Stack())
				}
			}()
			step(i)
			return nil
		})
	}
	check(steps.Wait())
}
