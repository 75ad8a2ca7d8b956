package intake

import (
	"context"
	"time"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/ledger"
	"github.com/kith/kith/store"
)

// An allowance says who pays for a peer's ops, and how much they may store.
type allowance struct {
	// device is charged. It is the key that the peer connected with, unless that is
	// only a transport's key and the peer speaks for a device.
	device, person agent.ID
	// quota bounds the bytes of all the sharers together. If negative there is no bound.
	quota   int64
	sharers []agent.ID
	// personal says that the operator has set the quota for this person, who is then no guest.
	personal bool

	loadedAt time.Time
}

// loadAllowance reads the quota and the counts, which the operator and other nodes may
// have changed. A busy stream does so only now and then, unless it is being refused.
func (in *Intake) loadAllowance(ctx context.Context) error {
	a := &in.allowance
	before := a.person
	if a.person == a.device && !in.policy.Chosen {
		if err := in.replica.Inspect(ctx, in.findPerson); err != nil {
			return err
		}
	}
	if a.person == before && time.Since(a.loadedAt) < allowanceLifetime && in.Refusal() == nil {
		return nil
	}
	asked := time.Now()
	a.quota, a.sharers, a.personal = in.policy.Quota, []agent.ID{a.device}, false
	if err := in.loadPersonalQuota(ctx); err != nil {
		return err
	}
	for _, device := range a.sharers {
		if err := in.ledger.Load(ctx, device); err != nil {
			return err
		}
	}
	a.loadedAt = asked
	return nil
}

func (in *Intake) findPerson(v *graph.View) error {
	for _, key := range in.keys {
		if person := ledger.PersonOf(v, key); person != key {
			in.allowance.device, in.allowance.person = key, person
			break
		}
	}
	return nil
}

func (in *Intake) loadPersonalQuota(ctx context.Context) error {
	if in.policy.Chosen {
		return nil
	}
	a := &in.allowance
	quota, err := in.ledger.Quota(ctx, a.person)
	if err != nil || quota == 0 {
		return err
	}
	return in.replica.Inspect(ctx, func(v *graph.View) error {
		a.quota, a.sharers, a.personal = quota, ledger.DevicesOf(v, a.person), true
		return nil
	})
}

// used returns the device's count, with the total of all who share its quota.
func (in *Intake) used() ledger.Bytes {
	used := in.ledger.Used(in.allowance.device)
	for _, other := range in.allowance.sharers {
		if other != in.allowance.device {
			used.Total += in.ledger.Used(other).Total
		}
	}
	return used
}

// Save makes the peer's count durable, in one commit with any other entries given.
func (in *Intake) Save(ctx context.Context, entries ...store.Entry) error {
	return in.ledger.Save(ctx, in.allowance.device, entries...)
}
