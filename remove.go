package kith

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
)

type removalTerms struct {
	graph.RemovalOptions
	keep                                    Rights
	ban, cascade, force, dryRun, closeLinks bool
}

// A RemoveOption changes what a remove or a revoke does.
type RemoveOption func(*removalTerms)

// Keep cuts the grants down to these rights, rather than to none. A manager
// demoted this way cannot use admit: add it again for that.
func Keep(rights Rights) RemoveOption { return func(t *removalTerms) { t.keep = rights } }

// Ban also cuts every later grant to the agent, until a manager adds it.
func Ban() RemoveOption { return func(t *removalTerms) { t.ban = true } }

// Undo voids these ops of the removed agent. Its other work stays.
func Undo(ops ...OpID) RemoveOption {
	return func(t *removalTerms) { t.Undo = append(t.Undo, ops...) }
}

// Cascade also revokes the adds that the agent made, and those that their
// members made, wherever the signer may.
func Cascade() RemoveOption { return func(t *removalTerms) { t.cascade = true } }

// CloseLinks also revokes the links that the agent came by, so that it cannot
// use them to come back. Others who joined by them stay.
func CloseLinks() RemoveOption { return func(t *removalTerms) { t.closeLinks = true } }

// Contest answers the signer's own removal by removing its author. Seniority
// decides: see [Removal.Stands].
func Contest() RemoveOption { return func(t *removalTerms) { t.Contest = true } }

// Force allows removing the last manager, and removing an agent whose grants
// are all cut or void already.
func Force() RemoveOption { return func(t *removalTerms) { t.force = true } }

// DryRun reports what the removal would do, and stores nothing.
func DryRun() RemoveOption { return func(t *removalTerms) { t.dryRun = true } }

// A Removal says what a remove or a revoke did.
type Removal struct {
	// Op is the removal itself, and zero after a dry run.
	Op OpID `json:"op,omitzero"`
	// Stands is false for a contest that lost.
	Stands bool `json:"stands"`
	// Changes says who loses what, and after a contest, who regains what.
	Changes []graph.Change `json:"changes"`
	// Flips lists earlier ops that turn void or stand again.
	Flips []graph.Flip `json:"flips"`
	// Remaining holds the routes from the group that the agent still has.
	Remaining []graph.Route `json:"remaining"`
	// Cascaded lists the adds that were revoked too.
	Cascaded []OpID `json:"cascaded,omitempty"`
	// Skipped lists the adds that should have been revoked, and the agent's
	// removals that should have been repeated, in groups that the signer does not manage.
	Skipped []OpID `json:"skipped,omitempty"`
	// ClosedLinks lists the grants of the links that [CloseLinks] revoked.
	ClosedLinks []OpID `json:"closed_links,omitempty"`
	// LeftOpen lists what could still undo the removal, and what the group has lost by it.
	LeftOpen []LooseEnd `json:"left_open,omitempty"`
}

// Remove cuts all of a group's grants to a member. The member's work stays if
// this replica holds it and is void if not, so sync first where that is possible.
func (r *Replica) Remove(ctx context.Context, group, member ID, options ...RemoveOption) (Removal, error) {
	return batchOf(ctx, r, func(b *Batch) (Removal, error) { return b.Remove(group, member, options...) })
}

// Revoke is [Replica.Remove] for one grant. The author of a delegate can always revoke it.
func (r *Replica) Revoke(ctx context.Context, grant OpID, options ...RemoveOption) (Removal, error) {
	return batchOf(ctx, r, func(b *Batch) (Removal, error) { return b.Revoke(grant, options...) })
}

// Remove is [Replica.Remove] within the batch.
func (b *Batch) Remove(group, member ID, options ...RemoveOption) (Removal, error) {
	return b.removal(options, func(terms *removalTerms) (authop.Op, ID, error) {
		op := authop.Op{Action: authop.Remove, Group: group, Subject: member, Keep: terms.keep, Ban: terms.ban}
		if err := knownGroup(b.view(), group); err != nil {
			return op, member, err
		}
		if member == group || member.IsZero() {
			return op, member, fmt.Errorf("%w: name a member; a group's root cannot be removed", ErrInvalid)
		}
		entry, known := b.view().Member(group, member, b.query())
		if !terms.ban && len(entry.Grants) == 0 && (!known || !terms.actsOnFormerMembers()) {
			return op, member, notMember(group, member)
		}
		return op, member, nil
	})
}

