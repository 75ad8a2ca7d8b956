package pagestore

import (
	"encoding/binary"
	"fmt"
	"strconv"
	"strings"

	"github.com/kith/kith/store"
)

// A page is a run of records, in a blob that is named for the number of the first.
//
// Each record is a varint. That is 0 if the record is erased. Otherwise it is one more
// than the length of the data, and the id, the time in 8 bytes and the data follow.
type page struct {
	first   uint64
	records []store.Record
}

const (
	pagePrefix = "log/"
	idSize     = len(store.Record{}.ID)
	recordHead = idSize + 8
)

var errBadPage = fmt.Errorf("%w: a page of the log cannot be read", store.ErrDamaged)

func (p *page) last() uint64 { return p.first + uint64(len(p.records)) - 1 }

func pageName(first uint64) string { return fmt.Sprintf("%s%016x", pagePrefix, first) }

func pageNumbers(sortedNames []string) (firsts []uint64, err error) {
	for _, name := range withPrefix(sortedNames, pagePrefix) {
		first, err := strconv.ParseUint(strings.TrimPrefix(name, pagePrefix), 16, 63)
		if err != nil || name != pageName(first) || len(firsts) == 0 && first != 1 {
			return nil, errGap
		}
		firsts = append(firsts, first)
	}
	return firsts, nil
}

func sizeOf(records []store.Record) (size int) {
	for i := range records {
		size += recordHead + len(records[i].Data)
	}
	return size
}

func encodePage(records []store.Record) []byte {
	raw := make([]byte, 0, sizeOf(records)+2*len(records))
	for _, r := range records {
		if len(r.Data) == 0 && r.StoredAt == 0 && r.ID == [idSize]byte{} {
			raw = append(raw, 0)
			continue
		}
		raw = append(binary.AppendUvarint(raw, uint64(len(r.Data))+1), r.ID[:]...)
		raw = append(binary.BigEndian.AppendUint64(raw, uint64(r.StoredAt)), r.Data...)
	}
	return raw
}

// decodePage leaves the records pointing into raw.
func decodePage(raw []byte) (records []store.Record, err error) {
	for len(raw) > 0 {
		number, size := binary.Uvarint(raw)
		if size <= 0 {
			return nil, errBadPage
		}
		var record store.Record
		if raw = raw[size:]; number > 0 {
			if len(raw) < recordHead || number-1 > uint64(len(raw)-recordHead) {
				return nil, errBadPage
			}
			end := recordHead + int(number-1)
			record = store.Record{ID: [idSize]byte(raw), StoredAt: int64(binary.BigEndian.Uint64(raw[idSize:])), Data: raw[recordHead:end:end]}
			raw = raw[end:]
		}
		records = append(records, record)
	}
	if len(records) == 0 {
		return nil, errBadPage
	}
	return records, nil
}

func readPages(blobs Blobs, firsts []uint64) ([]*page, error) {
	names := make([]string, len(firsts))
	for i, first := range firsts {
		names[i] = pageName(first)
	}
	values, err := blobs.Read(names)
	if err != nil {
		return nil, err
	}
	pages := make([]*page, len(firsts))
	for i, value := range values {
		records, err := decodePage(value)
		if err != nil {
			return nil, err
		}
		pages[i] = &page{firsts[i], records}
	}
	return pages, nil
}
