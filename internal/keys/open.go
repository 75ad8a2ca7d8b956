package keys

import (
	"bytes"
	"slices"

	"github.com/kith/kith/agent"
)

// known returns a key's pair if that takes no unsealing.
func (p *pass) known(k *key) *pair {
	if found := p.secrets[k.id]; found != nil || k.kind != deviceKey && k.kind != writerKey {
		return found
	}
	for _, identity := range p.identities {
		if identity.id != k.maker || identity.seed == nil {
			continue
		}
		var found *pair
		switch {
		case len(k.id) == hashSize:
			found = p.derive(identity, k)
		case identity.hasKeyFromID && k.canBeSealedTo():
			found = derivedPair(identity.seed())
		}
		if found != nil && bytes.Equal(found.public, k.public) {
			// A borrowed identity, such as a recovery key, is not remembered.
			if identity.id == p.self.id || identity.id == anyone().id {
				p.secrets[k.id] = found
			}
			return found
		}
	}
	return nil
}

// try opens one seal with the pair of the key that it is sealed to.
func (p *pass) try(s *seal, with *pair) *pair {
	if s.failed || s.key.kind == undefined || s.key.kind == deviceKey {
		return nil
	}
	opened, err := with.open(s.key.suite, s.key.public, sealInfo(s.key.id, s.to.id), s.sealed)
	if err != nil {
		s.failed, p.someSealFailed = true, true
		return nil
	}
	p.secrets[s.key.id] = opened
	p.mayOpenNow(s.key)
	return opened
}

// open returns a key's pair, or nil if no chain of good seals leads to it from
// this device. It tries even seals that are not believed, since the public half
// shows whether a secret is right.
func (p *pass) open(k *key) *pair {
	if found := p.known(k); found != nil || p.triedInVain[k] {
		return found
	}
	for _, s := range k.seals {
		if with := p.known(s.to); with != nil {
			if found := p.try(s, with); found != nil {
				return found
			}
		}
	}
	// Opening all that lies between costs little more than one path would, and
	// it means that a long history is walked once.
	below := map[*key]bool{k: true}
	var ready []*key
	for queue := []*key{k}; len(queue) > 0; queue = queue[1:] {
		for _, s := range queue[0].seals {
			if below[s.to] || p.triedInVain[s.to] {
				continue
			}
			below[s.to] = true
			if p.known(s.to) != nil {
				ready = append(ready, s.to)
			} else {
				queue = append(queue, s.to)
			}
		}
	}
	for ; len(ready) > 0; ready = ready[1:] {
		with := p.known(ready[0])
		for _, s := range ready[0].opens {
			if below[s.key] && p.secrets[s.key.id] == nil && p.try(s, with) != nil {
				ready = append(ready, s.key)
			}
		}
	}
	// The rest of the tree belongs to others. The next key takes over most of it, and
	// opening that one will not have to go through it again.
	for tried := range below {
		if p.saltsErr == nil && p.known(tried) == nil {
			p.triedInVain[tried] = true
		}
	}
	return p.secrets[k.id]
}

// mayOpenNow forgets that a key, and those above it, have been tried in vain.
func (p *pass) mayOpenNow(start *key) {
	for queue := []*key{start}; len(queue) > 0; queue = queue[1:] {
		if k := queue[0]; p.unopenable[k] || p.triedInVain[k] {
			delete(p.unopenable, k)
			delete(p.triedInVain, k)
			for _, s := range k.opens {
				queue = append(queue, s.key)
			}
		}
	}
}

// A diagnosis says why a key that does not open should have.
type diagnosis struct {
	failed []*seal
	// lacksDefinition says that it is sealed to a key whose definition is not here.
	lacksDefinition bool
}

func (p *pass) diagnose(k *key) (d diagnosis) {
	p.descend(k, map[*key]bool{}, func(below *key) bool {
		if p.secrets[below.id] != nil {
			return false
		}
		d.lacksDefinition = d.lacksDefinition || below.kind == undefined
		for _, s := range below.seals {
			if s.failed && p.isBelieved(s) {
				d.failed = append(d.failed, s)
			}
		}
		return true
	})
	return d
}

// isBroken reports whether a key is said to reach this device and does not. Nothing
// is sealed to such a key, or its maker might be the only one who could open that.
func (p *pass) isBroken(k *key) bool {
	return p.open(k) == nil && p.someSealFailed && len(p.diagnose(k).failed) > 0
}

func (d diagnosis) blamed() []agent.ID {
	var authors []agent.ID
	for _, s := range d.failed {
		authors = append(authors, s.op.author)
	}
	slices.SortFunc(authors, agent.ID.Compare)
	authors = slices.Compact(authors)
	return authors[:min(len(authors), maxBlamed)]
}

// cipher returns the cipher for an envelope, or the reason why there is none.
func (p *pass) cipher(e *Envelope) (*Cipher, error) {
	k := p.keys[keyID(e.payload.Key)]
	if k == nil || k.kind == undefined {
		return nil, ErrNoKey
	}
	if k.lineage() != (lineage{e.op.Group, contentKey, k.suite}) {
		return nil, errForeignKey
	}
	if found := p.open(k); found != nil {
		return found.cipherFor(k.id), nil
	}
	if p.saltsErr != nil {
		return nil, p.saltsErr
	}
	if !p.self.canHave(k.suite) {
		return nil, ErrNoSecret
	}
	if !p.mayRead(k.group, p.self.id) {
		return nil, ErrNoKey
	}
	d, known := p.diagnoses[k]
	if !known {
		d = p.diagnose(k)
		p.diagnoses[k] = d
	}
	if p.shouldRequest(k, d) {
		p.wanted[k] = true
	}
	if len(d.failed) > 0 {
		return nil, &SealError{d.failed[0].op.id, d.failed[0].op.author}
	}
	return nil, ErrNoKey
}
