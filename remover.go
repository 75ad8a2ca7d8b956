package kith

import (
	"errors"
	"slices"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
)

// A remover signs a removal and all that must go with it (rules, section 8).
type remover struct {
	*Batch
	terms  removalTerms
	result Removal

	followUps []followUp
	done      map[OpID]bool // adds and removals that have been followed up, or must not be
	distrust  []OpID
	partial   bool
	dropped   []OpID
}

// A followUp is a removal made because of an earlier op: an add to cascade to,
// or a removal to repeat.
type followUp struct {
	op    authop.Op
	cause graph.OpInfo
}

func (m *remover) run(op authop.Op, since graph.Mark) (err error) {
	if m.result.Op, err = m.cut(op, m.terms.RemovalOptions, m.terms.cascade); err != nil {
		return err
	}
	for i := 0; i < len(m.followUps); i++ {
		next := m.followUps[i]
		cascading := next.cause.Action == authop.Add
		_, err := m.cut(next.op, graph.RemovalOptions{Distrust: m.distrust}, cascading)
		switch {
		case errors.Is(err, ErrDenied):
			m.result.Skipped = append(m.result.Skipped, next.cause.ID)
		case err != nil:
			return err
		case cascading:
			m.result.Cascaded = append(m.result.Cascaded, next.cause.ID)
		}
	}
	if m.partial {
		return m.vouchForUnlocked(since)
	}
	return nil
}

// cut signs one removal and queues what follows from it.
func (m *remover) cut(op authop.Op, options graph.RemovalOptions, cascade bool) (id OpID, err error) {
	options.IsHarmless = func(marker graph.OpInfo) bool { return withdrawsOwnWork(m.view(), marker) }
	draft, err := m.view().DraftRemoval(m.stamp(op), options)
	for err == nil && draft.Merge != nil {
		if _, err = m.Submit(*draft.Merge); err == nil {
			draft, err = m.view().DraftRemoval(m.stamp(op), options)
		}
	}
	if err != nil {
		return id, err
	}
	subject := op.Subject
	if grant, isRevoke := m.view().Op(op.Grant); isRevoke {
		subject = grant.Subject
	}
	absent, leftOut := m.r.coveredLocks(m.view(), op.Group, subject)
	absent = slices.Concat(absent, m.r.forgottenLocks(op.Group), m.r.lastingLocks(m.view(), draft.Ops[0].Locks))
	for _, part := range slices.Backward(draft.Ops) {
		m.dropped = append(m.dropped, part.Drop...)
		if !draft.Partial {
			part.Locks, part.Drop = slices.Concat(part.Locks, absent), slices.Concat(part.Drop, leftOut)
		}
		if id, err = m.Submit(part); err != nil {
			return id, err
		}
	}
	m.partial = m.partial || draft.Partial
	// A cascade must not revoke a grant by which the signer itself manages.
	for _, grant := range draft.Ops[0].Route {
		m.done[grant] = true
	}
	for _, removal := range draft.Repeat {
		if !m.done[removal.ID] {
			m.done[removal.ID], m.distrust = true, append(m.distrust, removal.ID)
			m.queueRepeat(removal)
		}
	}
	for _, add := range draft.Added {
		if cascade && !m.done[add.ID] {
			m.done[add.ID], m.followUps = true, append(m.followUps, followUp{revokeOf(add, None), add})
		}
	}
	return id, nil
}

func (m *remover) queueRepeat(removal graph.OpInfo) {
	view := m.view()
	grants := view.Grants(removal.Group, removal.Subject)
	isLater := func(grant graph.OpInfo) bool { return view.InPast(removal.ID, grant.ID) }
	if removal.Action == authop.Remove && !slices.ContainsFunc(grants, isLater) {
		op := authop.Op{Action: authop.Remove, Group: removal.Group, Subject: removal.Subject, Keep: removal.Keep, Ban: removal.Ban}
		m.followUps = append(m.followUps, followUp{op, removal})
		return
	}
	// A second remove would also cut the grants made since.
	for _, grant := range grants {
		if grant.ID == removal.Grant || removal.Action == authop.Remove && !isLater(grant) {
			m.followUps = append(m.followUps, followUp{revokeOf(grant, removal.Keep), removal})
		}
	}
}

func (m *remover) closeLinks() error {
	if !m.terms.closeLinks {
		return nil
	}
	removal, _ := m.view().Op(m.result.Op)
	for _, link := range m.endFinder().linksThatLetBack(removal) {
		if _, err := m.cut(revokeOf(link, None), graph.RemovalOptions{}, false); errors.Is(err, ErrDenied) {
			continue // It is reported as left open.
		} else if err != nil {
			return err
		}
		m.result.ClosedLinks = append(m.result.ClosedLinks, link.ID)
	}
	return nil
}

// vouchForUnlocked brings back the work whose locks did not fit in the removal.
func (m *remover) vouchForUnlocked(since graph.Mark) error {
	unwanted := map[OpID]bool{}
	for _, id := range m.dropped {
		unwanted[id] = true
	}
	view := m.view()
	var lost []OpID
	for _, flip := range m.r.graph.Flips(since) {
		op, _ := view.Op(flip.Op)
		canVouch := op.Action == authop.Add || op.Action == authop.Write || op.Action.IsRemoval()
		if canVouch && !unwanted[op.ID] && view.Standing(op.ID).Cause == graph.Unseen {
			lost = append(lost, op.ID)
		}
	}
	vouches, err := vouchesFor(view, lost)
	if err != nil {
		return err
	}
	for _, vouch := range vouches {
		// What cannot be vouched for stays among the flips that the caller is shown.
		if _, err := m.Vouch(vouch.Ops...); err != nil && !errors.Is(err, ErrDenied) {
			return err
		}
	}
	return nil
}
