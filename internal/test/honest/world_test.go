package honest

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"os"
	"strings"
	gosync "sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/sync"
)

// A world is one story: some people, their devices, and a node that only pulls.
type world struct {
	*testing.T
	*rand.Rand
	seconds atomic.Int64
	story   []string
	names   map[kith.ID]string
	tally   map[string]int

	node        *device
	people      []*person
	devices     []*device
	teams, docs []kith.ID

	acts    []*act
	entries []*entry
	// basis holds, for each removal, what stood on the node when its author last synced.
	basis map[kith.OpID]moment
	// archive is set in a story in which content is erased.
	archive *archive
	// wiped lists the documents whose content some replica erased while they were deleted.
	wiped []kith.ID
}

type person struct {
	id      kith.ID
	devices []*device
}

type device struct {
	*rig.Actor
	name   string
	key    *agent.Key
	owner  *person
	disk   *disk
	backup *device
	links  []kith.ID // the keys of those that it has joined by

	skew          atomic.Int64
	offline, full bool
	lastSync      moment
	archived      int // ops that the archive has copied
	erased        []kith.OpID
	attributed    int // ops that noteRemovals has looked at
}

func (d *device) String() string { return d.name }

// A moment is the node's state at some time.
type moment struct {
	length int
	void   []int
	// managed holds the groups that the device which synced then could manage.
	managed map[kith.ID]bool
}

func (w *world) say(format string, args ...any) {
	for i, arg := range args {
		switch arg := arg.(type) {
		case kith.ID:
			args[i] = w.names[arg]
		case kith.OpID:
			args[i] = arg.Short()
		}
	}
	w.story = append(w.story, fmt.Sprintf(format, args...))
}

// fail is Errorf with the story's names.
func (w *world) fail(format string, args ...any) {
	w.Helper()
	w.say("FAULT: "+format, args...)
	w.Error(w.story[len(w.story)-1])
}

// Write makes a failed duty, which a replica only logs, fail the story.
func (w *world) Write(line []byte) (int, error) {
	w.Errorf("logged: %s", line)
	return len(line), nil
}

func (w *world) now() time.Time { return time.Unix(w.seconds.Load(), 0) }

func (w *world) chance(percent int) bool { return w.IntN(100) < percent }

func pick[T any](w *world, from []T) T { return from[w.IntN(len(from))] }

func (w *world) newKey(name string) *agent.Key {
	secret := make([]byte, 32)
	for i := range secret {
		secret[i] = byte(w.Uint32())
	}
	key := rig.Sure(agent.KeyFromSecret(agent.Ed25519, secret))
	w.names[key.ID()] = name
	return key
}

func (w *world) open(d *device, from *disk) {
	d.disk, d.name = from, w.names[d.key.ID()]
	options := []kith.Option{
		kith.WithClock(func() time.Time { return time.Unix(w.seconds.Load()+d.skew.Load(), 0) }),
		kith.WithLogger(slog.New(slog.NewTextHandler(w, nil))),
	}
	if d.owner != nil {
		options = append(options, kith.WithPerson(d.owner.id))
	}
	d.Actor = rig.Open(w.T, d.disk, d.key, options...)
	d.attributed, d.archived = d.Len(), 0
}

func (w *world) newDevice(owner *person) *device {
	d := &device{key: w.newKey(fmt.Sprint(w.names[owner.id], "/", len(owner.devices))), owner: owner}
	w.open(d, newDisk())
	owner.devices, w.devices = append(owner.devices, d), append(w.devices, d)
	return d
}

// exchange syncs two devices over a pipe, which breaks after budget bytes if that is not zero.
func (w *world) exchange(dialer, listener *device, budget int, options ...sync.Option) (sync.Stats, error) {
	var config sync.Config
	if listener == w.node && dialer.full {
		config.Quota = 1
	}
	if w.archive != nil {
		// Before they meet, since the other side may not keep what it is sent.
		w.archive.copyFrom(dialer)
		options = append(options, sync.FromSnapshots())
		defer w.noteFallenWords(dialer, listener)
	}
	var answering gosync.WaitGroup
	defer answering.Wait()
	return sync.New(dialer.Replica, sync.Config{}).Sync(w.Context(), listener.Device(), func(context.Context) (sync.Stream, error) {
		near, far := net.Pipe()
		answering.Go(func() { _, _ = sync.New(listener.Replica, config).Answer(w.Context(), dialer.Device(), far) })
		if budget > 0 {
			return &fragile{near, budget}, nil
		}
		return near, nil
	}, options...)
}

// A fragile stream is lost once it has read so many bytes.
type fragile struct {
	net.Conn
	budget int
}

func (f *fragile) Read(p []byte) (int, error) {
	if f.budget == 0 {
		return 0, errors.Join(errors.New("the battery is flat"), f.Close())
	}
	n, err := f.Conn.Read(p[:min(len(p), f.budget)])
	f.budget -= n
	return n, err
}

// sync syncs with the node unless the device is offline, and reports how many ops moved.
func (w *world) sync(d *device, options ...sync.Option) (moved int) {
	w.Helper()
	if d.offline {
		return 0
	}
	w.noteRemovals(d)
	var before moment
	w.node.Look(func(v *graph.View) {
		before = moment{v.Len(), v.Voids(), map[kith.ID]bool{}}
		for _, access := range v.Reach(d.Device(), graph.Query{}) {
			before.managed[access.Target] = access.Rights == kith.Manager
		}
	})
	stats, err := w.exchange(d, w.node, 0, options...)
	if err != nil && (!d.full || !errors.Is(err, sync.ErrQuota)) {
		w.fail("%s cannot sync: %v", d, err)
	}
	d.lastSync = before
	w.noteRemovals(d)
	if moved = w.node.Len() - before.length + stats.OpsNew; moved > 0 {
		w.say("  %s syncs", d)
	}
	return moved
}

// noteRemovals finds the removals that a device has signed, asked or not.
func (w *world) noteRemovals(d *device) {
	d.Look(func(v *graph.View) {
		for ; d.attributed < v.Len(); d.attributed++ {
			op := v.OpAt(d.attributed)
			if _, known := w.basis[op.ID]; op.Action.IsRemoval() && op.Author == d.Device() && !known {
				w.basis[op.ID] = d.lastSync
			}
		}
	})
}

// quiet mends all that is broken, and syncs until nothing moves.
func (w *world) quiet() {
	w.say("all is mended, and everyone syncs")
	for _, d := range w.devices {
		d.offline, d.full = false, false
		d.skew.Store(0)
	}
	for range 12 {
		w.seconds.Add(1)
		moved := 0
		for _, d := range w.devices {
			moved += w.sync(d)
		}
		if moved == 0 {
			return
		}
	}
	w.fail("the replicas keep adding ops")
}

func (w *world) tellStoryIfFailed() {
	if w.Failed() || os.Getenv("KITH_TELL") != "" {
		w.Log("\n" + strings.Join(w.story, "\n"))
	}
}