// Revoke is [Replica.Revoke] within the batch.
func (b *Batch) Revoke(grant OpID, options ...RemoveOption) (Removal, error) {
	return b.removal(options, func(terms *removalTerms) (authop.Op, ID, error) {
		info, err := knownOp(b.view(), grant)
		switch {
		case err != nil:
		case !info.Action.IsGrant():
			err = fmt.Errorf("%w: op %s is a %s, not a grant", ErrInvalid, grant.Short(), info.Action)
		case terms.ban:
			err = fmt.Errorf("%w: a ban is of an agent, not of one grant", ErrInvalid)
		case info.Left == None && !terms.actsOnFormerMembers():
			err = fmt.Errorf("%w: nothing is left of grant %s", ErrNotMember, grant.Short())
		}
		return revokeOf(info, terms.keep), info.Subject, err
	})
}

// Leave is [Replica.Consent] to nothing, with a report of what that changes and
// leaves open. Until it is removed, the member can consent again.
func (r *Replica) Leave(ctx context.Context, group, member ID) (Removal, error) {
	return batchOf(ctx, r, func(b *Batch) (Removal, error) { return b.Leave(group, member) })
}

// Leave is [Replica.Leave] within the batch.
func (b *Batch) Leave(group, member ID) (Removal, error) {
	b.view()
	m, before := remover{Batch: b, terms: removalTerms{force: true}}, b.r.graph.Begin()
	var err error
	if m.result.Op, err = b.Consent(group, member, None); err != nil {
		return Removal{}, err
	}
	err = m.describe(group, member, before)
	// The member's own grants are what it has left, and no way in that it overlooked.
	m.result.Remaining = slices.DeleteFunc(m.result.Remaining, func(route graph.Route) bool { return len(route.Steps) == 1 })
	return m.result, err
}

func (t *removalTerms) actsOnFormerMembers() bool { return t.force || t.cascade || len(t.Undo) > 0 }

func revokeOf(grant graph.OpInfo, keep Rights) authop.Op {
	return authop.Op{Action: authop.Revoke, Group: grant.Group, Grant: grant.ID, Keep: keep}
}

var errDryRun = errors.New("dry run")

func (b *Batch) removal(options []RemoveOption, plan func(*removalTerms) (op authop.Op, subject ID, err error)) (Removal, error) {
	m := remover{Batch: b, done: map[OpID]bool{}}
	for _, option := range options {
		option(&m.terms)
	}
	if !m.terms.keep.Valid() || m.terms.keep.Has(Manage) {
		return Removal{}, fmt.Errorf("%w: a removal cannot keep %s", ErrInvalid, m.terms.keep)
	}
	err := b.try(func() error {
		op, subject, err := plan(&m.terms)
		if err != nil {
			return err
		}
		mark := b.r.graph.Begin()
		if err := m.run(op, mark); err != nil {
			return err
		}
		if err := m.closeLinks(); err != nil {
			return err
		}
		if err := m.describe(op.Group, subject, mark); err != nil || !m.terms.dryRun {
			return err
		}
		m.result.Op = OpID{}
		return errDryRun
	})
	if err != nil && !errors.Is(err, errDryRun) {
		return Removal{}, err
	}
	return m.result, nil
}

// describe fills in what the removal did, and refuses to orphan the group.
func (m *remover) describe(group, subject ID, since graph.Mark) error {
	view, q := m.view(), m.query()
	m.result.Stands = view.Standing(m.result.Op).Stands
	m.result.Changes = append([]graph.Change{}, m.r.graph.Changes(since, q)...)
	m.result.Flips = append([]graph.Flip{}, slices.DeleteFunc(m.r.graph.Flips(since), func(f graph.Flip) bool { return f.New })...)
	m.result.Remaining = []graph.Route{}
	ends := m.endFinder()
	removal, _ := view.Op(m.result.Op)
	ends.afterRemoval(removal)
	ends.afterChanges(m.result.Changes)
	m.result.LeftOpen = ends.found
	// Consent is the subject's to lift, so a route that it has declined is still left.
	q.Granted = true
	if view.Rights(group, subject, q) != None {
		m.result.Remaining = view.Explain(group, subject, q).Routes
	}
	lostManager := slices.ContainsFunc(m.result.Changes, func(c graph.Change) bool {
		return c.Target == group && c.Before.Has(Manage) && !c.After.Has(Manage)
	})
	if lostManager && !m.terms.force && !hasManager(view, group, m.r.Device(), q) {
		return fmt.Errorf("this %w of %s; only its recovery key, if there is one, could change it again", ErrLastManager, group)
	}
	return nil
}
