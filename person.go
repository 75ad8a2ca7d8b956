package kith

import (
	"context"
	"fmt"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/store"
)

// personSpace holds, for a device that was opened without [WithPerson], the
// person whom it has since joined by a device link.
const personSpace = "persons"

// Self returns the person that this device acts for, or else the device. That is
// the group given to [WithPerson], or the one that it joined by a device link.
func (r *Replica) Self() ID { return *r.self.Load() }

func (r *Replica) loadPerson(ctx context.Context) error {
	self := r.person
	if self.IsZero() {
		entries, err := r.store.Entries(ctx, personSpace)
		if err != nil {
			return err
		}
		self = r.Device()
		for _, entry := range entries {
			if string(entry.Key) != string(r.Device().Bytes()) {
				continue
			}
			if self, err = agent.FromBytes(entry.Value); err != nil {
				return fmt.Errorf("%w: this device's person: %w", store.ErrDamaged, err)
			}
		}
	}
	r.self.Store(&self)
	return nil
}

// actFor makes a device that had no person act for one, once the batch is stored.
func (b *Batch) actFor(person ID) error {
	switch b.r.Self() {
	case person:
	case b.r.Device():
		b.entries = append(b.entries, store.Entry{Space: personSpace, Key: b.r.Device().Bytes(), Value: person.Bytes()})
		b.onCommit = append(b.onCommit, func() { b.r.self.Store(&person) })
	default:
		return fmt.Errorf("%w: the link is for a device of %s, and this one acts for %s", ErrInvalid, person, b.r.Self())
	}
	return nil
}

// requirePerson fails unless the device, or the batch's signer, holds something on its person.
func (b *Batch) requirePerson() error {
	view, person := b.view(), b.r.Self()
	if view.Rights(person, b.r.Device(), b.query()) == None && view.Rights(person, b.signer.ID(), b.query()) == None {
		return fmt.Errorf("%w: this device does not act for %s: it has yet to join by a device link, or was removed", ErrDenied, person)
	}
	return nil
}
