package directory

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync/atomic"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
)

// A plan is what the sources' answers ask of a mirror.
type plan struct {
	*Mirror
	steps  []step
	report Report

	listFailed   bool // a source, and not just an indexer, failed to list
	namesSkipped bool // there are ENS names, and no endpoint to resolve them
}

// A step sets the rights that the mirror gives one agent.
type step struct {
	id     agent.ID
	rights kith.Rights
	note   string
	cuts   bool
}

// A candidate is an agent that the mirror may have to add or remove.
type candidate struct {
	id agent.ID
	holding
	listedBy Source // empty if no list has it
	asked    bool
	answer   Answer
}

func (d *Directory) plan(ctx context.Context, branches []*branch, m *Mirror, roster []graph.Member) (*plan, error) {
	listing, err := d.list(ctx, branches, askAgain)
	if err != nil {
		return nil, err
	}
	p := &plan{Mirror: m, report: Report{Complete: listing.Complete}}
	p.addFailures(listing.Failures)
	p.listFailed = slices.ContainsFunc(listing.Failures, func(f Failure) bool { return f.Source != Indexer })
	p.namesSkipped = d.ens == nil && slices.ContainsFunc(branches, func(b *branch) bool { return len(b.ENSNames) > 0 })
	candidates := m.candidates(listing, roster)
	var timeouts atomic.Int32
	for _, round := range m.byUrgency(candidates) {
		inParallel(len(round), func(i int) {
			c := round[i]
			// Waiting out a dead source once for each member could take hours.
			if c.listedBy != Static && timeouts.Load() >= maxTimeouts {
				return
			}
			d.confirm(ctx, branches, m, c, listing.Complete)
			if !c.answer.Member && errors.Is(joinFailures(c.answer.Failures), context.DeadlineExceeded) {
				timeouts.Add(1)
			}
		})
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	for _, c := range candidates {
		p.addFailures(c.answer.Failures)
		if reason := p.decide(c); reason != "" {
			p.report.Skipped = append(p.report.Skipped, Skip{c.id, reason})
		}
	}
	return p, nil
}

func (m *Mirror) candidates(listing Listing, roster []graph.Member) []candidate {
	holdings := make(map[agent.ID]holding, len(roster))
	for _, member := range roster {
		holdings[member.Agent] = m.holdingOf(member)
	}
	var candidates []candidate
	seen := map[agent.ID]bool{{}: true, m.To: true}
	add := func(id agent.ID, listedBy Source) {
		if !seen[id] {
			seen[id] = true
			candidates = append(candidates, candidate{id: id, holding: holdings[id], listedBy: listedBy})
		}
	}
	for _, member := range listing.Members {
		add(member.ID, member.Source)
	}
	for _, id := range m.Candidates {
		add(id, "")
	}
	for _, member := range roster {
		if holdings[member.Agent].mirrored != kith.None {
			add(member.Agent, "")
		}
	}
	return candidates
}

// byUrgency orders the questions for a source that may not answer them all:
// members whom no list has any more, then those to add, then the rest. Each
// round is shuffled, so that it is not the same ones who go unasked in every run.
func (m *Mirror) byUrgency(candidates []candidate) [][]*candidate {
	var unlisted, newcomers, rest []*candidate
	for _, i := range rand.Perm(len(candidates)) {
		switch c := &candidates[i]; {
		case c.listedBy == "" && c.mirrored != kith.None:
			unlisted = append(unlisted, c)
		case c.lacks(m.Rights):
			newcomers = append(newcomers, c)
		default:
			rest = append(rest, c)
		}
	}
	return [][]*candidate{unlisted, newcomers, rest}
}

// confirm asks the sources about a candidate. A cached answer will do only if
// it agrees with the list and changes nothing.
func (d *Directory) confirm(ctx context.Context, branches []*branch, m *Mirror, c *candidate, complete bool) {
	changes := func(member bool) bool {
		if member {
			return c.lacks(m.Rights) || !m.Rights.Covers(c.mirrored)
		}
		return c.mirrored != kith.None
	}
	fresh := freshness(changes(c.listedBy != "" || !complete))
	answer, err := d.check(ctx, branches, c.id, fresh)
	if err == nil && fresh == cachedOK && len(answer.Failures) == 0 && changes(answer.Member) {
		answer, err = d.check(ctx, branches, c.id, askAgain)
	}
	c.answer, c.asked = answer, err == nil
}

// decide plans the candidate's step, or says why it is skipped.
func (p *plan) decide(c candidate) (skipped string) {
	if c.answer.Member {
		return p.admit(c)
	}
	unsure := !c.asked || len(c.answer.Failures) > 0
	switch {
	case c.mirrored == kith.None && !c.lacks(p.Rights):
		return ""
	case c.mirrored == kith.None && unsure:
		return "not added while a source fails"
	case c.mirrored == kith.None:
		return "the source does not confirm it"
	case unsure || p.listFailed:
		return "not removed while a source fails"
	case c.byName && p.namesSkipped:
		return "not removed while ENS names cannot be resolved"
	}
	p.steps = append(p.steps, step{id: c.id, cuts: true})
	return ""
}

func (p *plan) admit(c candidate) (skipped string) {
	s := step{id: c.id, rights: p.Rights, note: notePrefix + p.Label, cuts: !p.Rights.Covers(c.mirrored)}
	if c.answer.Source == ENS {
		s.note = ensNotePrefix + p.Label
	}
	switch {
	case c.id == agent.Anyone().ID():
		return "everyone holds this key, so adding it would make the group public"
	case s.cuts || c.lacks(p.Rights):
		p.steps = append(p.steps, s)
	case c.banned:
		return "it is banned"
	}
	return ""
}

// addFailures keeps the first failure of each source.
func (p *plan) addFailures(failures []Failure) {
	for _, failure := range failures {
		same := func(f Failure) bool { return f.Group == failure.Group && f.Source == failure.Source }
		if !slices.ContainsFunc(p.report.Failures, same) {
			p.report.Failures = append(p.report.Failures, failure)
		}
	}
}
