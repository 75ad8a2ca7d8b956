package honest

import (
	"slices"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/test/rig"
)

func (w *world) judge() {
	w.quiet()
	w.judgeWork()
	for _, d := range w.devices {
		if w.settleLapses(d) {
			w.quiet()
		}
	}
	w.judgeRemovals()
	w.judgeAgreement()
	w.judgeReading()
	w.judgeSecrecy() // Last, since it gives every op to every device.
}

// meant asks the node what an agent holds, leaving out what it has only by a lapsed removal.
func (w *world) meant(look func(*graph.View, graph.Query)) {
	w.node.Look(func(v *graph.View) {
		var q graph.Query
		q.Time = w.now().Unix()
		look(v, v.WithoutLapses(q))
	})
}

// judgeWork checks that no removal voids what stood on the node when its author synced.
func (w *world) judgeWork() {
	w.node.Look(func(v *graph.View) {
		for _, index := range v.Voids() {
			op := v.OpAt(index)
			why := v.Standing(op.ID)
			synced, isRemoval := w.basis[why.By]
			removal, _ := v.Op(why.By)
			if isRemoval && synced.managed[removal.Group] && why.Duel == nil && op.Action != authop.Keys && index < synced.length && !slices.Contains(synced.void, index) && !w.wasVoidByLaterNews(v, op, removal, synced) {
				w.fail("the %s %s by %s in %s stood on the node, and is %s by %s", op.Action, op.ID, op.Author, op.Group, why.Cause, why.By)
			}
		}
		for index := range v.Len() {
			if v.Standing(v.IDAt(index)).Cause == graph.Kept {
				w.tally["work kept"]++
			}
		}
		for _, e := range w.entries {
			op, held := v.Op(e.id)
			w.tally["entries"]++
			var q graph.Query
			if q.Time = w.now().Unix(); !held || op.Stands || !v.Holds(e.doc, e.author.Device(), kith.Write, q) {
				continue
			}
			why := v.Standing(e.id)
			for why.Cause == graph.RestsOnVoid {
				why = v.Standing(why.Grant)
			}
			if w.wasLetBack(v.Explain(e.doc, e.author.Device(), q), why.By) {
				w.tally["void, and its author was let back later"]++
			} else {
				w.tally["void, though its author may write"]++
				w.Logf("%s by %s needs a vouch: %s, %s", e.text, e.author, why.Cause, why.By.Short())
			}
		}
	})
}

// wasVoidByLaterNews reports whether a remover had heard, since it synced, of
// another removal that made an op void. Then the op was not its to keep.
func (w *world) wasVoidByLaterNews(node *graph.View, op, removal graph.OpInfo, synced moment) (void bool) {
	d := w.devices[slices.IndexFunc(w.devices, func(d *device) bool { return d.Device() == removal.Author })]
	var previous kith.OpID
	d.Look(func(v *graph.View) {
		index, _ := v.Index(removal.ID)
		previous = v.IDAt(index - 1)
	})
	rig.Must(w, d.Inspect(d.Ctx, func(then *graph.View) error {
		why := then.Standing(op.ID)
		for why.Cause == graph.RestsOnVoid {
			why = then.Standing(why.Grant)
		}
		index, _ := node.Index(why.By)
		void = !why.Stands && index >= synced.length
		return nil
	}, kith.AsOfOp(previous)))
	return void
}

// wasLetBack reports whether a writer may write only by grants whose authors knew
// of the removal. They let the writer back, and not what it wrote while it was out.
func (w *world) wasLetBack(rights graph.Explanation, removal kith.OpID) bool {
	i := slices.IndexFunc(w.acts, func(a *act) bool { return a.op == removal })
	return i >= 0 && !slices.ContainsFunc(rights.Routes, func(route graph.Route) bool {
		return route.Rights.Has(kith.Write) && !slices.ContainsFunc(route.Steps, func(step graph.Step) bool {
			return slices.ContainsFunc(w.acts, func(a *act) bool { return a.op == step.Grant.ID && a.knew[w.acts[i]] })
		})
	})
}

// judgeRemovals checks that whoever was removed is still out, unless somebody let them back.
func (w *world) judgeRemovals() {
	w.meant(func(v *graph.View, q graph.Query) {
		for _, a := range w.acts {
			if _, arrived := v.Index(a.op); !arrived || !w.binding(a) {
				continue // It may have been lost with a device's disk.
			}
			allowed := a.rights
			for _, grant := range w.acts {
				if grant.kind <= lent && sameEdge(grant, a) && !a.knew[grant] {
					allowed |= grant.rights
				}
			}
			if member, _ := v.Member(a.group, a.subject, q); !allowed.Covers(member.Granted) {
				w.fail("%s has %s in %s, despite %s", a.subject, member.Granted, a.group, a.op)
			}
			w.tally["stayed out"]++
		}
	})
}

