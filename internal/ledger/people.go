package ledger

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/store"
)

// PersonOf returns the person whose device a key is, or else the key itself.
//
// Anybody can add any key to a group of their own, and so might try to tie another's
// device to their own full quota. A device therefore belongs to the first group that
// granted it anything here, if that made it a manager. Failing that, it belongs to the
// first that made it a manager with its consent. It stays theirs after it is removed.
func PersonOf(v *graph.View, device agent.ID) agent.ID {
	var grants []graph.OpInfo
	for _, group := range v.Above(device) {
		grants = append(grants, v.Grants(group, device)...)
	}
	slices.SortFunc(grants, func(a, b graph.OpInfo) int { return cmp.Compare(a.Index, b.Index) })
	for i, grant := range grants {
		info, _ := v.Group(grant.Group)
		if grant.Action != authop.Add || grant.Rights != capability.Manager || info.Kind == authop.Document || info.Closed {
			continue
		}
		if member, _ := v.Member(grant.Group, device, graph.Query{}); i == 0 || member.Consented {
			return grant.Group
		}
	}
	return device
}

// DevicesOf returns the keys for which [PersonOf] gives a person.
func DevicesOf(v *graph.View, person agent.ID) (devices []agent.ID) {
	if PersonOf(v, person) == person {
		devices = append(devices, person) // It may be a plain key, or a recovery key that syncs.
	}
	for _, m := range v.Roster(person, graph.Query{}) {
		if _, isGroup := v.Group(m.Agent); !isGroup && PersonOf(v, m.Agent) == person {
			devices = append(devices, m.Agent)
		}
	}
	return devices
}

// Usage is what a node stores for one person, or for a key that is nobody's device.
type Usage struct {
	Person agent.ID
	Bytes  int64
	// Quota is as [Ledger.Quota] gives it.
	Quota   int64
	Devices []DeviceUsage
}

// DeviceUsage is one device's part of a [Usage].
type DeviceUsage struct {
	Device agent.ID
	Bytes  int64
}

// An Inspect lets a function read a replica's graph.
type Inspect func(look func(*graph.View) error) error

// Usage lists everyone who has stored something or has a quota, the largest first.
func (l *Ledger) Usage(ctx context.Context, inspect Inspect) ([]Usage, error) {
	if err := l.listOlderCounts(ctx, inspect); err != nil {
		return nil, err
	}
	totals, err := readList(ctx, l.store, allTotalsSpace)
	if err != nil {
		return nil, err
	}
	quotas, err := readList(ctx, l.store, allQuotasSpace)
	if err != nil {
		return nil, err
	}
	people := map[agent.ID]Usage{}
	for person, quota := range quotas {
		people[person] = Usage{Person: person, Quota: quota}
	}
	for _, device := range slices.SortedFunc(maps.Keys(totals), agent.ID.Compare) {
		// One at a time, since changes wait while the graph is being read.
		var person agent.ID
		if err := inspect(func(v *graph.View) error { person = PersonOf(v, device); return nil }); err != nil {
			return nil, err
		}
		u, stored := people[person], Bytes{Total: totals[device]}.afterErasing(l.erased(device)).Total
		u.Person, u.Bytes, u.Devices = person, u.Bytes+stored, append(u.Devices, DeviceUsage{device, stored})
		people[person] = u
	}
	return slices.SortedFunc(maps.Values(people), func(a, b Usage) int {
		return cmp.Or(cmp.Compare(b.Bytes, a.Bytes), a.Person.Compare(b.Person))
	}), nil
}

// listOlderCounts finds, once for a store, the counts that an older Kith kept but did not list.
func (l *Ledger) listOlderCounts(ctx context.Context, inspect Inspect) error {
	if done, err := l.store.Entries(ctx, listedSpace); err != nil || len(done) > 0 {
		return err
	}
	listed, err := readList(ctx, l.store, allTotalsSpace)
	if err != nil {
		return err
	}
	var agents []agent.ID
	if err := inspect(func(v *graph.View) error { agents = v.Agents(); return nil }); err != nil {
		return err
	}
	older := map[agent.ID]Bytes{}
	for _, id := range agents {
		if _, isListed := listed[id]; isListed {
			continue
		}
		if b, err := readBytes(ctx, l.store, id); err != nil {
			return err
		} else if b.Total > 0 {
			older[id] = b
		}
	}
	tx, err := l.store.Begin(ctx)
	if err != nil {
		return err
	}
	defer tx.Rollback()
	// A count that has been saved meanwhile is listed already, with a newer figure.
	if listed, err = readList(ctx, l.store, allTotalsSpace); err != nil {
		return err
	}
	entries := []store.Entry{{Space: listedSpace, Key: []byte{0}, Value: []byte{1}}}
	for id, b := range older {
		if _, isListed := listed[id]; !isListed {
			entries = append(entries, listedTotal(id, b))
		}
	}
	return tx.Commit(ctx, nil, entries)
}
