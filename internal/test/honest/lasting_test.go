package honest

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/role"
	"github.com/kith/kith/internal/test/rig"
)

// These stories also take snapshots, delete, restore and prune. A document's state is the texts of its entries.

func TestErasingLosesNoWork(t *testing.T) {
	playStories(t, func(w *world) {
		w.archive = &archive{world: w, Actor: rig.New(w.T, kith.WithClock(w.now)), mayBeLost: map[*entry]bool{}, takenBack: map[kith.ID]bool{}}
		moves := append(w.everydayMoves(), []move{
			{30, w.write}, {4, w.toggleNetwork}, {16, w.snapshot}, {2, w.deleteOrRestore}, {2, w.restore}, {2, w.withdraw}, {5, w.waitAndPrune},
		}...)
		for range stepsPerStory {
			w.step(moves)
		}
		w.judgeLasting()
	}, "ops erased", "read from a snapshot", "read as an entry", "stayed erased", "newcomers")
}

// An archive is given every op as it is made, and keeps them all. It says which entries stand.
type archive struct {
	*rig.Actor
	world *world
	// words holds the snapshots, deletions and withdrawals that were made by managers.
	words []kith.OpID
	// mayBeLost holds the entries that were withdrawn, deleted for good, or only on a disk that was lost.
	mayBeLost map[*entry]bool
	// takenBack holds the documents in which some manager's word was.
	takenBack map[kith.ID]bool
}

func (a *archive) copyFrom(d *device) {
	var indexes []int
	d.Look(func(v *graph.View) {
		for ; d.archived < v.Len(); d.archived++ {
			if id := v.IDAt(d.archived); !id.IsZero() && !a.Has(id) {
				indexes = append(indexes, d.archived)
			}
		}
	})
	rig.Sure(a.Ingest(a.Ctx, "the story", rig.Sure(d.EncodedAt(d.Ctx, indexes))))
}

func (a *archive) copyAll() {
	for _, d := range append(slices.Clip(a.world.devices), a.world.node) {
		a.copyFrom(d)
	}
}

func (a *archive) noteLostDisk(d *device) {
	a.copyAll()
	for _, e := range a.world.entries {
		a.mayBeLost[e] = a.mayBeLost[e] || e.author == d && !a.world.node.Has(e.id) && !slices.Contains(a.world.node.erased, e.id)
	}
	d.erased = nil
}

// A reading is what a device makes of a document.
type reading struct {
	inSnapshot, entries []string
	closed              []kith.OpID
	cursor              kith.Cursor
	err                 error
}

func read(d *device, doc kith.ID) (r reading) {
	for entry, err := range d.Read(d.Ctx, doc, kith.FromSnapshot()) {
		if _, ofEntry := errors.AsType[*kith.ContentError](err); err != nil && !ofEntry {
			return reading{err: err}
		}
		switch r.cursor = entry.Cursor(); {
		case err != nil:
			r.closed = append(r.closed, entry.ID, entry.CarriedFrom)
		case entry.IsSnapshot:
			r.inSnapshot = append(r.inSnapshot, strings.FieldsFunc(string(rig.Sure(entry.Bytes(d.Ctx))), func(c rune) bool { return c == ',' })...)
		default:
			r.entries = append(r.entries, string(rig.Sure(entry.Bytes(d.Ctx))))
		}
	}
	return r
}

func (w *world) snapshot(d *device) bool { return w.snapshotOf(d, pick(w, w.docs)) }

func (w *world) snapshotOf(d *device, doc kith.ID) bool {
	if !d.may(kith.Write, doc) || !d.may(kith.Read, doc) {
		return false
	}
	if w.chance(70) {
		w.sync(d)
	}
	r := read(d, doc)
	if !w.allowed(r.err) || len(r.entries) == 0 {
		return false
	}
	state := slices.Compact(slices.Sorted(slices.Values(append(r.inSnapshot, r.entries...))))
	id, err := d.Snapshot(d.Ctx, doc, []byte(strings.Join(state, ",")), r.cursor)
	if !w.allowed(err) {
		return false
	}
	w.say("%s takes a snapshot of %s with %s (%s)", d, doc, state, id)
	w.gaveWord(d, doc, id)
	return true
}

func (w *world) gaveWord(d *device, doc kith.ID, id kith.OpID) {
	if d.may(kith.Manage, doc) {
		w.archive.words = append(w.archive.words, id)
	}
	if w.chance(80) {
		w.sync(d)
	}
}

