package keys

import (
	"slices"

	"github.com/kith/kith/agent"
)

func (p *pass) audienceOf(line lineage) *audience {
	if line.kind == memberKey {
		return p.members(line.group)
	}
	return p.readers(line.group)
}

// shareLineage sees to it that every reader can open each key of a lineage that
// this device can. It only adds seals, and only while someone is left out, so
// replicas that run it on each other's ops come to rest.
func (p *pass) shareLineage(line lineage) error {
	done := p.wholeKeys(line)
	if len(done) == len(p.lineages[line]) {
		return nil
	}
	a := p.audienceOf(line)
	if p.mustWaitForGap(a) {
		p.postponed[line.group] = true
		return nil
	}
	author := p.author(a)
	if author.IsZero() {
		return p.shareWriterKeys(line, a)
	}
	// A clean key that everyone has can pass on all the others, at one seal each.
	anchor := p.cleanKey(line, a, func(k *key) bool { return p.open(k) != nil })
	queue := slices.Clone(p.lineages[line])
	if anchor != nil {
		queue = append(queue, anchor)
	}
	d := p.newDraft(line.group, author)
	shared := map[*key]bool{}
	for _, k := range slices.Backward(queue) {
		if done[k] || shared[k] || !p.knowsWhatMakerKnew(k, a) {
			continue
		}
		opened := p.open(k)
		if opened == nil {
			continue
		}
		if madeAfterExpiry(k, a) {
			// No member key or subtree will do, since those hold the grantee too.
			if line.kind == contentKey {
				d.share(k, opened, p.missingByBothClocks(k, a))
			}
			continue
		}
		if anchor != nil && k != anchor {
			d.share(k, opened, []*key{anchor})
		} else if err := p.shareWithMissing(d, k, a); err != nil {
			return err
		}
		p.markOpenedBy(k, shared)
	}
	return d.finish()
}

func (p *pass) shareWithMissing(d *draft, k *key, a *audience) error {
	if k.kind != memberKey {
		// With a member key in between, the next newcomer costs the document nothing.
		if err := p.renewBelow(a, k.lineage()); err != nil {
			return err
		}
	}
	missing := p.missing(k, a)
	if len(missing) == 0 {
		return nil
	}
	var sources []*key
	for _, source := range p.sources(a, k.lineage()) {
		if source.group != k.group {
			sources = append(sources, source)
		}
	}
	// Newcomers join the tree as they come, or the next removal would find them
	// all loose and have to seal to each.
	ends := p.subtreeTops(k, a)
	had := make(map[*key]bool, len(ends))
	for _, end := range ends {
		had[end] = true
	}
	recipients := d.pack(append(ends, p.cover(a, missing, sources)...), true)
	d.share(k, p.open(k), slices.DeleteFunc(recipients, func(to *key) bool { return had[to] }))
	return nil
}

// wholeKeys returns the keys of a lineage that reach all of its audience.
func (p *pass) wholeKeys(line lineage) map[*key]bool {
	stamp := p.stamp(line.group)
	if known, ok := p.whole[line]; ok && known.stamp == stamp {
		return known.keys
	}
	whole := map[*key]bool{}
	for _, k := range slices.Backward(p.lineages[line]) {
		if !whole[k] && (line.kind == contentKey && p.isPlainlyWhole(k) || len(p.missing(k, p.audienceOf(line))) == 0) {
			p.markOpenedBy(k, whole)
		}
	}
	p.whole[line] = wholeSet{stamp, whole}
	return whole
}

type wholeSet struct {
	stamp stamp
	keys  map[*key]bool
}

// isPlainlyWhole is a quick test, without false positives, that a content key
// reaches all readers. It does not look inside a group whose member key does the
// work, so a change to a group costs little for each document that it reads.
func (p *pass) isPlainlyWhole(k *key) bool {
	const maxServed = 8 // Each of them is asked about each reader.
	reached := map[*key]bool{}
	var served []*audience
	p.descend(k, reached, func(below *key) bool {
		if below.kind == memberKey && len(served) < maxServed &&
			p.wholeKeys(below.lineage())[below] && !p.members(below.group).scopes[k.group] {
			served = append(served, p.members(below.group))
			return false
		}
		return true
	})
	seen := map[agent.ID]bool{k.group: true}
	for queue := []agent.ID{k.group}; len(queue) > 0; queue = queue[1:] {
		if slices.ContainsFunc(served, func(a *audience) bool { return a.has(queue[0]) }) {
			continue
		}
		for _, leaf := range p.appendLeaves(nil, queue[0], k.suite) {
			if !reached[leaf] {
				return false
			}
		}
		for reader := range p.directReaders(queue[0], k.group) {
			if !seen[reader] {
				seen[reader] = true
				queue = append(queue, reader)
			}
		}
	}
	return true
}
