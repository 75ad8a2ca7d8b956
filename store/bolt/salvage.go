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

	"go.etcd.io/bbolt"

	"github.com/kith/kith/store"
	"github.com/kith/kith/store/bolt/internal/pages"
	"github.com/kith/kith/store/internal/runs"
)

// Salvaged says what [Salvage] found. If the end of the file is gone, so may
// be the trace of what was there: the counts of losses are lower bounds.
type Salvaged struct {
	// Records is the length of the new log: all records up to the first lost one.
	Records uint64
	// Erased counts those of them that are erased.
	Erased uint64
	// Stranded counts the intact records that follow a lost one.
	Stranded uint64
	// LostRecords counts the records of which no intact copy is left, and
	// that are not known to be erased.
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
//
// Erased records stay erased, even if their bytes are still in the file.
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
	// erased is every run found, and liveErased those that the file's header leads to.
	erased, liveErased runs.Set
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
	r.liveErased = runs.Merge(r.erased)
	r.erased = slices.Clone(r.liveErased)
	stamp, err := pages.ReadStamp(source, info.Size())
	if err == nil && stamp.Check() == nil && r.liveTotals != nil && r.liveTotals.records == uint64(len(r.records))+r.erased.Count() && r.liveTotals.entries == liveEntries {
		return r, ctx.Err() // The damage, if any, touched nothing that is stored.
	}
	pages.Sweep(ctx, source, info.Size(), func(found pages.Found) { r.consider(found, false) })
	if r.liveTotals != nil && *r.liveTotals == r.totals && r.totals.entries == liveEntries {
		// No entry is missing, so the others are ones that were deleted.
		maps.DeleteFunc(r.entries, func(_ string, entry entryCopy) bool { return !entry.live })
	}
	r.leaveOutErased(stamp.HasLastCommit())
	return r, ctx.Err()
}

// leaveOutErased drops what the sweep found of erased records. They stay in free
// pages until Reclaim has run. liveIsLatest is false if what counts as live may
// be the commit before the last.
func (r *remains) leaveOutErased(liveIsLatest bool) {
	r.erased = runs.Merge(r.erased)
	if liveIsLatest && r.liveTotals != nil && r.liveTotals.erased == r.liveErased.Count() {
		// No run is missing, so the others are from a commit that failed.
		r.erased, r.totals.erased, r.totals.reclaimed = r.liveErased, r.liveTotals.erased, r.liveTotals.reclaimed
	}
	found := len(r.records)
	maps.DeleteFunc(r.records, func(seq uint64, _ recordCopy) bool { return r.erased.Has(seq) })
	if len(r.records) == found && r.totals.reclaimed == r.totals.erased {
		return
	}
	// An entry that was deleted may hold an erased record's bytes, as a waiting op does.
	maps.DeleteFunc(r.entries, func(_ string, entry entryCopy) bool { return !entry.live || !liveIsLatest })
	if r.erased.Count() < r.totals.erased {
		// Both copies of a run are gone, so any record in a free page may be an erased one.
		maps.DeleteFunc(r.records, func(_ uint64, record recordCopy) bool { return !record.live || !liveIsLatest })
	}
}

func (r *remains) consider(found pages.Found, live bool) {
	if record, ok := decodeRecord(found.Key, found.Value); ok {
		// Two copies differ only if a commit failed, and a later one took its numbers.
		seq := bigEndian.Uint64(found.Key)
		if held, ok := r.records[seq]; seq > 0 && (!ok || !held.live && record.StoredAt > held.storedAt) {
			r.records[seq] = recordCopy{found.Offset, int64(len(found.Key) + len(found.Value)), record.StoredAt, live}
		}
	} else if run, ok := decodeRun(found.Key, found.Value); ok {
		r.erased = append(r.erased, run)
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
	var result Salvaged
	seqs, erased := slices.Sorted(maps.Keys(r.records)), r.erased
	last := r.totals.records
	if len(seqs) > 0 {
		last = max(last, seqs[len(seqs)-1])
	}
	if len(erased) > 0 {
		last = max(last, erased[len(erased)-1].Last)
	}
	result.LostRecords = last - uint64(len(seqs)) - erased.Count()

	for more := true; more; {
		err := target.update(ctx, func(tx *bbolt.Tx, totals *totals) error {
			var passed runs.Set
			for size := 0; more && size < salvageBatch; {
				switch next := totals.records + 1; {
				case len(erased) > 0 && erased[0].First == next:
					passed, totals.records, erased = append(passed, erased[0]), erased[0].Last, erased[1:]
				case len(seqs) > 0 && seqs[0] == next:
					record, err := r.read(next)
					if err == nil {
						err = writeRecords(tx.Bucket(logBucket), totals, []store.Record{record})
					}
					if err != nil {
						return err
					}
					size, seqs = size+recordHeaderSize+len(record.Data), seqs[1:]
				default:
					more = false
				}
			}
			err := erase(tx, totals, passed)
			totals.reclaimed = totals.erased // Their bytes were never in this file.
			result.Records, result.Erased = totals.records, totals.erased
			return err
		})
		if err != nil {
			return result, err
		}
	}

	result.Stranded = uint64(len(seqs))
	for _, seq := range seqs {
		record, err := r.read(seq)
		if err == nil && stranded != nil {
			err = stranded(record)
		}
		if err != nil {
			return result, err
		}
	}

	var entries []store.Entry
	for _, entry := range r.entries {
		entries = append(entries, entry.Entry)
		if !entry.live {
			result.OldEntries++
		}
	}
	result.Entries = uint64(len(entries))
	result.LostEntries = max(r.totals.entries, result.Entries) - result.Entries
	tx, err := target.Begin(ctx)
	if err != nil {
		return result, err
	}
	return result, tx.Commit(ctx, nil, entries)
}