func (w *world) deleteOrRestore(d *device) bool {
	doc := pick(w, w.docs)
	id, err := d.Delete(d.Ctx, doc)
	if !w.allowed(err) {
		return false
	}
	w.say("%s deletes %s (%s)", d, doc, id)
	if w.gaveWord(d, doc, id); w.chance(60) {
		w.restore(d)
	}
	return true
}

func (w *world) restore(d *device) (any bool) {
	for _, doc := range w.docs {
		if info, _ := d.Document(d.Ctx, doc); !info.Deletion.IsZero() {
			if id, err := d.Restore(d.Ctx, doc); w.allowed(err) {
				w.say("%s restores %s (%s)", d, doc, id)
				w.archive.takenBack[doc], any = true, true
				w.sync(d)
			}
		}
	}
	return any
}

func (w *world) withdraw(d *device) bool {
	if len(w.entries) == 0 {
		return false
	}
	e := w.entries[len(w.entries)-1-w.IntN(min(len(w.entries), 5))]
	if !d.Has(e.id) {
		return false
	}
	id, err := d.Withdraw(d.Ctx, e.id)
	if errors.Is(err, kith.ErrInvalid) || !w.allowed(err) {
		return false
	}
	w.say("%s withdraws %s", d, e.text)
	w.archive.mayBeLost[e] = true
	w.gaveWord(d, e.doc, id)
	return true
}

// waitAndPrune usually lets the grace period pass, while those who are offline stay away.
func (w *world) waitAndPrune(d *device) bool {
	if w.chance(70) {
		w.say("40 days pass")
		w.seconds.Add(40 * 24 * 3600)
	}
	w.prune(w.node)
	if w.chance(50) {
		w.prune(d)
	}
	return true
}

func (w *world) prune(d *device) {
	w.archive.copyAll()
	rights := func() (all []graph.Access) {
		d.Look(func(v *graph.View) {
			for _, group := range w.groups() {
				all = append(all, v.Members(group, graph.Query{})...)
			}
		})
		return all
	}
	before, held, due, deleted := rights(), []kith.OpID(nil), map[kith.ID]bool{}, map[kith.ID]bool{}
	for _, word := range w.archive.words {
		if at, err := d.StoredAt(d.Ctx, word); err == nil && d.Now().Sub(at) >= kith.DefaultGrace {
			due[d.OpInfo(word).Group] = true
		}
	}
	for _, doc := range w.docs {
		info, _ := d.Document(d.Ctx, doc)
		deleted[doc] = !info.Deletion.IsZero()
		d.Look(func(v *graph.View) {
			for _, index := range v.Log(doc, authop.ContentLog) {
				held = append(held, v.IDAt(index))
			}
		})
	}
	for _, pruned := range rig.Sure(d.Prune(d.Ctx)).Documents {
		if pruned.Ops == 0 {
			continue
		}
		w.say("%s erases %d ops of %s", d, pruned.Ops, pruned.Document)
		if w.tally["ops erased"] += pruned.Ops; !due[pruned.Document] {
			w.fail("no manager's word on %s was past its grace period", pruned.Document)
		}
		if deleted[pruned.Document] {
			w.wiped = append(w.wiped, pruned.Document)
		}
	}
	if d.erased = append(d.erased, slices.DeleteFunc(held, d.Has)...); !slices.Equal(before, rights()) {
		w.fail("pruning changed who holds what at %s", d)
	}
}

func (w *world) judgeLasting() {
	w.quiet()
	for _, d := range w.devices {
		if w.settleLapses(d) || w.restore(d) {
			w.quiet()
		}
	}
	old := len(w.entries)
	for _, d := range w.devices {
		w.write(d)
	}
	w.quiet()
	w.archive.copyAll()
	w.judgeRemovals()
	w.judgeAgreement()
	for _, doc := range w.docs {
		for _, d := range w.devices {
			w.judgeWhatIsRead(d, doc, old)
		}
	}
	w.judgeErased()
	w.judgeNewcomer(pick(w, w.docs))
}

