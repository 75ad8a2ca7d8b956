package keys

import (
	"github.com/kith/kith/agent"
)

// isBelieved reports whether a seal is believed: it comes from one of the key's
// holders, whether or not its op still stands.
func (p *pass) isBelieved(s *seal) bool {
	k, author := s.key, s.op.author
	switch {
	case !s.isShare || s.proven:
		return true
	case !k.isTop() || k.group != s.op.group:
		return false
	case author == k.maker:
		return true
	case k.kind == memberKey && p.members(k.group).has(author):
		return true
	case k.kind != memberKey && p.mayRead(k.group, author):
		return true
	}
	s.proven = p.heldBy(author)[k]
	return s.proven
}

// heldBy returns the keys that an agent made or was given. It is needed only for
// the seals of those who have since left.
func (p *pass) heldBy(id agent.ID) map[*key]bool {
	if held, known := p.held[id]; known {
		return held
	}
	// While it is being filled, the set answers for itself, so that claims which
	// rest on each other prove nothing.
	held := map[*key]bool{}
	p.held[id] = held
	queue := append([]*key{}, p.made[id]...)
	if derived := p.keys[keyID(id.Bytes())]; derived != nil {
		queue = append(queue, derived)
	}
	if d := p.devices[id]; d != nil {
		queue = append(queue, d.all...)
	}
	for _, k := range queue {
		held[k] = true
	}
	for i := 0; i < len(queue); i++ {
		for _, s := range queue[i].opens {
			if !held[s.key] && p.isBelieved(s) {
				held[s.key] = true
				queue = append(queue, s.key)
			}
		}
	}
	return held
}

// descend visits start and each key that can open it, as far as is believed,
// leaving out those in seen, to which it adds. It goes below a key if visit
// returns true.
func (p *pass) descend(start *key, seen map[*key]bool, visit func(*key) bool) {
	if seen[start] {
		return
	}
	seen[start] = true
	for queue := []*key{start}; len(queue) > 0; queue = queue[1:] {
		if !visit(queue[0]) {
			continue
		}
		for _, s := range queue[0].seals {
			if !seen[s.to] && p.isBelieved(s) {
				seen[s.to] = true
				queue = append(queue, s.to)
			}
		}
	}
}

func always(*key) bool { return true }

// markOpenedBy adds k to done, with the keys of its lineage that it opens.
func (p *pass) markOpenedBy(k *key, done map[*key]bool) {
	done[k] = true
	for queue := []*key{k}; len(queue) > 0; queue = queue[1:] {
		for _, s := range queue[0].opens {
			if s.key.isTop() && s.key.lineage() == k.lineage() && !done[s.key] && p.isBelieved(s) {
				done[s.key] = true
				queue = append(queue, s.key)
			}
		}
	}
}

// isClean reports whether all of a key's holders are in the audience, and no
// retired key, unknown key or key of another suite can open it.
func (p *pass) isClean(start *key, a *audience) bool {
	verdicts := p.verdicts(a)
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
	open := make(map[*key]bool, len(judged))
	for _, k := range judged {
		verdicts[k], open[k] = true, true
	}
	for _, k := range faulty {
		verdicts[k] = false
	}
	for _, k := range judged {
		for _, s := range k.seals {
			if verdicts[k] && s.to.suite != k.suite && p.isBelieved(s) {
				verdicts[k] = false
				faulty = append(faulty, k)
			}
		}
	}
	for i := 0; i < len(faulty); i++ {
		for _, s := range faulty[i].opens {
			if open[s.key] && verdicts[s.key] && p.isBelieved(s) {
				verdicts[s.key] = false
				faulty = append(faulty, s.key)
			}
		}
	}
	return verdicts[start]
}

// isCleanItself judges a key apart from the keys that it is sealed to.
func (p *pass) isCleanItself(k *key, a *audience) bool {
	if !a.has(k.maker) {
		return false
	}
	switch k.kind {
	case deviceKey:
		return k.generation == p.generation(k.maker)
	case innerKey:
		// A newcomer is sent the key logs of the audience's groups, and no others.
		return a.has(k.group)
	case memberKey:
		return a.has(k.group) && p.isCurrent(k, p.members(k.group))
	case contentKey:
		return k.group == a.group && !a.forMemberKeys && p.isCurrent(k, a)
	}
	return false
}

// isCurrent reports whether nobody has left a top key's audience since the key was
// made. Anyone who was in it since may hold the key by a seal not yet seen here.
func (p *pass) isCurrent(k *key, a *audience) bool {
	return k.epoch == a.epoch && p.knowsAllCited(k.defined[0])
}
