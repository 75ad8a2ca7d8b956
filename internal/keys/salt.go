package keys

import (
	"bytes"
	"maps"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
)

// A rotation must shut out a thief who has the device's encryption secret and
// every op. So each rotation draws a random salt, which goes into that
// generation's keys and stays on the device. The salt alone opens nothing.

// A Salt is the fresh randomness of one rotation.
type Salt [secretSize]byte

// SaltSpace names the space of a store that holds a device's salts, by generation.
// Several keys may use one store, so each has a space of its own.
func SaltSpace(device agent.ID) string { return "keys/salts/" + device.String() }

// newSalt is a variable so that tests can learn what a device once knew.
var newSalt = func(agent.ID) Salt { return Salt(newSecret()) }

// salted returns the identity as it is after the rotation that drew a salt.
func (i Identity) salted(salt Salt) Identity {
	seed := derive(labelRotated, i.seed(), salt[:])
	i.seed, i.salt = func() []byte { return seed[:] }, salt
	return i
}

// ownSalts reads the device's salts once in a pass, since another process may
// have added one. A failure is kept for the pass to report.
func (p *pass) ownSalts() map[uint64]Salt {
	if p.salts == nil && p.saltsErr == nil {
		p.salts, p.saltsErr = p.source.Salts()
	}
	return p.salts
}

func (p *pass) drawSalt(generation uint64) (Identity, error) {
	if p.ownSalts(); p.saltsErr != nil {
		return Identity{}, p.saltsErr
	}
	salt := newSalt(p.self.id)
	p.salts[generation] = salt
	p.writer.KeepSalt(generation, salt)
	return p.self.salted(salt), nil
}

// lastSalted returns the highest generation that has a salt here, or 0.
func (p *pass) lastSalted() (last uint64) {
	for generation := range p.ownSalts() {
		last = max(last, generation)
	}
	return last
}

// atGeneration returns the identity from which to publish keys of a generation.
//
// A device that was restored from a backup may learn of a rotation whose salt it
// lacks. It draws its own, and publishes a second key of that generation. A new
// rotation would do too, but two copies of one device would then take turns for ever.
func (p *pass) atGeneration(identity Identity, generation uint64) (Identity, error) {
	if generation == 0 || identity.id != p.self.id {
		return identity, nil
	}
	if salt, found := p.ownSalts()[generation]; found {
		return identity.salted(salt), nil
	}
	for suite := range authop.Suite(len(suites)) {
		if !identity.canHave(suite) {
			continue
		}
		wire := p.ownKey(identity, suite, generation)
		if k := p.keys[wire.id(agent.ID{}, identity.id)]; k != nil && k.kind == deviceKey {
			return identity, nil // An earlier Kith rotated without a salt.
		}
	}
	return p.drawSalt(generation)
}

// derive returns the pair of a published device key or a writer key, if the identity made it.
func (p *pass) derive(identity Identity, k *key) *pair {
	candidates := []Identity{identity}
	if identity.id == p.self.id && (k.kind == writerKey || k.generation > 0) {
		salts := p.ownSalts()
		for _, generation := range slices.Sorted(maps.Keys(salts)) {
			if k.kind == writerKey || generation == k.generation {
				candidates = append(candidates, identity.salted(salts[generation]))
			}
		}
	}
	for _, candidate := range slices.Backward(candidates) {
		if found := candidate.pairOf(k); bytes.Equal(found.public, k.public) {
			return found
		}
	}
	return nil
}

// pairOf returns what the identity would derive in a key's place.
func (i Identity) pairOf(k *key) (found *pair) {
	if k.kind == writerKey {
		_, found = i.writerKey(k.group, k.suite, k.generation, []byte(k.epoch))
	} else {
		_, found = i.deviceKey(k.suite, k.generation)
	}
	return found
}
