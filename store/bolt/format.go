package bolt

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math"

	"go.etcd.io/bbolt"

	"github.com/kith/kith/store"
	"github.com/kith/kith/store/bolt/internal/pages"
	"github.com/kith/kith/store/internal/runs"
)

// formatVersion is raised by any change to what this file describes. The
// place and shape of the version itself never change.
const formatVersion = 2

// firstFormat is that of a file in which no record has been erased.
const firstFormat = 1

var (
	metaBucket   = []byte("kith")
	logBucket    = []byte("log")
	entryBucket  = []byte("entries")
	erasedBucket = []byte("erased")

	formatKey  = []byte("format")
	totalsKey  = []byte("totals")
	paddingKey = []byte{0} // It sorts before every record's key.
)

var (
	bigEndian  = binary.BigEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// A kind seeds a value's checksum, so that Salvage can tell what a value is
// without knowing its bucket.
type kind uint32

const (
	runKind kind = iota
	metaKind
	recordKind
	entryKind
)

const (
	checksumSize     = 4
	seqSize          = 8
	recordHeaderSize = 8 + 32 // time stored, id
	entryHeaderSize  = 8      // commit number
)

// checksum covers the key and its length too, so a value cannot pass for another's.
// A CRC's seed is XORed with its first bytes, so the seeds are spread over all 32
// bits: with small ones, one flipped bit in a key would turn a record into an entry.
func (k kind) checksum(key, body []byte) uint32 {
	const spread = 0x9e3779b1 // odd, so no two seeds are alike
	seed := (uint32(len(key))<<2 | uint32(k)) * spread
	return crc32.Update(crc32.Update(seed, castagnoli, key), castagnoli, body)
}

func (k kind) seal(key, body []byte) []byte {
	return bigEndian.AppendUint32(body, k.checksum(key, body))
}

// unseal returns the body of an intact value that has at least minSize bytes.
func (k kind) unseal(key, value []byte, minSize int) ([]byte, bool) {
	end := len(value) - checksumSize
	if end < minSize || bigEndian.Uint32(value[end:]) != k.checksum(key, value[:end]) {
		return nil, false
	}
	return value[:end:end], true
}

func recordKey(seq uint64) []byte { return bigEndian.AppendUint64(nil, seq) }

// appendRecord appends a record's key and then its value.
func appendRecord(buffer []byte, seq uint64, record *store.Record) []byte {
	start := len(buffer)
	buffer = bigEndian.AppendUint64(buffer, seq)
	buffer = bigEndian.AppendUint64(buffer, uint64(record.StoredAt))
	buffer = append(append(buffer, record.ID[:]...), record.Data...)
	return bigEndian.AppendUint32(buffer, recordKind.checksum(buffer[start:][:seqSize], buffer[start+seqSize:]))
}

// decodeRecord returns a record whose Data points into value.
func decodeRecord(key, value []byte) (store.Record, bool) {
	if len(key) != seqSize {
		return store.Record{}, false
	}
	body, ok := recordKind.unseal(key, value, recordHeaderSize)
	if !ok {
		return store.Record{}, false
	}
	return store.Record{StoredAt: int64(bigEndian.Uint64(body)), ID: [32]byte(body[8:]), Data: body[recordHeaderSize:]}, true
}

// encodeRun files a run under its last number, so that a search for any of its numbers finds it.
func encodeRun(run runs.Run) (key, value []byte) {
	key = recordKey(run.Last)
	return key, runKind.seal(key, recordKey(run.First))
}

func decodeRun(key, value []byte) (runs.Run, bool) {
	if len(key) != seqSize || len(value) != seqSize+checksumSize {
		return runs.Run{}, false
	}
	body, ok := runKind.unseal(key, value, seqSize)
	if !ok {
		return runs.Run{}, false
	}
	run := runs.Run{First: bigEndian.Uint64(body), Last: bigEndian.Uint64(key)}
	if run.First == 0 || run.First > run.Last || run.Last > math.MaxInt64 {
		return runs.Run{}, false
	}
	return run, true
}

func badRecord(seq uint64) error {
	return pages.Damage(fmt.Sprintf("record %d is missing or fails its checksum", seq))
}

func entryKey(space string, key []byte) []byte {
	return append(append([]byte{byte(len(space))}, space...), key...)
}

// encodeEntry notes the commit, by which Salvage tells the newest of several copies.
func encodeEntry(key []byte, commit uint64, value []byte) []byte {
	body := make([]byte, 0, entryHeaderSize+len(value)+checksumSize)
	return entryKind.seal(key, append(bigEndian.AppendUint64(body, commit), value...))
}

// decodeEntry returns an entry that points into key and value.
func decodeEntry(key, value []byte) (entry store.Entry, commit uint64, ok bool) {
	body, ok := entryKind.unseal(key, value, entryHeaderSize)
	if !ok || len(key) == 0 || int(key[0]) >= len(key) {
		return store.Entry{}, 0, false
	}
	split := 1 + int(key[0])
	return store.Entry{Space: string(key[1:split]), Key: key[split:], Value: body[entryHeaderSize:]}, bigEndian.Uint64(body), true
}

const errBadEntry = pages.Damage("an entry is missing or fails its checksum")

// totals say how much a commit left in the store, so that a loss is noticed.
type totals struct {
	commit, records, entries uint64
	// erased counts the erased records, which records includes. Of that many,
	// reclaimed are known to have left no bytes in the file. Format 1 has neither.
	erased, reclaimed uint64
}

func (t totals) encode() []byte {
	body := bigEndian.AppendUint64(nil, t.commit)
	body = bigEndian.AppendUint64(body, t.records)
	body = bigEndian.AppendUint64(body, t.entries)
	if t.erased > 0 {
		body = bigEndian.AppendUint64(bigEndian.AppendUint64(body, t.erased), t.reclaimed)
	}
	return metaKind.seal(totalsKey, body)
}

func decodeTotals(value []byte) (totals, bool) {
	body, ok := metaKind.unseal(totalsKey, value, 24)
	if !ok {
		return totals{}, false
	}
	t := totals{commit: bigEndian.Uint64(body), records: bigEndian.Uint64(body[8:]), entries: bigEndian.Uint64(body[16:])}
	if len(body) >= 40 {
		t.erased, t.reclaimed = bigEndian.Uint64(body[24:]), bigEndian.Uint64(body[32:])
	}
	return t, true
}

func checkFormat(value []byte) error {
	body, ok := metaKind.unseal(formatKey, value, 4)
	if !ok {
		return pages.Damage("its format version is unreadable")
	}
	if version := bigEndian.Uint32(body); version < firstFormat || version > formatVersion {
		return fmt.Errorf("%w: it has format %d, and this version reads up to format %d", store.ErrNewerFormat, version, formatVersion)
	}
	return nil
}

func writeFormat(tx *bbolt.Tx, version uint32) error {
	return tx.Bucket(metaBucket).Put(formatKey, metaKind.seal(formatKey, bigEndian.AppendUint32(nil, version)))
}

func writeEmptyStore(tx *bbolt.Tx) error {
	for _, name := range [][]byte{metaBucket, logBucket, entryBucket} {
		if _, err := tx.CreateBucket(name); err != nil {
			return err
		}
	}
	if err := writeFormat(tx, firstFormat); err != nil {
		return err
	}
	return tx.Bucket(metaBucket).Put(totalsKey, totals{}.encode())
}

// readTotals also checks that the file has the format and buckets expected.
func readTotals(tx *bbolt.Tx) (totals, error) {
	meta := tx.Bucket(metaBucket)
	if meta == nil {
		return totals{}, pages.Damage("it has no format version, so it may not be a Kith store")
	}
	if err := checkFormat(meta.Get(formatKey)); err != nil {
		return totals{}, err
	}
	t, ok := decodeTotals(meta.Get(totalsKey))
	if !ok || tx.Bucket(logBucket) == nil || tx.Bucket(entryBucket) == nil {
		return totals{}, pages.Damage("its table of contents is unreadable")
	}
	return t, nil
}

// checkContents reads every entry, since one with a damaged key would just seem
// not to be there, and the second copy of the runs, which no reader looks at.
func checkContents(tx *bbolt.Tx) error {
	t, err := readTotals(tx)
	if err != nil {
		return err
	}
	if _, err := readErased(tx, t); err != nil {
		return err
	}
	cursor, count := tx.Bucket(entryBucket).Cursor(), uint64(0)
	for key, value := cursor.First(); key != nil; key, value = cursor.Next() {
		if _, _, ok := decodeEntry(key, value); !ok {
			return errBadEntry
		}
		count++
	}
	if count != t.entries {
		return errBadEntry
	}
	return nil
}
