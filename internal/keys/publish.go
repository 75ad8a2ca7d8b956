package keys

import (
	"errors"
	"math"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

// publish sees to it that whoever may pull a target that an identity reads can
// find the identity's current key.
func (p *pass) publish(identity Identity, target agent.ID, suite authop.Suite) error {
	generation := p.generation(identity.id)
	if !identity.canHave(suite) && generation > 0 {
		suite = authop.X25519 // Readers wait to hear of a rotation that a key cites.
	}
	if !identity.canHave(suite) || identity.id == anyone().id ||
		identity.hasKeyFromID && suite == authop.X25519 && generation == 0 || !p.mayRead(target, identity.id) {
		return nil
	}
	route, err := p.view.Draft(authop.Op{Action: authop.Keys, Group: target, Author: identity.id, Time: p.query.Time})
	if err != nil {
		return nil // Its route is too long to sign on, so it cannot publish.
	}
	// The nearest group serves all that lies above it, but a scoped grant gives no
	// right to sign there.
	places := []agent.ID{target}
	for _, id := range route.Route {
		if grant, _ := p.view.Op(id); grant.Subject != identity.id {
			places = append(places, grant.Subject)
		}
	}
	if _, isGroup := p.view.Group(identity.id); isGroup {
		places = append(places, identity.id)
	}
	if identity, err = p.atGeneration(identity, generation); err != nil {
		return err
	}
	wire := p.ownKey(identity, suite, generation)
	if k := p.keys[wire.id(agent.ID{}, identity.id)]; k != nil &&
		slices.ContainsFunc(k.defined, func(op *keyOp) bool { return slices.Contains(places, op.group) }) {
		return nil
	}
	for _, place := range slices.Backward(places) {
		if p.mayRead(place, identity.id) {
			return p.publishIn(place, identity.id, wire)
		}
	}
	return nil
}

// ownKey is [Identity.deviceKey], remembered, since upkeep asks once for each document.
func (p *pass) ownKey(identity Identity, suite authop.Suite, generation uint64) wireKey {
	name := ownKeyName{identity.id, suite, generation, identity.salt}
	wire, known := p.ownKeys[name]
	if !known {
		wire, _ = identity.deviceKey(suite, generation)
		p.ownKeys[name] = wire
	}
	return wire
}

type ownKeyName struct {
	id         agent.ID
	suite      authop.Suite
	generation uint64
	salt       Salt
}

func (p *pass) publishIn(group, author agent.ID, wires ...wireKey) error {
	d := p.newDraft(group, author)
	for _, wire := range wires {
		d.define(wire, &pair{}, nil)
	}
	return d.finish()
}

// ErrNothingToRotate is returned by [Ring.Rotate] for a device that may neither read nor write.
var ErrNothingToRotate = errors.New("this device may not read or write anywhere, so it has no key to replace")

// Rotate retires the device's encryption keys and publishes new ones. Call
// [Ring.Tend] next, which carries the news to wherever else it is needed.
func (r *Ring) Rotate(w Writer, now int64) error {
	if r.self.seed == nil {
		return ErrNoSecret
	}
	if r.self.id == anyone().id {
		return errors.New("anyone has no secret to protect, and cannot rotate")
	}
	p := r.begin(w, now, nil)
	if err := p.follow(); err != nil {
		return err
	}
	last := max(p.generation(r.self.id), p.lastSalted())
	if last == math.MaxUint64 {
		return errors.New("this device has published its last possible key: remove it and add a new one")
	}
	// With the time in it, a copy of the device that has not heard of an earlier
	// rotation still retires that one's key.
	generation := max(last+1, uint64(max(now, 0)))
	rotated, err := p.drawSalt(generation)
	if err != nil {
		return err
	}
	clear(p.ciphers) // Writer keys come from the new salt too.
	wires := []wireKey{p.ownKey(rotated, authop.X25519, generation)}
	if r.self.canHave(authop.XWing) && len(p.appendDeviceKeys(nil, r.self.id, authop.XWing)) > 0 {
		wires = append(wires, p.ownKey(rotated, authop.XWing, generation))
	}
	// Every group that it is in hears of it, so that none is left sealing to the old key.
	var groups []agent.ID
	writes := false
	for _, access := range p.view.Reach(r.self.id, p.query) {
		writes = writes || access.Rights.Has(capability.Write)
		if member, direct := p.view.Member(access.Target, r.self.id, p.query); access.Rights.Has(capability.Read) &&
			(direct && member.Granted.Has(capability.Read) || len(groups) == 0) {
			groups = append(groups, access.Target)
		}
	}
	if len(groups) == 0 && !writes {
		return ErrNothingToRotate
	}
	for _, group := range groups {
		if err := p.publishIn(group, r.self.id, wires...); err != nil {
			return err
		}
		p.rotatedIn[group] = true
	}
	return nil
}
