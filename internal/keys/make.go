package keys

import (
	"cmp"
	"maps"
	"slices"

	"github.com/kith/kith/agent"
)

// author returns the identity that signs for an audience, or zero if none of
// this device's is in it.
func (p *pass) author(a *audience) agent.ID {
	for _, identity := range p.identities {
		if identity.id != anyone().id && identity.seed != nil && a.has(identity.id) {
			return identity.id
		}
	}
	return agent.ID{}
}

// cleanKey returns the newest clean key of a lineage that also passes a test.
func (p *pass) cleanKey(line lineage, a *audience, test func(*key) bool) *key {
	epoch := a.epoch()
	for _, k := range slices.Backward(p.lineages[line]) {
		if k.kind == line.kind && k.epoch == epoch && p.isClean(k, a) && test(k) {
			return k
		}
	}
	return nil
}

// makeKey adds a key to a lineage, for all of the audience, and chains to it the
// earlier keys that this device can open.
func (p *pass) makeKey(line lineage, a *audience) (*key, error) {
	d := p.newDraft(line.group, p.author(a))
	cover := p.coverAll(line, a)
	d.cite(p.citations(a, line))
	made := newPair(line.suite, newSecret())
	wire := wireKey{Kind: line.kind, Suite: line.suite, Epoch: []byte(a.epoch()), Public: made.public}
	k := d.define(wire, made, d.pack(cover, false))
	p.secrets[k.id] = made

	p.handOnLineage(line, nil, func(old *key) bool {
		if !p.mayShare(old, a) || p.open(old) == nil {
			return false
		}
		d.share(old, p.open(old), []*key{k})
		return true
	})
	if err := d.finish(); err != nil {
		return nil, err
	}
	return p.keys[k.id], nil
}

// renewMemberKey makes a member key unless the lineage has a clean one.
func (p *pass) renewMemberKey(line lineage) error {
	a := p.members(line.group)
	usable := func(k *key) bool { return k.canBeSealedTo() && !p.isBroken(k) }
	if p.author(a).IsZero() || p.cleanKey(line, a, usable) != nil {
		return nil
	}
	_, err := p.makeKey(line, a)
	return err
}

// renewBelow gives a clean member key to each of an audience's other groups that
// this device is a member of. The smaller come first, to serve the larger.
func (p *pass) renewBelow(a *audience, line lineage) error {
	if a.has(anyone().id) {
		return nil
	}
	// Look from whichever end is likely to have fewer groups.
	const fewGroups = 32
	var groups []agent.ID
	if len(a.groups) > fewGroups {
		groups = p.view.Above(p.self.id)
	} else {
		groups = slices.Collect(maps.Keys(a.groups))
	}
	var own []*audience
	for _, group := range groups {
		if a.groups[group] && group != line.group && p.members(group).has(p.self.id) {
			own = append(own, p.members(group))
		}
	}
	slices.SortFunc(own, func(a, b *audience) int {
		return cmp.Or(len(a.agents)-len(b.agents), a.group.Compare(b.group))
	})
	for _, below := range own {
		line := lineage{below.group, memberKey, line.suite}
		if err := p.renewMemberKey(line); err != nil {
			return err
		}
		if err := p.shareLineage(line); err != nil {
			return err
		}
	}
	return nil
}

// contentKey returns a clean content key that all of a document's readers can
// open, for a writer who is one of them.
func (p *pass) contentKey(line lineage, a *audience) (*key, error) {
	k := p.cleanKey(line, a, func(k *key) bool { return p.open(k) != nil })
	if k != nil {
		return k, p.shareLineage(line)
	}
	if err := p.renewBelow(a, line); err != nil {
		return nil, err
	}
	return p.makeKey(line, a)
}
