package bolt

import (
	"go.etcd.io/bbolt"

	"github.com/kith/kith/store"
	"github.com/kith/kith/store/internal/runs"
)

// A logReader finds records by number, most quickly when asked in order.
type logReader struct {
	cursor *bbolt.Cursor
	// The cursor is at one record, or at a run of erased ones. These are its numbers.
	at     runs.Run
	record store.Record
	erased bool
}

func newLogReader(tx *bbolt.Tx) *logReader { return &logReader{cursor: tx.Bucket(logBucket).Cursor()} }

// read returns a record that must be in the log. Its Data points into the file.
func (r *logReader) read(seq uint64) (record store.Record, erased bool, err error) {
	var key, value []byte
	switch {
	case r.at.First <= seq && seq <= r.at.Last:
		return r.record, r.erased, nil
	case r.at.Last != 0 && seq == r.at.Last+1:
		key, value = r.cursor.Next()
	default:
		key, value = r.cursor.Seek(recordKey(seq))
	}
	var whole bool
	if r.record, whole = decodeRecord(key, value); whole {
		r.at, r.erased = runs.Run{First: bigEndian.Uint64(key), Last: bigEndian.Uint64(key)}, false
	} else {
		r.at, r.erased = decodeRun(key, value)
	}
	if seq < r.at.First || seq > r.at.Last {
		return store.Record{}, false, badRecord(seq)
	}
	return r.record, r.erased, nil
}

// recordID returns zeros for a record that is erased, and for number 0.
func recordID(tx *bbolt.Tx, seq uint64) (id [32]byte, erased bool, err error) {
	if seq == 0 {
		return id, false, nil
	}
	record, erased, err := newLogReader(tx).read(seq)
	return record.ID, erased, err
}

// A chunk is some records in a row and the memory behind their data.
type chunk struct {
	records   []store.Record
	data      []byte
	hasErased bool
}

func (c *chunk) read(tx *bbolt.Tx, after, head uint64) error {
	*c = chunk{records: c.records[:0], data: c.data[:0]}
	log := newLogReader(tx)
	for seq, size := after+1, 0; seq <= head && size < chunkSize; seq++ {
		record, erased, err := log.read(seq)
		if err != nil {
			return err
		}
		if erased {
			c.hasErased = true
		} else {
			start := len(c.data)
			c.data = append(c.data, record.Data...)
			record.Data = c.data[start:len(c.data):len(c.data)]
		}
		c.records = append(c.records, record)
		size += recordHeaderSize + len(record.Data)
	}
	return nil
}
