package server

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math"
	"slices"

	"github.com/kith/kith/graph"
)

// A cursor says which ops a caller has downloaded, in under a kilobyte however many they are.
//
// A place in the log would not do: a caller who is added to an old document needs ops
// from before that place. So the groups are dealt into buckets, and the cursor has, for
// each, the number of its ops and a hash of their ids. If a bucket's ops still start with
// those, the rest are sent. If not, the caller has gained or lost a group there, and the
// whole bucket is sent again. The node keeps nothing, and a cursor tells nothing of others' ops.
type cursor [cursorBuckets]bucketMark

type bucketMark struct {
	count int
	hash  [8]byte
}

// firstCursor is what a caller gives who has nothing yet.
const firstCursor = "start"

var errBadCursor = errors.New("give " + firstCursor + ", or the Kith-Cursor header of an earlier download")

func parseCursor(text string) (*cursor, error) {
	c := &cursor{}
	if text == firstCursor {
		return c, nil
	}
	data, err := base64.RawURLEncoding.DecodeString(text)
	if err != nil {
		return nil, errBadCursor
	}
	for i := range c {
		count, n := binary.Uvarint(data)
		if n <= 0 || count > math.MaxInt32 || count > 0 && len(data)-n < len(c[i].hash) {
			return nil, errBadCursor
		}
		data, c[i].count = data[n:], int(count)
		if count > 0 {
			data = data[copy(c[i].hash[:], data):]
		}
	}
	if len(data) > 0 {
		return nil, errBadCursor
	}
	return c, nil
}

func (c *cursor) String() string {
	var data []byte
	for _, mark := range c {
		data = binary.AppendUvarint(data, uint64(mark.count))
		if mark.count > 0 {
			data = append(data, mark.hash[:]...)
		}
	}
	return base64.RawURLEncoding.EncodeToString(data)
}

// advance returns, in order, those of the offered ops that the cursor does not cover,
// and the cursor that covers them all.
func (c *cursor) advance(v *graph.View, offered []int) (unsent []int, next *cursor) {
	var buckets [cursorBuckets][]int
	var room [64]byte
	for _, index := range offered {
		group, _ := v.LogAt(index)
		bucket := crc32.ChecksumIEEE(group.AppendBytes(room[:0])) % cursorBuckets
		buckets[bucket] = append(buckets[bucket], index)
	}
	next = &cursor{}
	for i, indexes := range buckets {
		hash, covered := sha256.New(), 0
		for count, index := range indexes {
			id := v.IDAt(index)
			hash.Write(id[:])
			if count+1 == c[i].count && [8]byte(hash.Sum(nil)) == c[i].hash {
				covered = c[i].count
			}
		}
		unsent, next[i] = append(unsent, indexes[covered:]...), bucketMark{len(indexes), [8]byte(hash.Sum(nil))}
	}
	slices.Sort(unsent)
	return unsent, next
}
