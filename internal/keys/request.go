package keys

import (
	"slices"

	"github.com/kith/kith/agent"
)

// shouldRequest reports whether other readers think this device has a key that
// it lacks, and it has not yet told them all that it knows.
func (p *pass) shouldRequest(k *key, d diagnosis) bool {
	// Nobody shares a key unasked with a reader whom its maker took for expired.
	// By asking, the reader says that its own clock disagrees too.
	line := k.lineage()
	if len(d.failed) == 0 && !d.lacksDefinition && (line.kind != contentKey || !p.hadExpiredFor(k, p.audienceOf(line), p.self.id)) {
		return false
	}
	blamed := d.blamed()
	return !slices.ContainsFunc(p.log(k.group).requests, func(r request) bool {
		return r.key == k && r.asker == p.self.id &&
			all(blamed, func(id agent.ID) bool { return slices.Contains(r.blamed, id) })
	})
}

// requestKeys asks for the keys of a lineage that should open and do not. It
// tries any that reading found wanting and, if the log has changed lately, the
// newest ones.
func (p *pass) requestKeys(line lineage) error {
	var tried []*key
	if len(p.ops)-p.log(line.group).version < recentPayloads {
		tried = slices.Clone(p.newest(line))
	}
	for _, k := range p.lineages[line] {
		if p.wanted[k] && !slices.Contains(tried, k) {
			tried = append(tried, k)
		}
	}
	d := p.newDraft(line.group, p.self.id)
	for _, k := range tried {
		delete(p.wanted, k)
		if !p.self.canHave(line.suite) || p.open(k) != nil {
			continue
		}
		if found := p.diagnose(k); p.shouldRequest(k, found) && p.audienceOf(line).has(p.self.id) {
			wire := wireRequest{Key: []byte(k.id)}
			for _, id := range found.blamed() {
				wire.Blamed = append(wire.Blamed, id.Bytes())
			}
			d.reserve(referenceSize * (1 + len(wire.Blamed)))
			d.payload.Requests = append(d.payload.Requests, wire)
		}
	}
	return d.finish()
}

// answerRequests seals each key that was asked for straight to the asker, unless
// someone whom it does not blame already has.
func (p *pass) answerRequests(line lineage) error {
	type delivery struct{ key, to *key }
	d := p.newDraft(line.group, p.self.id)
	answered := map[delivery]bool{}
	for _, r := range p.log(line.group).requests {
		k := r.key
		if !k.isTop() || k.lineage() != line || r.asker == p.self.id || slices.Contains(r.blamed, p.self.id) {
			continue
		}
		for _, leaf := range p.appendDeviceKeys(nil, r.asker, line.suite) {
			if answered[delivery{k, leaf}] || slices.ContainsFunc(leaf.opens, func(s *seal) bool {
				return s.key == k && !slices.Contains(r.blamed, s.op.author) && p.isBelieved(s)
			}) {
				continue
			}
			a := p.audienceOf(line)
			if p.mustWaitForGap(a) {
				p.postponed[line.group] = true
			} else if a.has(r.asker) && a.has(p.self.id) && p.knowsWhatMakerKnew(k, a) && leaf.canBeSealedTo() && p.open(k) != nil {
				answered[delivery{k, leaf}] = true
				d.share(k, p.open(k), []*key{leaf})
			}
		}
	}
	return d.finish()
}

// needOwnSeals returns the agents who have had a bad seal from someone who is still in
// the audience. That one's subtrees may well count as clean, and yet not open for them,
// so a new key reaches each of them by a seal of its own.
func (p *pass) needOwnSeals(a *audience) (askers []agent.ID) {
	for _, r := range p.log(a.group).requests {
		if slices.ContainsFunc(r.blamed, a.has) {
			askers = append(askers, r.asker)
		}
	}
	return askers
}
