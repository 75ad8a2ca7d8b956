package model

import (
	"cmp"
	"slices"
)

// Hits is the first half of rule 4.
func (m *Model) Hits(removal, grant *Op) bool {
	switch {
	case removal.Do == "revoke":
		return removal.Grant == grant.Name
	case removal.Do != "remove" || removal.In != grant.In || removal.Subject != grant.Subject:
		return false
	case removal.Ban:
		return grant.Do != "add" || grant.Need != manage || !grant.Past[removal]
	}
	return !grant.Past[removal] && m.sawGrantToSubject(removal)
}

// Keeps is the second half of rule 4.
func (m *Model) Keeps(removal, o *Op) bool {
	switch {
	case slices.Contains(removal.Drop, o.Name):
		return false
	case removal.SharesLog(o):
		return removal.Past[o]
	}
	return slices.ContainsFunc(m.Resolve(removal.Locks[o.In]), func(head *Op) bool {
		return head != nil && (head == o || head.Past[o])
	})
}

type state int

const (
	undecided state = iota
	stands
	void
)

// Outcome is the standing of every op that the model held when it was decided.
type Outcome struct {
	*Model
	state   map[*Op]state
	HitBy   map[*Op][]*Op
	Vouches map[*Op][]*Op
	struck  map[*Op]bool

	// Knots holds each knot as it was when one of its ops was struck.
	Knots [][]*Op
}

// Stands reports whether the admitted op stands.
func (d *Outcome) Stands(o *Op) bool { return d.state[o] == stands }

// Struck reports whether the op was struck in a duel.
func (d *Outcome) Struck(o *Op) bool { return d.struck[o] }

// Carried reports whether the op stands only because of a vouch.
func (d *Outcome) Carried(o *Op) bool { return d.Stands(o) && !d.walk(o).mayStand }

// Decide works out rules 5 and 6 from nothing.
func (m *Model) Decide() *Outcome {
	d := &Outcome{Model: m.Clone(), state: map[*Op]state{}, HitBy: map[*Op][]*Op{}, Vouches: map[*Op][]*Op{}, struck: map[*Op]bool{}}
	for _, o := range m.Ops {
		if o.IsGrant() {
			d.HitBy[o] = m.Where(func(r *Op) bool { return m.Hits(r, o) })
		}
		for _, vouched := range m.Resolve(o.Ops) {
			d.Vouches[vouched] = append(d.Vouches[vouched], o)
		}
	}
	for {
		waits := d.settle()
		if len(waits) == 0 {
			return d
		}
		knot := d.findKnot(waits)
		d.Knots = append(d.Knots, knot)
		unstruck := filter(knot, func(o *Op) bool { return !d.struck[o] })
		d.struck[slices.MaxFunc(unstruck, d.compareWeakness)] = true
	}
}

// settle decides all that can be decided, and returns what each remaining op waits on.
func (d *Outcome) settle() map[*Op][]*Op {
	for {
		waits, progress := map[*Op][]*Op{}, false
		for _, o := range d.Ops {
			if d.state[o] != undecided {
				continue
			}
			w, openVouches := d.walk(o), d.only(undecided, d.Vouches[o])
			switch {
			case !w.mayBeVoid || len(d.only(stands, d.Vouches[o])) > 0:
				d.state[o], progress = stands, true
			case !w.mayStand && len(openVouches) == 0:
				d.state[o], progress = void, true
			case !w.mayStand:
				waits[o] = openVouches
			default:
				waits[o] = append(openVouches, w.met...)
			}
		}
		if !progress {
			return waits
		}
	}
}

func (d *Outcome) only(s state, ops []*Op) []*Op {
	return filter(ops, func(o *Op) bool { return d.state[o] == s })
}

type walk struct {
	mayStand, mayBeVoid bool
	met, contested      []*Op
}

func (d *Outcome) walk(o *Op) (w walk) {
	if d.struck[o] {
		return walk{mayBeVoid: true}
	}
	keeps := func(cut *Op) bool { return d.Keeps(cut, o) }
	for _, grant := range o.Path {
		cuts := filter(d.HitBy[grant], func(r *Op) bool { return r != o && d.state[r] != void && !Covers(r.Keep, o.Need) })
		standingCuts := d.only(stands, cuts)
		if d.state[grant] == void || !All(standingCuts, keeps) {
			w.mayBeVoid = true
			return w
		}
		if d.state[grant] == undecided {
			w.mayBeVoid = true
		}
		for _, cut := range cuts {
			if keeps(cut) {
				w.mayStand = true
			} else {
				w.mayBeVoid = true
			}
		}
		if met := d.only(undecided, append(cuts, grant)); len(met) > 0 {
			w.met = append(w.met, met...)
			w.contested = append(w.contested, grant)
		}
		if len(standingCuts) > 0 {
			return w
		}
	}
	w.mayStand = true
	return w
}

// findKnot returns the smallest set of the form "an op and all that it waits on".
// Nothing leads out of such a set, and being smallest it has no such set inside it.
func (d *Outcome) findKnot(waits map[*Op][]*Op) []*Op {
	var knot []*Op
	for _, o := range d.only(undecided, d.Ops) {
		reached, seen := []*Op{o}, map[*Op]bool{o: true}
		for i := 0; i < len(reached); i++ {
			for _, next := range waits[reached[i]] {
				if !seen[next] {
					reached, seen[next] = append(reached, next), true
				}
			}
		}
		if knot == nil || len(reached) < len(knot) {
			knot = reached
		}
	}
	return knot
}

func CompareDepthAndID(a, b *Op) int {
	return cmp.Or(cmp.Compare(a.Depth, b.Depth), cmp.Compare(a.ID, b.ID))
}

// Seniority returns the grant whose depth and id are this grant's seniority.
func (m *Model) Seniority(grant *Op) *Op {
	return slices.MinFunc(m.Where(func(o *Op) bool {
		return o == grant || grant.Do == "add" && grant.Past[o] && o.Do == "add" && o.Subject == grant.Subject && o.Need == manage
	}), CompareDepthAndID)
}

func (d *Outcome) compareWeakness(a, b *Op) int {
	return cmp.Or(CompareDepthAndID(d.MostJunior(d.walk(a).contested), d.MostJunior(d.walk(b).contested)), CompareDepthAndID(a, b))
}

// mostJunior returns the highest of the grants' seniorities, or one lower than any.
func (m *Model) MostJunior(grants []*Op) *Op {
	junior := &Op{Depth: -1}
	for _, grant := range grants {
		if seniority := m.Seniority(grant); CompareDepthAndID(seniority, junior) > 0 {
			junior = seniority
		}
	}
	return junior
}