// judgeWhatIsRead checks that each standing entry is in the snapshot or is delivered, and not twice.
func (w *world) judgeWhatIsRead(d *device, doc kith.ID, old int) {
	var reads bool
	w.meant(func(v *graph.View, q graph.Query) { reads = v.Holds(doc, d.Device(), kith.Read, q) })
	r := read(d, doc)
	if !reads || !w.allowed(r.err) {
		return
	}
	for i, e := range w.entries {
		at := slices.Index(r.entries, e.text)
		switch {
		case e.doc != doc:
		case at >= 0 && slices.Contains(r.entries[at+1:], e.text):
			w.fail("%s is given %s twice", d, e.text)
		case at >= 0 && slices.Contains(r.inSnapshot, e.text):
			w.fail("%s is given %s, which its snapshot has", d, e.text)
			w.tellContent(e.doc, d)
		case at >= 0:
			w.tally["read as an entry"]++
		case slices.Contains(r.inSnapshot, e.text):
			w.tally["read from a snapshot"]++
		case slices.Contains(r.closed, e.id):
			w.tally["delivered without a key"]++
		case !w.archive.Stands(e.id) || w.archive.mayBeLost[e] || i < old && slices.Contains(w.wiped, doc):
		case !d.Has(e.id) && !e.author.may(kith.Write, doc) && w.followsErased(e, d):
			// Nobody can carry it forward. docs/documents.md gives this limit.
			w.tally["late, and its author may no longer write"]++
		default:
			w.fail("%s stands, and %s does not get it", e.text, d)
			w.tellContent(e.doc, d, e.author, &device{name: "archive", Actor: w.archive.Actor})
		}
	}
}

func (w *world) followsErased(e *entry, d *device) (follows bool) {
	w.archive.Look(func(v *graph.View) {
		follows = slices.ContainsFunc(slices.Concat(d.erased, w.node.erased), func(id kith.OpID) bool { return id != e.id && v.InPast(id, e.id) })
	})
	return follows
}

// noteFallenWords looks at each replica, since one that is behind may take a word for void.
func (w *world) noteFallenWords(devices ...*device) {
	for _, d := range devices {
		d.Look(func(v *graph.View) {
			for _, word := range w.archive.words {
				// One that a mere writer has vouched for stands, but is no manager's word.
				if op, held := v.Op(word); held && !v.StandsWith(op.Index, kith.Manager) {
					w.archive.takenBack[op.Group] = true
				}
			}
		})
	}
}

// judgeErased checks that nothing erased has come back, unless the word for it fell or was taken back.
func (w *world) judgeErased() {
	for _, d := range append(slices.Clip(w.devices), w.node) {
		for _, id := range d.erased {
			if !d.Has(id) {
				w.tally["stayed erased"]++
			} else if doc := d.OpInfo(id).Group; !w.archive.takenBack[doc] {
				w.fail("%s of %s is back at %s", id, doc, d)
			}
		}
	}
}

// judgeNewcomer has a manager take a last snapshot and add a reader, who must fetch no entry and miss none.
func (w *world) judgeNewcomer(doc kith.ID) {
	i := slices.IndexFunc(w.devices, func(d *device) bool {
		var manages bool
		w.meant(func(v *graph.View, q graph.Query) { manages = v.Holds(doc, d.Device(), kith.Manage, q) })
		return manages && len(read(d, doc).closed) == 0
	})
	if w.seconds.Add(int64(time.Minute.Seconds())); i < 0 || !w.snapshotOf(w.devices[i], doc) {
		return
	}
	manager, guest := w.devices[i], &device{key: w.newKey("guest")}
	w.open(guest, newDisk())
	manager.Grant(doc, guest.Device(), kith.Reader)
	w.sync(manager)
	w.sync(guest)
	if got, want := read(guest, doc), read(manager, doc); len(got.closed) > 0 || !slices.Equal(got.inSnapshot, want.inSnapshot) {
		w.fail("a newcomer to %s reads %v, and its manager %v", doc, got.inSnapshot, want.inSnapshot)
	}
	for _, e := range w.entries {
		if guest.Has(e.id) && w.archive.Stands(e.id) {
			w.fail("a newcomer fetched %s", e.text)
		}
	}
	w.tally["newcomers"]++
}

// tellContent adds to the story what some replicas hold of a document.
func (w *world) tellContent(doc kith.ID, devices ...*device) {
	for _, d := range devices {
		d.Look(func(v *graph.View) {
			for _, index := range v.Log(doc, authop.ContentLog) {
				op := v.OpAt(index)
				w.say("  %s holds %s by %s, a %q after %.10s, which stands: %t %s %s %.10s",
					d, op.ID, op.Author, role.Of(op.Context), op.After, op.Stands, v.Standing(op.ID).Cause, v.Standing(op.ID).By, op.Ops)
			}
		})
	}
}
