package keys

import "slices"

// shareLineage sees to it that every reader can open each key of a lineage that
// this device can. It only adds seals, and only while someone is left out, so
// replicas that run it on each other's ops come to rest.
func (p *pass) shareLineage(line lineage) (err error) {
	if p.allKeysReachAll(line) {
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
	// Once every reader has a clean key, each of the others need only be sealed to that one.
	clean := p.cleanKey(line, a, func(k *key) bool { return p.open(k) != nil })
	d := p.newDraft(line.group, author)
	p.handOnLineage(line, clean, func(k *key) bool {
		switch {
		case err != nil || p.reachesAll(k):
		case !p.knowsWhatMakerKnew(k, a) || p.open(k) == nil:
			return false
		case madeAfterExpiry(k, a):
			// No member key or subtree will do, since the grantee can open those too.
			if line.kind == contentKey {
				d.share(k, p.open(k), p.missingByBothClocks(k, a))
			}
			return false
		case clean != nil && k != clean:
			d.share(k, p.open(k), []*key{clean})
		default:
			err = p.shareWithMissing(d, k, a)
		}
		return true
	})
	if err != nil {
		return err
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
	missing := p.missing(k)
	if len(missing) == 0 {
		return nil
	}
	// Newcomers join the tree as they come, or the next removal would find them
	// all loose and have to seal to each.
	tops := p.subtreeTops(k, a)
	had := make(map[*key]bool, len(tops))
	for _, top := range tops {
		had[top] = true
	}
	recipients := d.pack(append(tops, p.coverMissing(k, a, missing)...), true)
	d.share(k, p.open(k), slices.DeleteFunc(recipients, func(to *key) bool { return had[to] }))
	return nil
}
