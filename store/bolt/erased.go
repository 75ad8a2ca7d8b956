package bolt

import (
	"go.etcd.io/bbolt"

	"github.com/kith/kith/store/bolt/internal/pages"
	"github.com/kith/kith/store/internal/runs"
)

// Erased records are stored as runs. Each run is in the log, in their place,
// and again in a bucket of its own. Until Reclaim has run, the records are still
// in free pages, and Salvage would bring them back if damage took the only copy.

const errBadRun = pages.Damage("its list of erased records is incomplete or fails its checksum")

// readErased reads the second copy of the runs, and checks it against the totals.
func readErased(tx *bbolt.Tx, totals totals) (runs.Set, error) {
	var set runs.Set
	if bucket := tx.Bucket(erasedBucket); bucket != nil {
		cursor := bucket.Cursor()
		for key, value := cursor.Seek(recordKey(0)); key != nil; key, value = cursor.Next() {
			run, ok := decodeRun(key, value)
			if !ok {
				return nil, errBadRun
			}
			set = append(set, run)
		}
	}
	if set.Count() != totals.erased {
		return nil, errBadRun
	}
	return set, nil
}

func erase(tx *bbolt.Tx, totals *totals, set runs.Set) error {
	if len(set) == 0 {
		return nil
	}
	before, err := readErased(tx, *totals)
	if err != nil {
		return err
	}
	if len(before) == 0 {
		if err := allowErasing(tx); err != nil {
			return err
		}
	}
	grown := before.Grown(set)
	for _, bucket := range []*bbolt.Bucket{tx.Bucket(logBucket), tx.Bucket(erasedBucket)} {
		bucket.FillPercent = 1
		for _, run := range grown {
			if err := replaceWithRun(bucket, run); err != nil {
				return err
			}
		}
	}
	totals.erased = runs.Merge(append(before, grown...)).Count()
	return nil
}

// allowErasing moves the file to the format that has erased records. That
// waits until there is one, since earlier versions of Kith then refuse the file.
func allowErasing(tx *bbolt.Tx) error {
	bucket, err := tx.CreateBucket(erasedBucket)
	if err != nil {
		return err
	}
	// bbolt keeps a bucket of up to a quarter of a page inside its parent's page,
	// where it could be lost together with the log's copy.
	if err := bucket.Put(paddingKey, make([]byte, pages.Size/4)); err != nil {
		return err
	}
	return writeFormat(tx, formatVersion)
}

func replaceWithRun(bucket *bbolt.Bucket, run runs.Run) error {
	cursor := bucket.Cursor()
	// After a Delete, Next may skip a key.
	for seq := run.First; seq <= run.Last; seq++ {
		key, _ := cursor.Seek(recordKey(seq))
		if len(key) != seqSize || bigEndian.Uint64(key) > run.Last {
			break
		}
		seq = bigEndian.Uint64(key)
		if err := cursor.Delete(); err != nil {
			return err
		}
	}
	return bucket.Put(encodeRun(run))
}
