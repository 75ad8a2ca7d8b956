package model

import "slices"

// Question is all that rule 7 needs to know besides the agent.
type Question struct {
	Target  string
	Context Context
	Granted bool // leave consent out
}

// Consent is the most that the subject accepts in the group.
func (d *Outcome) Consent(group, subject string) Rights {
	consents := d.Where(func(o *Op) bool {
		return o.Do == "consent" && o.In == group && o.Subject == subject && d.Stands(o)
	})
	rights := everything
	for _, consent := range Newest(consents) {
		rights &= consent.Rights
	}
	return rights
}

// Left is what is left of a grant.
func (d *Outcome) Left(grant *Op, q Question) Rights {
	parts := []*Op{grant}
	if grant.Do == "delegate" {
		parts = slices.Concat(grant.Path, parts)
	}
	rights := everything
	for _, g := range parts {
		if !d.Stands(g) || g.Scope != "" && g.Scope != q.Target || !q.Context.passes(g.Caveats) {
			return 0
		}
		rights &= g.Rights
		for _, removal := range d.only(stands, d.HitBy[g]) {
			rights &= removal.Keep
		}
		if !q.Granted {
			rights &= d.Consent(g.In, g.Subject)
		}
	}
	return rights
}

// Holders maps each agent that holds anything on the target, itself included, to what it holds.
func (d *Outcome) Holders(q Question) map[string]Rights {
	grants := d.Where((*Op).IsGrant)
	left := make([]Rights, len(grants))
	for i, grant := range grants {
		left[i] = d.Left(grant, q)
	}
	held := map[string]Rights{q.Target: everything}
	for grew := true; grew; {
		grew = false
		for i, grant := range grants {
			if passed := held[grant.In] & left[i]; !Covers(held[grant.Subject], passed) {
				held[grant.Subject] |= passed
				grew = true
			}
		}
	}
	return held
}

// Heads lists the newest standing ops of a log.
func (d *Outcome) Heads(group string, log int) []*Op {
	return Newest(d.Where(func(o *Op) bool { return o.In == group && o.Log == log && d.Stands(o) }))
}