func (w *world) judgeAgreement() {
	for _, d := range w.devices {
		for _, group := range append(w.groups(), d.owner.id) {
			own, nodes := rig.Sure(d.Rights(d.Ctx, group, d.Device())), rig.Sure(w.node.Rights(d.Ctx, group, d.Device()))
			if own != nodes {
				w.fail("%s thinks that it has %s on %s, and the node says %s", d, own, group, nodes)
				w.tellDifferences(d)
			}
			w.tally["rights agreed"]++
		}
	}
}

// tellDifferences adds to the story the ops whose standing a device has wrong.
func (w *world) tellDifferences(d *device) {
	d.Look(func(own *graph.View) {
		w.node.Look(func(v *graph.View) {
			for index := range v.Len() {
				op := v.OpAt(index)
				if mine, held := own.Op(op.ID); op.Action.Log() == authop.AuthLog && held && mine.Stands != op.Stands {
					why, mineWhy := v.Standing(op.ID), own.Standing(op.ID)
					w.say("  the %s %s in %s: there %s by %s, here %s by %s", op.Action, op.ID, op.Group, why.Cause, why.By, mineWhy.Cause, mineWhy.By)
				}
			}
		})
	})
}

// opened returns the entries that a device can read.
func opened(d *device, doc kith.ID) map[kith.OpID]bool {
	open := map[kith.OpID]bool{}
	for entry, err := range d.Read(d.Ctx, doc) {
		open[entry.ID] = err == nil
	}
	return open
}

// judgeReading checks that an entry is closed to a reader only if no remaining member holds its key.
func (w *world) judgeReading() {
	for _, doc := range w.docs {
		var readers, members []*device
		w.meant(func(v *graph.View, q graph.Query) {
			for _, d := range w.devices {
				if rights := v.Rights(doc, d.Device(), q); rights.Has(kith.Read) {
					readers, members = append(readers, d), append(members, d)
				} else if rights.Has(kith.Write) {
					members = append(members, d)
				}
			}
		})
		opens := map[*device]map[kith.OpID]bool{}
		for _, d := range members {
			opens[d] = opened(d, doc)
		}
		for _, e := range w.entries {
			holder := slices.IndexFunc(members, func(d *device) bool {
				return opens[d][e.id] && (slices.Contains(readers, d) || d == e.author && w.hasWriterKeyOf(e))
			})
			for _, d := range readers {
				if opens[d][e.id] {
					w.tally["opened"]++
				} else if holder >= 0 {
					w.fail("%s cannot read %s, though %s can", d, e.text, members[holder])
				}
			}
		}
	}
}

// hasWriterKeyOf reports whether an entry was posted without the right to read.
// A reader's key can be passed on only by a reader.
func (w *world) hasWriterKeyOf(e *entry) bool {
	conveyed := kith.Manager
	for _, id := range e.author.OpInfo(e.id).Route {
		conveyed &= e.author.OpInfo(id).Rights
	}
	return !conveyed.Has(kith.Read) && !rig.Sure(e.author.Check(e.author.Ctx, e.doc, e.author.Device(), kith.Read, kith.AsOfOp(e.id)))
}

// judgeSecrecy gives each device every op ever made, and looks at what it can open.
func (w *world) judgeSecrecy() {
	all := w.node.Encoded()
	mayOpen := map[*entry]map[kith.ID]bool{}
	for _, e := range w.entries {
		mayOpen[e] = w.mayOpen(e)
	}
	for _, d := range w.devices {
		var lacking [][]byte
		w.node.Look(func(v *graph.View) {
			for index, op := range all {
				if !d.Has(v.IDAt(index)) {
					lacking = append(lacking, op)
				}
			}
		})
		rig.Sure(d.Ingest(d.Ctx, "a leak", lacking))
		opens := map[kith.ID]map[kith.OpID]bool{}
		for _, doc := range w.docs {
			opens[doc] = opened(d, doc)
		}
		for _, e := range w.entries {
			if mayOpen[e][d.Device()] || e.author == d || e.byLink[d] {
				continue
			}
			if w.tally["shut out"]++; opens[e.doc][e.id] {
				w.fail("%s opens %s, whose writer knew that it was out", d, e.text)
			}
		}
	}
}
