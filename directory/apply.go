package directory

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
)

// A Mirror says which group of the file to copy, and where to.
type Mirror struct {
	From   string
	To     agent.ID // zero to create a group
	Rights kith.Rights
	// Label marks the grants that this mirror makes, and so the only ones that
	// it will cut. It defaults to From. Two files that mirror a group of the
	// same name into one target need different labels.
	Label string
	// Candidates are asked about too, for sources that cannot list.
	Candidates []agent.ID
	DryRun     bool
	// BeforeRemoval, if set, runs once before any grant is cut. Sync here: a
	// removal voids the work that it has not seen.
	BeforeRemoval func(context.Context)
}

// A Report says what [Directory.Apply] did, or would do.
type Report struct {
	Group   agent.ID // zero after a dry run that would create it
	Changes []Change
	// Skipped are those that were not added or not removed, though a list suggested it.
	Skipped  []Skip
	Complete bool // as in [Listing]
	Failures []Failure
}

// A Change is in the rights that the mirror's own grants give an agent.
type Change struct {
	Agent         agent.ID
	Before, After kith.Rights
	// Remaining is what the agent still holds by other routes, once After is none.
	Remaining kith.Rights
}

// A Skip is an agent that was left as it is, and why.
type Skip struct {
	Agent  agent.ID
	Reason string
}

// The note of a mirror's grant is one of these and then its label.
const (
	notePrefix    = "directory:"
	ensNotePrefix = "directory-ens:" // for an address that a name led to
)

var errDryRun = errors.New("dry run")

// Apply makes a Kith group match a group of the file, in one atomic batch of
// ops that the replica signs.
//
// It adds an agent only once a source has confirmed it, and never one that is
// banned. It cuts only grants with its own label, and only when every source
// has said no: while one fails, nobody is removed on its account. No change
// rests on a cached answer. It waits up to two minutes for sources that limit
// the rate of requests, and asks first about those who may have left.
func (d *Directory) Apply(ctx context.Context, replica *kith.Replica, m Mirror) (Report, error) {
	g, err := d.find(m.From)
	if err != nil {
		return Report{}, err
	}
	if m.Rights == kith.None || !m.Rights.Valid() {
		return Report{}, fmt.Errorf("%w: a mirror cannot grant %s", kith.ErrInvalid, m.Rights)
	}
	if m.Label = cmp.Or(m.Label, m.From); len(m.Label) > maxGroupName {
		return Report{}, fmt.Errorf("%w: the label is longer than %d bytes", kith.ErrInvalid, maxGroupName)
	}
	var roster []graph.Member
	if !m.To.IsZero() {
		if roster, err = replica.Roster(ctx, m.To); err != nil {
			return Report{}, err
		}
	}
	// The sources are asked first, so that a slow one holds no lock on the replica.
	p, err := d.patientUntil(time.Now().Add(maxApplyWait)).plan(ctx, g.branches(), &m, roster)
	if err != nil {
		return Report{}, err
	}
	report := p.report
	report.Group = m.To
	if len(p.steps) == 0 && !m.To.IsZero() {
		return report, nil
	}
	if m.BeforeRemoval != nil && !m.DryRun && slices.ContainsFunc(p.steps, func(s step) bool { return s.cuts }) {
		m.BeforeRemoval(ctx)
	}
	// Whoever signs goes last, as it may be cutting its own authority.
	isSigner := func(s step) bool { return s.id == replica.Self() || s.id == replica.Device() }
	steps := slices.Concat(
		slices.DeleteFunc(slices.Clone(p.steps), isSigner),
		slices.DeleteFunc(p.steps, func(s step) bool { return !isSigner(s) }))
	err = replica.Batch(ctx, func(b *kith.Batch) error { return m.carryOut(b, steps, &report) })
	if errors.Is(err, errDryRun) {
		report.Group = m.To
	} else if err != nil {
		return Report{}, err
	}
	return report, nil
}

func (m *Mirror) carryOut(b *kith.Batch, steps []step, report *Report) (err error) {
	if report.Group.IsZero() {
		if report.Group, err = b.Create(); err != nil {
			return err
		}
	}
	for _, s := range steps {
		change, err := m.match(b, report.Group, s)
		if errors.Is(err, kith.ErrLastManager) {
			report.Skipped = append(report.Skipped, Skip{s.id, "it is the last manager"})
		} else if err != nil {
			return err
		}
		if change.Before != change.After {
			report.Changes = append(report.Changes, change)
		}
	}
	if m.DryRun {
		return errDryRun
	}
	return nil
}

// match brings one agent to the step's rights. It reads the grants afresh, as
// they may have changed while the sources were asked.
func (m *Mirror) match(b *kith.Batch, group agent.ID, s step) (Change, error) {
	read := func() holding {
		member, _ := b.View().Member(group, s.id, graph.Query{})
		return m.holdingOf(member)
	}
	held := read()
	change := Change{Agent: s.id, Before: held.mirrored, After: held.mirrored}
	for _, grant := range held.grants {
		if s.rights.Covers(grant.Left) {
			continue
		}
		// Keeping what stays leaves the member's unseen work standing.
		keep := grant.Left & s.rights
		if grant.Left.Has(kith.Manage) {
			keep &= kith.Writer // a manager's grant cannot be cut down to admit
		}
		removal, err := b.Revoke(grant.ID, kith.Keep(keep))
		if err != nil {
			return change, err
		}
		if change.Remaining = kith.None; s.rights == kith.None {
			for _, route := range removal.Remaining {
				change.Remaining |= route.Rights
			}
		}
	}
	if read().lacks(s.rights) {
		if _, err := b.Add(group, s.id, s.rights, kith.Note(s.note)); err != nil {
			return change, err
		}
	}
	change.After = read().mirrored
	return change, nil
}

// A holding is an agent's direct grants in the target, as a mirror sees them.
type holding struct {
	grants   []graph.OpInfo // the mirror's own
	mirrored kith.Rights    // what is left of those
	lasting  kith.Rights    // from any add that has no scope, expiry or other caveat
	byName   bool
	banned   bool
}

func (m *Mirror) holdingOf(member graph.Member) holding {
	h := holding{banned: member.Banned}
	for _, grant := range member.Grants {
		if grant.Action != authop.Add {
			continue
		}
		if grant.Scope.IsZero() && len(grant.Caveats) == 0 {
			h.lasting |= grant.Left
		}
		if byName := grant.Note == ensNotePrefix+m.Label; byName || grant.Note == notePrefix+m.Label {
			h.grants, h.mirrored, h.byName = append(h.grants, grant), h.mirrored|grant.Left, h.byName || byName
		}
	}
	return h
}

// lacks is false for the banned, since a manager's add would lift the ban.
func (h holding) lacks(rights kith.Rights) bool { return !h.banned && !h.lasting.Covers(rights) }
