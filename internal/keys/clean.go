package keys

import "github.com/kith/kith/agent"

// A key is clean for an audience if only the audience can open it. Nothing is
// encrypted or sealed to any other key, so secrecy rests on this file.

// answers holds what has been worked out about keys, for one audience.
type answers struct {
	clean map[*key]bool
	// epochs has the epoch that each lineage's keys were judged against.
	epochs map[lineage]string
	// awaitingOps has the keys that are unclean because a definition or a cited op has not come.
	awaitingOps map[*key]bool
	shortfalls  map[*key]*shortfall

	// These say how much of the audience's and the ring's changes it has taken in.
	movedSeen, editedSeen, sealsSeen, updatesSeen, changesOfMind int
}

// answersFor returns the answers for an audience, less those that may no longer hold.
func (p *pass) answersFor(a *audience) *answers {
	p.catchUp(a)
	known := a.answers
	if known == nil || known.changesOfMind != p.beliefs.changesOfMind {
		a.answers = &answers{
			map[*key]bool{}, map[lineage]string{}, map[*key]bool{}, map[*key]*shortfall{},
			len(a.moved), len(a.edited), len(p.seals), p.updates, p.beliefs.changesOfMind,
		}
		return a.answers
	}
	if known.updatesSeen == p.updates {
		return known
	}
	moved, edited, seals := a.moved[known.movedSeen:], a.edited[known.editedSeen:], p.seals[known.sealsSeen:]
	known.movedSeen, known.editedSeen, known.sealsSeen, known.updatesSeen = len(a.moved), len(a.edited), len(p.seals), p.updates

	suspects := p.keysOfNewEpochs(a, moved, edited)
	for _, id := range moved {
		suspects = append(suspects, p.keysOf(id)...)
		if id == anyone().id {
			clear(known.shortfalls)
		}
	}
	for k := range known.awaitingOps {
		suspects = append(suspects, k)
	}
	clear(known.awaitingOps)
	for _, k := range suspects {
		// If the key's own part agrees with the verdict on it, the verdict stays.
		if clean, judged := known.clean[k]; judged && clean != p.isCleanItself(k, a) {
			known.forget(k)
		}
	}
	// A clean key that gains a clean recipient stays clean, however many others it has.
	for _, s := range seals {
		if known.clean[s.key] && p.isBelieved(s) && (s.to.suite != s.key.suite || !p.isClean(s.to, a)) {
			known.forget(s.key)
		}
	}
	return known
}

// keysOfNewEpochs returns the keys of each lineage whose epoch is no longer the one that they were judged against.
func (p *pass) keysOfNewEpochs(a *audience, moved []agent.ID, edited []int) (keys []*key) {
	changed := append([]agent.ID{}, moved...)
	for _, index := range edited {
		group, _ := p.view.LogAt(index)
		changed = append(changed, group)
	}
	for _, group := range p.view.Above(changed...) {
		if !a.groups[group] {
			continue
		}
		for line := range lineagesOf(group) {
			if epoch, judged := a.answers.epochs[line]; judged && epoch != p.audienceOf(line).epoch() {
				delete(a.answers.epochs, line)
				keys = append(keys, p.lineages[line]...)
			}
		}
	}
	return keys
}

// forget drops the verdict on a key, and on all above it.
func (known *answers) forget(start *key) {
	for queue := []*key{start}; len(queue) > 0; queue = queue[1:] {
		if _, judged := known.clean[queue[0]]; judged {
			delete(known.clean, queue[0])
			for _, s := range queue[0].opens {
				queue = append(queue, s.key)
			}
		}
	}
}

// isClean reports whether all of a key's holders are in the audience, and no
// retired key, unknown key or key of another suite can open it.
func (p *pass) isClean(start *key, a *audience) bool {
	verdicts := p.answersFor(a).clean
	if clean, known := verdicts[start]; known {
		return clean
	}
	// Seals can form cycles, so find the faults first and then spread them upwards.
	var judged, faulty []*key
	p.descend(start, map[*key]bool{}, func(k *key) bool {
		clean, known := verdicts[k]
		if !known {
			judged = append(judged, k)
			clean = p.isCleanItself(k, a)
		}
		if !clean {
			faulty = append(faulty, k)
		}
		return clean && !known
	})
	isNew := make(map[*key]bool, len(judged))
	for _, k := range judged {
		verdicts[k], isNew[k] = true, true
	}
	for _, k := range faulty {
		verdicts[k] = false
	}
	for _, k := range judged {
		for _, s := range k.seals {
			if !verdicts[k] {
				break
			}
			if s.to.suite != k.suite && p.isBelieved(s) {
				verdicts[k] = false
				faulty = append(faulty, k)
			}
		}
	}
	for i := 0; i < len(faulty); i++ {
		for _, s := range faulty[i].opens {
			if isNew[s.key] && verdicts[s.key] && p.isBelieved(s) {
				verdicts[s.key] = false
				faulty = append(faulty, s.key)
			}
		}
	}
	return verdicts[start]
}

// isCleanItself judges a key apart from the keys that it is sealed to. Whatever it
// looks at, answersFor must watch for changes.
func (p *pass) isCleanItself(k *key, a *audience) bool {
	switch {
	case k.kind == undefined:
		a.answers.awaitingOps[k] = true
		return false
	case !a.has(k.maker):
		return false
	case k.kind == deviceKey:
		return k.generation == p.generation(k.maker)
	case !a.has(k.group):
		// A newcomer is sent the key logs of the audience's groups, and no others.
		return false
	case k.kind == innerKey:
		return true
	case k.kind == writerKey, k.kind == contentKey && a.audienceName != k.lineage().audienceName():
		return false
	}
	// Anyone who has been in the key's audience since it was made may hold it, by a seal
	// that has not arrived here. If one of them has left, the epoch has changed.
	epoch := p.audienceOf(k.lineage()).epoch()
	if a.answers.epochs[k.lineage()] = epoch; k.epoch != epoch {
		return false
	}
	if !p.knowsAllCited(k.defined[0]) {
		a.answers.awaitingOps[k] = true
		return false
	}
	return true
}
