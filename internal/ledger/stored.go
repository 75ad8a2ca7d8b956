package ledger

import (
	"context"
	"encoding/binary"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/store/local"
	"github.com/kith/kith/store"
)

// A store can read a whole space but not one key. So each device's count and each
// person's quota has a space of its own, for a stream to read, and a copy in a space
// that lists them all, for the operator.
const (
	bytesKey, reserveKey, quotaKey = "bytes", "reserve", "quota"

	allTotalsSpace = "sync/stored"
	allQuotasSpace = "sync/quota"
	// listedSpace has an entry once the counts of an older Kith, which kept no list, are in allTotalsSpace.
	listedSpace = "sync/stored-listed"
)

func bytesSpace(device agent.ID) string { return allTotalsSpace + "/" + device.String() }
func quotaSpace(person agent.ID) string { return allQuotasSpace + "/" + person.String() }

func encode(numbers ...int64) (value []byte) {
	for _, n := range numbers {
		value = binary.BigEndian.AppendUint64(value, uint64(n))
	}
	return value
}

func decode(value []byte) int64 { return int64(binary.BigEndian.Uint64(value)) }

func readBytes(ctx context.Context, s store.Store, device agent.ID) (b Bytes, err error) {
	entries, err := s.Entries(ctx, bytesSpace(device))
	for _, entry := range entries {
		switch key, value := string(entry.Key), entry.Value; {
		case key == bytesKey && len(value) == 16:
			b.Total, b.Guest = decode(value), decode(value[8:])
		case key == reserveKey && len(value) == 8:
			b.Reserve = decode(value)
		}
	}
	return b, err
}

func bytesEntries(device agent.ID, b Bytes) []store.Entry {
	reserve := store.Entry{Space: bytesSpace(device), Key: []byte(reserveKey)}
	if b.Reserve != 0 {
		reserve.Value = encode(b.Reserve)
	}
	return []store.Entry{{Space: bytesSpace(device), Key: []byte(bytesKey), Value: encode(b.Total, b.Guest)}, reserve, listedTotal(device, b)}
}

func listedTotal(device agent.ID, b Bytes) store.Entry {
	return store.Entry{Space: allTotalsSpace, Key: device.Bytes(), Value: encode(b.Total)}
}

// readList reads a space that has a number for each agent.
func readList(ctx context.Context, s store.Store, space string) (map[agent.ID]int64, error) {
	entries, err := s.Entries(ctx, space)
	list := make(map[agent.ID]int64, len(entries))
	for _, entry := range entries {
		if id, err := agent.FromTrustedBytes(entry.Key); err == nil && len(entry.Value) == 8 {
			list[id] = decode(entry.Value)
		}
	}
	return list, err
}

// Quota returns what a person's devices may store in all. It is negative if there is no
// bound, and zero if none is set: each device then has the node's quota.
func (l *Ledger) Quota(ctx context.Context, person agent.ID) (int64, error) {
	entries, err := l.store.Entries(ctx, quotaSpace(person))
	if err != nil || len(entries) == 0 || len(entries[0].Value) != 8 {
		return 0, err
	}
	return decode(entries[0].Value), nil
}

// SetQuota sets what [Ledger.Quota] returns, for every node on the store.
func (l *Ledger) SetQuota(ctx context.Context, person agent.ID, quota int64) error {
	var value []byte
	if quota != 0 {
		value = encode(quota)
	}
	return local.Commit(ctx, l.store,
		store.Entry{Space: quotaSpace(person), Key: []byte(quotaKey), Value: value},
		store.Entry{Space: allQuotasSpace, Key: person.Bytes(), Value: value})
}
