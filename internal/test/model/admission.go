package model

import (
	"maps"
	"slices"

	"github.com/kith/kith/internal/cli/scenario"
)

// Verdict is the result of rule 3.
type Verdict string

// A rejection's verdict is instead the number of the condition that failed, such as "3.4".
const (
	Admitted Verdict = "admitted"
	Waits    Verdict = "waits"
)

const MaxPath = 256

// Dependencies names the ops that op waits for.
func Dependencies(op scenario.Op) []string {
	names := slices.Concat(op.After, op.Route, op.Heads, op.Ops)
	if op.Grant != "" {
		names = append(names, op.Grant)
	}
	return names
}

// Offer judges an op by rule 3 and holds on to it if it is admitted.
func (m *Model) Offer(op scenario.Op, id string) Verdict {
	if slices.Contains(m.Resolve(Dependencies(op)), nil) {
		return Waits
	}
	o := &Op{Op: op, ID: id, Past: map[*Op]bool{}}
	switch {
	case op.Do == "keys":
		o.Log = KeyLog
	case op.Do == "write", slices.ContainsFunc(m.Resolve(op.Ops), func(v *Op) bool { return v.Do == "write" }):
		o.Log = ContentLog
	}
	for _, p := range m.Resolve(op.After) {
		o.Past[p] = true
		maps.Copy(o.Past, p.Past)
		o.Depth = max(o.Depth, p.Depth+1)
	}
	switch {
	case !m.formIsRight(o):
		return "3.1"
	case !m.referencesAreRight(o):
		return "3.2"
	case !m.fieldsAreRight(o):
		return "3.6"
	case !m.routeLeads(o) && !m.needsNoRoute(o):
		return "3.3"
	}
	for _, grant := range m.Resolve(op.Route) {
		if grant.Do == "delegate" {
			o.Path = append(o.Path, grant.Path...)
		}
		o.Path = append(o.Path, grant)
	}
	o.Need = m.need(o)
	if !m.pathSuffices(o) {
		return "3.4"
	}
	m.Ops = append(m.Ops, o)
	m.byName[op.Name] = o
	return Admitted
}

// formIsRight is rule 3.1.
func (m *Model) formIsRight(o *Op) bool {
	switch {
	case !All(o.Caveats, wellFormed):
		return false
	case o.Do == "init":
		return o.By == o.In && len(o.After) == 0 && len(o.Route) == 0
	case o.Log == AuthLog:
		return len(o.After) > 0
	}
	founds := func(p *Op) bool { return p.Do == "init" && (p.Kind == "document" || o.Log == KeyLog) }
	heads := m.Resolve(o.Heads)
	return All(heads, func(h *Op) bool { return h.In == o.In && h.Log == AuthLog }) &&
		slices.ContainsFunc(heads, func(h *Op) bool { return founds(h) || m.anyInPast(h, founds) })
}

// referencesAreRight is rule 3.2.
func (m *Model) referencesAreRight(o *Op) bool {
	inPast := func(p *Op) bool { return o.Past[p] }
	switch {
	case !All(m.Resolve(o.After), o.SharesLog), !All(m.Resolve(o.Ops), inPast):
		return false
	case o.Do == "revoke" && !inPast(m.Op(o.Grant)):
		return false
	case o.Log == AuthLog && !All(m.Resolve(o.Route), func(g *Op) bool { return g.In != o.In || inPast(g) }):
		return false
	}
	return !o.IsGrant() || All(m.Resolve(o.Heads), func(h *Op) bool { return h.In == o.Subject && h.Log == AuthLog })
}

func (o *Op) target() string {
	if o.Do == "consent" {
		return o.Subject
	}
	return o.In
}

// routeLeads is rule 3.3.
func (m *Model) routeLeads(o *Op) bool {
	at := o.target()
	for _, grant := range m.Resolve(o.Route) {
		if !grant.IsGrant() || grant.In != at {
			return false
		}
		at = grant.Subject
	}
	return at == o.By
}

func Conveyed(path []*Op) Rights {
	rights := everything
	for _, grant := range path {
		rights &= grant.Rights
	}
	return rights
}

func (m *Model) need(o *Op) Rights {
	switch o.Do {
	case "init":
		return 0
	case "add":
		if Covers(Conveyed(o.Path), manage) {
			return manage
		}
		return o.Rights | admit
	case "delegate":
		return o.Rights
	case "write":
		return write
	case "keys":
		return read
	case "vouch":
		var need Rights
		for _, vouched := range m.Resolve(o.Ops) {
			need |= vouched.Need
		}
		return need
	}
	return manage
}

// pathSuffices is rule 3.4.
func (m *Model) pathSuffices(o *Op) bool {
	if len(o.Path) > MaxPath || !Covers(Conveyed(o.Path), o.Need) {
		return false
	}
	scopedIfAdd := func(p *Op) bool { return p.Do != "add" || p.Scope == p.In }
	return All(o.Path, func(grant *Op) bool {
		if grant.Scope != "" && (grant.Scope != o.target() || !scopedIfAdd(o) || !All(m.Resolve(o.Ops), scopedIfAdd)) {
			return false
		}
		return m.caveatsAllow(o, grant.Caveats)
	})
}

func (m *Model) caveatsAllow(o *Op, caveats []any) bool {
	switch {
	case o.Do == "delegate":
		return true
	case o.Do == "add":
		return Context{Time: o.Time}.passes(caveats)
	case o.Do == "write":
		return Context{Time: o.Time, Values: o.Context}.passes(caveats)
	case o.Do == "keys":
		return Context{Time: o.Time, TimeOnly: true}.passes(caveats)
	case o.Log == ContentLog:
		return All(m.Resolve(o.Ops), func(w *Op) bool { return Context{Time: o.Time, Values: w.Context}.passes(caveats) })
	}
	return len(caveats) == 0
}

// needsNoRoute is rule 3.5.
func (m *Model) needsNoRoute(o *Op) bool {
	switch {
	case len(o.Route) > 0:
		return false
	case o.Do == "revoke":
		grant := m.Op(o.Grant)
		return grant.Do == "delegate" && grant.By == o.By && o.By != anyone
	case o.Do == "vouch":
		return All(m.Resolve(o.Ops), (*Op).IsRemoval) &&
			m.anyInPast(o, func(p *Op) bool { return p.Do == "init" && p.Witness == o.By })
	}
	return false
}

// fieldsAreRight is rule 3.6.
func (m *Model) fieldsAreRight(o *Op) bool {
	switch {
	case o.IsGrant():
		return o.Rights != 0 && valid(o.Rights) && (o.Rights&manage == 0 || len(o.Caveats) == 0) && o.Subject != o.In
	case o.IsRemoval():
		return valid(o.Keep) && o.Keep&manage == 0 && (o.Do == "remove" || m.Op(o.Grant).IsGrant())
	case o.Do == "vouch":
		return len(o.Ops) > 0 && All(m.Resolve(o.Ops), func(v *Op) bool { return v.Do == "add" || v.IsRemoval() || v.Do == "write" })
	case o.Do == "consent":
		return valid(o.Rights) && o.Subject != anyone && m.sawGrantToSubject(o)
	}
	return true
}

func (m *Model) sawGrantToSubject(o *Op) bool {
	return m.anyInPast(o, func(p *Op) bool { return p.IsGrant() && p.Subject == o.Subject })
}
