package bolt

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"

	"github.com/kith/kith/store"
	"github.com/kith/kith/store/bolt/internal/pages"
)

// Salvaged says what [Salvage] found. If the end of the file is gone, so may
// be the trace of what was there: the counts of losses are lower bounds.
type Salvaged struct {
	// Records is the length of the new log: all records up to the first lost one.
	Records uint64
	// Stranded counts the intact records that follow a lost one.
	Stranded uint64
	// LostRecords counts the records of which no intact copy is left.
	LostRecords uint64
	// Entries counts the entries in the new store.
	Entries uint64
	// OldEntries counts those of them that come from pages no longer in use.
	// They may be out of date, or may have been deleted.
	OldEntries uint64
	// LostEntries counts the entries of which no intact copy is left.
	LostEntries uint64
}

// Salvage copies what is intact in the store at from to a new store at to,
// which must not exist. It only reads from, which nobody may be writing.
//
// The new log ends before the first lost record, because later ones may rest
// on it. Those go to stranded, in order: have a replica ingest them, as it
// would a peer's. stranded may be nil, and may keep the record.
func Salvage(ctx context.Context, from, to string, stranded func(store.Record) error) (Salvaged, error) {
	if _, err := os.Lstat(to); !errors.Is(err, fs.ErrNotExist) {
		return Salvaged{}, fmt.Errorf("cannot salvage into %s: %w", to, cmp.Or(err, fs.ErrExist))
	}
	source, err := os.Open(from)
	if err != nil {
		return Salvaged{}, err
	}
	defer func() { _ = source.Close() }()
	found, err := search(ctx, source)
	if err != nil {
		return Salvaged{}, err
	}
	target, err := Open(to)
	if err != nil {
		return Salvaged{}, err
	}
	result, err := found.copyTo(ctx, target, stranded)
	if err = errors.Join(err, target.Close()); err != nil {
		return Salvaged{}, errors.Join(err, os.Remove(to))
	}
	return result, nil
}

// remains is the best copy of each record and entry in a damaged file.
type remains struct {
	source  *os.File
	records map[uint64]recordCopy
	entries map[string]entryCopy
	totals  totals
	// liveTotals is the totals that the file's header leads to, if it does.
	liveTotals *totals
	newer      error
}

type recordCopy struct {
	offset, size, storedAt int64
	live                   bool
}

type entryCopy struct {
	store.Entry
	commit uint64
	live   bool
}

func search(ctx context.Context, source *os.File) (*remains, error) {
	info, err := source.Stat()
	if err != nil {
		return nil, err
	}
	r := &remains{source: source, records: map[uint64]recordCopy{}, entries: map[string]entryCopy{}}
	pages.Live(ctx, source, info.Size(), func(found pages.Found) { r.consider(found, true) })
	if r.newer != nil {
		return nil, r.newer
	}
	liveEntries := uint64(len(r.entries))
	stamp, err := pages.ReadStamp(source, info.Size())
	if err == nil && stamp.Check() == nil && r.liveTotals != nil && r.liveTotals.records == uint64(len(r.records)) && r.liveTotals.entries == liveEntries {
		return r, ctx.Err() // The damage, if any, touched nothing that is stored.
	}
	pages.Sweep(ctx, source, info.Size(), func(found pages.Found) { r.consider(found, false) })
	if r.liveTotals != nil && *r.liveTotals == r.totals && r.totals.entries == liveEntries {
		// No entry is missing, so the others are ones that were deleted.
		maps.DeleteFunc(r.entries, func(_ string, entry entryCopy) bool { return !entry.live })
	}
	return r, ctx.Err()
}

func (r *remains) consider(found pages.Found, live bool) {
	if record, ok := decodeRecord(found.Key, found.Value); ok {
		// Two copies differ only if a commit failed, and a later one took its numbers.
		seq := bigEndian.Uint64(found.Key)
		if held, ok := r.records[seq]; seq > 0 && (!ok || !held.live && record.StoredAt > held.storedAt) {
			r.records[seq] = recordCopy{found.Offset, int64(len(found.Key) + len(found.Value)), record.StoredAt, live}
		}
	} else if entry, commit, ok := decodeEntry(found.Key, found.Value); ok {
		if held, ok := r.entries[string(found.Key)]; !ok || commit > held.commit {
			entry.Key, entry.Value = bytes.Clone(entry.Key), bytes.Clone(entry.Value)
			r.entries[string(found.Key)] = entryCopy{entry, commit, live}
		}
	} else if totals, ok := decodeTotals(found.Value); ok {
		if live {
			r.liveTotals = &totals
		}
		if totals.commit >= r.totals.commit {
			r.totals = totals
		}
	} else if err := checkFormat(found.Value); errors.Is(err, store.ErrNewerFormat) {
		r.newer = err
	}
}

func (r *remains) read(seq uint64) (store.Record, error) {
	place := r.records[seq]
	raw := make([]byte, place.size)
	if _, err := r.source.ReadAt(raw, place.offset); err != nil {
		return store.Record{}, err
	}
	record, ok := decodeRecord(raw[:seqSize], raw[seqSize:])
	if !ok || bigEndian.Uint64(raw) != seq {
		return store.Record{}, fmt.Errorf("%s changed during the salvage\nhint: stop whatever writes to it, and try again", r.source.Name())
	}
	return record, nil
}

func (r *remains) copyTo(ctx context.Context, target *Store, stranded func(store.Record) error) (Salvaged, error) {
	var (
		result  Salvaged
		records []store.Record
		entries []store.Entry
		size    int
	)
	commit := func() error {
		tx, err := target.Begin(ctx)
		if err == nil {
			err = tx.Commit(ctx, records, entries)
		}
		records, size = records[:0], 0
		return err
	}

	last := r.totals.records
	for _, seq := range slices.Sorted(maps.Keys(r.records)) {
		last = max(last, seq)
		record, err := r.read(seq)
		switch {
		case err != nil:
		case seq == result.Records+1:
			result.Records++
			records = append(records, record)
			if size += recordHeaderSize + len(record.Data); size >= salvageBatch {
				err = commit()
			}
		default:
			if result.Stranded++; stranded != nil {
				err = stranded(record)
			}
		}
		if err != nil {
			return result, err
		}
	}
	result.LostRecords = last - result.Records - result.Stranded

	for _, entry := range r.entries {
		entries = append(entries, entry.Entry)
		if !entry.live {
			result.OldEntries++
		}
	}
	result.Entries = uint64(len(entries))
	result.LostEntries = max(r.totals.entries, result.Entries) - result.Entries
	return result, commit()
}
