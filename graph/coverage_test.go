package graph_test

import (
	"maps"
	"slices"
	"testing"

	"github.com/kith/kith/internal/test/model"
)

// features lists the rules that a history puts to work.
func features(h *history) map[string]bool {
	m, found := model.New(), map[string]bool{}
	note := func(feature string, present bool) { found[feature] = found[feature] || present }
	verdicts := map[model.Verdict]bool{}
	awaited := map[string]bool{}
	var halfway *model.Outcome
	for i, op := range h.delivery() {
		var before *model.Outcome
		if i == len(h.ops)/2 {
			halfway = m.Decide()
		}
		if awaited[op.Name] && op.Do != "vouch" && op.Do != "remove" && op.Do != "revoke" {
			before = m.Decide()
		}
		verdicts[m.Offer(op, h.cast.ID(op.Name).String())] = true
		note("a lock's head that comes late and revives an op", before != nil && len(revived(before, m.Decide())) > 0)
		for _, name := range op.References() {
			awaited[name] = true
		}
	}
	for _, verdict := range []model.Verdict{"3.1", "3.2", "3.3", "3.4", "3.6"} {
		note("rejection by "+string(verdict), verdicts[verdict])
	}
	d := m.Decide()
	note("a void op that stands again", len(revived(halfway, d)) > 0)
	note("a void removal that stands again", slices.ContainsFunc(revived(halfway, d), (*model.Op).IsRemoval))
	note("a knot", len(d.Knots) > 0)
	note("three strikes or more", len(d.Knots) >= 3)
	for _, knot := range d.Knots {
		note("a knot of four ops or more", len(knot) >= 4)
		note("a knot across groups", slices.ContainsFunc(knot, func(o *model.Op) bool { return o.In != knot[0].In }))
		note("a knot with a vouch in it", slices.ContainsFunc(knot, func(o *model.Op) bool { return o.Do == "vouch" }))
		note("a knot with a grant in it", slices.ContainsFunc(knot, (*model.Op).IsGrant))
		note("a knot with inherited seniority", slices.ContainsFunc(knot, func(o *model.Op) bool {
			return slices.ContainsFunc(o.Path, func(grant *model.Op) bool { return m.Seniority(grant) != grant })
		}))
	}
	for _, o := range m.Ops {
		note("a standing "+o.Do, d.Stands(o))
		note("a struck op that a vouch carries", d.Struck(o) && d.Stands(o))
		note("a write that a vouch carries", d.Carried(o) && o.Do == "write")
		note("an auth op that a vouch carries", d.Carried(o) && o.Log == model.AuthLog)
		note("a witness's vouch", o.Do == "vouch" && len(o.Route) == 0 && o.By != o.In)
		note("a revoke without a route", o.Do == "revoke" && len(o.Route) == 0 && o.By != o.In)
		note("an add that needs admit", o.Do == "add" && o.Need != manage)
		note("a cycle of groups", o.IsGrant() && slices.Contains(m.Below(o.Subject), o.In))
		note("a consent that limits", o.IsGrant() && d.Consent(o.In, o.Subject) != everything)
		if o.Do != "init" {
			note("a void "+o.Do, !d.Stands(o))
		}
		for _, grant := range o.Path {
			note("a path with a scope", grant.Scope != "")
			note("a path with a caveat", len(grant.Caveats) > 0)
			note("a path with a delegate", grant.Do == "delegate")
			cuts := slices.DeleteFunc(slices.Clone(d.HitBy[grant]), func(cut *model.Op) bool { return !d.Stands(cut) })
			for _, cut := range cuts {
				note("a removal of its own author", cut == o)
				note("a keep that covers the need", cut.Keep != 0 && model.Covers(cut.Keep, o.Need))
				note("a ban on a later grant", cut.Ban && grant.Past[cut])
				note("an op kept by a lock", !cut.SharesLog(o) && m.Keeps(cut, o) && d.Stands(o))
				note("a dropped op", slices.Contains(cut.Drop, o.Name))
				note("an op kept by a carried lock", !cut.SharesLog(o) && m.Keeps(cut, o) &&
					slices.ContainsFunc(cuts, func(earlier *model.Op) bool { return cut.Past[earlier] && m.Keeps(earlier, o) }))
			}
		}
	}
	return found
}

func revived(before, after *model.Outcome) []*model.Op {
	return before.Where(func(o *model.Op) bool { return !before.Stands(o) && after.Stands(o) })
}

// A generator that stopped reaching a rule would leave the other tests passing in vain.
func TestHistoriesReachEveryRule(t *testing.T) {
	const atLeast = 3
	counts := map[string]int{}
	for seed := range uint64(quickHistories) {
		for feature, present := range features(newHistory(seed)) {
			count := counts[feature]
			if present {
				count++
			}
			counts[feature] = count
		}
	}
	if len(counts) != wantFeatures {
		t.Errorf("looked for %d features, want %d", len(counts), wantFeatures)
	}
	for _, feature := range slices.Sorted(maps.Keys(counts)) {
		t.Logf("%4d of %d histories have %s", counts[feature], quickHistories, feature)
		if counts[feature] < atLeast {
			t.Errorf("too few histories have %s", feature)
		}
	}
}

const wantFeatures = 49
