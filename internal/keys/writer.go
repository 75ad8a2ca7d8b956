package keys

import (
	"bytes"
	"errors"
	"maps"
	"slices"
)

// This file is for a writer that may not read, as in a drop box. It cannot tell
// whether another's seals open, so it makes keys of its own and seals them
// straight to each reader's device.

// writerKey returns such a key for the next entry.
func (p *pass) writerKey(line lineage, a *audience) (*key, error) {
	identity, err := p.writerIdentity(line)
	if err != nil {
		return nil, err
	}
	var reuse *key
	var generation uint64
	for _, k := range p.ownWriterKeys(line) {
		if k.epoch != a.epoch() {
			continue
		}
		generation = max(generation, k.generation+1)
		// One from before a rotation may have been stolen.
		sinceRotation := !p.self.canHave(line.suite) || bytes.Equal(identity.pairOf(k).public, k.public)
		// One whose op follows entries may be erased with them.
		lasts := len(p.view.OutlineAt(p.indexOf(k), nil).After) == 0
		if sinceRotation && lasts && p.known(k) != nil && p.knowsAllCited(k.defined[0]) && p.onlyReadersWereGiven(k, a) {
			reuse = k
		}
	}
	leaves := sealable(p.leaves(a, line.suite))
	if len(leaves) == 0 {
		return nil, errors.New("no reader of the document has published an encryption key: sync after one of them has")
	}
	d := p.newWriterDraft(line.group)
	k := reuse
	if k == nil {
		wire, made := identity.writerKey(line.group, line.suite, generation, []byte(a.epoch()))
		d.cite(p.citations(a, line))
		k = d.define(wire, made, nil)
		p.secrets[k.id] = made
	}
	given := map[*key]bool{}
	for _, s := range k.seals {
		given[s.to] = given[s.to] || s.op.author == p.self.id
	}
	d.share(k, p.secrets[k.id], slices.DeleteFunc(leaves, func(leaf *key) bool { return given[leaf] }))
	if err := d.finish(); err != nil {
		return nil, err
	}
	return p.keys[k.id], nil
}

// writerIdentity returns what new writer keys are derived from.
func (p *pass) writerIdentity(line lineage) (Identity, error) {
	identity := p.self
	if !identity.canHave(line.suite) {
		s := newSecret()
		identity.seed = func() []byte { return s[:] }
	} else if last := p.lastSalted(); last > 0 {
		identity = identity.salted(p.salts[last])
	}
	return identity, p.saltsErr
}

func (p *pass) indexOf(k *key) int {
	index, _ := p.view.Index(k.defined[0].id)
	return max(index, 0)
}

func (p *pass) ownWriterKeys(line lineage) (own []*key) {
	for _, k := range p.lineages[line] {
		if k.kind == writerKey && k.maker == p.self.id {
			own = append(own, k)
		}
	}
	return own
}

func (p *pass) onlyReadersWereGiven(k *key, a *audience) bool {
	return !slices.ContainsFunc(k.seals, func(s *seal) bool {
		return p.isBelieved(s) && (s.to.suite != k.suite || !p.isClean(s.to, a))
	})
}

// shareWriterKeys seals the device's own earlier keys to the readers who lack
// them. Those who first got them may all be gone.
func (p *pass) shareWriterKeys(line lineage, a *audience) error {
	for _, k := range p.ownWriterKeys(line) {
		missing := p.missingByBothClocks(k, a)
		if len(missing) == 0 || !p.knowsWhatMakerKnew(k, a) || p.known(k) == nil {
			continue
		}
		// The context that once passed the writer's caveats will pass them again.
		d := p.newWriterDraft(line.group)
		first, _ := p.view.Op(k.defined[0].id)
		maps.Copy(d.op.Context, first.Context)
		d.share(k, p.known(k), missing)
		if err := d.finish(); err != nil {
			return err
		}
	}
	return nil
}
